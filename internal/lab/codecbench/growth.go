package codecbench

import (
	"context"
	"fmt"

	"github.com/hcappliance/hcappliance/internal/offline/convert"
)

// Growth is what a codec costs for each packet with few flows and with many.
type Growth struct {
	Few, Many *Result
	// Cost is the time with many flows over the time with few.
	Cost *Ratio
}

// MeasureGrowth checks and times the codec alone on two workloads. They take turns, so the ratio is from one run.
func MeasureGrowth(ctx context.Context, few, many Workload, options convert.Options) (*Growth, error) {
	var subjects []subject
	for _, w := range []Workload{few, many} {
		frames, err := w.Generate(ctx)
		if err != nil {
			return nil, err
		}
		c, err := newCodec(frames, options)
		if err != nil {
			return nil, err
		}
		s, err := c.check()
		if err != nil {
			return nil, err
		}
		if s.Mismatches > 0 {
			return nil, fmt.Errorf("%d packets of %d flows did not come back exactly", s.Mismatches, w.Flows)
		}
		subjects = append(subjects, s)
	}
	if err := measure(ctx, subjects...); err != nil {
		return nil, err
	}
	return &Growth{subjects[0].Result, subjects[1].Result, subjects[1].over(subjects[0].Result)}, nil
}
