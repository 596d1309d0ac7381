package link

import (
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

const (
	topFlows = 10
	// sweepFlows is how many flows and envelopes one step of housekeeping visits.
	sweepFlows = 2048
)

// FlowReport describes a flow that is sent across the link.
type FlowReport struct {
	Flow               string
	LANBytes, WANBytes uint64
}

type rankedFlow struct {
	name               dissect.Flow
	lanBytes, wanBytes uint64
}

// ranking finds a lane's largest flows a little at a time, as housekeeping passes over them.
type ranking struct {
	channel, id int
	best        [topFlows]rankedFlow
	published   ctxtable.Snapshot[[topFlows]rankedFlow]
}

func (r *ranking) consider(name *dissect.Flow, f *flow) {
	at := topFlows
	for at > 0 && f.lanBytes > r.best[at-1].lanBytes {
		at--
	}
	if at < topFlows {
		copy(r.best[at+1:], r.best[at:])
		r.best[at] = rankedFlow{*name, f.lanBytes, f.wanBytes}
	}
}

// sweep does one step of housekeeping: it ranks some flows, and forgets idle ones.
func (l *Lane) sweep(now time.Duration) {
	r := &l.ranking
	s := l.senders[r.channel]
	s.flows.table.Expire(now, sweepFlows)
	s.envelopes.table.Expire(now, sweepFlows)
	for end := min(r.id+sweepFlows, len(s.flows.names)); r.id < end; r.id++ {
		if f := s.flows.table.At(r.id); f != nil {
			r.consider(&s.flows.names[r.id], f)
		}
	}
	if r.id < len(s.flows.names) {
		return
	}
	if r.id, r.channel = 0, (r.channel+1)%len(l.senders); r.channel == 0 {
		r.published.Publish(&r.best)
		clear(r.best[:])
	}
}

// TopFlows returns the lane's ten largest flows, as of its last pass over
// them. A pass takes 0.8 s for each channel. Any goroutine may call it.
func (l *Lane) TopFlows() []FlowReport {
	var reports []FlowReport
	for _, f := range l.ranking.published.Load() {
		if f.lanBytes > 0 {
			reports = append(reports, FlowReport{f.name.String(), f.lanBytes, f.wanBytes})
		}
	}
	return reports
}
