package convert

import (
	"bytes"
	"encoding/hex"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func TestClockNeverGoesBackOrLeaps(t *testing.T) {
	const s, start = time.Second, 1_700_000_000 * time.Second
	var c Clock
	for _, step := range []struct{ captured, want time.Duration }{
		{start, 0},
		{start + 2*s, 2 * s},
		{start + 2*s - 1000, 2 * s}, // out of order: it stands still
		{start + 3*s, 3 * s},
		{5 * s, 3 * s}, // set back: it goes on
		{6 * s, 4 * s},
		{1<<63 - 1, 4*s + longestGap},
		{-1 << 63, 4*s + longestGap},
	} {
		if got := c.Tick(step.captured) - Origin; got != step.want {
			t.Errorf("at %v: got %v, want %v", step.captured, got, step.want)
		}
	}
	if c.SetBack != 2 || c.Shortened != 1 {
		t.Errorf("set back %d times, and shortened %d", c.SetBack, c.Shortened)
	}
}

func fromHex(t *testing.T, text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

const (
	macs   = "020000000002 020000000001"
	packet = "4500001c 00010000 4011f6cc c0000201 c0000202 1000 2000 0008 0000"
)

func TestIPPacketIsTheOutermost(t *testing.T) {
	const tunnel = "45000034 00010000 402ff696 c0000201 c0000202 00000800" + packet
	for frame, want := range map[string]string{
		macs + "0800" + packet + "0000abcd":                   packet,
		macs + "88a8 0001 8100 0002 0800" + packet:            packet,
		macs + "8847 00010040 00020140" + packet:              packet,
		macs + "8864 11000001 001e 0021" + packet:             packet,
		macs + "0800" + tunnel:                                tunnel,
		macs + "8100 0002 0800" + packet[:len(packet)-4]:      packet[:len(packet)-4],
		macs + "86dd" + packet:                                "",
		macs + "0806 0001 0800 0604 0001 020000000001 c00002": "",
		macs + "0800": "",
		"0200":        "",
	} {
		if got := IPPacket(fromHex(t, frame)); !bytes.Equal(got, fromHex(t, want)) {
			t.Errorf("%s: got %x", frame, got)
		}
	}
}

func TestStandardROHCLeavesOtherFramesAlone(t *testing.T) {
	padding := strings.Repeat("00", 17)
	cases := []struct {
		in, back   string
		compressed bool
	}{
		{macs + "0800" + packet + padding + "00", macs + "0800" + packet, true},
		{macs + "0800" + packet + padding + "01", macs + "0800" + packet + padding + "01", true},
		{macs + "0800 45", macs + "0800 45", true},
		{macs + "8100 0002 0800" + packet, macs + "8100 0002 0800" + packet, false},
		{macs + "86dd" + packet, macs + "86dd" + packet, false},
		{"0200", "0200", false},
	}
	frames := []testenv.Frame{{Data: fromHex(t, macs+"22f1 00")}} // It would be decompressed, so it cannot be copied.
	for _, c := range cases {
		frames = append(frames, testenv.Frame{Data: fromHex(t, c.in)})
	}
	options := Options{Config: dataplane.DefaultConfig(), Framing: Standard}
	compressed, restored := filepath.Join(t.TempDir(), "rohc"), filepath.Join(t.TempDir(), "ip")
	summary, err := Compress(t.Context(), testenv.WriteFrames(t, layers.LinkTypeEthernet, frames), compressed, options)
	if err != nil || summary.Dropped.String() != "already ROHC (1)" {
		t.Fatal(summary, err)
	}
	if _, err := Decompress(t.Context(), compressed, restored, options); err != nil {
		t.Fatal(err)
	}
	wire, back := testenv.ReadFrames(t, compressed), testenv.ReadFrames(t, restored)
	for i, c := range cases {
		if !bytes.Equal(back[i].Data, fromHex(t, c.back)) || (etherTypeOf(wire[i].Data) == 0x22f1) != c.compressed {
			t.Errorf("%s crossed as %x, and came back as %x", c.in, wire[i].Data, back[i].Data)
		}
	}
}

func TestDigestIgnoresOnlyPadding(t *testing.T) {
	short := []byte{1, 2, 3}
	padded := append(bytes.Clone(short), make([]byte, 57)...)
	if Digest(short) != Digest(padded) || Digest(padded) == Digest(append(padded, 0)) || Digest(short) == Digest(short[:2]) {
		t.Error("only a frame's zero-padded form may share its digest")
	}
}
