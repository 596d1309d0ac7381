package livebench

import (
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func TestLoadIsOnTimeAndTellsWrongFramesFromLostOnes(t *testing.T) {
	now := time.Second
	l, err := newLoad("imix", 10, func() time.Duration { return now })
	if err != nil {
		t.Fatal(err)
	}
	l.begin(offer{rate: 1000, burst: 8, start: now, end: now + time.Second})
	now += 17 * time.Millisecond
	frames := make([][]byte, 64)
	frames = frames[:l.take(frames)]
	if len(frames) != 24 {
		t.Fatalf("%d frames are due, and not three bursts", len(frames))
	}
	for _, frame := range frames {
		ip := header.IPv4(frame[header.EthernetLen:])
		if sum := header.Fold(header.Sum(header.PseudoSum(ip.Addresses(), header.ProtoUDP, len(ip.Payload())), ip.Payload())); sum != 0xffff {
			t.Errorf("the UDP checksum of %x is wrong", frame)
		}
	}
	changed := slices.Clone(frames[20])
	changed[30]++
	l.judge(append(frames[:20], changed, frames[0], make([]byte, 60)))
	if l.arrived != 20 || l.mismatches != 2 {
		t.Errorf("%d frames arrived, and %d were wrong or came twice", l.arrived, l.mismatches)
	}
}
