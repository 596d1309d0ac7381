package codecbench

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func defaults(framing convert.Framing) Options {
	return Options{Options: convert.Options{Config: dataplane.DefaultConfig(), Framing: framing}, Workers: 1}
}

func TestGrowthIsManyOverFew(t *testing.T) {
	few, many := Workload{workload.Field, 2, 100}, Workload{workload.Field, 20, 1000}
	g := must(MeasureGrowth(t.Context(), few, many, defaults(convert.Standard).Options))
	if want := round(g.Many.CompressNS/g.Few.CompressNS, 2); g.Few.Packets != 100 || g.Many.Packets != 1000 || g.Cost.Compress != want {
		t.Errorf("got %+v over %+v = %+v", g.Many, g.Few, g.Cost)
	}
}

func TestBusiestSecondCountsFlowsThatSendTogether(t *testing.T) {
	frames := must(Workload{workload.Voice, 10, 10}.Generate(t.Context()))
	if got := frames.busiestSecond(); got != 10 {
		t.Errorf("got %d flows, want 10", got)
	}
	for i := range frames.list {
		frames.list[i].time = time.Duration(i) * time.Second / 4
	}
	if got := frames.busiestSecond(); got != 4 {
		t.Errorf("with four packets a second, got %d flows", got)
	}
}

var sink []byte

func TestMeasureStartsAfreshAndCountsOnlyTheRuns(t *testing.T) {
	starts, r := 0, &Result{Packets: 1000}
	allocate := func() error {
		for range 1000 {
			sink = make([]byte, 64)
		}
		return nil
	}
	err := measure(t.Context(), subject{r, func() (compress, decompress func() error, err error) {
		starts++
		return allocate, func() error { return nil }, allocate()
	}})
	if err != nil || starts != 7 || *r.Allocs < 1 || *r.Allocs > 1.05 || r.CompressNS <= 0 {
		t.Errorf("%d runs, %v allocations, %v ns, %v", starts, *r.Allocs, r.CompressNS, err)
	}
}

func TestManyFlowsGetEnoughChannels(t *testing.T) {
	const flows = 20_000
	c := must(newCodec(must(Workload{workload.UDP, flows, 2 * flows}.Generate(t.Context())), defaults(convert.Standard).Options))
	var load [2]int
	for i, f := range c.in.list[:flows] {
		if load[f.channel]++; c.in.list[flows+i].channel != f.channel {
			t.Fatalf("flow %d changed its channel", i)
		}
	}
	if s := must(c.check()); c.channels != 2 || max(load[0], load[1]) > channelFlows || s.Mismatches > 0 {
		t.Errorf("%d channels hold %v flows, with %d mismatches", c.channels, load, s.Mismatches)
	}
}

func TestFragmentsAreTimedAndChecked(t *testing.T) {
	options := defaults(convert.Standard)
	options.Config.Scheme, options.MTU = link.LoWPAN, 90
	frames := must(Workload{workload.Voice6, 5, 100}.Generate(t.Context()))
	frames.add([]byte("not a frame of IPv6"), 0, 0)
	c := must(newCodec(frames, options.Options))
	if s := must(c.check()); !c.several || len(c.wire.list) != 200 || s.Packets != 100 || s.Mismatches > 0 {
		t.Errorf("%d frames crossed: %+v", len(c.wire.list), s.Result)
	}
}

func TestShardsShareTheFlows(t *testing.T) {
	options := defaults(convert.Link)
	options.Workers = 2
	frames := must(Workload{workload.TCPAcks, 100, 3000}.Generate(t.Context()))
	if s := newShards(frames, options.Options, 2); min(len(s.in[0].list), len(s.in[1].list)) < 1000 {
		t.Errorf("the shards have %d and %d frames", len(s.in[0].list), len(s.in[1].list))
	}
	r := must(Run(t.Context(), frames, options))
	if r.Packets != 3000 || r.Wrong() > 0 || r.BytesOut >= r.Codec.BytesOut || *r.Scaling != *r.OneWorker.over(r.Result) || *r.ShardCost != *r.OneWorker.over(r.Codec) {
		t.Errorf("%+v %+v", r, r.Result)
	}
}

func TestDifferences(t *testing.T) {
	frames := func(text string) (list []frame) {
		for _, b := range []byte(text) {
			list = append(list, frame{data: []byte{b}})
		}
		return list
	}
	for restored, want := range map[string]int{"caba": 0, "aab": 1, "aabx": 1, "abbc": 1, "aabcc": 1, "": 4} {
		if got := differences(frames("aabc"), frames(restored)); got != want {
			t.Errorf("%q: got %d, want %d", restored, got, want)
		}
	}
}

func TestPeerIsGivenTheFramesAndMatchingOptions(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs a shell")
	}
	dir, scratch := t.TempDir(), t.TempDir()
	t.Setenv("TMPDIR", scratch)
	options := defaults(convert.Standard)
	options.Config.SmallCIDs, options.Config.RTPPorts, options.Peer = true, []uint16{5002, 7}, filepath.Join(dir, "peer")
	frames := must(Workload{workload.Voice, 5, 100}.Generate(t.Context()))
	try := func(script string) (*Report, error) {
		if err := os.WriteFile(options.Peer, []byte("#!/bin/sh\n"+script), 0o700); err != nil {
			t.Fatal(err)
		}
		return Run(t.Context(), frames, options)
	}
	r, err := try(`[ "$1 $3 $4 $5" = "bench - small rtp=5002,7" ] || exit 2
echo "{\"packets\":100,\"bytes_in\":$(wc -c <"$2"),\"mismatches\":3,\"compress_ns\":1e9,\"decompress_ns\":2e9}"; exit 1`)
	if err != nil {
		t.Fatal(err)
	}
	if r.Peer.BytesIn != 24+100*(16+74) || r.Peer.Mismatches != 3 || r.Speedup.Decompress != round(2e9/r.DecompressNS, 2) {
		t.Errorf("%+v %+v", r.Peer, r.Speedup)
	}
	for script, want := range map[string]string{"echo no library >&2; exit 2": "no library", "echo hello": "not the JSON"} {
		if _, err := try(script); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", script, err)
		}
	}
	if left := must(os.ReadDir(scratch)); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestMemoryIsMeasuredWithRoomForTheFlows(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs /proc")
	}
	m := must(MeasureMemory(t.Context(), Workload{Kind: workload.TCPAcks, Flows: 20_000}, defaults(convert.Link).Options))
	if m.Contexts < 19_000 || m.BytesPerFlow < 2*header.IPv4Len {
		t.Errorf("%+v", m)
	}
}
