package rohc_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// RFC 3095 section 5.8.4.3, for RTP in transport mode. The SPI is 0x100.
func TestNullESP(t *testing.T) {
	// The SPI and the sequence number are CRC-DYNAMIC, and the trailer is not covered (5.8.7, and RFC 4815 section 2.4).
	rule := ipv4Only.then(8, octets{1, 8}).then(8, octets{5, 8}).then(12, octets{2, 8})
	config := once
	config.NullESP = true
	s := newScript(t, config, rule, true, func(*flow) {})
	// play takes the trailer up to the Authentication Data, first as the packet has it and then as it is sent.
	play := func(text string, field crcField, sequence, original, sent string) (wire []byte) {
		t.Helper()
		const authentication = "a1a2a3a4 a5a6a7a8 a9aaabac"
		plain := s.packet()
		l := s.f.layers[0]
		l.style = idFixed
		packet := l.wrap(s.f, unhex("00000100"+sequence+hexOf(plain[header.IPv4Len:])+original+authentication), header.ProtoESP)
		wire = s.wire(text, field, packet)
		wire = append(append(wire[:len(wire)-s.f.payload], plain[len(plain)-s.f.payload:]...), unhex(sent+authentication)...)
		if got := s.compress(packet); s.compresses && !bytes.Equal(got, wire) {
			t.Fatalf("compressed to\n%x, want\n%x", got, wire)
		}
		s.expect(wire, packet)
		return wire
	}
	// The static chain skips the list. The item starts with its own type, 32, and with it the trailer goes as it is.
	ir := play(rtpIR+"00 40 1001 a0  21 01 80 32 00000100 00000007  cccc  90 12 0065 00003f20 00 05 01", irCRC, "00000007", "0102 02 11", "0102 02 11")
	// The sequence number follows the SN. The padding and the Next Header are left out.
	play("df a6 80  d1 40 42 80a0  cccc", uor2CRC, "00000008", "0102 02 11", "02")
	play("38 cccc", uo0CRC, "00000009", "010203040506 06 11", "06")
	play("40 cccc", uo0CRC, "0000000a", "00 11", "00")
	// Extension 3 with ip, then DF, IPX and NBO; ESeq in 7 bits, and in 31.
	play("c9 a9 80  ca 2c 20 40  cccc", uor2CRC, "00000040", "01 01 11", "01")
	play("ca aa 80  ca 2c 20 80001000  cccc", uor2CRC, "00001000", "01 01 11", "01")
	// Padding of another kind goes with a whole item, and is not removed from then on.
	play("cb ab 80  ca 2c 80 21 02 90 32 00000100 00001001  cccc", uor2CRC, "00001001", "ffff 02 11", "ffff 02 11")
	// That change leaves the CRC-STATIC octets as they were, so the next packet has the longer CRC.
	last := play("cc ac 00 cccc", uor2CRC, "00001002", "eeeeee 03 11", "eeeeee 03")
	// A lost checksum needs the dynamic chain.
	s.f.checksum = false
	whole := play("f8 01 00  00 40 1009 a0  21 02 90 32 00000100 00001003  0000  90 12 006d 00004420 00 05 80a0", irCRC, "00001003", "ff 01 11", "ff 01 11")
	// Another compressor may start the item with the Next Header of the trailer.
	s.compresses = false
	play("f8 01 00  00 40 100a a0  21 02 90 11 00000100 00001004  0000  90 12 006e 000044c0 00 05 80a0", irCRC, "00001004", "ff 01 11", "ff 01 11")

	for name, wire := range map[string][]byte{
		"no room for the trailer": last[:3+12],
		"too much padding":        append(last[:3:3], unhex("ff a1a2a3a4 a5a6a7a8 a9aaabac")...),
		"IR without a trailer":    ir[:len(ir)-s.f.payload-16],
		"two items":               unhex("cd ad 80  ca 2c 80 22 03 89 32 00000100 00000001 32 00000200 00000001" + hexOf(last[5:])),
	} {
		if got, err := s.deliver(wire); !errors.Is(err, rohc.ErrMalformed) {
			t.Errorf("%s: got %x, %v", name, got, err)
		}
		// Without a good packet in between, the context would count as damaged.
		if _, err := s.deliver(whole); err != nil {
			t.Fatal(err)
		}
	}
}

func TestNullESPIsSentOnlyIfAskedFor(t *testing.T) {
	for asked, want := range map[bool]rohc.Profile{false: rohc.ProfileESP, true: rohc.ProfileRTP} {
		for depth := 1; depth <= 2; depth++ {
			l, f := newLink(t, rohc.Config{NullESP: asked, AllFormats: true}), voice()
			if depth == 2 {
				f.layers = append(f.layers, f.layers[0])
			}
			f.layers[0].tunnel = header.ProtoESP
			if l.run(f, 20); l.c.Last().Profile != want || l.c.Contexts() != 1 {
				t.Errorf("with NullESP %v and %d IP headers: %v in %d contexts, want %v", asked, depth, l.c.Last().Profile, l.c.Contexts(), want)
			}
		}
	}
}
