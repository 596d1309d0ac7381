package rohc_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// Lists worked out from RFC 3095 section 5.8, in the manner of derived_test.go.

func TestCSRCLists(t *testing.T) {
	const a, b, c, d = 0xaaaaaaaa, 0xbbbbbbbb, 0xcccccccc, 0xdddddddd
	s := newScript(t, once, ipv4RTP, true, func(*flow) {})
	s.step(rtpIR+firstDynamic+"00 05 01", irCRC)
	s.step("df a6 80  d1 40 42 80a0  cccc", uor2CRC)
	// The list is CRC-STATIC, after the SSRC.
	set := func(csrcs ...uint32) { s.f.csrcs, s.rule = csrcs, ipv4RTP.then(4*len(csrcs)) }

	// UOR-2-TS with scaled TS and SN both 103. Extension 3: Tsc and rtp; Mode=U and CSRC.
	// Generic list (5.8.6.1): GP, m=2; gen_id 1; XI 1000 and 1001; both items.
	set(a, b)
	s.step("c7 a7 80  c9 44  22 01 89 aaaaaaaa bbbbbbbb  cccc", uor2CRC)
	s.step("40 cccc", uo0CRC)
	// Known items go by index alone: XI 0001, 1010 and 0000, padded.
	set(b, c, a)
	s.step("c9 a9 80  c9 44  23 02 1a 00 cccccccc  cccc", uor2CRC)

	s.compresses = false
	// Insertion (5.8.6.2): ET=1, GP, XI 1011; gen_id 3; ref_id 2; mask 0100000 puts d second.
	set(b, d, c, a)
	s.step("ca aa 80  c9 44  6b 03 02 20 dddddddd  cccc", uor2CRC)
	// Removal (5.8.6.3): ET=2, GP, Count=4; gen_id 4; ref_id 3; mask 1010111 drops b and c.
	set(d, a)
	s.step("cb ab 80  c9 44  a4 04 03 57  cccc", uor2CRC)
	// Both (5.8.6.4), from generation 1, with PS=1 and a 15-bit removal mask: drop a,
	// then insert c by index and a new item with index 100 around b.
	set(c, b, 0x12345678)
	s.step("cc ac 80  c9 44  f0 05 01 dfff 50 02 e4 12345678  cccc", uor2CRC)
	// A list without a gen_id is for one packet (5.8.2.1 d).
	set(a)
	s.step("cd ad 80  c9 44  01 00  cccc", uor2CRC)
	set(c, b, 0x12345678)
	s.step("70 cccc", uo0CRC)
	// An index that was never given an item (5.8.1.1).
	s.refuse("cf af 80  c9 44  21 06 70  cccc", uor2CRC, rohc.ErrNoContext)
}

// In R-mode a list has no gen_id, and a ref_id is the low octet of an acknowledged SN (5.8.2.1).
func TestCSRCListsInReliableMode(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4RTP.then(8), false, func(f *flow) { f.csrcs = []uint32{1, 2} })
	s.step(rtpIR+"00 40 1001 a0 00  cccc  92 12 0065 00003f20  02 89 00000001 00000002  0d 80a0", irCRC)
	s.f.csrcs, s.rule = []uint32{2}, ipv4RTP.then(4)
	s.step("c6 a6 80  c9 c4  82 65 5f  cccc", uor2CRC)
	s.step("27 cccc", noCRC)
}

// An R-mode compressor repeats a change against one reference for a round trip, and
// then refers to the first packet that had the change (5.8.2.1 b). By then the older
// list has been acknowledged under every value of a ref_id.
func TestListReferencesOverALongRoundTrip(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4RTP.then(12), false, func(f *flow) { f.csrcs = []uint32{1, 2, 3} })
	s.step(rtpIR+"00 40 1001 a0 00  cccc  93 12 0065 00003f20  03 89a0 00000001 00000002 00000003  0d 80a0", irCRC)
	// UOR-2-TS, whose scaled TS equals the SN.
	uor2 := func(x byte, extension string) {
		t.Helper()
		sn := byte(s.f.sn + 1)
		s.step(hexOf([]byte{0xc0 | sn&0x1f, 0x80 | sn&0x3f, x << 7})+extension+"cccc", uor2CRC)
	}
	for s.f.sn < 0x190 {
		uor2(0, "")
	}
	// Removal from the list of SN 0x190: Count=3, and mask 1001111 drops the first item.
	s.f.csrcs, s.rule = []uint32{2, 3}, ipv4RTP.then(8)
	for range 30 {
		uor2(1, "c9 c4  83 90 4f")
	}
	// Removal from the list of SN 0x191: Count=2, and mask 1011111.
	s.f.csrcs, s.rule = []uint32{3}, ipv4RTP.then(4)
	uor2(1, "c9 c4  82 91 5f")
}

// RFC 3095 sections 5.8.4.2, 5.8.4.4 and 5.8.5.1, over GRE with all options and then AH.
func TestGREAndAH(t *testing.T) {
	// The GRE checksum and sequence number, and all of AH, are CRC-DYNAMIC (5.8.7).
	rule := ipv4Only.then(16, octets{5, 6}, octets{13, 16}).then(20, ipv4Only.dynamic...).then(24, octets{1, 24})
	s := newScript(t, rohc.Config{}, rule, false, func(f *flow) {
		f.protocol = header.ProtoICMP
		f.layers = []ipLayer{
			{host: 1, ttl: 64, id: 0x2000, tunnel: header.ProtoGRE, greFlags: 0xb0, sequence: 0x500},
			{host: 1, ttl: 64, id: 0x1000, tunnel: header.ProtoAH, sequence: 0x700},
		}
	})
	// play gives the header the GRE checksum and the AH data of the packet, which are random.
	play := func(text func(checksum, data string) string, field crcField) (packet, wire []byte) {
		t.Helper()
		packet = s.packet()
		wire = s.wire(text(hexOf(packet[24:26]), hexOf(packet[68:80])), field, packet)
		s.expect(wire, packet)
		return packet, wire
	}
	// The static chain skips the lists: protocol 4, then 1. In a generic list the GRE
	// item starts with the type after it, 04, then its flags; AH starts with its own, 33.
	ir := func(sn string) func(string, string) string {
		return func(checksum, data string) string {
			return "fd 04 00  40 04" + addresses + "40 01" + addresses +
				"00 40 2001 20  21 01 80  04 b0" + checksum + "0000cafe 00000501" +
				"00 40 1001 20  21 01 80  33 04 0000 00000100 00000701" + data + sn
		}
	}
	first, _ := play(ir("0001"), irCRC)
	// The sequence numbers follow the SN. The checksum and the data end the header, outermost first.
	play(func(checksum, data string) string { return "10" + checksum + data }, uo0CRC)
	// Extension 3 with ip and ip2, each with IPX and NBO: ASeq in 31 bits, then GSeq in 7.
	s.f.layers[0].sequence, s.f.layers[1].sequence = 0x520, 0x10000
	play(func(checksum, data string) string { return "c3 80  cb 0c 0c  40 80010001  10 21" + checksum + data }, crcField{1, 7})
	play(func(checksum, data string) string { return "20" + checksum + data }, uo0CRC)

	// The compressor writes the same IR packet, but for the SN, which it picks at random.
	got := newLink(t, once).compress(first)
	sn := hexOf(got[len(got)-s.f.payload-2:][:2])
	if want := s.wire(ir(sn)(hexOf(first[24:26]), hexOf(first[68:80])), irCRC, first); !bytes.Equal(got, want) {
		t.Errorf("compressed to\n%x, want\n%x", got, want)
	}
}

// Minimal encapsulation is an item that starts with its own type, 37, and is all CRC-STATIC.
func TestMinimalEncapsulation(t *testing.T) {
	s := newScript(t, once, ipv4Only.then(12).then(8, octets{5, 8}).then(12, octets{2, 8}), true, func(f *flow) { f.layers[0].tunnel = header.ProtoMinimalEncap })
	s.step(rtpIR+"00 40 1001 a0  21 01 80 37 80 abcd cb007101 cb007102  cccc  90 12 0065 00003f20 00 05 01", irCRC)
	s.step("df a6 80  d1 40 42 80a0  cccc", uor2CRC)
	s.step("38 cccc", uo0CRC)
}

// The Protocol/Next Header of Extension 3 is "that field in the uncompressed IP
// header" (5.7.5), so with a list it names the first item and not what follows the last.
func TestNextHeaderInExtension3(t *testing.T) {
	ipv6 := crcRule{40, []octets{{5, 6}}}
	s := newScript(t, rohc.Config{}, ipv6.then(8, octets{5, 8}), false, func(f *flow) { notRTP(f); f.layers[0].v6 = true })
	s.step("fd 02 00  612345 11 20010db8000000000000000000000001 20010db80000000000000000000000ff 0fa0 0035  00 40 00  cccc 0001", irCRC)
	// UOR-2, SN 2, X=1. Extension 3: Mode=U and ip; PR and IPX; Next Header 60; CL. A
	// generic list with gen_id 1 and one item, which starts with its own type.
	s.f.layers[0].options, s.rule = [][2]byte{{0, 7}}, ipv6.then(8).then(8, octets{5, 8})
	s.step("c2 80  ca 18 3c 80  21 01 80 3c001e0407070707  cccc", crcField{1, 7})
	s.step("18 cccc", uo0CRC)
	// Next Header 17, and an empty list with gen_id 2.
	s.f.layers[0].options, s.rule = nil, ipv6.then(8, octets{5, 8})
	s.step("c4 80  ca 18 11 80  20 02  cccc", crcField{1, 7})
	s.step("28 cccc", uo0CRC)
}

// RFC 4815 section 6.3: context damage does not invalidate what an IR packet leaves out.
func TestTableAndStrideOutlastContextDamage(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4RTP.then(4), false, func(f *flow) { f.csrcs = []uint32{7} })
	s.step(rtpIR+"00 40 1001 a0 00  cccc  91 12 0065 00003f20  21 01 80 00000007  05 80a0", irCRC)
	for range 6 {
		s.refuse("c0 80 00 cccc", noCRC, rohc.ErrCRC)
	}
	s.refuse("cc ac 00 cccc", uor2CRC, rohc.ErrNoContext)
	// The IR packet has neither the item nor TS_STRIDE.
	s.f.csrcs, s.rule = nil, ipv4RTP
	s.step(rtpIR+"00 40 1009 a0 00  cccc  80 12 006d 00004420 00", irCRC)
	// UOR-2-TS with scaled TS 110. The list has gen_id 3 and XI 0000, an index alone.
	s.f.csrcs, s.rule = []uint32{7}, ipv4RTP.then(4)
	s.step("ce ae 80  c9 44  21 03 00  cccc", uor2CRC)
}

func TestLongListsNeedAllFormats(t *testing.T) {
	for all, want := range map[bool]rohc.Profile{false: rohc.ProfileIP, true: rohc.ProfileRTP} {
		l := newLink(t, rohc.Config{AllFormats: all})
		l.run(voice().with(func(f *flow) { f.layers[0].v6, f.layers[0].options = true, make([][2]byte, 4) }), 10)
		if got := l.c.Last().Profile; got != want {
			t.Errorf("with AllFormats %v, four extension headers went by %v, want %v", all, got, want)
		}
	}
}

// A list holds 15 items or 1,024 octets. The compressor leaves the rest in the payload.
func TestListLimits(t *testing.T) {
	for _, test := range []struct {
		headers int
		units   byte
		want    rohc.Profile
	}{{15, 0, rohc.ProfileRTP}, {16, 0, rohc.ProfileIP}, {4, 31, rohc.ProfileRTP}, {5, 25, rohc.ProfileIP}} {
		l, f := newLink(t, rohc.Config{AllFormats: true}), voice()
		f.layers[0].v6 = true
		// Items change faster than the decompressor can be known to have them, and so fill its table.
		for i := range 60 {
			f.layers[0].options = nil
			for j := range test.headers {
				f.layers[0].options = append(f.layers[0].options, [2]byte{test.units, byte(j + 16*(j%2)*(i%7))})
			}
			l.run(f, 1+i%9/8*5)
		}
		if got := l.c.Last().Profile; got != test.want {
			t.Errorf("%d headers of %d units went by %v, want %v", test.headers, 1+test.units, got, test.want)
		}
	}
	// An IR packet of the UDP profile whose one item has 1,032 octets.
	wire := append(unhex("fd 02 00  600000 11"+hosts6+"9c40 9c42  00 40 01 80 3c 80"), make([]byte, 1040)...)
	if _, err := newLink(t, rohc.Config{}).deliver(wire); !errors.Is(err, rohc.ErrTooLarge) {
		t.Errorf("got %v, want ErrTooLarge", err)
	}
}

// A decompressor has lists for twice ListContexts flows, and frees those of a CID that passes to another profile.
func TestDecompressorListContexts(t *testing.T) {
	l := newLink(t, rohc.Config{ListContexts: 1})
	start := func(cid string) error {
		h := unhex(cid + "fd 02 00  600000 11" + hosts6 + "9c40 9c42  00 40 21 01 80 3c00010400000000 931b 0001")
		h[3] = bitCRC(8, h)
		_, err := l.deliver(append(h, unhex(data)...))
		return err
	}
	if err := errors.Join(start("e1"), start("e2")); err != nil {
		t.Fatal(err)
	}
	if err := start("e3"); !errors.Is(err, rohc.ErrTooLarge) {
		t.Fatalf("a third flow gave %v, want ErrTooLarge", err)
	}
	uncompressed := unhex("e1 fc 00")
	l.expect(append(uncompressed, bitCRC(8, uncompressed), 0x45), []byte{0x45})
	if err := start("e3"); err != nil {
		t.Error(err)
	}
}

// With TS_STRIDE 0 a packet without TS bits has the TS of the last (RFC 4815 section 4.2).
func TestStrideOfZero(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4RTP, false, func(*flow) {})
	s.step(rtpIR+firstDynamic+"00 05 00", irCRC)
	s.f.stride = 0
	s.step("30 cccc", uo0CRC)
	s.step("38 cccc", uo0CRC)
}

// A flow that starts again without its list must not count on the decompressor to know the items.
func TestListAfterARestartWithout(t *testing.T) {
	config := once
	config.SingleContext = true
	l, f := newLink(t, config), voice().with(func(f *flow) { f.csrcs = []uint32{1, 2} })
	l.run(f, 10)
	l.run(voice().with(notRTP), 3)
	f.csrcs = nil
	l.run(f, 10)
	f.csrcs = []uint32{1, 2}
	l.run(f, 10)
}
