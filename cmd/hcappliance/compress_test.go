package main

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// converted runs compress or decompress, and returns the output's path and what was said.
func converted(t *testing.T, command, in string, flags ...string) (out, said string) {
	t.Helper()
	out = filepath.Join(t.TempDir(), "out.pcap")
	return out, runOffline(t, append([]string{command, in, out}, flags...)...).stderr
}

func thereAndBack(t *testing.T, in string, flags ...string) []testenv.Frame {
	t.Helper()
	compressed, _ := converted(t, "compress", in, flags...)
	restored, _ := converted(t, "decompress", compressed, flags...)
	return testenv.ReadFrames(t, restored)
}

func requireSameFrames(t *testing.T, got, want []testenv.Frame) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if !bytes.Equal(got[i].Data, want[i].Data) {
			t.Fatalf("frame %d is\n%x, not\n%x", i+1, got[i].Data, want[i].Data)
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d frames, not %d", len(got), len(want))
	}
}

// mapFrames changes each frame, and leaves out those that become nil.
func mapFrames(frames []testenv.Frame, change func([]byte) []byte) (changed []testenv.Frame) {
	for _, f := range frames {
		if f.Data = change(f.Data); f.Data != nil {
			changed = append(changed, f)
		}
	}
	return changed
}

func zeroPadded(frame []byte) []byte {
	return append(bytes.Clone(frame), make([]byte, max(0, header.MinFrameLen-len(frame)))...)
}

func anyRuleFile(t *testing.T) string {
	t.Helper()
	rules := filepath.Join(t.TempDir(), "rules.json")
	runOffline(t, "schc", "learn", workloadFile(t, workload.Voice6, 3, 30), "-o", rules)
	return rules
}

// requireEveryRoundTrip takes a capture through every scheme in both framings.
func requireEveryRoundTrip(t *testing.T, path, rules string) {
	frames := testenv.ReadFrames(t, path)
	if learnt := filepath.Join(t.TempDir(), "rules.json"); slices.ContainsFunc(frames, isIPv6Frame) {
		runOffline(t, "schc", "learn", path, "-o", learnt)
		rules = learnt
	}
	for _, scheme := range []string{"auto", "rohc", "iphc", "lowpan", "schc"} {
		compressed, _ := converted(t, "compress", path, "--scheme", scheme, "--rules", rules, "--max-flows=1000")
		restored, _ := converted(t, "decompress", compressed, "--rules", rules)
		requireSameFrames(t, testenv.ReadFrames(t, restored), frames)
	}
	carried := slices.DeleteFunc(mapFrames(frames, zeroPadded), func(f testenv.Frame) bool {
		return header.Ethernet(f.Data).Type() == header.EtherTypeROHC
	})
	requireSameFrames(t, mapFrames(thereAndBack(t, path, "--framing=standard"), zeroPadded), carried)
	for _, scheme := range []string{"iphc", "lowpan", "schc"} {
		want := mapFrames(frames, func(frame []byte) []byte {
			if packet := convert.IPPacket(frame); scheme != "lowpan" || isIPv6Frame(testenv.Frame{Data: frame}) && len(packet) < 2048 {
				return packet
			}
			return nil
		})
		if len(want) == 0 {
			continue
		}
		compressed, said := converted(t, "compress", path, "--framing=standard", "--scheme", scheme, "--rules", rules)
		restored, _ := converted(t, "decompress", compressed, "--framing=standard", "--rules", rules)
		requireSameFrames(t, testenv.ReadFrames(t, restored), want)
		if n := len(frames) - len(want); n > 0 && !strings.Contains(said, fmt.Sprintf("dropped %d:", n)) {
			t.Errorf("%s left out %d frames, and said %q", scheme, n, said)
		}
	}
}

func isIPv6Frame(f testenv.Frame) bool { return header.IPv6(convert.IPPacket(f.Data)).Valid() }

func TestRealTrafficComesBackInEverySchemeAndFraming(t *testing.T) {
	rules := anyRuleFile(t)
	for i, path := range testenv.Shared(t, "traffic/*.pcap*") {
		if !testing.Short() || i%8 == 0 {
			t.Run(filepath.Base(path), func(t *testing.T) { requireEveryRoundTrip(t, path, rules) })
		}
	}
}

func TestAwkwardTrafficComesBackInEverySchemeAndFraming(t *testing.T) {
	g, frames := awkward.New(1, 20), make([]testenv.Frame, 4000)
	for i := range frames {
		frames[i].Data, frames[i].Time = g.Next(nil)
	}
	requireEveryRoundTrip(t, testenv.WriteFrames(t, layers.LinkTypeEthernet, frames), "")
}

func TestROHCVectorsThroughTheCommands(t *testing.T) {
	const ports = "--rtp-ports=1234,36780,33238,5020,5002,5006"
	for i, path := range testenv.Shared(t, "vectors/rohc/*/*/ip.pcap") {
		if testing.Short() && i%8 != 0 {
			continue
		}
		dir := filepath.Dir(path)
		t.Run(filepath.Base(filepath.Dir(dir))+"/"+filepath.Base(dir), func(t *testing.T) {
			want := testenv.ReadFrames(t, path)
			for _, cids := range []string{"small", "large"} {
				streams, _ := filepath.Glob(filepath.Join(dir, "rohc-*"+cids+".pcap"))
				ours, _ := converted(t, "compress", path, "--framing=standard", "--cids", cids, ports)
				for _, stream := range append(streams, ours) {
					restored, _ := converted(t, "decompress", stream, "--framing=standard", "--cids", cids)
					requireSameFrames(t, testenv.ReadFrames(t, restored), want)
				}
			}
		})
	}
}

func TestPeerReadsWhatCompressWrites(t *testing.T) {
	peer := testenv.Peer(t, "librohc_driver")
	for _, kind := range []workload.Kind{workload.Voice, workload.Voice6, workload.UDP, workload.TCPAcks} {
		for cids, option := range map[string][]string{"small": {"small"}, "large": nil} {
			in, restored := workloadFile(t, kind, 10, 500), filepath.Join(t.TempDir(), "ip.pcap")
			compressed, _ := converted(t, "compress", in, "--framing=standard", "--cids", cids)
			if said, err := exec.Command(peer, append([]string{"decompress", compressed, restored}, option...)...).CombinedOutput(); err != nil {
				t.Fatalf("%s, %s CIDs: %v: %s", kind, cids, err, said)
			}
			requireSameFrames(t, testenv.ReadFrames(t, restored), testenv.ReadFrames(t, in))
		}
	}
}

func TestLoWPANVectorsThroughTheCommands(t *testing.T) {
	for _, path := range testenv.Shared(t, "vectors/lowpan/*.pcap") {
		restored, _ := converted(t, "decompress", path, "--framing=standard", "--context=0=aaaa::/64")
		packets := testenv.ReadFrames(t, restored)
		if len(packets) == 0 || slices.ContainsFunc(packets, func(f testenv.Frame) bool { return !header.IPv6(f.Data).Valid() }) {
			t.Fatalf("%s gave %d packets, not all of them IPv6", path, len(packets))
		}
		flags := []string{"--framing=standard", "--scheme=lowpan", "--context=0=aaaa::/64", "--mtu=90"}
		compressed, _ := converted(t, "compress", restored, flags...)
		for _, f := range testenv.ReadFrames(t, compressed) {
			if len(f.Data) > 90-header.IEEE802154FCSLen {
				t.Fatalf("a frame of %d bytes", len(f.Data))
			}
		}
		again, _ := converted(t, "decompress", compressed, flags...)
		requireSameFrames(t, testenv.ReadFrames(t, again), packets)
	}
}

func TestSCHCVectorsThroughTheCommands(t *testing.T) {
	var vectors struct {
		RuleSets map[string]json.RawMessage `json:"rule_sets"`
		Cases    []struct {
			Name, Direction, Packet, SCHC, Decompressed string
			RuleSet                                     string `json:"rule_set"`
		}
	}
	text, err := os.ReadFile(testenv.Shared(t, "vectors/schc/vectors.json")[0])
	if err == nil {
		err = json.Unmarshal(text, &vectors)
	}
	if err != nil || len(vectors.Cases) == 0 {
		t.Fatal(len(vectors.Cases), err)
	}
	one := func(text string) []testenv.Frame {
		data, err := hex.DecodeString(text)
		if err != nil {
			t.Fatal(err)
		}
		return []testenv.Frame{{Data: data}}
	}
	for _, c := range vectors.Cases {
		t.Run(c.Name, func(t *testing.T) {
			rules := filepath.Join(t.TempDir(), "rules.json")
			if err := os.WriteFile(rules, vectors.RuleSets[c.RuleSet], 0o600); err != nil {
				t.Fatal(err)
			}
			flags := []string{"--framing=standard", "--scheme=schc", "--rules", rules, "--direction", c.Direction}
			compressed, _ := converted(t, "compress", testenv.WriteFrames(t, layers.LinkTypeRaw, one(c.Packet)), flags...)
			requireSameFrames(t, testenv.ReadFrames(t, compressed), one(c.SCHC))
			restored, _ := converted(t, "decompress", compressed, flags...)
			requireSameFrames(t, testenv.ReadFrames(t, restored), one(c.Decompressed))
		})
	}
}

func TestSCHCFragmentsFitTheMTUAndAMissingOneIsReported(t *testing.T) {
	in := workloadFile(t, workload.Voice6, 3, 30)
	flags := []string{"--framing=standard", "--scheme=schc", "--rules", anyRuleFile(t), "--mtu=20"}
	compressed, _ := converted(t, "compress", in, flags...)
	fragments := testenv.ReadFrames(t, compressed)
	if slices.ContainsFunc(fragments, func(f testenv.Frame) bool { return len(f.Data) > 20 }) {
		t.Error("a fragment is longer than the MTU")
	}
	restored, said := converted(t, "decompress", testenv.WriteFrames(t, 147, fragments[:len(fragments)-1]), flags...)
	requireSameFrames(t, testenv.ReadFrames(t, restored), mapFrames(testenv.ReadFrames(t, in)[:29], convert.IPPacket))
	if !strings.Contains(said, "dropped 1: packets whose fragments") {
		t.Errorf("said %q", said)
	}
}

func TestLinkFramesFitTheMTU(t *testing.T) {
	frames := workloadFrames(t, workload.UDP, 2, 20)
	frames[7].Data = append(frames[7].Data, make([]byte, 1400)...)
	compressed, _ := converted(t, "compress", testenv.WriteFrames(t, layers.LinkTypeEthernet, frames), "--mtu=600", "--payload=off")
	if slices.ContainsFunc(testenv.ReadFrames(t, compressed), func(f testenv.Frame) bool { return len(f.Data) > 614 }) {
		t.Error("a frame is longer than the MTU")
	}
	restored, _ := converted(t, "decompress", compressed)
	requireSameFrames(t, testenv.ReadFrames(t, restored), frames)
}

func TestBundleThatTheCaptureCutsOffIsReported(t *testing.T) {
	frames := workloadFrames(t, workload.UDP, 2, 20)
	frames[19].Data = append(frames[19].Data, make([]byte, 1400)...)
	compressed, _ := converted(t, "compress", testenv.WriteFrames(t, layers.LinkTypeEthernet, frames), "--mtu=600", "--payload=off")
	parts := testenv.ReadFrames(t, compressed)
	restored, said := converted(t, "decompress", testenv.WriteFrames(t, layers.LinkTypeEthernet, parts[:len(parts)-1]))
	if requireSameFrames(t, testenv.ReadFrames(t, restored), frames[:19]); !strings.Contains(said, "other parts are missing (2)") {
		t.Errorf("said %q", said)
	}
}

func TestDamagedBundleIsDroppedAndCounted(t *testing.T) {
	sent := workloadFrames(t, workload.Voice, 100, 3000)
	compressed, _ := converted(t, "compress", testenv.WriteFrames(t, layers.LinkTypeEthernet, sent))
	bundles := testenv.ReadFrames(t, compressed)
	bundles[len(bundles)/2].Data[40] ^= 1
	restored, said := converted(t, "decompress", testenv.WriteFrames(t, layers.LinkTypeEthernet, bundles))
	got := testenv.ReadFrames(t, restored)
	if len(got) >= len(sent) || len(got) < len(sent)*9/10 || !strings.Contains(said, "malformed (1)") || !strings.Contains(said, "missing or damaged") {
		t.Errorf("%d of %d frames came back: %s", len(got), len(sent), said)
	}
	for _, f := range got {
		at := slices.IndexFunc(sent, func(s testenv.Frame) bool { return bytes.Equal(s.Data, f.Data) })
		if at < 0 {
			t.Fatalf("%x was not sent, or not at that point", f.Data)
		}
		sent = sent[at+1:]
	}
}

func TestBothDirectionsOfAWANAreRestored(t *testing.T) {
	var wan, want []testenv.Frame
	for end, kind := range []workload.Kind{workload.Voice, workload.TCPAcks} {
		in := workloadFile(t, kind, 100, 1000)
		compressed, _ := converted(t, "compress", in)
		want = append(want, testenv.ReadFrames(t, in)...)
		wan = append(wan, mapFrames(testenv.ReadFrames(t, compressed), func(frame []byte) []byte {
			if header.Ethernet(frame).Type() == 0x88b5 {
				frame[11] += byte(end) // the source address
			}
			return frame
		})...)
	}
	slices.SortStableFunc(wan, func(a, b testenv.Frame) int { return int(a.Time - b.Time) })
	restored, _ := converted(t, "decompress", testenv.WriteFrames(t, layers.LinkTypeEthernet, wan))
	got := testenv.ReadFrames(t, restored)
	slices.SortStableFunc(got, func(a, b testenv.Frame) int { return len(b.Data) - len(a.Data) })
	requireSameFrames(t, got, want)
}

func TestOutputKeepsTheCapturesTimes(t *testing.T) {
	frames := workloadFrames(t, workload.Voice, 100, 900)
	for i := range frames[300:] {
		frames[300+i].Time += []time.Duration{1000 * time.Hour, -time.Hour}[i/300]
	}
	got := thereAndBack(t, testenv.WriteFrames(t, layers.LinkTypeEthernet, frames), "--hold=2ms")
	requireSameFrames(t, got, frames)
	for i, f := range got {
		// The bundle that is open when the clock is set back leaves by the new time.
		if held := f.Time - frames[i].Time; (held < 0 || held > 2*time.Millisecond) && (i < 585 || i >= 600) {
			t.Fatalf("frame %d was held for %v", i, held)
		}
	}
}

func TestOutputMayReplaceTheInput(t *testing.T) {
	path := workloadFile(t, workload.Voice, 100, 20_000) // longer than the reader's buffer
	want := testenv.ReadFrames(t, path)
	runOffline(t, "compress", path, path)
	if n := len(testenv.ReadFrames(t, path)); n > len(want)/2 {
		t.Errorf("%d frames became %d", len(want), n)
	}
	runOffline(t, "decompress", path, path)
	requireSameFrames(t, testenv.ReadFrames(t, path), want)
}

func TestWrongFramingIsPointedOut(t *testing.T) {
	in := workloadFile(t, workload.Voice, 100, 500)
	for _, tc := range [][3]string{{"link", "standard", "leave out --framing standard"}, {"standard", "link", "add --framing standard"}} {
		compressed, _ := converted(t, "compress", in, "--framing", tc[0])
		if _, said := converted(t, "decompress", compressed, "--framing", tc[1]); !strings.Contains(said, tc[2]) {
			t.Errorf("%s read as %s: %s", tc[0], tc[1], said)
		}
	}
}

func TestEmptyCaptureStaysEmpty(t *testing.T) {
	empty := testenv.WriteFrames(t, layers.LinkTypeEthernet, nil)
	for _, flags := range [][]string{nil, {"--framing=standard"}, {"--framing=standard", "--scheme=lowpan"}} {
		requireSameFrames(t, thereAndBack(t, empty, flags...), nil)
	}
}
