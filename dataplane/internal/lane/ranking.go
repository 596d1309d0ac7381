package lane

import (
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/dataplane/internal/channel"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

const (
	topFlows = 10
	// sweepInterval is the time between steps of housekeeping, while Tick is called.
	sweepInterval = 100 * time.Millisecond
)

// RankedFlow is a flow and its cost so far on each side. An unused place has no bytes.
type RankedFlow struct {
	Name               dissect.Flow
	LANBytes, WANBytes uint64
}

// ranking drives the channels' housekeeping, and finds the largest flows as that passes over them.
type ranking struct {
	nextSweep time.Duration
	channel   int
	best      [topFlows]RankedFlow
	published ctxtable.Snapshot[[topFlows]RankedFlow]
}

func (r *ranking) sweep(senders []*channel.Sender, now time.Duration) {
	r.nextSweep = now + sweepInterval
	if senders[r.channel].Sweep(now, r.consider) {
		r.channel++
	}
	if r.channel == len(senders) {
		r.channel = 0
		r.published.Publish(&r.best)
		clear(r.best[:])
	}
}

func (r *ranking) consider(name *dissect.Flow, lanBytes, wanBytes uint64) {
	at := topFlows
	for at > 0 && lanBytes > r.best[at-1].LANBytes {
		at--
	}
	if at < topFlows {
		copy(r.best[at+1:], r.best[at:])
		r.best[at] = RankedFlow{*name, lanBytes, wanBytes}
	}
}

// TopFlows returns the lane's largest flows, as of its last pass over them. Any goroutine may call it.
func (l *Lane) TopFlows() [topFlows]RankedFlow { return l.ranking.published.Load() }
