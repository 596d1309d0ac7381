package estimate

import (
	"time"

	"github.com/hcappliance/hcappliance/internal/offline/convert"
)

const (
	maxSteps  = 128
	firstStep = 20 * time.Millisecond // the usual time between a call's packets, so that calls give a level line
)

// timeline counts bytes in equal steps of time, which double whenever there are too many.
type timeline struct {
	doublings uint
	used      int
	lan, wan  [maxSteps]uint64
}

func (t *timeline) step() time.Duration { return firstStep << t.doublings }

// add does nothing to a nil timeline.
func (t *timeline) add(now time.Duration, lan, wan uint64) {
	if t == nil {
		return
	}
	since := now - convert.Origin
	for ; since/t.step() >= maxSteps; t.doublings++ {
		for _, bytes := range [...]*[maxSteps]uint64{&t.lan, &t.wan} {
			for i := range maxSteps / 2 {
				bytes[i] = bytes[2*i] + bytes[2*i+1]
			}
			clear(bytes[maxSteps/2:])
		}
		t.used = (t.used + 1) / 2
	}
	i := int(since / t.step())
	t.used = max(t.used, i+1)
	t.lan[i] += lan
	t.wan[i] += wan
}

func (t *timeline) report() Timeline {
	return Timeline{t.step().Seconds(), t.lan[:t.used], t.wan[:t.used]}
}
