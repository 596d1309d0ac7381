package main

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/estimate"
)

func estimated(t *testing.T, args ...string) (r estimate.Report) {
	t.Helper()
	if err := json.Unmarshal([]byte(runOffline(t, append([]string{"estimate", "--json"}, args...)...).stdout), &r); err != nil {
		t.Fatal(err)
	}
	return r
}

func bytesOnTheWire(t *testing.T, path string) (n float64) {
	for _, f := range testenv.ReadFrames(t, path) {
		n += float64(max(len(f.Data), 60) + 4)
	}
	return n
}

func TestEstimateAgreesWithCompress(t *testing.T) {
	for _, kind := range workload.Kinds() {
		in := workloadFile(t, kind, 100, 2000)
		compressed, _ := converted(t, "compress", in)
		var got map[string]any
		if err := json.Unmarshal([]byte(runOffline(t, "estimate", "--json", "--simplex", "--compare=false", in).stdout), &got); err != nil {
			t.Fatal(err)
		}
		lan, wan := bytesOnTheWire(t, in), bytesOnTheWire(t, compressed)
		for key, want := range map[string]float64{"frames": 2000, "lan_bytes": lan, "wan_bytes": wan, "saving": 1 - wan/lan, "mismatches": 0} {
			if got[key] != want {
				t.Errorf("%s: %s is %v, not %v", kind, key, got[key], want)
			}
		}
	}
}

func TestWriteWANMatchesTheReportAndIsRestored(t *testing.T) {
	for _, site := range testenv.Shared(t, "sites/[ot]*.pcap") {
		for _, flags := range []string{"", "--link=satellite --loss=3%", "--link-format=1"} {
			wan := filepath.Join(t.TempDir(), "wan.pcap")
			r := estimated(t, append(strings.Fields(flags), "--compare=false", "--write-wan", wan, site)...)
			if written := bytesOnTheWire(t, wan); written != float64(r.WANBytes) {
				t.Errorf("%s %s: %v bytes were written, and %d reported", site, flags, written, r.WANBytes)
			}
			s := r.Saved
			if sum := s.LinkHeaders + s.IPHeaders + s.Payload + s.Audio + s.Bundling - s.Overhead; sum != int64(r.LANBytes-r.WANBytes) || s.Overhead <= int64(r.UpkeepBytes) {
				t.Errorf("%s %s: %+v does not explain %d bytes of %d", site, flags, s, r.WANBytes, r.LANBytes)
			}
			restored, _ := converted(t, "decompress", wan)
			left := map[string]int{}
			for _, f := range testenv.ReadFrames(t, site) {
				left[string(f.Data)]++
			}
			for _, f := range testenv.ReadFrames(t, restored) {
				left[string(f.Data)]--
			}
			if maps.DeleteFunc(left, func(_ string, n int) bool { return n == 0 }); len(left) > 0 {
				t.Errorf("%s %s: %d frames were not restored once each", site, flags, len(left))
			}
		}
	}
}

func TestEveryFormatIsEstimatedAndCompressed(t *testing.T) {
	for _, path := range testenv.Shared(t, "formats/*.pcap*") {
		r := estimated(t, "--compare=false", path)
		if back := thereAndBack(t, path); r.Frames == 0 || r.Mismatches > 0 || uint64(len(back)) != r.Frames {
			t.Errorf("%s: %d frames, %d mismatches, and %d came back from compress", path, r.Frames, r.Mismatches, len(back))
		}
	}
}

func TestEstimateOfRealTrafficCountsEveryFrame(t *testing.T) {
	for _, path := range testenv.Shared(t, "traffic/*.pcap*") {
		for _, flag := range []string{"--simplex", "--link=satellite"} {
			if r := estimated(t, "--compare=false", "--keep-fcs", flag, path); float64(r.LANBytes) != bytesOnTheWire(t, path) || r.Mismatches+r.Lost > 0 {
				t.Errorf("%s %s: %d LAN bytes, %+v", path, flag, r.LANBytes, r.Result)
			}
		}
	}
}

func TestEstimateFlagsChooseTheLink(t *testing.T) {
	in := workloadFile(t, workload.Voice, 2, 20)
	file := filepath.Join(t.TempDir(), "site.yaml")
	if err := os.WriteFile(file, []byte("link: microwave\nsimplex: true\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for flags, want := range map[string]estimate.Link{
		"--config=" + file:                 {DelayMS: 1},
		"--simplex=false --config=" + file: {TwoWay: true, DelayMS: 1},
		"":                                 {TwoWay: true},
		"--loss=2%":                        {TwoWay: true, Loss: 0.02},
		"--delay=0s":                       {TwoWay: true},
		"--link=satellite":                 {TwoWay: true, DelayMS: 300},
		"--link=microwave --simplex":       {DelayMS: 1},
	} {
		want.Format = 2
		if got := estimated(t, append(strings.Fields(flags), "--compare=false", in)...).Link; got != want {
			t.Errorf("%q: got %+v, want %+v", flags, got, want)
		}
	}
}

func TestEstimateOfARoutedLinkCountsItsHeaders(t *testing.T) {
	// A lone call puts each packet in a datagram of its own, which costs more than its headers can save.
	// WireGuard would make 142 bytes of its 78.
	for calls, saving := range map[int][2]float64{1: {1 - 142.0/78, -0.1}, 100: {0.55, 0.7}} {
		r := estimated(t, "--routed", "--compare=false", workloadFile(t, workload.Voice, calls, 500*calls))
		if !r.Link.Routed || r.Lost+r.Mismatches > 0 || r.Saving < saving[0] || r.Saving > saving[1] || r.UpkeepBytes > r.WANBytes/10 {
			t.Errorf("%d calls give %+v, with %d bytes of upkeep", calls, r.Result, r.UpkeepBytes)
		}
	}
}

func TestEstimateReadsAPipe(t *testing.T) {
	pipeIn(t, workloadFile(t, workload.Voice, 2, 20)).Close()
	if r := estimated(t, "-"); r.Frames != 20 || r.Capture != "standard input" {
		t.Errorf("%d frames of %s", r.Frames, r.Capture)
	}
}

func TestEstimateWarnsOfACutCapture(t *testing.T) {
	in := workloadFile(t, workload.Voice, 2, 20)
	if err := os.Truncate(in, 24+20*(16+74)-5); err != nil {
		t.Fatal(err)
	}
	if p := runOffline(t, "estimate", in); !strings.Contains(p.stdout, "19 frames") || !strings.Contains(p.stderr, "warning: the last packet is cut off") {
		t.Errorf("printed %s%s", p.stdout, p.stderr)
	}
}

func TestEstimateKeepsAFileNameAsText(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows allows no such name")
	}
	dir := t.TempDir()
	in, page := filepath.Join(dir, "<img src=x onerror=alert(1)>\x1b[2J.pcap"), filepath.Join(dir, "page.html")
	if err := os.Rename(workloadFile(t, workload.Voice, 10, 500), in); err != nil {
		t.Fatal(err)
	}
	p := runOffline(t, "estimate", in, "--html", page)
	html, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	if strings.Contains(p.stdout+p.stderr, "\x1b") || !strings.Contains(p.stdout, `\x1b[2J.pcap: saving`) {
		t.Errorf("printed %q", p)
	}
	if strings.Contains(string(html), "<img") || !strings.Contains(string(html), "&lt;img src=x") {
		t.Error("the name is not text on the page")
	}
}

func TestOnlyEstimateGuessesAndOnlyUnlessToldNotTo(t *testing.T) {
	var frames []testenv.Frame
	for _, frame := range workloadFrames(t, workload.Voice, 3, 60) {
		frames = append(frames, frame, frame)
	}
	in := testenv.WriteFrames(t, layers.LinkTypeEthernet, frames)
	if r := estimated(t, "--compare=false", in); r.Frames != 60 || len(r.Guesses) != 1 || r.Guesses[0].Flag != "--keep-duplicates" {
		t.Errorf("%d frames, %+v", r.Frames, r.Guesses)
	}
	file := filepath.Join(t.TempDir(), "settings.yaml")
	if err := os.WriteFile(file, []byte("keep-duplicates: true\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, off := range []string{"--keep-duplicates", "--config=" + file} {
		if r := estimated(t, "--compare=false", off, in); r.Frames != 120 || len(r.Guesses) != 0 {
			t.Errorf("%s: %d frames, %+v", off, r.Frames, r.Guesses)
		}
	}
	if back := thereAndBack(t, in); len(back) != 120 {
		t.Errorf("%d frames came back from compress", len(back))
	}
}
