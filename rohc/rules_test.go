package rohc_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// Rules of RFC 3095 that only another implementation would put to the test.

const (
	hosts6 = " 20010db8000000000000000000000001 20010db8000000000000000000000002 "
	data   = " 64617461 "
)

// A talk is an RTP stream over IPv6 whose TS is 160 times its SN, and whose UDP checksums are right.
type talk struct {
	*link
	csrcs string
}

func (k *talk) packet(sn uint16) []byte {
	rtp := fmt.Sprintf("%02x 60 %04x %08x 01020304", 0x80|len(unhex(k.csrcs))/4, sn, 160*uint32(sn)) + k.csrcs + data
	ip := header.IPv6(unhex("60000000 0000 11 40" + hosts6 + "9c40 9c42 0000 0000" + rtp))
	udp := header.UDP(ip[header.IPv6Len:])
	ip.SetPayloadLen(len(udp))
	udp.SetLength(len(udp))
	udp.SetChecksum(udp.ComputeChecksum(header.PseudoSum(ip.Addresses(), header.ProtoUDP, len(udp))))
	return ip
}

func (k *talk) checksum(sn uint16) string {
	return hexOf(k.packet(sn)[header.IPv6Len+header.UDPChecksum:][:2])
}

// hear delivers a ROHC packet 20 ms after the last, which must give the packet with an SN.
func (k *talk) hear(sn uint16, wire []byte) {
	k.Helper()
	k.now += tick
	k.expect(wire, k.packet(sn))
}

// initialize plays an IR or IR-DYN packet, given up to its dynamic chain, with a list and a Mode field.
func (k *talk) initialize(start string, sn uint16, list string, mode rohc.Mode) {
	k.Helper()
	h := unhex(start + fmt.Sprintf("00 40 00 %s %02x 60 %04x %08x %s %02x 80a0",
		k.checksum(sn), 0x90|len(unhex(k.csrcs))/4, sn, 160*uint32(sn), list, byte(mode+1)<<2|1))
	h[2] = bitCRC(8, h)
	k.hear(sn, append(h, unhex(data)...))
}

const talkIR, talkIRDyn = "fd 01 00  600000 11" + hosts6 + "9c40 9c42 01020304", "f8 01 00"

func (k *talk) crc7(sn uint16) byte {
	return crcRule{40, []octets{{5, 6}}}.then(8, octets{5, 8}).then(12, octets{2, 8}).then(len(unhex(k.csrcs))).crc(7, k.packet(sn))
}

func (k *talk) r0CRC(sn uint16) {
	k.Helper()
	k.hear(sn, append([]byte{0x40 | byte(sn>>1&0x3f), byte(sn<<7) | k.crc7(sn)}, unhex(k.checksum(sn)+data)...))
}

func (k *talk) uor2(sn uint16, extension string) {
	k.Helper()
	base := []byte{0xc0 | byte(sn>>1&0x1f), byte(sn<<7) | byte(sn&0x3f), bit(extension != "", 0x80) | k.crc7(sn)}
	k.hear(sn, append(base, unhex(extension+k.checksum(sn)+data)...))
}

// acked checks that the last packet brought a FEEDBACK-1, or an ACK(R) with an SN option.
func (k *talk) acked(sn uint16) {
	k.Helper()
	if !bytes.Equal(k.feedback, []byte{0xf1, byte(sn)}) && !bytes.Equal(k.feedback, withFeedbackCRC(fmt.Sprintf("f6 30%02x 41%02x 1100", sn>>8, sn&0xff))) {
		k.Fatalf("feedback is %x, want an ACK for SN %d", k.feedback, sn)
	}
}

// newReliableTalk plays the transition to R-mode, with SNs 1 to 3.
func newReliableTalk(t *testing.T, csrcs, list string) *talk {
	k := &talk{newLink(t, rohc.Config{Mode: rohc.Reliable}), csrcs}
	k.initialize(talkIR, 1, list, rohc.Unidirectional)
	for sn := uint16(2); sn <= 3; sn++ {
		k.initialize(talkIRDyn, sn, list, rohc.Reliable)
		k.acked(sn)
	}
	return k
}

// Section 5.5.2.2: the first of a sequence of R-0-CRC packets, and the first two of any other.
func TestEachSequenceIsAcknowledged(t *testing.T) {
	k := newReliableTalk(t, "", "00")
	k.hear(4, unhex("4264 0c19"+data))
	k.acked(4)
	for sn := uint16(5); sn < 50; sn += 6 {
		k.uor2(sn, "")
		k.acked(sn)
		k.uor2(sn+1, "")
		k.acked(sn + 1)
		if k.uor2(sn+2, ""); len(k.feedback) > 0 {
			t.Fatalf("the third UOR-2 of a sequence brought %x", k.feedback)
		}
		k.r0CRC(sn + 3)
		k.acked(sn + 3)
		k.r0CRC(sn + 4)
		k.r0CRC(sn + 5)
	}
}

// Sections 5.8.2.1 e) and 5.5.2.2, 2).
func TestEachListIsAcknowledged(t *testing.T) {
	k := newReliableTalk(t, "aaaaaaaa", "01 80 aaaaaaaa")
	k.hear(4, unhex("04"+k.checksum(4)+data))
	for sn := uint16(5); sn <= 6; sn++ {
		k.r0CRC(sn)
		k.acked(sn)
	}
	k.csrcs = "bbbbbbbb"
	k.hear(7, unhex("c387a7 c9 c4 0190bbbbbbbb 91b6"+data))
	k.acked(7)
	for sn := uint16(8); sn < 14; sn++ {
		k.uor2(sn, "c9 c4 0190bbbbbbbb")
		k.acked(sn)
	}
	k.csrcs = ""
	k.uor2(14, "c9 c4 00")
	k.acked(14)
}

// Sections 5.8.2.1 g) and 5.8.3, and RFC 4815 section 5.7. An R-1 packet has no CRC to catch any of these.
func TestListsThatContradictTheirReference(t *testing.T) {
	for name, list := range map[string]string{
		"removal mask that keeps a third item":     "80 03 40",
		"long removal mask that keeps a fifteenth": "82 03 dffe",
		"the same before an insertion":             "ca 03 40 40 cccccccc",
		"wrong Count":                              "83 03 5f",
		"insertion beyond the end":                 "4a 03 08 cccccccc",
		"insertion into an unknown list":           "4a 63 40 cccccccc",
		"removal from an unknown list":             "81 63 7f",
		"both with an unknown list":                "ca 63 7f 40 cccccccc",
	} {
		k := newReliableTalk(t, "aaaaaaaa bbbbbbbb", "02 89 aaaaaaaa bbbbbbbb")
		if got, err := k.deliver(unhex("8444 c9 c4" + list + "9399" + data)); !errors.Is(err, rohc.ErrNoContext) || len(got) > 0 {
			t.Errorf("%s: got %x, %v", name, got, err)
		}
		k.csrcs = "bbbbbbbb"
		k.hear(4, unhex("8444 c9 c4 82 03 5f 9399"+data))

		// Nor can an empty list be a reference.
		k.csrcs = ""
		k.uor2(5, "c9 c4 00")
		if got, err := k.deliver(unhex("8646 c9 c4 4a 05 40 cccccccc 0000" + data)); !errors.Is(err, rohc.ErrNoContext) || len(got) > 0 {
			t.Fatalf("insertion into an empty list: got %x, %v", got, err)
		}
	}
}

// Section 5.8.2.1: in R-mode a ref_id is an SN, whatever gen_ids there were before.
func TestGenerationIsNoReferenceInReliableMode(t *testing.T) {
	k := &talk{newLink(t, rohc.Config{Mode: rohc.Reliable}), "aaaaaaaa"}
	k.initialize(talkIR, 2, "21 63 80 aaaaaaaa", rohc.Unidirectional)
	k.initialize(talkIRDyn, 3, "01 80 aaaaaaaa", rohc.Reliable)
	if got, err := k.deliver(unhex("8444 c9 c4 4a6340cccccccc a29a" + data)); !errors.Is(err, rohc.ErrNoContext) {
		t.Errorf("got %x, %v", got, err)
	}
	k.csrcs = "cccccccc aaaaaaaa"
	k.hear(4, unhex("8444 c9 c4 4a0340cccccccc"+k.checksum(4)+data))
}

// Sections 5.8.1, 5.8.2.1 f) and 5.8.3: a reference list is made of items, whatever becomes of their indexes.
func TestReferenceListOutlastsItsIndexes(t *testing.T) {
	k := &talk{newLink(t, rohc.Config{}), "aaaaaaaa bbbbbbbb"}
	k.initialize(talkIR, 1, "22 01 89 aaaaaaaa bbbbbbbb", rohc.Unidirectional)
	k.csrcs = "cccccccc"
	k.hear(2, unhex("c10285 c9 44 210280cccccccc 72b9"+data))
	k.csrcs = "aaaaaaaa bbbbbbbb dddddddd"
	k.hear(3, unhex("c183e5 c9 44 6b030110dddddddd 8119"+data))
	// Index 0 alone still stands for its new item.
	k.csrcs = "cccccccc"
	k.uor2(4, "c9 44 21 04 00")
	// Each packet inserts a new item into generation 3 under index 1, which the item beside it had.
	for sn := uint16(5); sn < 400; sn++ {
		item := fmt.Sprintf("%08x", sn)
		k.csrcs = item + "aaaaaaaa bbbbbbbb dddddddd"
		k.uor2(sn, fmt.Sprintf("c9 44 69 %02x 03 40", 4+sn%200)+item)
	}
}

// Generations that share no item use up the indexes that are left for old items. The oldest then go.
func TestManyReferenceListsUnderTheSameIndexes(t *testing.T) {
	items := func(generation uint16) (s string) {
		for i := range 15 {
			s += fmt.Sprintf("%04x%04x", generation, i)
		}
		return s
	}
	k := &talk{newLink(t, rohc.Config{}), ""}
	k.initialize(talkIR, 1, "00", rohc.Unidirectional)
	for sn := uint16(2); sn < 40; sn++ {
		k.csrcs = items(sn)
		k.uor2(sn, fmt.Sprintf("c9 44 3f %02x 808182838485868788898a8b8c8d8e", sn)+k.csrcs)
	}
	k.csrcs = items(35)[8:]
	k.uor2(40, "c9 44 8f 23 40")
	if got, err := k.deliver(unhex("d4a980 c9 44 8f 19 40 0000" + data)); !errors.Is(err, rohc.ErrNoContext) {
		t.Errorf("a forgotten generation gave %x, %v", got, err)
	}
}

// Sections 5.7.7.3 and 5.8.6.1. librohc sends the same octets for a list that has not changed.
func TestStrictEmptyExtensionList(t *testing.T) {
	const static = "60000011" + hosts6 + "9c409c42"
	withOptions := unhex("60000000 0014 3c 40" + hosts6 + "1100010400000000 9c409c42000c931b" + data)
	for _, second := range []string{"f8 02 00", "fd 02 00" + static} {
		for strict, want := range map[bool][]byte{false: withOptions, true: unhex("60000000 000c 11 40" + hosts6 + "9c409c42000c931b" + data)} {
			l := newLink(t, rohc.Config{Strict: strict})
			l.expect(unhex("fd029b"+static+"0040 210180 3c00010400000000 931b 0001"+data), withOptions)
			h := unhex(second + "0040 00 931b 0002")
			h[2] = bitCRC(8, h)
			l.expect(append(h, unhex(data)...), want)
		}
	}
}

// The other readings that librohc relies on.
func TestStrictReadings(t *testing.T) {
	start := func(change func(*flow), dynamic string) *script {
		s := newScript(t, rohc.Config{Strict: true}, ipv4RTP, false, change)
		s.step(rtpIR+"00 40 1001 a0 00"+dynamic, irCRC)
		return s
	}
	// Extension 3 of UO-1-ID never updates the context (RFC 4815 section 6.2).
	s := start(func(*flow) {}, "cccc 90 12 0065 00003f20 00 05 80a0")
	s.f.layers[0].ttl = 9
	for _, second := range []string{"b0", "b8", "c0", "c8"} {
		s.step("9c"+second+"ca 64 09  cccc", crcField{1, 3})
	}
	s.f.layers[0].ttl = 64
	s.step("50 cccc", uo0CRC)

	// RTP flags without R-PT clear the padding bit (6.4).
	s = start(func(f *flow) { f.padding = true }, "cccc b0 12 0065 00003f20 00 05 80a0")
	s.refuse("c6 a6 80  c9 40  cccc", uor2CRC, rohc.ErrCRC)

	// A dynamic chain with RX=0 clears X (6.5).
	s = start(func(f *flow) { f.checksum, f.extension = false, true }, "0000 90 12 0065 00003f20 00 15 80a0")
	s.f.extension = false
	s.step("f8 01 00  00 40 1002 a0 00  0000  80 12 0066 00003fc0 00", irCRC)
	s.f.extension = true
	s.refuse("38", uo0CRC, rohc.ErrCRC)

	// An IR packet without a payload sets up the context and is not delivered (RFC 3095 section 5.7.7).
	s = newScript(t, rohc.Config{Strict: true}, ipv4RTP, false, func(f *flow) { f.payload = 0 })
	s.refuse(rtpIR+firstDynamic+"00 05 80a0", irCRC, nil)
	s.f.payload = 20
	s.step("30 cccc", uo0CRC)
}

// ackEvery compresses packets with some SNs, and answers each with a 12-bit ACK after
// a delay. It returns how many of the last hundred were of type 0 or 1.
func (k *talk) ackEvery(sns []uint16, mode rohc.Mode, delay int) (short int) {
	k.Helper()
	k.loseFeedback = true
	for i, sn := range sns {
		if wire := k.carry(k.packet(sn)); wire[0] < 0xc0 && i >= len(sns)-100 {
			short++
		}
		if i >= delay {
			k.tell(fmt.Sprintf("f4 %x%03x 1100", int(mode)+1, sns[i-delay]&0xfff))
		}
	}
	return short
}

func countFrom(first uint16, n int) (sns []uint16) {
	for i := range uint16(n) {
		sns = append(sns, first+i)
	}
	return sns
}

// Sections 5.6.6 and 5.7.6.1: twelve bits name a packet, however far the SN has jumped.
func TestTransitionAcrossAJumpOfTheSN(t *testing.T) {
	for _, jump := range []uint16{100, 3000, 4090, 4096, 5000, 8192, 30000, 40000, 65000, 65500} {
		for _, before := range []int{0, 3, 20} {
			for _, delay := range []int{0, 30} {
				k := &talk{newLink(t, rohc.Config{}), ""}
				k.ackEvery(countFrom(1, 19), rohc.Optimistic, 0)
				k.ackEvery([]uint16{20}, rohc.Unidirectional, 0)
				sns := append(countFrom(21, before), countFrom(21+uint16(before)+jump, 300)...)
				if short := k.ackEvery(sns, rohc.Unidirectional, delay); short < 90 {
					t.Errorf("a jump of %d after %d packets, with ACKs %d packets late: %d of the last 100 were of type 0 or 1", jump, before, delay, short)
				}
			}
		}
	}
}

// Sections 5.6.3 and 4.1: packets may be reordered or repeated before they reach the compressor.
func TestTransitionInAReorderedFlow(t *testing.T) {
	const delay = int(600 * time.Millisecond / tick)
	for _, test := range []struct{ every, depth, short int }{{25, 1, 80}, {4, 1, 30}, {25, 0, 80}, {10, 3, 10}, {50, 20, 20}} {
		sns := countFrom(1, 600)
		for i := test.every; i+test.depth < len(sns); i += test.every {
			if sns[i], sns[i+test.depth] = sns[i+test.depth], sns[i]; test.depth == 0 {
				sns[i] = sns[i-1]
			}
		}
		k := &talk{newLink(t, rohc.Config{RTPPorts: []uint16{0x9c42}}), ""}
		if short := k.ackEvery(sns, rohc.Reliable, delay); short < test.short {
			t.Errorf("%+v: %d of the last 100 packets were of type 0 or 1", test, short)
		}

		k = &talk{newLink(t, rohc.Config{RTPPorts: []uint16{0x9c42}, Mode: rohc.Reliable}), ""}
		k.delay = delay
		var kinds []string
		for _, sn := range sns {
			kinds = append(kinds, kindOf(k.carry(k.packet(sn))))
		}
		if rest := kinds[4*delay:]; slices.Contains(rest, "IR") || slices.Contains(rest, "DYN") || !slices.Contains(rest, "0") && !slices.Contains(rest, "1") {
			t.Errorf("%+v: with our own decompressor the packets were %v", test, rest)
		}
	}
}

// After a long spell without feedback, one reference answers for more packets than twelve bits tell apart.
func TestReliableModeAfterALongSilenceOfFeedback(t *testing.T) {
	k := &talk{newLink(t, rohc.Config{}), ""}
	k.ackEvery(countFrom(1, 50), rohc.Reliable, 0)
	k.ackEvery(countFrom(51, 5000), rohc.Reliable, 5000)
	if short := k.ackEvery(countFrom(5051, 200), rohc.Reliable, 10); short < 90 {
		t.Errorf("%d of the last 100 packets were of type 0 or 1", short)
	}
}

// Section 5.6: each of the six transitions ends, whatever the SN of RTP or ESP does in the middle of it.
func TestEveryTransitionOutlastsAnUntidySN(t *testing.T) {
	modes := []rohc.Mode{rohc.Unidirectional, rohc.Optimistic, rohc.Reliable}
	for _, protocol := range []uint8{header.ProtoUDP, header.ProtoESP} {
		for i, from := range modes {
			for _, to := range slices.Delete(slices.Clone(modes), i, i+1) {
				for _, jump := range []int32{-1, -3, -70, 5000, 1<<31 - 5000} {
					l := newLink(t, rohc.Config{Mode: from, RTPPorts: []uint16{5002}})
					l.delay = 30
					f := voice().with(func(f *flow) { f.protocol = protocol })
					l.run(f, 150)
					if err := l.d.SetMode(to); err != nil {
						t.Fatal(err)
					}
					l.run(f, 20)
					skip(f, uint32(jump))
					if last := l.run(f, 300); last[0] >= 0xc0 {
						t.Errorf("protocol %d from %v to %v, with a jump of %d: the last header is %x", protocol, from, to, jump, last)
					}
				}
			}
		}
	}
}
