package rohc_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// These vectors are written out from the formats of RFC 5225 section 6.8.2.4, one field at a time.

// derive returns the octets of a header that is given as fields. A field is binary digits, or x and
// hexadecimal digits, or a CRC: CRC3 and CRC7 of the uncompressed headers, CRC8 of the result,
// or ctrl: and the hexadecimal control fields, which may have dots between them.
func derive(fields string, headers []byte) []byte {
	var digits strings.Builder
	crc8 := -1
	for _, field := range strings.Fields(fields) {
		switch control, isControl := strings.CutPrefix(field, "ctrl:"); {
		case isControl:
			fmt.Fprintf(&digits, "%03b", bitCRC(3, unhex(strings.ReplaceAll(control, ".", ""))))
		case field == "CRC3":
			fmt.Fprintf(&digits, "%03b", bitCRC(3, headers))
		case field == "CRC7":
			fmt.Fprintf(&digits, "%07b", bitCRC(7, headers))
		case field == "CRC8":
			crc8 = digits.Len() / 8
			digits.WriteString("00000000")
		case field[0] == 'x':
			for _, octet := range unhex(field[1:]) {
				fmt.Fprintf(&digits, "%08b", octet)
			}
		default:
			digits.WriteString(field)
		}
	}
	wire := make([]byte, digits.Len()/8)
	for i, digit := range digits.String() {
		wire[i/8] |= bit(digit == '1', 0x80>>(i%8))
	}
	if crc8 >= 0 {
		wire[crc8] = bitCRC(8, wire)
	}
	return wire
}

// wireOf returns the ROHC packet that has the given header and the payload of a flow's packet.
func (f *flow) wireOf(fields string, packet []byte) []byte {
	end := len(packet) - f.payload
	return append(derive(fields, packet[:end]), packet[end:]...)
}

// sends checks that a flow's next packet is compressed to the given header, and restored from it.
func (l *link) sends(f *flow, fields string) {
	l.Helper()
	packet := f.next()
	if got, want := l.carry(packet), f.wireOf(fields, packet); !bytes.Equal(got, want) {
		l.Fatalf("sent %x, want %x", got, want)
	}
}

// reads checks that a flow's next packet is restored from the given header.
func (l *link) reads(f *flow, fields string) {
	l.Helper()
	packet := f.next()
	l.expect(f.wireOf(fields, packet), packet)
}

func newLinkV2(t testing.TB, mode rohc.Mode) *link {
	return newLink(t, rohc.Config{Profiles: rohc.ProfilesV2(), AllFormats: true, RTPPorts: []uint16{5002}, Mode: mode})
}

// call is voice without a UDP checksum. Its first packet has SN 101, TS 16160 and IP-ID 0x1001.
// Its eleventh has SN 111, scaled TS 111 and IP-ID 0x100b, which makes an offset of 0x0f9c.
func call() *flow { return voice().with(func(f *flow) { f.checksum = false }) }

func zeroID(f *flow)  { f.layers[0].id, f.layers[0].style = 0, idFixed }
func udpLite(f *flow) { f.protocol = header.ProtoUDPLite }
func skip(f *flow, n uint32) {
	f.sn += n
	f.ts += n * f.stride
	f.layers[0].id += uint16(n)
}

const (
	v4Addresses  = " xc0000201 xc6336401 "
	v6Addresses  = " x20010db8000000000000000000000001 x20010db80000000000000000000000ff "
	portsAndSSRC = " x0fa0 x138a x11223344 "
	// firstRTP is the rtp_dynamic of a call's first packet.
	firstRTP = " 0 00 0 0 0 0 0  0 0010010 x0065 x00003f20 "
	// callControl is reorder_ratio, ts_stride, time_stride and ip_id_behavior.
	callControl = " ctrl:00.000000a0.00000000.00 "
)

func TestV2RTPFormats(t *testing.T) {
	for name, c := range map[string]struct {
		setUp, change func(*flow)
		fields        string
	}{
		"pt_0_crc3":     {nil, func(*flow) {}, "0 1111 CRC3"},
		"pt_0_crc7":     {nil, func(f *flow) { skip(f, 15) }, "1000 11110 CRC7"},
		"pt_1_seq_id":   {nil, func(f *flow) { f.layers[0].id += 5 }, "1001 0001 01111 CRC3"},
		"pt_1_seq_ts":   {nil, func(f *flow) { f.marker, f.ts = true, f.ts+10*160 }, "101 1 1111 11001 CRC3"},
		"pt_2_seq_id":   {nil, func(f *flow) { f.layers[0].id += 20 }, "11000 1101111 10000 CRC7"},
		"pt_2_seq_ts":   {nil, func(f *flow) { skip(f, 20); f.marker = true }, "1101 0000011 00011 1 CRC7"},
		"pt_2_seq_both": {nil, func(f *flow) { f.layers[0].id += 5; f.ts += 50 * 160 }, "11001 1101111 00001 CRC7 0100001 0"},
		"pt_1_rnd":      {zeroID, func(f *flow) { f.marker, f.ts = true, f.ts+10*160 }, "101 1 1111 11001 CRC3"},
		"pt_2_rnd":      {zeroID, func(f *flow) { f.ts += 40 * 160 }, "110 1101111 010111 0 CRC7"},
		// The IP-ID counts from 0x0010, so the offset becomes 0x0020 - 111.
		"a swapped IP-ID": {func(f *flow) { f.layers[0].style = idSwaps }, func(f *flow) { f.layers[0].id += 5 << 8 }, "1001 0001 01111 CRC3"},
		"co_common with both octets of flags": {
			nil, func(f *flow) { f.layers[0].tos, f.layers[0].ttl, f.payloadType, f.padding = 0xb8, 63, 8, true },
			"xfa 0 CRC7 1 1 1 0 0" + callControl + "0 1 1 1 00 00  0 1 0 1 0 000  xb8 x3f 0 0001000  0 1101111 x9c 0 1101111",
		},
		"co_common with an unscaled timestamp and a whole IP-ID": {
			nil, func(f *flow) { f.marker, f.ts = true, f.ts+1000; f.layers[0].id += 0x1000 },
			"xfa 1 CRC7 0 0 0 0 1" + callControl + "0 1101111 x200b 10 00100101001000",
		},
		"co_common with a whole sequence number": {
			zeroID, func(f *flow) { f.sn += 0x7000 },
			"xfa 0 CRC7 0 0 1 0 0 ctrl:00.000000a0.00000000.03 xff x706f 0 1101111",
		},
		"co_common across the wraparound of the timestamp": {
			func(f *flow) { f.ts = 1<<32 - 11*160 + 16 }, func(*flow) {},
			"xfa 0 CRC7 0 0 0 0 0" + callControl + "0 1101111 x9c 10 00000000010000",
		},
		"co_common for the TTL of a tunnel": {
			func(f *flow) { f.layers = append([]ipLayer{{host: 9, ttl: 64, style: idFixed}}, f.layers...) }, func(f *flow) { f.layers[0].ttl = 7 },
			"xfa 0 CRC7 1 0 1 0 0 ctrl:00.000000a0.00000000.03.00 1 0 0 1 00 00  0 1101111 x9c 0 1101111  x00 x07",
		},
		"co_common over IPv6, which adds nothing to the control CRC": {
			func(f *flow) { f.layers[0].v6 = true }, func(f *flow) { f.layers[0].ttl = 7 },
			"xfa 0 CRC7 1 0 1 0 0 ctrl:00.000000a0.00000000 0 1 0 0 10 00 x07 0 1101111 0 1101111",
		},
		"co_common for a coverage that turns irregular": {
			udpLite, func(f *flow) { f.coverage = coverFixed },
			"xfa 0 CRC7 0 1 1 0 0 ctrl:00.000000a0.00000000.02.00 0 0 0 0 0 0 10  0 1101111 x9c 0 1101111  x0008 x0000",
		},
	} {
		t.Run(name, func(t *testing.T) {
			l, f := newLinkV2(t, rohc.Unidirectional), call()
			if c.setUp != nil {
				c.setUp(f)
			}
			l.run(f, 10)
			l.sends(f.with(c.change), c.fields)
		})
	}
}

func TestV2Chains(t *testing.T) {
	const ipv4Dynamic = " 00000 1 00 x00 x40 x1001 "
	for name, c := range map[string]struct {
		setUp func(*flow)
		// irregular follows the pt_0_crc3 header of the eleventh packet.
		ir, irregular string
	}{
		"RTP": {func(*flow) {}, "x01 CRC8 0 1 000000 x11" + v4Addresses + portsAndSSRC + ipv4Dynamic + "x0000" + firstRTP, ""},
		"RTP with a list": {
			func(f *flow) { f.csrcs, f.extension = []uint32{7}, true },
			"x01 CRC8 0 1 000000 x11" + v4Addresses + portsAndSSRC + ipv4Dynamic + "x0000 0 00 1 0 0 0 1 x12 x0065 x00003f20 000 0 0001 1 000 0000 x00000007", "",
		},
		"RTP over UDP-Lite, inferred coverage": {
			udpLite, "x07 CRC8 0 1 000000 x88" + v4Addresses + portsAndSSRC + ipv4Dynamic + "00 000000 x0000" + firstRTP, "x0000",
		},
		"RTP over UDP-Lite, static coverage": {
			func(f *flow) { f.protocol, f.coverage = header.ProtoUDPLite, coverFixed },
			"x07 CRC8 0 1 000000 x88" + v4Addresses + portsAndSSRC + ipv4Dynamic + "01 000000 x0008 x0000" + firstRTP, "x0000",
		},
		"destination options": {
			func(f *flow) { f.layers[0].v6, f.layers[0].options = true, [][2]byte{{0, 5}} },
			"x01 CRC8 1 1 0 1 0001 x2345 x3c" + v6Addresses + "x11 x00" + portsAndSSRC + "x00 x40 x1e0405050505 x0000" + firstRTP, "",
		},
		"GRE with a key and a sequence number": {
			func(f *flow) {
				f.layers = append([]ipLayer{{host: 1, ttl: 9, id: 0x5000, tunnel: header.ProtoGRE, greFlags: 0x30, sequence: 0x100}}, f.layers...)
			},
			"x01 CRC8 0 0 000000 x2f" + v4Addresses + "0 0 1 1 0000 x0000cafe 0 1 000000 x11" + v4Addresses + portsAndSSRC +
				"00000 0 10 x00 x09 x5001 x00000101" + ipv4Dynamic + "x0000" + firstRTP,
			"x500b 0 0001011",
		},
		"minimal encapsulation": {
			func(f *flow) { f.layers[0].tunnel, f.layers[0].soundMINE = header.ProtoMinimalEncap, true },
			"x01 CRC8 0 1 000000 x37" + v4Addresses + "x11 1 0000000 xcb007101 xcb007102" + portsAndSSRC + ipv4Dynamic + "x0000" + firstRTP, "",
		},
	} {
		t.Run(name, func(t *testing.T) {
			l, f := newLinkV2(t, rohc.Unidirectional), call().with(c.setUp)
			l.sends(f, "xfd "+c.ir)
			l.run(f, 9)
			l.sends(f, "0 1111 CRC3 "+c.irregular)
		})
	}
}

// ipv4Around returns an IPv4 packet with a payload, and IP-ID 0.
func ipv4Around(protocol uint8, payload string) []byte {
	return (&ipLayer{host: 1, ttl: 64, style: idFixed}).wrap(call(), unhex(payload), protocol)
}

func TestV2AuthenticationHeader(t *testing.T) {
	l := newLinkV2(t, rohc.Unidirectional)
	packet := func(sequence string) []byte {
		return ipv4Around(header.ProtoAH, "01 02 0000 00000100"+sequence+"aabbccdd 0102")
	}
	expect := func(fields string, want []byte) {
		t.Helper()
		l.expect(append(derive(fields, want[:len(want)-2]), 1, 2), want)
	}
	expect("xfd x04 CRC8 0 1 000000 x33"+v4Addresses+"x01 x02 x00000100  000 00 0 11 x00 x40 x0020  x000000ff xaabbccdd", packet("000000ff"))
	expect("0 0001 CRC3 0 0000000 xaabbccdd", packet("00000100"))
	expect("0 0010 CRC3 1 0000000 x100000 xaabbccdd", packet("00100000"))

	// The compressor's MSN is random, so only the irregular chain is compared.
	for i := range 5 {
		l.carry(packet(fmt.Sprintf("%08x", i)))
	}
	if wire := l.carry(packet("00000005")); !bytes.Equal(wire[1:], unhex("05 aabbccdd 0102")) {
		t.Errorf("sent %x", wire)
	}
}

func TestV2RoutingAndHopByHopHeaders(t *testing.T) {
	const hop, routing = "2b 00 010400000000", "3b 00 04 00 01020304"
	packet := (&ipLayer{v6: true, host: 1, ttl: 64}).wrap(call(), unhex(hop+routing), header.ProtoHopByHop)
	l := newLinkV2(t, rohc.Unidirectional)
	wire := l.carry(packet)
	// The MSN comes before the six octets of the hop-by-hop option.
	msn := wire[len(wire)-8 : len(wire)-6]
	want := derive("xfd x04 CRC8 1 1 0 1 0001 x2345 x00"+v6Addresses+"x2b x00  x3b x00 x040001020304  x00 x40 000000 00 x"+hexOf(msn)+" x010400000000", nil)
	if !bytes.Equal(wire, want) {
		t.Errorf("sent %x, want %x", wire, want)
	}
}

func TestV2UDPLiteProfile(t *testing.T) {
	const static = "xfd x08 CRC8 0 1 000000 x88" + v4Addresses + "x0fa0 x0035 00000 1 00 x00 x40 x1001 "
	newFlow := func() *flow { return call().with(udpLite).with(notRTP) }
	l, f := newLinkV2(t, rohc.Unidirectional), newFlow()
	l.reads(f, static+"0000 00 01 x0000 x0100")
	l.reads(f, "0 0001 CRC3 x0000")
	l.reads(f, "100 000010 CRC7 x0000")
	f.layers[0].id += 3
	l.reads(f, "101 CRC3 000011 0100 x0000")
	f.layers[0].id += 40
	l.reads(f, "110 101100 CRC7 x04 x0000")
	f.coverage = coverFixed
	l.reads(f, "xfa 0 CRC7 1 0 0 10 ctrl:02.0105.02.00  00 0 1 00 10 x05 x2c x0008 x0000")
	l.reads(f, "xfa 0 CRC7 1 0 0 10 ctrl:02.0106.01.00  00 0 1 00 01 x06 x2c x0000")
	l.reads(f, "0 0111 CRC3 x0000")
	f.covered = 9
	l.reads(f, "xfb 0 CRC7 00000 ctrl:00.0108.01.00  00000 1 00 x00 x40 x1034  0000 01 00 x0009 x0000 x0108")

	l, f = newLinkV2(t, rohc.Unidirectional), newFlow()
	ir := l.run(f, 1)
	msn := be.Uint16(ir[len(ir)-2:])
	if want := derive(fmt.Sprintf("%s 0000 00 00 x0000 x%04x", static, msn), nil); !bytes.Equal(ir, want) {
		t.Errorf("sent %x, want %x", ir, want)
	}
	l.run(f, 9)
	f.coverage, msn = coverFixed, msn+10
	l.sends(f, fmt.Sprintf("xfa 0 CRC7 1 0 0 00 ctrl:00.%04x.02.00 00 0 1 00 10 x%02x x%02x x0008 x0000", msn, byte(msn), byte(0x100b-msn)))
}

func TestV2Strides(t *testing.T) {
	l, f := newLinkV2(t, rohc.Unidirectional), call()
	l.run(f, 10)
	f.stride = 240
	l.run(f, 1)
	l.sends(f, "xfa 0 CRC7 0 0 0 1 0 ctrl:00.000000f0.00000000.00 0 1110000 x9c 10 00011010100000 10 00000011110000")
	l.run(f, 2)
	l.sends(f, "0 0011 CRC3")
	l.c.Checkpoint(0)
	l.sends(f, "xfd x01 CRC8 x40 x11"+v4Addresses+portsAndSSRC+"x04 x00 x40 x1010 x0000 0 00 0 1 0 0 0 x12 x0074 x00004a60 x80f0")

	// With a stride of 0 the timestamp stands still, and scaled bits are an error.
	f.stride = 0
	l.reads(f, "xfa 0 CRC7 0 0 0 1 0 ctrl:00.00000000.00000000.00 0 1110101 x9c xff x00004a60 0 0000000")
	l.reads(f, "0 0110 CRC3")
	if _, err := l.deliver(f.wireOf("101 0 0111 00000 CRC3", f.next())); !errors.Is(err, rohc.ErrCRC) {
		t.Errorf("scaled bits gave %v", err)
	}
}

func TestV2TimerBasedTimestamp(t *testing.T) {
	l, f := newLinkV2(t, rohc.Optimistic), call()
	l.run(f, 10)
	l.reads(f, "xfa 0 CRC7 0 1 0 0 0 ctrl:00.000000a0.00000014.00 0 0 1 0 0 000 0 1101111 x9c 10 00010101100000 0 0010100")
	if want := derive("00 00000001101111 CRC8 1010 0001 x00", nil); !bytes.Equal(l.feedback[1:], want) {
		t.Errorf("feedback is %x, want a CLOCK_RESOLUTION of 0: %x", l.feedback, want)
	}
	// After 1,000 strides of silence the clock says 1,111 + 12, and five bits put that right.
	f.ts += 999 * 160
	l.now += 1012 * 20 * time.Millisecond
	l.reads(f, "101 0 0000 10111 CRC3")
}

func TestV2Lists(t *testing.T) {
	const common = "xfa 0 CRC7 0 1 1 0 0" + callControl + "1 0 0 0 0 000 "
	l, f := newLinkV2(t, rohc.Unidirectional), call()
	l.run(f, 10)
	f.csrcs = []uint32{0xa, 0xb}
	l.sends(f, common+"x6f x9c x6f 000 0 0010 1 000 1 001 x0000000a x0000000b")
	l.run(f, 2)
	l.sends(f, "0 0010 CRC3")
	f.csrcs = []uint32{0xb, 0xc, 0xa}
	l.sends(f, common+"x73 x9c x73 000 0 0011 0 001 1 010 0 000 0000 x0000000c")
	f.csrcs = []uint32{0xc, 0xf}
	l.reads(f, common+"x74 x9c x74 000 1 0010 0 000 0010 1 000 1111 x0000000f")

	// An IR packet without a list empties the list, and leaves the table as it is.
	f.csrcs = nil
	l.reads(f, "xfd x01 CRC8 x40 x11"+v4Addresses+portsAndSSRC+"x04 x00 x40 x1011 x0000 x00 x12 x0075 x00004920")
	f.csrcs = []uint32{0xf}
	l.reads(f, common+"x76 x9c x76 000 1 0001 0 000 1111")
	f.csrcs = []uint32{0}
	if _, err := l.deliver(f.wireOf(common+"x77 x9c x77 000 0 0001 0 101 0000", f.next())); err == nil {
		t.Error("an index without an item was taken")
	}
}

// Each ratio has its own interpretation interval for the four bits of pt_0_crc3.
func TestV2ReorderRatios(t *testing.T) {
	for ratio, p := range []int32{1, 3, 7, 11} {
		for _, step := range []int32{-p, 15 - p} {
			l, f := newLink(t, rohc.Config{Profiles: rohc.ProfilesV2(), ReorderRatio: rohc.ReorderRatio(ratio)}), call()
			l.sends(f, fmt.Sprintf("xfd x01 CRC8 x40 x11%s x04 x00 x40 x1001 x0000 0 %02b 00000 x12 x0065 x00003f20", v4Addresses+portsAndSSRC, ratio))
			skip(f, uint32(step-1))
			l.reads(f, fmt.Sprintf("0 %04b CRC3", (101+step)&15))
		}
	}
}

// Sections 5.2.2 and 6.4: an IR packet of another SSRC or SPI is never late, whatever its sequence number.
func TestV2IRPacketOfAnotherSourceTakesTheContext(t *testing.T) {
	for ratio, depth := range []uint32{1, 3, 7, 11} {
		for _, protocol := range []uint8{header.ProtoUDP, header.ProtoUDPLite, header.ProtoESP} {
			config := rohc.Config{Profiles: rohc.ProfilesV2(), RTPPorts: []uint16{5002}, ReorderRatio: rohc.ReorderRatio(ratio)}
			l, old := newLink(t, config), call().with(func(f *flow) { f.protocol = protocol })
			l.run(old, 20)
			f := call().with(func(f *flow) { f.protocol, f.ssrc, f.sn = protocol, 7, old.sn-depth-1 })
			// Of the packets with which another compressor starts the flow, only the first arrives.
			other := newLink(t, config)
			packet := f.next()
			l.expect(other.compress(packet), packet)
			want := fmt.Sprintf("0 %04b CRC3", (f.sn+1)&15)
			if protocol == header.ProtoUDPLite {
				want += " x0000"
			}
			l.reads(f, want)
		}
	}
}

func TestV2RefusesWhatBreaksAFormat(t *testing.T) {
	const (
		static  = "xfd x01 CRC8 x40 x11" + v4Addresses + portsAndSSRC
		dynamic = " x04 x00 x40 x100b x0000 x00 x12 x006f x00004560"
		list    = "xfa 0 CRC7 0 1 1 0 0" + callControl + "x80 x6f x9c x6f "
	)
	for fields, want := range map[string]error{
		static + dynamic: nil,
		"xfb 0 CRC7 00000" + callControl + dynamic: nil,
		list + "x00": nil,

		"xfb 1 CRC7 00000" + callControl + dynamic:                  rohc.ErrMalformed,
		"xfb 0 CRC7 00100" + callControl + dynamic:                  rohc.ErrMalformed,
		"xfb 0 CRC7 00000 ctrl:01.000000a0.00000000.00" + dynamic:   rohc.ErrCRC,
		"xfa 0 CRC7 0 0 1 0 0 ctrl:00.000000a1.00000000.00 x6f9c6f": rohc.ErrCRC,
		"xfa 0 CRC7 0 0 1 1 0" + callControl + "x6f x9c x6f x80a0":  rohc.ErrMalformed,
		"xfa 0 CRC7 0 0 1 0 0" + callControl + "xf0 x9c x6f":        rohc.ErrMalformed,
		"xfa 0 CRC7 0 1 1 0 0" + callControl + "x01 x6f x9c x6f":    rohc.ErrMalformed,
		list + "x20":                               rohc.ErrMalformed,
		list + "x01 x81 x00000001":                 rohc.ErrMalformed,
		list + "x11 x90 x00000001":                 rohc.ErrMalformed,
		"xf9 x00":                                  rohc.ErrMalformed,
		"xf8 x01 CRC8" + dynamic:                   rohc.ErrMalformed,
		"xfc" + static[3:] + dynamic:               rohc.ErrMalformed,
		static + " x0c" + dynamic[4:]:              rohc.ErrMalformed,
		"xfd x01 CRC8 x41" + static[16:] + dynamic: rohc.ErrMalformed,
		"xfd x03 CRC8" + static[12:] + dynamic:     rohc.ErrMalformed,
		static + " x04 x00 x40 x100b x0000 x10 x12 x006f x00004560 x01 x00": rohc.ErrMalformed,
		// An outer IP-ID is never sequential.
		"xfd x01 CRC8 x00 x04" + v4Addresses + static[12:] + " x00 x00 x40 x0001" + dynamic: rohc.ErrMalformed,
		"xfd x04 CRC8" + strings.Repeat(" x00 x04"+v4Addresses, 17):                         rohc.ErrTooLarge,
	} {
		l, f := newLinkV2(t, rohc.Unidirectional), call()
		l.run(f, 10)
		if _, err := l.deliver(f.wireOf(fields, f.next())); !errors.Is(err, want) {
			t.Errorf("%s gave %v, want %v", fields, err, want)
		}
		l.reads(f, "0 0000 CRC3")
	}
}

func TestV2InnerVersionAgainstProtocol(t *testing.T) {
	packet := ipv4Around(header.ProtoIPv6, hexOf(ipv4Around(header.ProtoICMP, "")))
	wire := derive("xfd x04 CRC8 x00 x29"+v4Addresses+"x40 x01"+v4Addresses+"x03 x00 x40  x03 x00 x40 x0001", nil)
	newLinkV2(t, rohc.Unidirectional).expect(wire, packet)
}

func TestV2SizeLimits(t *testing.T) {
	// Three headers of 2,048 octets are more than a context holds, so the compressor sends them as they are.
	l := newLinkV2(t, rohc.Optimistic)
	long := "3c ff" + strings.Repeat("00", 2046)
	l.carry((&ipLayer{v6: true}).wrap(call(), unhex(long+long+"3b"+long[2:]), header.ProtoDestination))
	if got := l.c.Last().Profile; got != rohc.ProfileUncompressed {
		t.Errorf("they went by %v", got)
	}

	l = newLinkV2(t, rohc.Optimistic)
	if _, err := l.deliver(derive("xfd x04 CRC8 xc0 x3c"+v6Addresses+"x3cff x3cff x3bff", nil)); !errors.Is(err, rohc.ErrTooLarge) {
		t.Errorf("their static chain gave %v", err)
	}
	l.answered("10 00000000000000 CRC8 1001 0000 0011 0000")

	// No length field could hold these payloads.
	f := call()
	for range 5 {
		if _, err := l.deliver(append(l.compress(f.next()), make([]byte, 1<<16)...)); !errors.Is(err, rohc.ErrTooLarge) {
			t.Errorf("a payload of 64 KiB gave %v", err)
		}
		l.run(f, 2)
	}
}
