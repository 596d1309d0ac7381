package livebench

import (
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func TestSearchFindsTheLimit(t *testing.T) {
	for _, tc := range []struct{ subject, generator float64 }{{90e3, 5e6}, {1.3e6, 5e6}, {9e6, 1.7e6}, {1.5e6, 1.55e6}} {
		best, limited := search(t.Context(), func(rate float64) trial {
			offered := min(rate, tc.generator)
			return trial{offered: offered, pps: min(offered, tc.subject), loss: max(0, 1-tc.subject/offered)}
		})
		want := min(tc.subject, tc.generator)
		if best.pps > want || best.pps < want*(1-precision) || limited != (tc.generator < tc.subject) || !best.passed() {
			t.Errorf("%+v: found %+v, with the generator the limit: %t", tc, best, limited)
		}
	}
}

func quick() Options {
	return Options{Config: dataplane.DefaultConfig(), Traffic: []Traffic{"imix"}, Flows: 50, Workers: 1, Trial: 10 * time.Millisecond, Rounds: 1}
}

func TestEverySubjectCarriesFramesUnchanged(t *testing.T) {
	testenv.Root(t)
	report, err := Run(t.Context(), quick(), func(string) {})
	if err != nil || len(report.Results) != len(subjects) || !report.Native {
		t.Fatalf("%+v: %v", report, err)
	}
	for _, r := range report.Results {
		// The search lowers the rate until a trial passes, if need be to one of a single frame.
		if r.PPS <= 0 || r.Mismatches != 0 || r.longestWhole < 200 {
			t.Errorf("%+v", r)
		}
	}
}

func TestPortsInServiceAreRefused(t *testing.T) {
	testenv.Root(t)
	bed, err := testbed.New(testbed.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer bed.Close()
	o := quick()
	o.Ports = Ports{testbed.HostPort, "a", "b", "c"}
	err = bed.Hosts[0].Do(func() error {
		_, err := Run(t.Context(), o, func(string) {})
		return err
	})
	if err == nil || !strings.Contains(err.Error(), "eth0 has an address") {
		t.Errorf("the benchmark gave %v", err)
	}
}
