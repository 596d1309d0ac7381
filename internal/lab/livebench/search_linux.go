package livebench

import (
	"context"
	"math"
)

const (
	firstRate = 400_000
	// precision is how closely the search brackets the highest rate.
	precision = 0.03
	maxTrials = 16
)

// search finds the highest rate that passes, as in RFC 2544 section 26.1: it
// doubles the rate until one fails, and then halves the gap. A rate fails only
// if it does so twice, since one pause of a virtual machine is enough to fail it once.
func search(ctx context.Context, try func(rate float64) trial) (best trial, generatorLimited bool) {
	low, high := 0.0, math.Inf(1)
	for rate, n := float64(firstRate), 0; n < maxTrials && ctx.Err() == nil && low < high*(1-precision); n++ {
		t := try(rate)
		if !t.passed() {
			t = try(rate)
		}
		if low == 0 || t.passed() && t.pps > best.pps {
			best = t
		}
		switch {
		case !t.passed():
			if high = rate; t.offered > low {
				high = min(rate, t.offered)
			}
		case t.offered < rate*(1-precision):
			return best, true
		default:
			low = rate
		}
		rate = min((low+high)/2, 2*rate)
	}
	return best, false
}
