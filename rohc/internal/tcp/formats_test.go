package tcp_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
	"github.com/hcappliance/hcappliance/rohc/internal/tcp"
)

// The bytes in this file are derived from the text of RFC 6846, for the formats
// that librohc never writes. Each group of digits is a field of section 8.2, in order.

func TestHeaderCRCs(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 3))
	for n := 8; n < 600; n++ {
		b := randomBytes(r, n)
		if got, want := tcp.HeaderCRC3(b), crc.Update3(crc.Init3, b); got != want {
			t.Errorf("CRC-3 of %d octets is %#x, want %#x", n, got, want)
		}
		if got, want := tcp.HeaderCRC7(b), crc.Update7(crc.Init7, b); got != want {
			t.Errorf("CRC-7 of %d octets is %#x, want %#x", n, got, want)
		}
	}
}

// withCRC8 fills in the CRC of an IR, IR-DYN or IR-CR packet with a small CID and no payload.
func withCRC8(b []byte) []byte {
	field := 2
	if b[0]>>4 == 0xe {
		field++
	}
	b[field] = crc.Sum8(b, field)
	return b
}

// irCR returns an IR-CR packet for CID 1 with base CID 0.
func irCR(packet []byte, chain string) []byte {
	return withCRC8(slices.Concat(unhex("e1 fc 06 00"), []byte{0x80 | crc.Update7(crc.Init7, packet), 0}, unhex(chain)))
}

// common returns a co_common header whose CRC, in the fifth octet, is for packet.
func common(packet []byte, text string) []byte {
	b := unhex(text)
	b[4] |= crc.Update7(crc.Init7, packet)
	return b
}

func plainAck() segment {
	return segment{
		hops:  []hop{{protocol: v4, ttl: 64, id: 0x1000, host: 1}},
		ports: 0x9c40_0050, seq: 0x100, ack: 0x200, flags: header.TCPAck, window: 0x0800, checksum: 0xabcd,
	}
}

const (
	// ipv4_static after its protocol, and tcp_static.
	addresses, ports = " c0000201 c6336407 ", " 9c40 0050 "
	// tcp_dynamic as far as the list: urp_zero, ACK, msn, seq_number, ack_number, window, checksum.
	ackDynamic = " 10 10 0007 00000100 00000200 0800 abcd "
	// tcp_replicate with no field taken but the ports: ACK, msn, seq_number, checksum.
	ackReplicate = " 00 10 0009 00000100 abcd "
)

func TestTunnelHeaders(t *testing.T) {
	outer := hop{protocol: v4, ttl: 9, host: 1}
	inner := plainAck().hops[0]
	const (
		innerStatic, outerDynamic, innerDynamic = "00 06" + addresses, "03 00 09", "00 00 40 1000"
		outerReplicate, innerReplicate          = "0c 00", "00 00 1001"
	)
	for name, test := range map[string]struct {
		hop                        hop
		static, dynamic, irregular string
		replaced                   hop
		keepingItem, replacingItem string
	}{
		"gre": {
			hop:    hop{protocol: gre, flags: 0xb000, host: 5, sequence: 0x100},
			static: "2f" + addresses + "70 00000005", dynamic: "1f00 00000100", irregular: "1f1f 01",
			keepingItem: "00 1f1f 00000101",
			replaced:    hop{protocol: gre, flags: 0x2000, host: 6}, replacingItem: "82 00000006",
		},
		"ah": {
			hop:    hop{protocol: ah, host: 5, tos: 3, sequence: 0x100, value: unhex("01020304")},
			static: "33" + addresses + "04 02 00000105", dynamic: "0003 00000100 01020304", irregular: "01 01020304",
			keepingItem: "00 00000101 01020304",
			replaced:    hop{protocol: ah, host: 6, sequence: 2}, replacingItem: "80 01 0000 00000106 00000002",
		},
		"mine": {
			hop:         hop{protocol: mine, host: 5, flags: 1},
			static:      "37" + addresses + "04 80 cb007105 cb007109",
			keepingItem: "00",
			replaced:    hop{protocol: mine, host: 6}, replacingItem: "80 00 cb007106",
		},
		"destination options": {
			hop:    hop{protocol: destination, value: unhex("010400000000")},
			static: "3c" + addresses + "04 00", dynamic: "010400000000",
			keepingItem: "00",
			replaced:    hop{protocol: destination, value: unhex("010c000000000000000000000001")}, replacingItem: "80 01 010c000000000000000000000001",
		},
		"routing": {
			hop:         hop{protocol: routing, value: unhex("040000000000")},
			static:      "2b" + addresses + "04 00 040000000000",
			keepingItem: "00",
			replaced:    hop{protocol: routing, value: unhex("040100000000")}, replacingItem: "80 00 040100000000",
		},
	} {
		t.Run(name, func(t *testing.T) {
			l, s := newLink(t, rohc.Config{Profiles: tcpOnly, AllFormats: true, Repetitions: 1}), plainAck()
			s.hops = []hop{outer, test.hop, inner}
			want := withCRC8(unhex("fd 06 00 00" + test.static + innerStatic + ports + outerDynamic + test.dynamic + innerDynamic + ackDynamic + "00"))
			l.expect(want, s.bytes())

			// Ours differs only in the MSN, and so in the CRC.
			ours, msn := l.compress(s.bytes()), len(want)-15
			copy(ours[msn:], want[msn:msn+2])
			if !bytes.Equal(withCRC8(ours), want) {
				t.Errorf("wrote %x\nwant  %x", ours, want)
			}

			// seq_3: ip_id_offset 0x0ff9, ack_number, msn 8 and the CRC; then the irregular chain.
			s.hops[1].sequence++
			s.hops[2].id++
			seq3 := slices.Concat(unhex("99 0200"), []byte{0x80 | crc.Update3(crc.Init3, s.bytes())}, unhex(test.irregular+"abcd"))
			l.expect(seq3, s.bytes())
			if ours := l.compress(s.bytes()); !bytes.Equal(ours[4:], seq3[4:]) {
				t.Errorf("wrote the irregular chain %x, want %x", ours[4:], seq3[4:])
			}

			l.expect(irCR(s.bytes(), outerReplicate+test.keepingItem+innerReplicate+ackReplicate), s.bytes())
			s.hops[1] = test.replaced
			l.expect(irCR(s.bytes(), outerReplicate+test.replacingItem+innerReplicate+ackReplicate), s.bytes())
		})
	}
}

// The version of an inner header is that of its own static item, whichever protocol names it.
func TestInnerVersionAgainstProtocol(t *testing.T) {
	six := hop{protocol: v6, ttl: 64, host: 1}
	for name, test := range map[string]struct {
		inner                  hop
		protocol               uint8
		static, dynamic, again string
	}{
		"IPv4 behind 41": {plainAck().hops[0], v6, "29" + addresses + "00 06" + addresses, "00 00 40 1000", "fa 88 00 00 00 f8 abcd"},
		"IPv6 behind 4":  {six, v4, "04" + addresses + "80 06" + strings.Repeat("20010db800000001", 4), "00 40", "fa 88 00 04 00 abcd"},
	} {
		t.Run(name, func(t *testing.T) {
			l, s := newLink(t, rohc.Config{}), plainAck()
			s.hops = []hop{test.inner}
			outer := hop{protocol: v4, ttl: 9, host: 1}
			packet := outer.wrap(test.protocol, s.bytes())
			l.expect(withCRC8(unhex("fd 06 00 00"+test.static+ports+"03 00 09"+test.dynamic+ackDynamic+"00")), packet)
			l.expect(common(packet, test.again), packet)
		})
	}
}

// withOptions starts CID 0 with an MSS option and two generic ones, of which the first is static.
func withOptions(t *testing.T) (*link, segment) {
	l, s := newLink(t, rohc.Config{}), plainAck()
	s.options = unhex("020405b4 1c040001 fd04aaaa")
	// PS = 1 and m = 3; XIs 2, 7 and 8; the items.
	l.expect(withCRC8(unhex("fd 06 00 00 06"+addresses+ports+"00 00 40 1000"+ackDynamic+"13 82 87 88 05b4 1c840001 fd04aaaa")), s.bytes())
	return l, s
}

func TestItemTable(t *testing.T) {
	l, s := withOptions(t)
	// Each is co_common with ACK, the MSN and a short IP-ID offset, then the list if any, then the irregular chain.
	for _, step := range []struct{ options, compressed string }{
		{"020405b4 1c040001 fd04aaaa", "fa 88 00 00 00 f9          abcd ff"},                 // generic_static and generic_stable
		{"020405b4 1c040001 fd04bbbb", "fa 89 00 00 00 f9          abcd 00 bbbb"},            // generic_full
		{"", "                          fa 8a 00 08 00 f9 00       abcd"},                    // an empty list
		{"fd04bbbb 020405b4", "         fa 8b 00 08 00 f9 12 08 02 abcd ff"},                 // items from the table
		{"00000000", "                  fa 8c 00 08 00 f9 01 90 18 abcd"},                    // EOL and 24 bits of padding
		{"0101050a 00000210 80000210", "fa 8d 00 08 00 f9 03 88 e0 01 0010 ff80000000 abcd"}, // lsb_15 and full_offset
		{"0101050a 00000210 80000210", "fa 8e 00 00 00 f9          abcd 00"},                 // sack_unchanged
	} {
		s.options = unhex(step.options)
		s.hops[0].id++
		l.expect(common(s.bytes(), step.compressed), s.bytes())
	}
}

func TestReplicateChain(t *testing.T) {
	l, s := withOptions(t)
	// port_lsb8 for the source, a new TTL, and the base context's list.
	s.ports, s.hops[0].ttl = 0x9c3e_0050, 63
	l.expect(irCR(s.bytes(), "02 00 1000 3f  08 10 0009 00000100 3e abcd"), s.bytes())

	if _, err := l.d.Decompress(nil, irCR(s.bytes(), "00 00 1000  08 10 0009 00000100 3e abcd"), 0); !errors.Is(err, rohc.ErrCRC) {
		t.Errorf("with a TTL that the base does not hold: got %v, want %v", err, rohc.ErrCRC)
	}
	l.expect(irCR(s.bytes(), "02 00 1000 3f  08 10 0009 00000100 3e abcd"), s.bytes())

	// The item table came too. With B = 0 the context is its own base; every optional field is present.
	s.ports, s.window, s.urgent, s.ack, s.reserved = 0x0001_0002, 3, 4, 5, 1
	s.flags, s.options = header.TCPCwr|header.TCPUrg|header.TCPPsh|header.TCPFin, unhex("fd04aaaa")
	l.expect(withCRC8(slices.Concat(unhex("e1 fc 06 00"), []byte{crc.Update7(crc.Init7, s.bytes())},
		unhex("00 00 1000  75 ef 000a 00000100 0001 0002 0003 0004 00000005 06 abcd 05a8 11 08"))), s.bytes())
}

func TestMalformedPackets(t *testing.T) {
	const start = "fd 06 00 00 06" + addresses + ports + "00 00 40 1000" + ackDynamic
	for name, test := range map[string]struct {
		compressed string
		want       error
	}{
		"reserved bit of co_common":      {"fa 88 00 80 00 f9 abcd ff", rohc.ErrMalformed},
		"reserved bit of a list":         {"fa 88 00 08 00 f9 20 abcd", rohc.ErrMalformed},
		"reserved bit of an XI":          {"fa 88 00 08 00 f9 11 12 abcd", rohc.ErrMalformed},
		"padding of a list":              {"fa 88 00 08 00 f9 01 21 abcd", rohc.ErrMalformed},
		"index with no item":             {"fa 88 00 08 00 f9 01 30 abcd", rohc.ErrNoContext},
		"options not in whole words":     {"fa 88 00 08 00 f9 01 80 abcd", rohc.ErrMalformed},
		"options too long":               {"fa 88 00 08 00 f9 0b 2222222222 20 abcd", rohc.ErrMalformed},
		"five SACK blocks":               {"fa 88 00 08 00 f9 01 e0 05 abcd", rohc.ErrMalformed},
		"discriminator of a generic":     {"fa 88 00 00 00 f9 abcd 01", rohc.ErrMalformed},
		"truncated":                      {"fa 88 00 00 00 f9 abcd", rohc.ErrMalformed},
		"scaled with no stride":          {"01 80 abcd ff", rohc.ErrNoContext},
		"unknown packet type":            {"f9 00 00 00", rohc.ErrMalformed},
		"wrong CRC-8":                    {start + "00", rohc.ErrCRC},
		"item missing in dynamic chain":  {start + "01 20", rohc.ErrMalformed},
		"static chain ends in UDP":       {"fd 06 00 00 11" + addresses + ports, rohc.ErrMalformed},
		"extension header too long":      {"fd 06 00 00 3c" + addresses + "06 ff" + ports, rohc.ErrTooLarge},
		"IR-DYN with no context":         {"e2 f8 06 00 00 00 40 1000" + ackDynamic + "00", rohc.ErrNoContext},
		"IR-CR cut short":                {"e1 fc 06 00 80", rohc.ErrMalformed},
		"IR-CR with no base":             {"e1 fc 06 00 80 05 00 00 1000" + ackReplicate, rohc.ErrNoContext},
		"reserved bit beside a base CID": {"e1 fc 06 00 80 10 00 00 1000" + ackReplicate, rohc.ErrMalformed},
	} {
		t.Run(name, func(t *testing.T) {
			l, s := withOptions(t)
			if out, err := l.d.Decompress(nil, unhex(test.compressed), 0); !errors.Is(err, test.want) || len(out) > 0 {
				t.Errorf("got %x, %v, want %v", out, err, test.want)
			}
			s.hops[0].id++
			l.expect(common(s.bytes(), "fa 88 00 00 00 f9 abcd ff"), s.bytes())
		})
	}
}

func TestDeclinesWhatItCannotRestore(t *testing.T) {
	build := func(options string, hops ...hop) []byte {
		s := plainAck()
		s.options, s.hops = unhex(options), append(hops, s.hops...)
		return s.bytes()
	}
	edit := func(packet []byte, at int, flip uint8) []byte {
		packet[at] ^= flip
		return packet
	}
	resum := func(packet []byte) []byte {
		header.IPv4(packet).SetChecksum(header.IPv4(packet).ComputeChecksum())
		return packet
	}
	outer4, outer6 := hop{protocol: v4}, hop{protocol: v6}
	for name, packet := range map[string][]byte{
		"trailer":              append(build(""), 0),
		"wrong IP checksum":    edit(build(""), header.IPv4Checksum, 1),
		"wrong inner checksum": edit(build("", outer6), header.IPv6Len+header.IPv4Checksum, 1),
		"wrong IPv6 length":    edit(build("", outer6), header.IPv6PayloadLen+1, 1),
		"reserved IP flag":     resum(edit(build(""), header.IPv4Flags, 0x80)),
		"fragment":             resum(edit(build(""), header.IPv4Flags, 0x20)),
		"IP options":           resum(edit(build("01010101"), 0, 0x45^0x46)),
		"short data offset":    edit(build(""), header.IPv4Len+header.TCPDataOffset, 0x10),
		"long data offset":     edit(build(""), header.IPv4Len+header.TCPDataOffset, 0x20),
		"option of length 0":   build("1e000000"),
		"option past the end":  build("1e050000"),
		"kind with no length":  build("0101011e"),
		"data after EOL":       build("00000100"),
		"32 octets of padding": build("01010100" + string(bytes.Repeat([]byte("00"), 32))),
		"16 options":           build("01010101 01010101 01010101 01010101"),
		"10 generic options":   build("1402 1502 1602 1702 1802 1902 1a02 1b02 1c02 1d02"),
		"GRE reserved1":        edit(build("", outer4, hop{protocol: gre, flags: 0x8000}), header.IPv4Len+7, 1),
		"GRE of Ethernet":      edit(build("", outer4, hop{protocol: gre}), header.IPv4Len+2, 0x6d),
		"wrong MINE checksum":  edit(build("", outer4, hop{protocol: mine}), header.IPv4Len+2, 1),
		"13 IPv6 headers":      build("", slices.Repeat([]hop{outer6}, 13)...),
	} {
		l := newLink(t, rohc.Config{Profiles: tcpOnly, AllFormats: true})
		if l.send(packet); l.c.Last().Profile == rohc.ProfileTCP {
			t.Errorf("%s: not declined", name)
		}
	}
}

func TestUnusualHeadersOnlyWhereUnderstood(t *testing.T) {
	longOption, longExtension := plainAck(), plainAck()
	longOption.options = append([]byte{253, 40}, make([]byte, 38)...)
	longExtension.hops = []hop{{protocol: v6}, {protocol: destination, value: make([]byte, 46)}}
	unusual := []segment{longOption, longExtension}
	for _, stack := range rareStacks {
		s := plainAck()
		s.hops = nil
		for _, protocol := range stack {
			s.hops = append(s.hops, hop{protocol: protocol, value: make([]byte, map[bool]int{true: 4, false: 6}[protocol == ah])})
		}
		unusual = append(unusual, s)
	}
	for _, s := range unusual {
		for i, config := range []rohc.Config{{}, {Bundled: true}, {AllFormats: true}} {
			l := newLink(t, config)
			if l.send(s.bytes()); (l.c.Last().Profile == rohc.ProfileTCP) != (i > 0) {
				t.Errorf("%x went in profile %v with %+v", s.bytes(), l.c.Last().Profile, config)
			}
		}
	}
}
