package awkward_test

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func TestSameSeedGivesSameFramesWhateverDstHolds(t *testing.T) {
	a, b, other := awkward.New(1, 50), awkward.New(1, 50), awkward.New(2, 50)
	same := 0
	for i := range 5000 {
		x, xTime := a.Next(nil)
		y, yTime := b.Next([]byte("kept"))
		if !bytes.Equal(append([]byte("kept"), x...), y) || xTime != yTime {
			t.Fatalf("frame %d is %x and %x", i, x, y)
		}
		if z, _ := other.Next(nil); bytes.Equal(x, z) {
			same++
		}
	}
	if same > 5 {
		t.Errorf("another seed gave %d of the same frames", same)
	}
}

func TestFramesFitALANAndUseDocumentationAddresses(t *testing.T) {
	documented := func(a netip.Addr) bool {
		return slices.ContainsFunc([]string{"192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "2001:db8::/32"},
			func(p string) bool { return netip.MustParsePrefix(p).Contains(a) })
	}
	g, lengths := awkward.New(3, 200), map[int]bool{}
	var frame []byte
	var last, now time.Duration
	var layout dissect.Layout
	for range 100_000 {
		frame, now = g.Next(frame[:0])
		layout.Parse(frame)
		if len(frame) < 14 || len(frame) > 1518 || len(frame) > 1514 && !layout.Tagged || now < last {
			t.Fatalf("%d bytes at %v, after %v: %x", len(frame), now, last, frame)
		}
		last, lengths[len(frame)] = now, true
		if g.Flow() == awkward.NoFlow || !layout.IsIP {
			continue
		}
		if from, to := layout.Inner.Flow(frame).Addresses(); !documented(from) || !documented(to) {
			t.Fatalf("a packet from %v to %v", from, to)
		}
	}
	for _, n := range []int{14, 59, 60, 1514, 1518} {
		if !lengths[n] {
			t.Errorf("no frame had %d bytes", n)
		}
	}
}

// gopacket is an outside judge of the stacks. It does not know pseudowires.
func TestGopacketFindsThePacketInEachStack(t *testing.T) {
	inner := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(inner, gopacket.SerializeOptions{FixLengths: true},
		&layers.Ethernet{SrcMAC: make([]byte, 6), DstMAC: make([]byte, 6), EthernetType: header.EtherTypeIPv4},
		&layers.IPv4{Version: 4, Protocol: header.ProtoUDP, SrcIP: []byte{192, 0, 2, 8}, DstIP: []byte{192, 0, 2, 9}},
		&layers.UDP{SrcPort: 7000, DstPort: 7000}, gopacket.Payload("the innermost payload"))
	if err != nil {
		t.Fatal(err)
	}
	for _, stack := range awkward.Stacks() {
		if slices.ContainsFunc(stack, func(l awkward.Layer) bool { return bytes.HasPrefix([]byte(l), []byte(awkward.Pseudowire)) }) {
			continue
		}
		packet := gopacket.NewPacket(stack.Wrap(bytes.Clone(inner.Bytes()), 0, 5, 0x1234), layers.LayerTypeEthernet, gopacket.Default)
		all := packet.Layers()
		if got := all[len(all)-1].LayerContents(); string(got) != "the innermost payload" {
			t.Errorf("%v is read as %v", stack, packet)
		}
	}
}
