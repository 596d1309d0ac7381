package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func TestBenchCodecHasTheDriversFields(t *testing.T) {
	in := workloadFile(t, workload.Voice6, 10, 2000)
	for _, flags := range [][]string{{"--scheme=rohc"}, {"--scheme=iphc"}, {"--scheme=lowpan"}, {"--scheme=schc", "--rules", anyRuleFile(t)}} {
		var got map[string]any
		if err := json.Unmarshal([]byte(runOffline(t, append([]string{"bench", "codec", "--json", in}, flags...)...).stdout), &got); err != nil {
			t.Fatal(err)
		}
		compressed, _ := converted(t, "compress", in, append(flags, "--framing=standard")...)
		var bytesOut float64
		for _, f := range testenv.ReadFrames(t, compressed) {
			bytesOut += float64(len(f.Data))
		}
		for key, want := range map[string]float64{"packets": 2000, "bytes_in": 2000 * 106, "bytes_out": bytesOut, "mismatches": 0} {
			if got[key] != want {
				t.Errorf("%v: %s is %v, not %v", flags, key, got[key], want)
			}
		}
		for _, key := range []string{"compress_ns", "decompress_ns"} {
			if ns, _ := got[key].(float64); ns <= 0 {
				t.Errorf("%v: %s is %v", flags, key, got[key])
			}
		}
		if allocs, given := got["allocs_per_packet"].(float64); !given || allocs > 0.05 { // Tables grow as the flows start.
			t.Errorf("%v: %v allocations a packet", flags, got["allocs_per_packet"])
		}
	}
}

func TestBenchCodecPrintsEveryRatio(t *testing.T) {
	p := runOffline(t, "bench", "codec", "--packets=500", "--flows=10", "--framing=link", "--workers=2", "--peer", testenv.Peer(t, "librohc_driver"))
	for _, want := range []string{"2 shards over one", "shard over codec", "codec over peer", "\nlibrohc_driver "} {
		if !strings.Contains(p.stdout, want) {
			t.Errorf("no %q in\n%s", want, p.stdout)
		}
	}
}
