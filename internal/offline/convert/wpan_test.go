package convert

import (
	"bytes"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/offline/wpan"
)

// radioFrames returns more IEEE 802.15.4 frames than a sample holds, without an FCS, and the packet in each.
func radioFrames(t *testing.T, options Options) (frames, packets []testenv.Frame) {
	t.Helper()
	generator, err := workload.New(workload.Voice6, 3, 1)
	if err != nil {
		t.Fatal(err)
	}
	for range sampleFrames + 44 {
		data, at := generator.Next(nil)
		frames = append(frames, testenv.Frame{Data: data, Time: at})
		packets = append(packets, testenv.Frame{Data: IPPacket(data)})
	}
	out := filepath.Join(t.TempDir(), "radio")
	options.MTU = 1000
	if _, err := Compress(t.Context(), testenv.WriteFrames(t, layers.LinkTypeEthernet, frames), out, options); err != nil {
		t.Fatal(err)
	}
	return testenv.ReadFrames(t, out), packets
}

// kermit is the FCS of IEEE 802.15.4, a bit at a time.
func kermit(b []byte) (crc uint16) {
	for _, octet := range b {
		crc ^= uint16(octet)
		for range 8 {
			crc = crc>>1 ^ crc&1*0x8408
		}
	}
	return crc
}

func TestTrailerIsJudgedWithoutPackets(t *testing.T) {
	for frame, want := range map[string]wpan.Trailer{
		"\x02\x00\x07": wpan.None, "\x02\x00\x07\x00\x00": wpan.Blank, "\x02\x00\x07\xe0\xe5": wpan.CC24xx, "\x02\x00\x07\x12\x34": wpan.CRC16,
	} {
		s, err := newWPANStage(Options{}, capture.IEEE802154, nil, nil)
		if err != nil {
			t.Fatal(err)
		}
		s.sample = slices.Repeat([]wpanFrame{{Record: capture.Record{Data: []byte(frame)}}}, 8)
		if got := s.judge(); got != want {
			t.Errorf("%x: %q, want %q", frame, got, want)
		}
	}
}

func TestTrailersOfRadioFrames(t *testing.T) {
	options := Options{Config: dataplane.DefaultConfig(), Framing: Standard}
	options.Config.Scheme = link.LoWPAN
	frames, packets := radioFrames(t, options)
	fcs := func(b []byte, wrong uint16) []byte { return []byte{byte(kermit(b) ^ wrong), byte(kermit(b) >> 8)} }
	right := func(b []byte) []byte { return fcs(b, 0) }
	fixed := func(s string) func([]byte) []byte { return func([]byte) []byte { return []byte(s) } }
	wrong := func(b []byte) []byte { return fcs(b, 1) }
	for name, tc := range map[string]struct {
		link      capture.LinkType
		good, bad func([]byte) []byte // If there is a bad trailer, every third frame has it.
		asked     wpan.Trailer
		guess     string
		fails     bool
	}{
		"FCS":            {link: capture.IEEE802154, good: right, bad: wrong},
		"no FCS":         {link: capture.IEEE802154NoFCS, good: fixed("")},
		"undeclared FCS": {link: capture.IEEE802154NoFCS, good: right, guess: "an FCS"},
		"FCS left off":   {link: capture.IEEE802154, good: fixed(""), guess: "no FCS"},
		"zeros":          {link: capture.IEEE802154, good: fixed("\x00\x00"), guess: "zeros"},
		"CC24xx":         {link: capture.IEEE802154, good: fixed("\xe0\xe5"), bad: fixed("\xd0\x45"), guess: "CC24xx"},
		"CC24xx, asked":  {link: capture.IEEE802154, good: fixed("\xe0\xe5"), asked: wpan.CC24xx},
		"guess off":      {link: capture.IEEE802154, good: fixed("\xe0\xe5"), asked: wpan.CRC16, fails: true},
		"all wrong":      {link: capture.IEEE802154, good: wrong, fails: true},
	} {
		var in, want []testenv.Frame
		for i, frame := range frames {
			trailer := tc.good
			if tc.bad != nil && i%3 == 0 {
				trailer = tc.bad
			} else {
				want = append(want, packets[i])
			}
			in = append(in, testenv.Frame{Time: frame.Time, Data: slices.Concat(frame.Data, trailer(frame.Data))})
		}
		out := filepath.Join(t.TempDir(), "ip")
		options.Trailer = tc.asked
		summary, err := Decompress(t.Context(), testenv.WriteFrames(t, layers.LinkType(tc.link), in), out, options)
		if (err != nil) != tc.fails {
			t.Errorf("%s: %v", name, err)
		}
		if err != nil {
			continue
		}
		same := slices.EqualFunc(testenv.ReadFrames(t, out), want, func(a, b testenv.Frame) bool { return bytes.Equal(a.Data, b.Data) })
		warnings := strings.Join(summary.Warnings, "")
		if !same || int(summary.Dropped.Total()) != len(in)-len(want) || (warnings == "") != (tc.guess == "") || !strings.Contains(warnings, tc.guess) {
			t.Errorf("%s: the right packets: %v; %+v", name, same, summary)
		}
	}
}
