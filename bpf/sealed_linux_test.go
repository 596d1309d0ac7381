package bpf

import (
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func TestASealedLinkWithoutAShardDropsAllButTheBoxsOwnLease(t *testing.T) {
	testenv.Root(t)
	own := [6]byte{2, 0, 0, 0, 0, 9}
	c, err := Load(Config{EtherType: ownType, Shards: 1, WANMTU: 1500, Queues: [...]int{1, 1}, MAC: [...][6]byte{own, {2}}, Sealed: true})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	const reply = "ffffffffffff 020000000001" + udp4 + "0044 0000 0000"
	toClient := strings.Repeat("00", 28)
	frames := [][]byte{frameOf(t, "0180c2000002 020000000001 8809"), frameOf(t, macs+udp4+"013f"), frameOf(t, macs+"88b5")}
	for generator := awkward.New(1, 50); len(frames) < 200; {
		frame, _ := generator.Next(nil)
		frames = append(frames, frame)
	}
	for _, frame := range frames {
		for side := range NumSides {
			if len(frame) >= 14 && len(frame) <= 1500 && classify(t, c, side, frame) != Dropped {
				t.Fatalf("the %s port let %x through", side, frame)
			}
		}
	}
	if classify(t, c, LAN, frameOf(t, reply+toClient+"020000000008")) != Dropped {
		t.Error("another station's lease was let through")
	}
	const xdpPass = 2
	if action, _, err := c.XDP(LAN).Test(frameOf(t, reply+toClient+"020000000009")); action != xdpPass || err != nil {
		t.Errorf("the box's own lease got action %d, %v", action, err)
	}
}
