package header_test

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		panic(err)
	}
	return b
}

// equal compares values in pairs: what was got, then what is wanted.
func equal(t *testing.T, pairs ...any) {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		got := reflect.ValueOf(pairs[i])
		if want := reflect.ValueOf(pairs[i+1]).Convert(got.Type()); !reflect.DeepEqual(got.Interface(), want.Interface()) {
			t.Fatalf("value %d is %v, not %v", 1+i/2, got, want)
		}
	}
}

func randomBytes(r *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = uint8(r.Uint32())
	}
	return b
}

func serialize(t *testing.T, all ...gopacket.SerializableLayer) []byte {
	b := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, all...); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestChecksum(t *testing.T) {
	equal(t, header.Fold(header.Sum(0, unhex("0001 f203 f4f5 f6f7"))), 0xddf2) // RFC 1071 section 3
	r := rand.New(rand.NewPCG(1, 1))
	for n := range 300 {
		for _, b := range [][]byte{randomBytes(r, n), bytes.Repeat([]byte{0xff}, n), make([]byte, n)} {
			want := 0
			for i, octet := range b {
				want += int(octet) << (8 * (1 - i%2))
				want = want&0xffff + want>>16
			}
			cut := r.IntN(n+1) &^ 1
			equal(t, header.Fold(header.Sum(header.Sum(0, b[:cut]), b[cut:])), want)
		}
	}
	equal(t, header.Fold(1<<64-1), 0xffff, header.Fold(0xffff_ffff_0000_0001), 1)
}

// gopacket writes random headers. The getters must read them, and the setters must write the same bytes.
func TestIPv4AndTCPAgreeWithGopacket(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		ip := &layers.IPv4{
			Version: 4, TOS: uint8(r.Uint32()), Id: uint16(r.Uint32()), Flags: layers.IPv4Flag(r.IntN(8)), FragOffset: uint16(r.IntN(2) * r.IntN(8192)),
			TTL: uint8(r.Uint32()), Protocol: header.ProtoTCP, SrcIP: randomBytes(r, 4), DstIP: randomBytes(r, 4),
			Options: slices.Repeat([]layers.IPv4Option{{OptionType: 1}}, 4*r.IntN(11)),
		}
		tcp := &layers.TCP{
			SrcPort: layers.TCPPort(r.Uint32()), DstPort: layers.TCPPort(r.Uint32()), Seq: r.Uint32(), Ack: r.Uint32(), ACK: true, CWR: true, NS: true,
			Window: uint16(r.Uint32()), Urgent: uint16(r.Uint32()), Options: slices.Repeat([]layers.TCPOption{{OptionType: 1}}, 4*r.IntN(11)),
		}
		if err := tcp.SetNetworkLayerForChecksum(ip); err != nil {
			t.Fatal(err)
		}
		payload := randomBytes(r, r.IntN(40))
		packet := serialize(t, ip, tcp, gopacket.Payload(payload))
		v4 := header.IPv4(append(bytes.Clone(packet), "trailer"...))
		segment := header.TCP(v4.Payload())
		equal(t, header.IPLen(v4), len(packet), v4.TOS(), ip.TOS, v4.ID(), ip.Id, v4.TTL(), ip.TTL, v4.Protocol(), ip.Protocol,
			v4.DontFragment(), ip.Flags&layers.IPv4DontFragment != 0, v4.IsFragment(), ip.Flags&layers.IPv4MoreFragments != 0 || ip.FragOffset != 0,
			v4.Source(), ip.SrcIP, v4.Destination(), ip.DstIP, v4.Checksum(), ip.Checksum, v4.ComputeChecksum(), ip.Checksum)
		equal(t, segment.Valid(), true, segment.SourcePort(), tcp.SrcPort, segment.DestinationPort(), tcp.DstPort,
			segment.Flags(), header.TCPAck|header.TCPCwr, segment.Reserved(), 1, len(segment.Options()), len(tcp.Options), segment.Payload(), payload,
			segment.ComputeChecksum(header.PseudoSum(v4.Addresses(), header.ProtoTCP, len(segment))), tcp.Checksum)
		equal(t, segment.Sequence(), tcp.Seq, segment.AckNumber(), tcp.Ack, segment.Window(), tcp.Window, segment.Urgent(), tcp.Urgent)

		built := header.IPv4(bytes.Clone(packet))
		s := header.TCP(built.Payload())
		clear(built[:header.IPv4Source])
		clear(s[:header.TCPLen])
		built.SetHeaderLen(v4.HeaderLen())
		built.SetTOS(ip.TOS)
		built.SetTotalLen(len(packet))
		built.SetID(ip.Id)
		built.SetFlags(v4.Flags())
		built.SetTTL(ip.TTL)
		built.SetProtocol(header.ProtoTCP)
		built.SetChecksum(ip.Checksum)
		s.SetPorts(segment.Ports())
		s.SetSequence(tcp.Seq)
		s.SetAckNumber(tcp.Ack)
		s.SetReserved(1)
		s.SetHeaderLen(segment.HeaderLen())
		s.SetFlags(segment.Flags())
		s.SetWindow(tcp.Window)
		s.SetChecksum(segment.Checksum())
		s.SetUrgent(tcp.Urgent)
		equal(t, built, packet)
	}
}

func TestIPv6AndUDPAgreeWithGopacket(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		ip := &layers.IPv6{
			Version: 6, TrafficClass: uint8(r.Uint32()), FlowLabel: r.Uint32N(1 << 20), NextHeader: header.ProtoUDP,
			HopLimit: uint8(r.Uint32()), SrcIP: randomBytes(r, 16), DstIP: randomBytes(r, 16),
		}
		udp := &layers.UDP{SrcPort: layers.UDPPort(r.Uint32()), DstPort: layers.UDPPort(r.Uint32())}
		if err := udp.SetNetworkLayerForChecksum(ip); err != nil {
			t.Fatal(err)
		}
		packet := serialize(t, ip, udp, gopacket.Payload(randomBytes(r, r.IntN(40))))
		v6 := header.IPv6(append(bytes.Clone(packet), "trailer"...))
		datagram := header.UDP(v6.Payload())
		equal(t, header.IPLen(v6), len(packet), header.EtherTypeOf(v6), header.EtherTypeIPv6, v6.TrafficClass(), ip.TrafficClass, v6.FlowLabel(), ip.FlowLabel,
			v6.NextHeader(), ip.NextHeader, v6.HopLimit(), ip.HopLimit, v6.Source(), ip.SrcIP, v6.Destination(), ip.DstIP,
			datagram.SourcePort(), udp.SrcPort, datagram.DestinationPort(), udp.DstPort, datagram.Length(), len(datagram),
			datagram.ComputeChecksum(header.PseudoSum(v6.Addresses(), header.ProtoUDP, len(datagram))), udp.Checksum)

		built := header.IPv6(bytes.Clone(packet))
		d := header.UDP(built.Payload())
		clear(built[:header.IPv6Source])
		clear(d[:header.UDPLen])
		built.SetFlow(ip.TrafficClass, ip.FlowLabel)
		built.SetPayloadLen(len(d))
		built.SetNextHeader(header.ProtoUDP)
		built.SetHopLimit(ip.HopLimit)
		d.SetSourcePort(uint16(udp.SrcPort))
		d.SetDestinationPort(uint16(udp.DstPort))
		d.SetLength(len(d))
		d.SetChecksum(datagram.Checksum())
		equal(t, built, packet)
	}
}

func TestAUDPChecksumOfZeroIsSentAsOnes(t *testing.T) {
	equal(t, header.UDP(unhex("fff7 0000 0008 1234")).ComputeChecksum(0), 0xffff)
}

func TestTagsAndTunnels(t *testing.T) {
	frame := header.AppendVLAN(header.AppendEthernet(nil, header.MAC{1, 2, 3, 4, 5, 6}, header.MAC{7, 8, 9, 10, 11, 12}, header.EtherTypeQinQ), 5, 0x123, header.EtherTypeARP)
	e, tag := header.Ethernet(frame), header.VLAN(unhex("b123 0806"))
	equal(t, frame, unhex("010203040506 0708090a0b0c 88a8 a123 0806"), e.Destination(), frame[:6], e.Source(), frame[6:12], header.IsVLAN(e.Type()), true,
		tag.PCP(), 5, tag.ID(), 0x123, tag.Type(), header.EtherTypeARP, header.WireLen(59), 64, header.WireLen(61), 65)
	equal(t, header.MPLS(unhex("00010140")).Bottom(), true, header.MPLS(unhex("fffffeff")).Bottom(), false,
		header.ControlWord(unhex("0000 1234")).Sequence(), 0x1234, header.PPPoE(unhex("1100 0001 0002 0057")).Type(), header.EtherTypeIPv6,
		header.PPPoE(unhex("1100 0001 0002 c021")).Type(), 0)
	gre, keyed := header.GRE(unhex("b000 6558")), header.GRE(unhex("2000 0800"))
	equal(t, gre.Protocol(), header.EtherTypeBridging, gre.KeyOffset(), 8, gre.SequenceOffset(), 12, gre.Len(), 16,
		keyed.HasChecksum(), false, keyed.HasKey(), true, keyed.HasSequence(), false, keyed.KeyOffset(), 4, keyed.Len(), 8)
	gtp, numbered := header.GTPU(unhex("34ff 0008 00000001 0000 00 85")), header.GTPU(unhex("32ff 0004 00000001 0001 00 85"))
	equal(t, gtp.NextExtension(), header.GTPUPDUSession, gtp.HasSequence(), false, gtp.HasOptional(), true,
		numbered.NextExtension(), 0, numbered.HasSequence(), true, numbered.HasNPDU(), false, header.GTPUExtension(unhex("01 1009 c0")).Next(), 0xc0)
}

func TestRTPAndIPsec(t *testing.T) {
	rtp := header.RTP(unhex("a1 92 0102 03040506 0708090a 0b0c0d0e ff"))
	equal(t, rtp.Padding(), true, rtp.Extension(), false, rtp.Marker(), true, rtp.PayloadType(), 18, rtp.Sequence(), 0x0102,
		rtp.Timestamp(), 0x03040506, rtp.SSRC(), 0x0708090a, rtp.CSRCs(), unhex("0b0c0d0e"))
	ah, esp := header.AH(unhex("11 02 0001 00000002 00000003 aabbccdd ff")), header.ESP(unhex("00000004 00000005"))
	equal(t, ah.NextHeader(), header.ProtoUDP, ah.Reserved(), 1, ah.SPI(), 2, ah.Sequence(), 3, ah.ICV(), unhex("aabbccdd"), esp.SPI(), 4, esp.Sequence(), 5)
}

func TestIPv6Extensions(t *testing.T) {
	fragment := header.Fragment(unhex("11 00 05a9 01020304"))
	equal(t, fragment.NextHeader(), header.ProtoUDP, fragment.Offset(), 1448, fragment.More(), true, fragment.ID(), 0x01020304)
	for n := 1; n < 8; n++ {
		padding, rest := header.CutIPv6Option(append(header.AppendIPv6Padding(nil, n), 5, 2, 0))
		cutShort, _ := header.CutIPv6Option(rest)
		equal(t, len(padding), n, padding.Type(), min(n-1, header.IPv6OptionPadN), cutShort == nil, true)
	}
	const first, second = " 20010db8000000000000000000000001", " 20010db8000000000000000000000002"
	current := netip.MustParseAddr("2001:db8::ffff").As16()
	for routing, want := range map[string]string{
		"11 04 00 02 00000000" + first + second:  "2001:db8::2",
		"11 04 04 01 01000000" + first + second:  "2001:db8::1", // segments are listed in reverse
		"11 01 03 01 ee600000 0007 000000000000": "2001:db8::7", // RPL, with 14 octets elided and 6 of padding
		"11 00 fd 00 00000000":                   "2001:db8::ffff",
		"11 00 fd 01 00000000":                   "",
		"11 00 02 01 00000000":                   "",
	} {
		if got, ok := header.Routing(unhex(routing)).FinalDestination(current); ok != (want != "") || ok && netip.AddrFrom16(got).String() != want {
			t.Errorf("%s: got %x, %v", routing, got, ok)
		}
	}
}

// Each header is valid whole, and not when it is cut short or spoilt.
func TestValid(t *testing.T) {
	zeros := func(n int) string { return strings.Repeat("00", n) }
	for _, test := range []struct {
		valid  func([]byte) bool
		whole  string
		spoilt []string
	}{
		{func(b []byte) bool { return header.IPv4(b).Valid() }, "4600 0019" + zeros(21), []string{"6600", "4400", "4600 0017"}},
		{func(b []byte) bool { return header.IPv6(b).Valid() }, "60000000 0001" + zeros(35), []string{"40"}},
		{func(b []byte) bool { return header.TCP(b).Valid() }, zeros(12) + "60" + zeros(11), []string{zeros(12) + "40"}},
		{func(b []byte) bool { return header.RTP(b).Valid() }, "81" + zeros(15), []string{"41"}},
		{func(b []byte) bool { return header.AH(b).Valid() }, "0002" + zeros(14), []string{"0000"}},
		{func(b []byte) bool { return header.Extension(b).Valid() }, "0001" + zeros(14), nil},
		{func(b []byte) bool { return header.GRE(b).Valid() }, "b000" + zeros(14), []string{"b001", "f000"}},
		{func(b []byte) bool { return header.GTPU(b).Valid() }, "30ff" + zeros(10), []string{"3001", "50", "20"}},
		{func(b []byte) bool { return header.GTPUExtension(b).Valid() }, "02" + zeros(7), []string{"00"}},
		{func(b []byte) bool { return header.ControlWord(b).Valid() }, zeros(4), []string{"10"}},
	} {
		whole := unhex(test.whole)
		for n := range len(whole) + 1 {
			if test.valid(whole[:n:n]) != (n == len(whole)) {
				t.Errorf("%s: the first %d bytes are judged wrongly", test.whole, n)
			}
		}
		for _, start := range test.spoilt {
			if b := append(unhex(start), whole[len(unhex(start)):]...); test.valid(b) {
				t.Errorf("%x is valid", b)
			}
		}
	}
}
