package rohc_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// These packets are worked out from the text of the RFCs, for what no other
// implementation can check. The CRCs come from bitCRC and the octet numbers below,
// which share nothing with the package.

// bitCRC is the algorithm of RFC 4815 appendix A.
func bitCRC(k int, b []byte) byte {
	register, polynomial := byte(1<<k-1), map[int]byte{3: 0x06, 7: 0x79, 8: 0xe0}[k]
	for _, octet := range b {
		for range 8 {
			feedback := (register ^ octet) & 1
			if register, octet = register>>1, octet>>1; feedback == 1 {
				register ^= polynomial
			}
		}
	}
	return register
}

// octets is a range of octets of a packet, numbered from 1 as in the RFC.
type octets [2]int

// A crcRule gives the length of the headers and their CRC-DYNAMIC octets (RFC 3095 sections 5.7.7.3 to 5.7.7.6).
type crcRule struct {
	length  int
	dynamic []octets
}

var (
	ipv4Only = crcRule{20, []octets{{3, 6}, {11, 12}}}
	ipv4UDP  = ipv4Only.then(8, octets{5, 8})
	ipv4RTP  = ipv4UDP.then(12, octets{2, 8})
)

// then adds a header of n octets.
func (r crcRule) then(n int, dynamic ...octets) crcRule {
	r.dynamic = slices.Clone(r.dynamic)
	for _, d := range dynamic {
		r.dynamic = append(r.dynamic, octets{r.length + d[0], r.length + d[1]})
	}
	r.length += n
	return r
}

// crc follows RFC 3095 section 5.9.2: the CRC-STATIC octets, then the CRC-DYNAMIC octets.
func (r crcRule) crc(k int, packet []byte) byte {
	var static, dynamic []byte
	for i, octet := range packet[:r.length] {
		if slices.ContainsFunc(r.dynamic, func(d octets) bool { return d[0] <= i+1 && i+1 <= d[1] }) {
			dynamic = append(dynamic, octet)
		} else {
			static = append(static, octet)
		}
	}
	return bitCRC(k, append(static, dynamic...))
}

// A script plays packets of one flow, CID 0, against headers given in hexadecimal.
type script struct {
	*link
	f    *flow
	rule crcRule
	// compresses says that the compressor must write each header, and not only the decompressor read it.
	compresses bool
}

// newScript starts from voice, with a UDP checksum that is always 0xcccc.
func newScript(t *testing.T, config rohc.Config, rule crcRule, compresses bool, change func(*flow)) *script {
	return &script{newLink(t, config), voice().with(change), rule, compresses}
}

func (s *script) packet() []byte {
	packet := s.f.next()
	if udp := len(packet) - s.f.payload - header.UDPLen; s.f.checksum && s.f.protocol != header.ProtoICMP {
		if s.f.rtp {
			udp -= header.RTPLen + 4*len(s.f.csrcs)
		}
		header.UDP(packet[udp:]).SetChecksum(0xcccc)
	}
	return packet
}

// A crcField is the octet of a header whose low k bits are its CRC.
type crcField struct{ octet, k int }

var (
	noCRC   = crcField{}
	irCRC   = crcField{2, 8}
	uo0CRC  = crcField{0, 3}
	uor2CRC = crcField{2, 7}
)

func (s *script) wire(text string, field crcField, packet []byte) []byte {
	h := unhex(text)
	if field.k == 8 {
		h[field.octet] = bitCRC(8, h)
	} else if field.k != 0 {
		h[field.octet] |= s.rule.crc(field.k, packet)
	}
	return append(h, packet[len(packet)-s.f.payload:]...)
}

// step plays the next packet, whose header is text with its CRC bits zero.
func (s *script) step(text string, field crcField) {
	s.Helper()
	packet := s.packet()
	wire := s.wire(text, field, packet)
	if got := s.compress(packet); s.compresses && !bytes.Equal(got, wire) {
		s.Fatalf("compressed to\n%x, want\n%x", got, wire)
	}
	s.expect(wire, packet)
}

// refuse plays a header that must fail, in place of the next packet.
func (s *script) refuse(text string, field crcField, want error) {
	s.Helper()
	if got, err := s.deliver(s.wire(text, field, s.packet())); !errors.Is(err, want) || len(got) > 0 {
		s.Fatalf("%s became %x, %v; want %v", text, got, err, want)
	}
}

// fed checks the feedback for the last packet. A CRC option ends it, given as 1100.
func (s *script) fed(text string) {
	s.Helper()
	if want := withFeedbackCRC(text); !bytes.Equal(s.feedback, want) {
		s.Fatalf("feedback is %x, want %x", s.feedback, want)
	}
}

// withFeedbackCRC fills in a final CRC option, which covers all but the type and size octets (RFC 4815 section 2.3).
func withFeedbackCRC(text string) []byte {
	element := unhex(text)
	if bytes.HasSuffix(element, []byte{0x11, 0}) {
		element[len(element)-1] = bitCRC(8, element[1+int(bit(element[0] == 0xf0, 1)):])
	}
	return element
}

const (
	// Addresses 192.0.2.1 and 198.51.100.1, ports 4000 and 5002, and the SSRC.
	addresses = " c0000201 c6336401 "
	ports     = " 0fa0 138a "
	ssrc      = " 11223344 "
	// An RTP/UDP/IPv4 IR packet: FD is IR with D=1, then the profile and the CRC;
	// version 4, protocol 17 and the rest of the static chain.
	rtpIR = "fd 01 00  40 11" + addresses + ports + ssrc
	// The dynamic chain of the first packet of voice: TOS, TTL, IP-ID, DF and NBO,
	// an empty list; the UDP checksum; V=2 and RX, PT 18, SN 101, TS 16160.
	firstDynamic = " 00 40 1001 a0 00  cccc  90 12 0065 00003f20 "
)

func asLite(f *flow) { f.protocol, f.coverage, f.covered = header.ProtoUDPLite, coverFixed, 20 }

// once sends each change once, so that a script is short.
var once = rohc.Config{Repetitions: 1, AllFormats: true}

func TestRTPLiteAndCCE(t *testing.T) {
	s := newScript(t, once, ipv4RTP, true, asLite)
	// Profile 7 and protocol 136. The coverage, 20, comes before the checksum (RFC
	// 4019 section 5.2.1). After the empty CSRC list, 05 is Mode=U and TSS, then stride 1.
	s.step("fd 07 00  40 88"+addresses+ports+ssrc+"00 40 1001 a0 00  0014 cccc  90 12 0065 00003f20 00 05 01", irCRC)
	// 20 is not the length, 40, so CFP=1 and the coverage follows each header (5.2.2).
	// UOR-2-TS: 110 and TS bits 11111; T=1, M=0, SN 100110; X=1. Extension 3: R-TS and
	// rtp; the low 7 bits of TS 16320 = 0x3fc0; Mode=U and TSS; stride 160 in two octets.
	s.step("df a6 80  d1 40 42 80a0  0014 cccc", uor2CRC)
	// UO-0: 0, SN 103 = 0111, CRC.
	s.step("38  0014 cccc", uo0CRC)
	// The coverage has held, so CCE(OFF), FB, stands before the UO-0 header (5.3.2.3).
	s.step("fb 40  0014 cccc", crcField{1, 3})
	s.step("48  cccc", uo0CRC)
	// One exception goes in CCE(), F9, which leaves the context alone (5.3.2.1).
	s.f.covered = 12
	s.step("f9 50  000c cccc", crcField{1, 3})
	s.f.covered = 20
	s.step("58  cccc", uo0CRC)
	// When six of eight packets are exceptions, CCE(ON), FA, sets CFP (5.3.2.2).
	for _, text := range []string{"f9 60 0015", "f9 68 0016", "f9 70 0017", "f9 78 0018", "fa 00 0019"} {
		s.f.covered++
		s.step(text+"cccc", crcField{1, 3})
	}
	s.f.covered = 9
	s.step("08  0009 cccc", uo0CRC)
	// Full coverage. CCE(OFF) with a field equal to the length sets CFI, so a longer packet needs no field (5.5).
	s.f.coverage = coverAll
	for _, text := range []string{"10", "18", "20"} {
		s.step(text+"0028 cccc", uo0CRC)
	}
	s.step("fb 28  0028 cccc", crcField{1, 3})
	s.f.payload = 33
	s.step("30  cccc", uo0CRC)
}

// With large CIDs the CID follows the outer type, and the inner header comes whole after it (RFC 4019 appendix B).
func TestCCEWithLargeCID(t *testing.T) {
	s := newScript(t, rohc.Config{LargeCIDs: true}, ipv4UDP, false, func(f *flow) { asLite(f); f.rtp, f.coverage = false, coverAll })
	// Profile 8 for CID 300 = 812c. The coverage is the length, 28, so CFP=0 and CFI=1. The SN, 7, ends the chain.
	s.step("fd 812c 08 00  40 88"+addresses+ports+"00 40 1001 a0 00  001c cccc 0007", crcField{4, 8})
	s.step("40 812c  cccc", uo0CRC)
	s.f.coverage = coverFixed
	// CCE(OFF) around UOR-2: 110, SN 01001; X=0, CRC.
	s.step("fb 812c c9 00  0014 cccc", crcField{4, 7})
	s.step("50 812c  cccc", uo0CRC)
}

// RFC 4019 section 5.2: IR-DYN with profile 8 keeps the static chain up to the UDP-Lite header.
func TestProfile8ReusesAProfile7Context(t *testing.T) {
	s := newScript(t, once, ipv4RTP, true, func(f *flow) { asLite(f); f.coverage = coverAll })
	s.step("fd 07 00  40 88"+addresses+ports+ssrc+"00 40 1001 a0 00  0028 cccc  90 12 0065 00003f20 00 05 01", irCRC)
	s.f.rtp, s.rule = false, ipv4UDP
	// The SN goes on from the RTP SN (RFC 3095 section 5.11.1).
	s.step("f8 08 00  00 40 1002 a0 00  001c cccc 0066", irCRC)
	s.step("38  cccc", uo0CRC)
	// The other way round there is no static RTP part to reuse.
	s.refuse("f8 07 00  00 40 1004 a0 00  001c cccc  90 12 0065 00003f20 00 05 01", irCRC, rohc.ErrNoContext)
}

func TestReliableModeFormats(t *testing.T) {
	s := newScript(t, rohc.Config{Mode: rohc.Reliable, Repetitions: 1}, ipv4RTP, true, func(*flow) {})
	s.step(rtpIR+firstDynamic+"00 05 01", irCRC)
	// Code 6. ACK, Mode=R and the SN in 12 + 8 bits, 0x00065; SN option 41; CRC option (5.6.3).
	s.fed("f6 3000 4165 1100")
	// C_TRANS=P. IR-DYN has Mode=R in 0d, and the stride.
	s.step("f8 01 00  00 40 1002 a0 00  cccc  90 12 0066 00003fc0 00 0d 80a0", irCRC)
	s.fed("f6 3000 4166 1100")
	// 00, SN 103 = 100111. It has no CRC and is not acknowledged.
	s.step("27 cccc", noCRC)
	s.fed("")
	for range 22 {
		s.carry(s.packet())
	}
	// R-0-CRC: 01 and SN 126 = 1111110 across the octets. FEEDBACK-1 answers it.
	s.step("7f 00 cccc", crcField{1, 7})
	s.fed("f1 7e")
	// R-1-TS: 10, SN 111111; M=1, X=0, T=1, TS 20320 / 160 = 127 = 11111.
	s.f.marker = true
	s.step("bf bf cccc", noCRC)

	// A jump of the IP-ID offset from 0x0f9c by 3 goes in UOR-2-ID: 110, 11111; T=0, M=0, SN 000000.
	s.f.layers[0].id += 3
	s.delay = 5
	s.step("df 00 00 cccc", uor2CRC)
	// Until that is acknowledged, R-1-ID repeats the bits: 10, SN 000001; M=0, X=0, T=0, 11111.
	s.step("81 1f cccc", noCRC)

	// The compressor would not choose these. R-1-ID with Extension 1: 01, SN 010, +T = IP-ID 111, -T = TS 130.
	s.compresses = false
	s.step("90 53  57 82  cccc", noCRC)
	// R-1-TS with Extension 3, ip and Tsc; TTL, DF and NBO; TTL 9; and the offset. The TTL does not last (5.7.2).
	s.f.layers[0].ttl = 9
	s.step("83 63  ce 64 09 0f9f  cccc", noCRC)
	s.f.layers[0].ttl = 64
	s.step("04 cccc", noCRC)
}

func TestReliableModeFormatsWithoutRTP(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4UDP, false, func(f *flow) { asLite(f); f.rtp, f.coverage = false, coverAll })
	s.step("fd 08 00  40 88"+addresses+ports+"00 40 1001 a0 00  001c cccc 0001", irCRC)
	// UOR-2, SN 2, X=1; Extension 3 with Mode=R: 11 0 11 000 (5.11.4).
	s.step("c2 80 d8  cccc", crcField{1, 7})
	s.step("03  cccc", noCRC)
	// 10, SN 000100; X=0 and 7 bits of the offset, now 0x1064.
	s.f.layers[0].id += 100
	s.step("84 64  cccc", noCRC)
	// R-1 updated nothing, so R-0-CRC has the old offset: 01, SN 0000101.
	s.f.layers[0].id -= 100
	s.step("42 80  cccc", crcField{1, 7})
	// CCE() may extend R-0, but CCE(ON) and CCE(OFF) may not extend R-0 or R-1 (RFC 4019 section 5.3.2).
	s.f.coverage = coverFixed
	s.step("f9 06  0014 cccc", noCRC)
	s.refuse("fa 07  0014 cccc", noCRC, rohc.ErrMalformed)
	s.refuse("fb 88 00  0014 cccc", noCRC, rohc.ErrMalformed)
	s.step("fb 44 80  0014 cccc", crcField{2, 7})
}

// R-1 without a T bit needs a context with no IPv4 offset: 10, SN; M, X and 6 bits of TS.
func TestR1WithRandomID(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4RTP, false, func(*flow) {})
	s.step(rtpIR+"00 40 1001 e0 00  cccc  90 12 0065 00003f20 00 0d 80a0", irCRC)
	s.f.marker, s.f.ts = true, s.f.ts+160*10
	s.step("a6 b0  1002 cccc", noCRC)
}

// RFC 4019 section 5.3.1 and RFC 3843 sections 3.2 and 3.3: a third IP header, and SID.
func TestThreeIPHeadersAndConstantID(t *testing.T) {
	rule := ipv4Only.then(20, ipv4Only.dynamic...).then(20, ipv4Only.dynamic...).then(8, octets{5, 8}).then(12, octets{2, 8})
	s := newScript(t, once, rule, true, func(f *flow) {
		asLite(f)
		f.coverage = coverAll
		f.layers = []ipLayer{{host: 1, ttl: 62, df: true, style: idFixed}, {host: 1, ttl: 63, id: 0x2000}, f.layers[0]}
	})
	// The outermost header has DF, NBO and SID: b0.
	s.step("fd 07 00  40 04"+addresses+"40 04"+addresses+"40 88"+addresses+ports+ssrc+
		"00 3e 0000 b0 00  00 3f 2001 20 00  00 40 1001 a0 00  0028 cccc  90 12 0065 00003f20 00 05 01", irCRC)
	// The dynamic part of the third header comes in every packet, before the checksum.
	s.step("df a6 80  d1 40 42 80a0  00 40 1002 a0 00  cccc", uor2CRC)
	s.f.layers[2].ttl = 1
	s.step("38  00 01 1003 a0 00  cccc", uo0CRC)
}

// RFC 3843 section 3.1: version C ends the chain at an IPv4 header that has another inside.
func TestStaticChainTermination(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4Only, false, func(f *flow) {
		f.protocol, f.layers = header.ProtoICMP, append(f.layers, f.layers[0])
	})
	for _, step := range []struct {
		text  string
		field crcField
	}{{"fd 04 00  c0 04" + addresses + "00 40 1001 a0 00  0001", irCRC}, {"10", uo0CRC}} {
		packet := s.packet()
		wire := s.wire(step.text, step.field, packet)
		s.expect(append(wire[:len(wire)-s.f.payload], packet[header.IPv4Len:]...), packet)
	}
}

// RFC 3095 section 4.5.4.
func TestTimerBasedTimestamp(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4RTP, false, func(*flow) {})
	// 07 is Mode=U, TIS and TSS: stride 160, and TIME_STRIDE 20 ms.
	s.step(rtpIR+firstDynamic+"00 07 80a0 14", irCRC)
	// After 1,000 strides of silence the packet is 3 late. UO-1-TS: 10, T=1, TS 1102 = 01110; M=1, SN 0110.
	s.now += 1003 * tick
	s.f.marker, s.f.ts = true, s.f.ts+1000*160
	s.step("ae b0 cccc", crcField{1, 3})
	// The timer applies whatever Tsc is (5.7 and RFC 4815 section 4.3). After 100 strides
	// more, UOR-2-TS and Extension 3 with Tsc=0 have 5 + 7 bits of TS 192487 = 0x2efe7.
	s.now += 100 * tick
	s.f.ts += 100*160 + 7
	s.step("df a7 80  d0 67  cccc", uor2CRC)
}

// RFC 3095 section 5.11.4: IP-ID2 is for the outer header, so one header takes IP-ID.
func TestExtension2WithoutRTP(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4UDP, false, func(f *flow) { f.rtp = false })
	s.step("fd 02 00  40 11"+addresses+ports+"00 40 1001 a0 00  cccc 0001", irCRC)
	// UOR-2, SN 00000, X=1. Extension 2: 10, SN 010, IP-ID2 zero; the low octet of offset 0x1064.
	s.f.layers[0].id += 100
	s.step("c0 80  90 00 64  cccc", crcField{1, 7})

	s = newScript(t, rohc.Config{}, ipv4Only.then(28, ipv4UDP.dynamic...), false, func(f *flow) { f.rtp, f.layers = false, append(f.layers, f.layers[0]) })
	s.step("fd 02 00  40 04"+addresses+"40 11"+addresses+ports+"00 40 1001 a0 00  00 40 1001 a0 00  cccc 0001", irCRC)
	// IP-ID2 is 11 bits of the outer offset, 0x1321.
	s.f.layers[0].id += 0x321
	s.f.layers[1].id += 100
	s.step("c0 80  93 21 64  cccc", crcField{1, 7})
}

// RFC 4815 sections 4.2, 4.6, 6.2, 6.4, 6.5, 8.3 and 8.4.
func TestExtension3Rules(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4RTP, false, func(f *flow) { f.padding, f.extension = true, true })
	s.step(rtpIR+"00 40 1001 a0 00  cccc  b0 12 0065 00003f20 00 15 80a0", irCRC)
	// UO-1-ID, offset 11100, X=1, SN 0110; Extension 3 has a TTL that lasts for this packet only.
	s.f.layers[0].ttl = 9
	s.step("9c b0  ca 64 09  cccc", crcField{1, 3})
	s.f.layers[0].ttl = 64
	s.step("38 cccc", uo0CRC)
	// RTP flags without R-PT clear the padding bit. With Tsc=1, TS_STRIDE 7 is ignored.
	s.f.padding = false
	s.step("c8 a8 80  c9 4a 07  cccc", uor2CRC)
	s.step("48 cccc", uo0CRC)
	// Two M bits that differ, and Tsc=0 without TS bits.
	s.refuse("ca aa 80  c9 58  cccc", uor2CRC, rohc.ErrMalformed)
	s.refuse("dc 2b 80  c0  cccc", uor2CRC, rohc.ErrMalformed)
	// RND=1 makes the base header UOR-2, whose sixth TS bit lies where T was: TS 108 = 101100.
	s.step("d6 2c 80  ca 26  1008 cccc", uor2CRC)
	// A dynamic chain with RX=0 clears X, and keeps the stride.
	s.f.extension = false
	s.step("f8 01 00  00 40 1009 a0 00  cccc  80 12 006d 00004420 00", irCRC)
	s.step("70 cccc", uo0CRC)
}

// A dynamic chain with RX=0 clears X (RFC 4815 section 6.5). If the next CRC shows
// that the compressor meant to keep it, the flow goes on and later chains keep it.
func TestExtensionBitWithoutChecksum(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4RTP, false, func(f *flow) { f.checksum, f.extension = false, true })
	s.step(rtpIR+"00 40 1001 a0 00  0000  90 12 0065 00003f20 00 15 80a0", irCRC)
	s.f.extension = false
	s.step("f8 01 00  00 40 1002 a0 00  0000  80 12 0066 00003fc0 00", irCRC)
	s.step("f8 01 00  00 40 1003 a0 00  0000  80 12 0067 00004060 00", irCRC)
	s.f.extension = true
	s.step("40", uo0CRC)
	s.step("48", uo0CRC)
	s.step("f8 01 00  00 40 1006 a0 00  0000  80 12 006a 00004240 00", irCRC)
	s.step("58", uo0CRC)
}

// The V field of the dynamic chain (5.7.7.6) holds until the next one, whatever it says.
func TestRTPVersionComesFromTheChain(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4RTP, false, func(*flow) {})
	play := func(text string, field crcField) {
		t.Helper()
		packet := s.packet()
		packet[header.IPv4Len+header.UDPLen] = 0x40
		s.expect(s.wire(text, field, packet), packet)
	}
	// 50 is V=1 and RX. Then UOR-2-TS with the RTP flags of Extension 3, and UO-0.
	play(rtpIR+"00 40 1001 a0 00  cccc  50 12 0065 00003f20 00 05 80a0", irCRC)
	play("c6 a6 80  c9 40  cccc", uor2CRC)
	play("38 cccc", uo0CRC)
	play("40 cccc", uo0CRC)
}

// An IR packet with D=0 delivers nothing, and leaves the dynamic chain to IR-DYN (5.7.7.1).
func TestIRWithoutDynamicChain(t *testing.T) {
	s := newScript(t, rohc.Config{}, ipv4RTP, false, func(*flow) {})
	static := unhex("fc" + rtpIR[2:])
	static[2] = bitCRC(8, static)
	s.expect(static, nil)
	s.refuse("df a5 00 cccc", uor2CRC, rohc.ErrNoContext)
	s.step("f8 01 00  00 40 1002 a0 00  cccc  90 12 0066 00003fc0 00 05 80a0", irCRC)
	s.expect(static, nil)
	s.step("38 cccc", uo0CRC)
	// Another source, port and SSRC leave the dynamic part as it is (RFC 4815 section 6.3).
	s.f.layers[0].host, s.f.port, s.f.ssrc = 2, 5004, 0x55667788
	static = unhex("fc 01 00  40 11 c0000202 c6336401  0fa0 138c  55667788")
	static[2] = bitCRC(8, static)
	s.expect(static, nil)
	s.step("40 cccc", uo0CRC)
}
