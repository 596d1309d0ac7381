package workload_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/bench/workload"
)

func Example() {
	calls, err := workload.New(workload.Voice, 4, 1)
	if err != nil {
		log.Fatal(err)
	}
	var frame []byte
	for range 3 {
		var now time.Duration
		frame, now = calls.Next(frame[:0])
		fmt.Println(len(frame), "bytes at", now)
	}
	// Output:
	// 74 bytes at 0s
	// 74 bytes at 5ms
	// 74 bytes at 10ms
}

func generator(t *testing.T, kind workload.Kind, flows int, seed uint64) *workload.Generator {
	g, err := workload.New(kind, flows, seed)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// sums reports whether the pieces sum to all ones, as RFC 1071 has a receiver check.
func sums(pieces ...[]byte) bool {
	sum := 0
	for i, octet := range slices.Concat(pieces...) {
		sum += int(octet) << (8 * (1 - i%2))
	}
	return sum%0xffff == 0
}

// judge has gopacket take a frame apart, checks every checksum, and names the innermost flow.
func judge(t *testing.T, frame []byte) (flow string) {
	var pseudo []byte
	for _, layer := range gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default).Layers() {
		switch l := layer.(type) {
		case *layers.IPv4:
			if pseudo = slices.Concat(l.SrcIP, l.DstIP, []byte{0, uint8(l.Protocol)}); !sums(l.Contents) {
				t.Fatalf("the IPv4 checksum of %x is wrong", frame)
			}
		case *layers.IPv6:
			pseudo = slices.Concat(l.SrcIP, l.DstIP, []byte{0, uint8(l.NextHeader)})
		case gopacket.TransportLayer:
			segment := slices.Concat(l.LayerContents(), l.LayerPayload())
			length := binary.BigEndian.AppendUint16(nil, uint16(len(segment)))
			if lite, ok := l.(*layers.UDPLite); ok {
				segment = segment[:lite.ChecksumCoverage]
			}
			if flow = fmt.Sprintf("%x %v", pseudo, l.TransportFlow()); !sums(pseudo, length, segment) {
				t.Fatalf("the %v checksum of %x is wrong", l.LayerType(), frame)
			}
		}
	}
	return flow
}

func TestEveryKindIsSoundAndTakesTurns(t *testing.T) {
	const flows = 50
	sizes := map[workload.Kind]int{
		workload.Voice: 74, workload.Voice6: 106, workload.UDPLite: 74, workload.RTPLite6: 106,
		workload.UDP: 74, workload.TCPAcks: 66, workload.GTPVoice: 110, workload.Field: 74,
	}
	for _, kind := range workload.Kinds() {
		g, last := generator(t, kind, flows, 1), map[string]time.Duration{}
		for range 4 * flows {
			frame, now := g.Next(nil)
			flow := judge(t, frame)
			if before, seen := last[flow]; len(frame) != sizes[kind] || seen && now-before != workload.Interval {
				t.Fatalf("%s: %d bytes at %v, after %v", kind, len(frame), now, before)
			}
			last[flow] = now
		}
		if len(last) != flows {
			t.Errorf("%s has %d flows", kind, len(last))
		}
		g.SetPayload(1001)
		if frame, _ := g.Next(nil); judge(t, frame) == "" || len(frame) < 1001+42 {
			t.Errorf("%s: a long frame is %x", kind, frame)
		}
	}
}

func TestTheSeedDecidesTheTraffic(t *testing.T) {
	for _, kind := range workload.Kinds() {
		a, b, other := generator(t, kind, 3, 1), generator(t, kind, 3, 1), generator(t, kind, 3, 2)
		dirty := bytes.Repeat([]byte{0xff}, 200)
		for range 10 {
			x, _ := a.Next(nil)
			y, _ := b.Next(dirty[:5])
			if z, _ := other.Next(nil); !bytes.Equal(x, y[5:]) || bytes.Equal(x, z) {
				t.Fatalf("%s: seed 1 gave %x and %x, and seed 2 gave %x", kind, x, y[5:], z)
			}
		}
		if n := testing.AllocsPerRun(10, func() { b.Next(dirty[:0]) }); n != 0 {
			t.Errorf("%s: %v allocations", kind, n)
		}
	}
}

func TestFieldSkipsPausesAndLoses(t *testing.T) {
	const packets, ipAt, rtpAt = 20000, 14, 42
	be := binary.BigEndian
	g := generator(t, workload.Field, 1, 1)
	last, _ := g.Next(nil)
	var skips, losses, spurts int
	for range packets {
		frame, _ := g.Next(nil)
		idStep := be.Uint16(frame[ipAt+4:]) - be.Uint16(last[ipAt+4:])
		snStep := be.Uint16(frame[rtpAt+2:]) - be.Uint16(last[rtpAt+2:])
		silence := be.Uint32(frame[rtpAt+4:]) - be.Uint32(last[rtpAt+4:]) - 160*uint32(snStep)
		marked := frame[rtpAt+1]&0x80 != 0
		if idStep < 1 || idStep > 5 || snStep < 1 || snStep > 2 || silence%160 != 0 || marked != (silence > 0) {
			t.Fatalf("%x follows %x", frame, last)
		}
		skips += min(int(idStep)-1, 1)
		losses += int(snStep) - 1
		spurts += int(min(silence, 1))
		last = frame
	}
	for name, share := range map[string]struct{ got, want int }{
		"IP-ID skips": {skips, packets * 4 / 5}, "losses": {losses, packets / 100}, "talk spurts": {spurts, packets / 50},
	} {
		if share.got < share.want*3/4 || share.got > share.want*5/4 {
			t.Errorf("%d %s in %d packets, want about %d", share.got, name, packets, share.want)
		}
	}
}

func TestBadArguments(t *testing.T) {
	if _, err := workload.New("video", 1, 1); err == nil {
		t.Error("an unknown kind was taken")
	}
	if _, err := workload.New(workload.Voice, 0, 1); err == nil {
		t.Error("no flows were taken")
	}
}
