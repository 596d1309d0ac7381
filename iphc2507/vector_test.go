package iphc2507

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The bytes expected here are worked out from the text of RFC 2507. Each is
// checked in both directions: the compressor must write it, and the
// decompressor must make the packet of it.

func (l *link) expect(packet []byte, kind PacketType, wire []byte) {
	l.t.Helper()
	if s := l.send(packet); s.kind != kind || !bytes.Equal(s.wire, wire) {
		l.t.Fatalf("%x\n went as %v %x\n    want %v %x", packet, s.kind, s.wire, kind, wire)
	}
	l.deliver(sent{kind, wire, packet})
}

// patched returns packet with 16-bit values at some offsets.
func patched(packet []byte, values map[int]uint16) []byte {
	packet = slices.Clone(packet)
	for at, value := range values {
		be.PutUint16(packet[at:], value)
	}
	return packet
}

func TestVectorsNonTCPLabels(t *testing.T) {
	// Section 5.3.2 gives the length fields, and section 6 c and d the compressed
	// headers, here with Identification 0102 and checksum beef as RANDOM fields.
	// One change of TTL makes the generation 1.
	const full = "4500 %s 0102 0000 3f11 f6c9 c0000201 c0000202 %04x 2222 %s beef da7a"
	for _, v := range []struct {
		name                      string
		flow                      int
		data                      bool
		first, second, compressed string
	}{
		{"8-bit CID 5", 5, false, "0105", "0000", "05 01"},
		{"8-bit CID 5 with data", 5, true, "4105", "0077", "05 41 77"},
		{"16-bit CID 0x123", 0x123 - narrowReserve, false, "8100", "0123", "01 81 23"},
		{"16-bit CID 0x123 with data", 0x123 - narrowReserve, true, "c177", "0123", "01 c1 23 77"},
	} {
		t.Run(v.name, func(t *testing.T) {
			l := newLink(t, backhaul)
			for flow := range v.flow + 1 {
				l.cross(udp4(flow, 0))
			}
			packet := udp4(v.flow, 1)
			for _, want := range []sent{
				{FullHeader, unhex(t, fmt.Sprintf(full, v.first, 0x1111+v.flow, v.second)), packet},
				{CompressedNonTCP, unhex(t, v.compressed+"0102 beef da7a"), packet},
			} {
				if !v.data {
					l.expect(packet, want.kind, want.wire)
				} else if wire, kind, err := l.c.CompressWithData(nil, packet, 0x77, 0); err != nil || kind != want.kind || !bytes.Equal(wire, want.wire) {
					t.Fatalf("got %v %x, %v; want %v %x", kind, wire, err, want.kind, want.wire)
				}
				l.deliver(want)
				if data, ok := l.d.Data(); ok != v.data || ok && data != 0x77 {
					t.Errorf("%v: Data() = %#x, %v", want.kind, data, ok)
				}
			}
		})
	}
}

func TestVectorsSubheaders(t *testing.T) {
	x := func(s string) []byte { return unhex(t, s) }
	const udp, ipv4, ipv6 = header.ProtoUDP, header.ProtoIPv4, header.ProtoIPv6
	data := x("da7a")
	// Each packet is built twice, with r in its RANDOM fields.
	for _, v := range []struct {
		name    string
		build   func(r string) []byte
		lengths []int  // offsets of the length fields that a full header uses
		random  string // what follows CID and generation, with r = 99
	}{
		{"7.1 IPv6 and 7.11 UDP", func(r string) []byte {
			return v6{}.around(udp, x("1111 2222 000a be"+r), data)
		}, []int{4, 44}, "be99 da7a"},
		{"7.3 and 7.4 hop-by-hop: Pad1, router alert, an empty option, PadN", func(r string) []byte {
			return v6{}.around(header.ProtoHopByHop, x("1101 00 0502 00"+r+" 1e00 0105 0000000000"), datagram(0, 0xbeef, data))
		}, []int{4, 60}, "0099 beef da7a"},
		{"7.5 routing", func(r string) []byte {
			return v6{}.around(header.ProtoRouting, x("1102 0001 00000000"), addresses6[:16], x("1111 2222 000a be"+r), data)
		}, []int{4, 68}, "be99 da7a"},
		{"7.6 fragment, after which UDP is payload", func(r string) []byte {
			return v6{}.around(header.ProtoFragment, x("1100 0001 000000"+r), x("1111 2222 0500 beef"))
		}, []int{4}, "0001 00000099 1111 2222 0500 beef"},
		{"7.7 destination options, where 194 is no jumbo", func(r string) []byte {
			return v6{}.around(header.ProtoDestination, x("1100 c204 000000"+r), datagram(0, 0xbeef, data))
		}, []int{4, 52}, "00000099 beef da7a"},
		{"7.8 no next header", func(r string) []byte {
			return v6{}.around(header.ProtoNoNext, x(r))
		}, []int{4}, "99"},
		{"7.9 AH", func(r string) []byte {
			return v6{}.around(header.ProtoAH, x("1102 0000 00000100 000000"+r+" aabbcc"+r), datagram(0, 0xbeef, data))
		}, []int{4, 60}, "00000099 aabbcc99 beef da7a"},
		{"7.10 ESP", func(r string) []byte {
			return v4{id: 0x0102}.around(header.ProtoESP, x("00000100 000000"+r), data)
		}, []int{2}, "0102 00000099 da7a"},
		{"7.11 UDP with no checksum", func(r string) []byte {
			return v4{id: uint16(x(r)[0])}.around(udp, datagram(0, 0, data))
		}, []int{2, 24}, "0099 da7a"},
		{"7.13 a IPv4 before an unknown protocol", func(r string) []byte {
			return v4{id: uint16(x(r)[0])}.around(header.ProtoICMP, data)
		}, []int{2}, "0099 da7a"},
		{"7.13 b IPv4 with options", func(r string) []byte {
			return v4{options: x("9404 00" + r)}.around(udp, datagram(0, 0xbeef, data))
		}, []int{2, 28}, "4600 0022 0000 0000 4011 612a c0000201 c0000202 94040099 beef da7a"},
		{"7.13 b an IPv4 fragment in a tunnel", func(r string) []byte {
			return v6{}.around(ipv4, v4{flags: uint16(x(r)[0])}.around(udp, data))
		}, []int{4, 42}, "4500 0016 0000 0099 4011 f63a c0000201 c0000202 da7a"},
		{"7.14 minimal encapsulation", func(r string) []byte {
			// 1100 + c000 + 0209 = d309, whose complement is 2cf6.
			return v4{id: uint16(x(r)[0])}.around(header.ProtoMinimalEncap, x("1100 2cf6 c0000209"), datagram(0, 0xbeef, data))
		}, []int{2, 32}, "0099 beef da7a"},
		{"7.14 minimal encapsulation with a source", func(r string) []byte {
			// 1180 + c000 + 0209 + c000 + 0208 = 19591, folded 9592, whose complement is 6a6d.
			return v4{id: uint16(x(r)[0])}.around(header.ProtoMinimalEncap, x("1180 6a6d c0000209 c0000208"), datagram(0, 0xbeef, data))
		}, []int{2, 36}, "0099 beef da7a"},
		{"IPv4 in IPv6 in IPv4, whose later lengths stay in the full header", func(r string) []byte {
			return v4{id: 0x0102}.around(ipv6, v6{}.around(ipv4, v4{id: uint16(x(r)[0])}.around(udp, datagram(0, 0xbeef, data))))
		}, []int{2, 24}, "0102 0099 beef da7a"},
		{"5.2 a subheader that ends past MAX_HEADER is payload", func(r string) []byte {
			// 40 + 128 octets fill the default of 168.
			return v6{}.around(header.ProtoRouting, x("110f"), make([]byte, 126), x("1111 2222 000a be"+r), data)
		}, []int{4}, "1111 2222 000a be99 da7a"},
	} {
		t.Run(v.name, func(t *testing.T) {
			l := newLink(t, backhaul)
			l.cross(udp4(7, 0)) // takes CID 0
			lengths := map[int]uint16{}
			for _, at := range v.lengths {
				lengths[at] = 0
			}
			lengths[v.lengths[0]] = 0x0001 // generation 0, CID 1
			l.expect(v.build("11"), FullHeader, patched(v.build("11"), lengths))
			l.expect(v.build("99"), CompressedNonTCP, x("01 00"+v.random))
		})
	}
}

func TestVectorJumboPayload(t *testing.T) {
	build := func(size int) []byte {
		packet := v6{}.around(header.ProtoHopByHop, unhex(t, fmt.Sprintf("1100 c204 %08x", 16+size)), datagram(0, 0xbeef, make([]byte, size)))
		return patched(packet, map[int]uint16{4: 0, 52: 0}) // RFC 2675 sections 3 and 4
	}
	l := newLink(t, backhaul)
	l.cross(udp4(7, 0))
	l.expect(build(70000), FullHeader, patched(build(70000), map[int]uint16{4: 0x0001}))
	l.expect(build(80000), CompressedNonTCP, append(unhex(t, "01 00 beef"), make([]byte, 80000)...))
}

// Section 7.13 b lets the options change size without a full header. Our compressor does not use that.
func TestVectorIPv4OptionsChangeSize(t *testing.T) {
	short, long := v4{options: unhex(t, "01010100")}, v4{options: unhex(t, "01010101 01010100")}
	l := newLink(t, backhaul)
	l.cross(short.around(header.ProtoUDP, datagram(0, 0xbeef, nil)))
	packet := long.around(header.ProtoUDP, datagram(0, 0xbeef, []byte{0xda}))
	l.deliver(sent{CompressedNonTCP, slices.Concat([]byte{0, 0}, packet[:28], unhex(t, "beef da")), packet})

	l.cross(tcp{}.in4(long))
	packet = tcp{ack: 5}.in4(short)
	l.deliver(sent{CompressedTCP, slices.Concat([]byte{0, flagA}, packet[40:42], packet[:24], []byte{5}), packet})
}

func TestVectorsTCP(t *testing.T) {
	x := func(s string) []byte { return unhex(t, s) }
	const psh, urg, ece = header.TCPPsh, header.TCPUrg, header.TCPEce
	type step struct {
		why    string
		packet []byte
		kind   PacketType
		wire   string // "sum" stands for the packet's own TCP checksum
	}
	ah := func(r string, s tcp) []byte {
		return v4{id: 0x0102}.around(header.ProtoAH, x("0602 0000 00000100 000000"+r+" aabbccdd"), s.between(addresses4))
	}
	// The flag octet is R O I P S A W U, and the stream has CID 1.
	for name, steps := range map[string][]step{
		"IPv4": {
			{"5.3.1: packet number 0 and the CID", tcp{sequence: 1000, ack: 2000, window: 500, size: 2}.in4(v4{id: 10}), FullHeader,
				"4500 0001 000a 0000 4006 f6c0 c0000201 c0000202 1111 2222 000003e8 000007d0 5010 01f4 sum 0000 dada"},
			{"sequence up by the last payload: SAWU", tcp{sequence: 1002, ack: 2000, window: 500, size: 1}.in4(v4{id: 11}), CompressedTCP, "01 0f sum da"},
			{"both up by the last payload: SWU, with P", tcp{sequence: 1003, ack: 2001, window: 500, flags: psh}.in4(v4{id: 12}), CompressedTCP, "01 1b sum"},
			{"A of 255", tcp{sequence: 1003, ack: 2256, window: 500}.in4(v4{id: 13}), CompressedTCP, "01 04 sum ff"},
			{"W of -2, A of 256, S of 15, I of 0", tcp{sequence: 1018, ack: 2512, window: 498}.in4(v4{id: 13}), CompressedTCP, "01 2e sum 00fffe 000100 0f 000000"},
			{"only data is new", tcp{sequence: 1018, ack: 2512, window: 498, size: 1}.in4(v4{id: 14}), CompressedTCP, "01 00 sum da"},
			{"U is a value, even 0", tcp{sequence: 1019, ack: 2512, window: 498, flags: urg, size: 1}.in4(v4{id: 15}), CompressedTCP, "01 09 sum 000000 01 da"},
			{"no special case just after URG", tcp{sequence: 1020, ack: 2512, window: 498}.in4(v4{id: 16}), CompressedTCP, "01 08 sum 01"},
			{"R: Reserved 100001, ECN 11", tcp{sequence: 1020, ack: 2513, window: 498, reserved: 8, flags: ece}.in4(v4{id: 17, tos: 3}), CompressedTCP, "01 84 sum 87 01"},
			{"the R-octet left the context alone", tcp{sequence: 1020, ack: 2514, window: 498}.in4(v4{id: 18}), CompressedTCP, "01 04 sum 01"},
			{"6 b: a real S, W and U", tcp{sequence: 1021, ack: 2514, window: 499, flags: urg, urgent: 9}.in4(v4{id: 19}), CompressedTCPNoDelta,
				"01 0013 000003fd 000009d2 5030 01f3 sum 0009"},
			{"6 b: Offset changes", tcp{sequence: 1021, ack: 2515, window: 499, urgent: 9, options: x("01010101")}.in4(v4{id: 20}), CompressedTCPNoDelta,
				"01 0014 000003fd 000009d3 6010 01f3 sum 0009 01010101"},
			{"the same options", tcp{sequence: 1021, ack: 2516, window: 499, urgent: 9, options: x("01010101")}.in4(v4{id: 21}), CompressedTCP, "01 04 sum 01"},
			{"O: options last", tcp{sequence: 1021, ack: 2517, window: 499, urgent: 9, options: x("01010100"), size: 1}.in4(v4{id: 23}), CompressedTCP, "01 64 sum 01 02 01010100 da"},
			{"6 b: A of 65536", tcp{sequence: 1022, ack: 68053, window: 499, urgent: 9, options: x("01010100")}.in4(v4{id: 24}), CompressedTCPNoDelta,
				"01 0018 000003fe 000109d5 6010 01f3 sum 0009 01010100"},
		},
		"IPv6": {
			{"first", tcp{}.in6(v6{class: 0xb8}), FullHeader, "6b800000 0001 0640" + fmt.Sprintf("%x", addresses6) + "1111 2222 00000000 00000000 5010 0000 sum 0000"},
			{"I stays 0", tcp{ack: 3}.in6(v6{class: 0xb8}), CompressedTCP, "01 04 sum 03"},
			{"R: ECN 10", tcp{ack: 4}.in6(v6{class: 0xba}), CompressedTCP, "01 84 sum 02 01"},
			{"6 b has no Identification", tcp{ack: 2}.in6(v6{class: 0xb8}), CompressedTCPNoDelta, "01 00000000 00000002 5010 0000 sum 0000"},
		},
		"AH between IPv4 and TCP": {
			{"first", ah("01", tcp{}), FullHeader, ""},
			{"RANDOM fields come before the R-octet", ah("02", tcp{ack: 3, flags: ece}), CompressedTCP, "01 84 sum 0102 00000002 aabbccdd 04 03"},
			{"6 b", ah("03", tcp{ack: 2}), CompressedTCPNoDelta, "01 0102 00000003 aabbccdd 00000000 00000002 5010 0000 sum 0000"},
		},
		"11.2 after a window scale option": {
			{"SYN", scaledSYN(), Regular, ""},
			{"5.3.1: number 1", tcp{}.in4(v4{}), FullHeader, "4500 0101 0000 0000 4006 f6cc c0000201 c0000202 1111 2222 00000000 00000000 5010 0000 sum 0000"},
			{"the number follows the checksum", tcp{ack: 3}.in4(v4{id: 1}), CompressedTCP, "01 04 sum 0002 03"},
			{"and does so in 6 b", tcp{ack: 2}.in4(v4{id: 2}), CompressedTCPNoDelta, "01 0002 00000000 00000002 5010 0000 sum 0003 0000"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLink(t, backhaul)
			l.cross(tcp{port: 7}.in4(v4{})) // takes CID 0
			for _, s := range steps {
				t.Log(s.why)
				if s.wire == "" {
					if got := l.cross(s.packet).kind; got != s.kind {
						t.Fatalf("went as %v", got)
					}
					continue
				}
				_, afterPorts, _ := bytes.Cut(s.packet, x("1111 2222"))
				checksum := afterPorts[header.TCPChecksum-portsLen:][:2]
				l.expect(s.packet, s.kind, x(strings.Replace(s.wire, "sum", fmt.Sprintf("%x", checksum), 1)))
			}
		})
	}
}

func TestVectorTunnelledTCPNumber(t *testing.T) {
	l := newLink(t, Config{ExpectReordering: true})
	build := func(n int) []byte { return v4{id: 0x0102}.around(header.ProtoIPv4, bulk(n)) }
	for n := 1; n < 0x0123; n++ {
		l.cross(build(n))
	}
	l.c.Refresh(l.c.Last())
	// Section 5.3.1: LSB and CID in the first length field, MSB and 0 in the second.
	l.expect(build(0x0123), FullHeader, patched(build(0x0123), map[int]uint16{2: 0x2300, 22: 0x0100}))
	// The outer Identification is RANDOM, and the inner one DELTA.
	next := build(0x0124)
	l.expect(next, CompressedTCP, slices.Concat(unhex(t, "00 0f"), next[56:58], unhex(t, "0124 0102"), next[60:]))
}
