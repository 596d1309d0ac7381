package offload

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"net"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// A sample is a frame whose checksums gopacket computed, and the value that a sender would leave in one of them.
type sample struct {
	frame []byte
	back  int // from the end of the frame to the field
	left  uint16
}

func (s sample) withField(value uint16) []byte {
	frame := slices.Clone(s.frame)
	binary.BigEndian.PutUint16(frame[len(frame)-s.back:], value)
	return frame
}

func newSample(t *testing.T, v6, tcp, inIP bool, payload []byte) sample {
	protocol, segmentLen, field := layers.IPProtocolUDP, header.UDPLen+len(payload), header.UDPChecksum
	var transport interface {
		gopacket.SerializableLayer
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	} = &layers.UDP{SrcPort: 4000, DstPort: 5000}
	if tcp {
		protocol, segmentLen, field = layers.IPProtocolTCP, header.TCPLen+len(payload), header.TCPChecksum
		transport = &layers.TCP{SrcPort: 4000, DstPort: 5000, ACK: true}
	}
	from, to := net.IP{192, 0, 2, 1}, net.IP{192, 0, 2, 2}
	ethernet := &layers.Ethernet{SrcMAC: make([]byte, 6), DstMAC: make([]byte, 6), EthernetType: layers.EthernetTypeIPv4}
	outer := &layers.IPv4{Version: 4, SrcIP: to, DstIP: to, Protocol: layers.IPProtocolIPv4}
	var ip gopacket.NetworkLayer = &layers.IPv4{Version: 4, SrcIP: from, DstIP: to, Protocol: protocol}
	if v6 {
		from, to = net.ParseIP("2001:db8::1"), net.ParseIP("2001:db8::2")
		ip = &layers.IPv6{Version: 6, SrcIP: from, DstIP: to, NextHeader: protocol}
		ethernet.EthernetType, outer.Protocol = layers.EthernetTypeIPv6, layers.IPProtocolIPv6
	}
	stack := []gopacket.SerializableLayer{ethernet, ip.(gopacket.SerializableLayer), transport, gopacket.Payload(payload)}
	if inIP {
		ethernet.EthernetType = layers.EthernetTypeIPv4
		stack = slices.Insert(stack, 1, gopacket.SerializableLayer(outer))
	}
	buffer := gopacket.NewSerializeBuffer()
	if err := transport.SetNetworkLayerForChecksum(ip); err != nil {
		t.Fatal(err)
	}
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, stack...); err != nil {
		t.Fatal(err)
	}
	return sample{buffer.Bytes(), segmentLen - field, header.Fold(header.PseudoSum(slices.Concat(from, to), uint8(protocol), segmentLen))}
}

func finished(frame []byte) []byte {
	frame = slices.Clone(frame)
	new(Finisher).Finish(frame)
	return frame
}

func TestOnlyAChecksumThatWasLeftIsFinished(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for i := range 8 * 40 {
		payload := make([]byte, 20+i/8)
		_, _ = random.Read(payload)
		s := newSample(t, i&1 != 0, i&2 != 0, i&4 != 0, payload)
		if got := finished(s.withField(s.left)); !bytes.Equal(got, s.frame) {
			t.Fatalf("finished as %x, not %x", got, s.frame)
		}
		for _, frame := range [][]byte{s.frame, s.withField(0), s.withField(s.left + 1), s.withField(^s.left)} {
			if !bytes.Equal(finished(frame), frame) {
				t.Fatalf("%x was changed", frame)
			}
		}
	}
}

func TestChecksumInsideATunnelIsFinished(t *testing.T) {
	s := newSample(t, false, true, false, make([]byte, 33))
	for _, stack := range awkward.Stacks() {
		want := sample{stack.Wrap(slices.Clone(s.frame), 0, 1, 1), s.back, s.left}
		if got := finished(want.withField(s.left)); !bytes.Equal(got, want.frame) {
			t.Errorf("in %v: finished as %x, not %x", stack, got, want.frame)
		}
	}
}

func TestTunnelsOwnChecksumIsFinished(t *testing.T) {
	frame := awkward.Stack{awkward.VXLAN6}.Wrap(newSample(t, false, false, false, make([]byte, 33)).frame, 0, 1, 1)
	ip := header.IPv6(frame[header.EthernetLen:])
	s := sample{frame: frame, back: ip.PayloadLen() - header.UDPChecksum}
	if got := finished(s.withField(header.Fold(header.PseudoSum(ip.Addresses(), header.ProtoUDP, ip.PayloadLen())))); !bytes.Equal(got, frame) {
		t.Errorf("finished as %x, not %x", got, frame)
	}
}

func TestSCTP(t *testing.T) {
	// RFC 3720, appendix B.4, gives the CRC-32C of 32 zero bytes as aa 36 91 8a.
	frame, _ := hex.DecodeString("0200000000020200000000010800450000340000000040840000c0000201c0000202")
	start := len(frame)
	frame = finished(append(frame, make([]byte, 32)...))
	if got := hex.EncodeToString(frame[start+sctpChecksum:][:4]); got != "aa36918a" {
		t.Errorf("the checksum is %s", got)
	}
	frame[start+sctpChecksum]++
	if !bytes.Equal(finished(frame), frame) {
		t.Error("a wrong checksum was changed")
	}
}

func TestAwkwardFramesAreLeftAlone(t *testing.T) {
	traffic := awkward.New(1, 200)
	for range 20000 {
		if frame, _ := traffic.Next(nil); !bytes.Equal(finished(frame), frame) {
			t.Fatalf("%x was changed", frame)
		}
	}
}
