package standard

import (
	"encoding/hex"
	"errors"
	"os/exec"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/lowpan"
)

func lowpanHex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func lowpanPair(t testing.TB, config LoWPANConfig) (compressor, decompressor Converter) {
	t.Helper()
	compressor, err := NewLoWPANCompressor(config)
	if err != nil {
		t.Fatal(err)
	}
	if decompressor, err = NewLoWPANDecompressor(config); err != nil {
		t.Fatal(err)
	}
	return compressor, decompressor
}

func TestLoWPANFramesWritten(t *testing.T) {
	const (
		ethernet = "001122334455 3456789abcde 86dd"
		from     = ethernet + "60000000 0000 3b40 fe80000000000000 365678fffe9abcde"
	)
	c, _ := lowpanPair(t, LoWPANConfig{})
	// Frame control cc41 or c841, sequence, PAN, then the addresses, least significant octet first.
	for _, tc := range []struct {
		in, want string
		err      error
	}{
		{from + "fe80000000000000 021122fffe334455 000000000000", "41cc 00 cdab 554433feff221100 debc9afeff785634 7a33 3b", nil},
		{ethernet + "45000014" + strings.Repeat("00", 42), "", lowpan.ErrNotIPv6},
		{"0011", "", lowpan.ErrNotIPv6},
		{from + "ff02000000000000 0000000000000001", "41c8 01 cdab ffff debc9afeff785634 7a3b 3b 01", nil},
	} {
		got, err := c.Convert(nil, lowpanHex(tc.in), 0)
		if got = c.More(got); string(got) != string(lowpanHex(tc.want)) || !errors.Is(err, tc.err) {
			t.Errorf("got %x, %v; want %s, %v", got, err, tc.want, tc.err)
		}
	}
}

// The last two octets of each address are 0001 for the source and 0002 for the destination.
var lowpanFramesRead = []struct {
	name, frame string
	err         error
	gives       bool
}{
	{"one PAN", "4188 00 cdab 0200 0100 7a33 3b", nil, true},
	{"two PANs", "0198 00 cdab 0200 3412 0100 7a33 3b", nil, true},
	{"no destination", "0180 00 cdab 0100 7a32 3b 0002", nil, true},
	{"2015, short", "41a8 00 cdab 0200 0100 7a33 3b", nil, true},
	{"2015, extended, one PAN", "01ec 00 cdab 020000feff000002 010000feff000002 7a33 3b", nil, true},
	{"2015, no PAN or sequence", "41ed 020000feff000002 010000feff000002 7a33 3b", nil, true},
	{"2015, no source", "4128 00 0200 7a23 3b 0001", nil, true},
	{"2015, no addresses", "4120 00 cdab 7a22 3b 0001 0002", nil, true},
	{"header elements", "41aa 00 cdab 0200 0100 020f 0000 803f 7a33 3b", nil, true},
	{"payload elements", "41aa 00 cdab 0200 0100 003f 0490 aabbcc00 00f8 7a33 3b", nil, true},
	{"only elements", "41aa 00 cdab 0200 0100 020f 0000", nil, false},
	{"beacon", "0080 00 cdab 0100 ff0f0000", nil, false},
	{"acknowledgement", "0200 07", nil, false},
	{"command", "4388 00 cdab 0200 0100 04", nil, false},
	{"empty", "4188 00 cdab 0200 0100", nil, false},
	{"secured", "4998 00 cdab 0200 0100 0500000000 aabb", ErrLoWPANSecured, false},
	{"not LoWPAN", "4188 00 cdab 0200 0100 0800", lowpan.ErrUnsupported, false},
	{"no frame control", "41", lowpan.ErrMalformed, false},
	{"address cut short", "4188 00 cdab 0200 01", lowpan.ErrMalformed, false},
	{"element cut short", "41aa 00 cdab 0200 0100 020f 00", lowpan.ErrMalformed, false},
	{"reserved mode", "4184 00 cdab 0100 7a33 3b", lowpan.ErrMalformed, false},
}

func TestLoWPANFramesRead(t *testing.T) {
	packet := lowpanHex("60000000 0000 3b40 fe80000000000000 000000fffe000001 fe80000000000000 000000fffe000002")
	_, d := lowpanPair(t, LoWPANConfig{})
	for _, tc := range lowpanFramesRead {
		got, err := d.Convert(nil, lowpanHex(tc.frame), 0)
		if !errors.Is(err, tc.err) || tc.gives && string(got) != string(packet) || !tc.gives && len(got) > 0 {
			t.Errorf("%s: got %x, %v", tc.name, got, err)
		}
	}
}

func TestLoWPANFramesReadAsInTshark(t *testing.T) {
	var frames []testenv.Frame
	for _, tc := range lowpanFramesRead {
		if tc.gives {
			frames = append(frames, testenv.Frame{Data: lowpanHex(tc.frame)})
		}
	}
	const linkType = 230
	path := testenv.WriteFrames(t, linkType, frames)
	out, err := exec.Command(testenv.Tool(t, "tshark"), "-n", "-r", path, "-Tfields", "-eipv6.addr").Output()
	if want := strings.Repeat("fe80::ff:fe00:1,fe80::ff:fe00:2\n", len(frames)); err != nil || string(out) != want {
		t.Errorf("%v:\n%s", err, out)
	}
}

func TestLoWPANFrameLen(t *testing.T) {
	if _, err := NewLoWPANCompressor(LoWPANConfig{FrameLen: MinLoWPANFrameLen - 1}); err == nil {
		t.Error("accepted a frame too short for a fragment")
	}
	g, _ := workload.New(workload.Voice6, 1, 1)
	g.SetPayload(1200)
	in, _ := g.Next(nil)
	// The packet has 1260 octets: 157 fragments of 8 and one of 4, or one of 104, 12 of 96 and one of 4.
	for frameLen, want := range map[int]int{MinLoWPANFrameLen: 158, 127: 14, 2047: 1} {
		c, d := lowpanPair(t, LoWPANConfig{FrameLen: frameLen})
		frame, packet, frames := make([]byte, 0, 2048), make([]byte, 0, 2048), 0
		allocations := testing.AllocsPerRun(1, func() {
			frames = 0
			for frame, _ = c.Convert(frame[:0], in, 0); len(frame) > 0; frame = c.More(frame[:0]) {
				if frames++; len(frame)+header.IEEE802154FCSLen > frameLen {
					t.Fatalf("a frame of %d octets with a limit of %d", len(frame), frameLen)
				}
				packet, _ = d.Convert(packet[:0], frame, 0)
			}
		})
		if frames != want || allocations != 0 || string(packet) != string(header.Ethernet(in).Payload()) {
			t.Errorf("limit %d: %d frames, %v allocations, %d octets restored", frameLen, frames, allocations, len(packet))
		}
	}
}

func TestLoWPANCountsUnfinishedPackets(t *testing.T) {
	// Each packet has 48 octets: its header in FRAG1, and 8 more at offset 5.
	first := func(tag string) string { return "c030" + tag + "7a33 3b" }
	last := func(tag string) string { return "e030" + tag + "05 0001020304050607" }
	for want, fragments := range [][]string{
		{first("0001"), first("0001"), last("0001"), last("0001")}, // each frame is repeated
		{first("0001"), last("0001"), last("0002")},
		{first("0001"), first("0002"), last("0002"), first("0003")}, // one displaced, one still awaited
	} {
		_, d := lowpanPair(t, LoWPANConfig{Config: lowpan.Config{MaxReassemblies: 1}})
		for _, fragment := range fragments {
			if _, err := d.Convert(nil, lowpanHex("4188 00 cdab 0200 0100"+fragment), 0); err != nil {
				t.Fatal(err)
			}
		}
		if got := d.(interface{ Unfinished() int }).Unfinished(); got != want {
			t.Errorf("%q: %d unfinished, want %d", fragments, got, want)
		}
	}
}

func FuzzLoWPANDecompressor(f *testing.F) {
	for _, tc := range lowpanFramesRead {
		f.Add(lowpanHex(tc.frame))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		_, d := lowpanPair(t, LoWPANConfig{Config: lowpan.Config{MaxReassemblies: 1}})
		if packet, err := d.Convert(nil, frame, 0); len(packet) > 0 && (err != nil || !header.IPv6(packet).Valid()) {
			t.Fatalf("%x, %v", packet, err)
		}
	})
}

func BenchmarkLoWPANVoice6(b *testing.B) {
	const flows = 1000
	g, _ := workload.New(workload.Voice6, flows, 1)
	c, d := lowpanPair(b, LoWPANConfig{})
	var plain, compressed [flows][]byte
	for i := range plain {
		plain[i], _ = g.Next(nil)
		compressed[i], _ = c.Convert(nil, plain[i], 0)
	}
	run := func(name string, converter Converter, frames *[flows][]byte) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			out := make([]byte, 0, 2048)
			for i := 0; b.Loop(); i++ {
				if got, err := converter.Convert(out, frames[i%flows], 0); err != nil || len(got) == 0 {
					b.Fatal(err)
				}
			}
		})
	}
	run("compress", c, &plain)
	run("decompress", d, &compressed)
}
