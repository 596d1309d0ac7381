package testbed

import (
	"slices"
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The live tests rest on Compare, so it must be seen to find each kind of fault.
func TestCompareFindsEachFault(t *testing.T) {
	generator, err := workload.New(workload.Voice, 2, 1)
	if err != nil {
		t.Fatal(err)
	}
	var sent Trace
	frames := map[rune][]byte{} // a and c are one flow, b and d the other
	for _, name := range "abcdx" {
		if frames[name], _ = generator.Next(nil); name != 'x' {
			sent.Add(frames[name])
		}
	}
	for order, want := range map[string]Verdict{
		"abcd":  {},
		"bdac":  {},
		"abd":   {Lost: 1},
		"cbad":  {Reordered: 1},
		"abccd": {Wrong: 1},
		"abxd":  {Lost: 1, Wrong: 1},
	} {
		var received Trace
		for _, name := range order {
			received.Add(frames[name])
		}
		want.Sent.Frames, want.Sent.Bytes = 4, 4*78
		if got := Compare(&sent, &received); got != want {
			t.Errorf("%s: %+v, not %+v", order, got, want)
		}
	}
}

func TestOnlyZeroPaddingLeavesAShortFrameTheSame(t *testing.T) {
	arp := append(header.AppendEthernet(nil, header.MAC{2}, header.MAC{2, 1}, header.EtherTypeARP), make([]byte, 28)...)
	for _, c := range []struct {
		padding []byte
		wrong   int
	}{{make([]byte, 18), 0}, {make([]byte, 19), 1}, {[]byte{1}, 1}} {
		var sent, received Trace
		sent.Add(arp)
		received.Add(slices.Concat(arp, c.padding))
		if got := Compare(&sent, &received); got.Wrong != c.wrong || got.Lost != c.wrong {
			t.Errorf("padded with %x: %+v", c.padding, got)
		}
	}
}
