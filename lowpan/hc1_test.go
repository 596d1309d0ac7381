package lowpan_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
	"github.com/hcappliance/hcappliance/lowpan"
)

// hc1Vectors are laid out from section 10 of RFC 4944.
var hc1Vectors = map[string][]byte{
	"42 fc 40 80001234":                          local("3a", "80001234"),
	"42 fe 40":                                   local("06", ""),
	"42 f8 40 3b":                                local("3b", ""),
	"42 fa 40 0001000200091234 55":               local("11", "0001000200091234 55"),
	"42 fb e0 40 12 abcd 55":                     local("11", "f0b1 f0b2 0009 abcd 55"),
	"42 fb a0 40 1 1633 abcd 0 55":               local("11", "f0b1 1633 0009 abcd 55"),
	"42 fb 40 40 1633 2 0008 abcd0":              local("11", "1633 f0b2 0008 abcd"),
	"42 fb c0 40 12 0008 abcd 55":                local("11", "f0b1 f0b2 0008 abcd 55"), // a length that cannot be inferred
	"42 f0 40 b8 12345 3b 0":                     ipv6("6b812345", "3b 40", localSource, localDestination, ""),
	"42 6c 01 20010db800000001 0000000000000002": ipv6("60000000", "3a 01", "2001:db8:0:1:212:4b00:102:304", "fe80::2", ""),
	"42 03 60 ff 20010db8000000000000000000000001 ff020000000000000000000000000001 00 00001 1633 2 abcd": ipv6(
		"60000001", "11 ff", "2001:db8::1", "ff02::1", "1633 f0b2 0008 abcd"),
}

func TestHC1Vectors(t *testing.T) {
	c := newCodec(lowpan.Config{})
	for text, packet := range hc1Vectors {
		frame := unhex(text)
		c.expectPacket(t, sample{frame, packet}, testLink)
		for n := range frame {
			cut, err := c.decompress(t, frame[:n], testLink)
			if !errors.Is(err, lowpan.ErrMalformed) && (err != nil || len(packet)-len(cut) != len(frame)-n) {
				t.Errorf("%s cut to %d gives %x, %v", text, n, cut, err)
			}
		}
	}
	if _, err := c.decompress(t, unhex("42 fc 40"), lowpan.Link{}); !errors.Is(err, lowpan.ErrMalformed) {
		t.Errorf("an address derived from nothing: %v", err)
	}
}

func TestHC1InFragments(t *testing.T) {
	r := must(lowpan.NewReassembler(lowpan.Config{}))
	got := reassemble(t, r, 0, unhex("e03a 0001 07 0809"), unhex("c03a 0001 42 fb e0 40 12 abcd 0001020304050607"))
	if want := local("11", "f0b1 f0b2 0012 abcd 00010203040506070809"); !slices.Equal(got, want) {
		t.Errorf("got %x", got)
	}
}

// The frames are in PAN 0xabcd, which becomes a9cd once its Universal/Local bit is cleared.
func TestHC1IdentifierOfAShortAddress(t *testing.T) {
	d := must(standard.NewLoWPANDecompressor(standard.LoWPANConfig{}))
	for _, destination := range []string{"fe80::a9cd:ff:fe00:1234", localDestination} {
		want := ipv6("60000000", "11 40", localSource, destination, "f0b1 f0b2 0009 0000 55")
		copy(want[40:], withChecksum(want[8:40], want[40:]))
		for _, mesh := range []string{"", "91 00124b0001020304 1234"} {
			frame := slices.Concat(testMAC, unhex(mesh+"42 fb e0 40 12"), want[46:])
			if got := convert(t, d, []testenv.Frame{{Data: frame}}); !slices.Equal(got[0], want) {
				t.Errorf("%x gave %x, want %x", frame, got[0], want)
			}
		}
	}
}

func TestTsharkReadsHC1(t *testing.T) {
	t.Parallel()
	const extendedMAC = "41cc 00 cdab 0807060504030201 04030201004b1200"
	m := newModel(4944)
	var frames []testenv.Frame
	var raw [][]byte
	for encoding := range 256 {
		udpEncodings := [][]byte{nil}
		if encoding&7 == 3 {
			udpEncodings = [][]byte{{0x20}, {0x60}, {0xa0}, {0xe0}, {0x00}, {0x40}, {0x80}, {0xc0}}
		} else if encoding&1 != 0 {
			continue
		}
		for _, udpEncoding := range udpEncodings {
			frame := slices.Concat(unhex(extendedMAC), []byte{0x42, byte(encoding)}, udpEncoding, m.octets(60))
			frames, raw = append(frames, testenv.Frame{Data: frame}), append(raw, frame)
		}
	}
	ours := convert(t, must(standard.NewLoWPANDecompressor(standard.LoWPANConfig{})), frames)
	theirs := tshark(t, captureOf(t, linkTypeNoFCS, raw), lowpan.Config{})
	// tshark takes a UDP length that is in line for the payload length too, where section 10.1 has the frame's.
	for i, frame := range raw[:min(len(raw), len(theirs))] {
		if hc1 := frame[len(unhex(extendedMAC)):]; hc1[1]&1 != 0 && hc1[2]&0x20 == 0 {
			be.PutUint16(theirs[i][4:], uint16(len(theirs[i])-40))
		}
	}
	expectPackets(t, theirs, ours)
}
