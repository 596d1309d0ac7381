package livebench

import "context"

const (
	// topRate is more than any generator can offer.
	topRate = 1e9
	// precision is how closely the search brackets the highest rate.
	precision = 0.03
	maxTrials = 12
)

// search finds the highest rate that passes, as in RFC 2544 section 26.1. It
// starts with all that the generator can offer, and then halves the gap. No rate gets a second chance.
func search(ctx context.Context, try func(rate float64) trial) (best trial, generatorLimited bool) {
	best = try(topRate)
	if best.passed() {
		return best, true
	}
	low, high := 0.0, best.offered
	for n := 1; n < maxTrials && ctx.Err() == nil && low < high*(1-precision); n++ {
		rate := (low + high) / 2
		t := try(rate)
		if t.passed() || low == 0 {
			best = t
		}
		if t.passed() {
			low = rate
		} else {
			high = rate
		}
	}
	return best, false
}
