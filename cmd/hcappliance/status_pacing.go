package main

import (
	"fmt"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
)

// rate adds the pacer's rate to the summary, if there is one.
func (p statusPage) rate() {
	r := &p.now.Pacing
	switch {
	case r.Ceiling == 0:
	case r.Source == dataplane.FixedRate.String():
		p.row("Rate\t%s, fixed", statusRate(float64(r.Rate)/8))
	default:
		p.row("Rate\t%s of at most %s, from %s", statusRate(float64(r.Rate)/8), statusRate(float64(r.Ceiling)/8), r.Source)
	}
	if r.Source == dataplane.RadioRate.String() {
		p.row("\t%d notifications followed, %d ignored as malformed or absurd", r.Notifications, r.BadNotifications)
	}
}

// queues lists the classes that have had traffic.
func (p statusPage) queues() {
	titled := false
	for class := range link.NumClasses {
		before, now := p.before.Pacing.Classes[class.String()], p.now.Pacing.Classes[class.String()]
		if now.Frames+now.Drops == 0 {
			continue
		}
		if !titled {
			p.row("\nQUEUE\tFRAMES/S\tMEAN WAIT\tDROPS/S\tDROPPED\tECN MARKED")
			titled = true
		}
		wait := "-"
		if now.Frames > before.Frames {
			wait = fmt.Sprintf("%.1f ms", 1000*(now.Waited-before.Waited)/float64(now.Frames-before.Frames))
		}
		p.row("%s\t%.0f\t%s\t%.0f\t%d\t%d", class.String(), p.perSecond(before.Frames, now.Frames), wait,
			p.perSecond(before.Drops, now.Drops), now.Drops, now.Marks)
	}
}
