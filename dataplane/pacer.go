package dataplane

import (
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The classes of traffic, in the order in which they are served.
const (
	priority = iota
	ordinary
	classes
)

// pacer keeps all shards together within the modem's rate. It tracks when the
// modem will have sent all that it was given; a class may send while that time
// is within its lead. Priority traffic has the longer lead, so while it
// fills the link, no shard's ordinary traffic can.
type pacer struct {
	perByte float64 // nanoseconds
	lead    [classes]time.Duration
	busy    atomic.Int64
}

func newPacer(c *Config, now time.Duration) *pacer {
	if c.Rate == 0 {
		return nil
	}
	p := &pacer{perByte: 8e9 / float64(c.Rate)}
	p.lead[ordinary] = 2 * time.Millisecond // covers a late wake-up
	p.lead[priority] = 2*p.lead[ordinary] + p.duration(2*c.Lanes*header.WireLen(header.EthernetLen+c.MTU))
	p.busy.Store(int64(now))
	return p
}

func (p *pacer) duration(bytes int) time.Duration { return time.Duration(float64(bytes) * p.perByte) }

// opens returns when a class may next send.
func (p *pacer) opens(class int) time.Duration { return time.Duration(p.busy.Load()) - p.lead[class] }

func (p *pacer) charge(frames [][]byte, now time.Duration) {
	bytes := 0
	for _, frame := range frames {
		bytes += header.WireLen(len(frame))
	}
	for {
		busy := p.busy.Load()
		if p.busy.CompareAndSwap(busy, max(busy, int64(now))+int64(p.duration(bytes))) {
			return
		}
	}
}

// pace queues a batch from the LAN, and passes on as much as the rate allows.
func (s *Shard) pace(frames [][]byte, now time.Duration) {
	for _, frame := range frames {
		class := ordinary
		if s.lane.HasPriority(frame) {
			class = priority
		}
		if !s.queues.class[class].push(frame, now) {
			s.lane.Dropped(link.Overload, 1)
		}
	}
	budget := BatchSize // so that the WAN port's room, which Step checked, is enough
	for class := range classes {
		s.lane.Dropped(link.Overload, s.queues.class[class].expire(now-s.queues.limit))
		for budget > 0 && now >= s.pacer.opens(class) && s.forward(class, now) {
			budget--
		}
	}
}

// forward passes the oldest frame of a class to the lane, if there is one.
func (s *Shard) forward(class int, now time.Duration) bool {
	q := &s.queues.class[class]
	if q.frames == 0 {
		return false
	}
	s.lane.FromLAN(q.pop(), now)
	s.lane.Flush()
	return true
}

func (s *Shard) pacedDeadline() time.Duration {
	for class := range classes {
		if s.queues.class[class].frames > 0 {
			return s.pacer.opens(class)
		}
	}
	return link.Never
}
