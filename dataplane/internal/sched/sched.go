// Package sched holds LAN frames until the link's rate allows them. All overload is dropped
// here, before any context sees it. It knows nothing of the formats on the wire.
package sched

import (
	"math"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The classes of traffic, in the order in which they are served.
const (
	priority = iota
	ordinary
	classes
)

// Scheduler is one shard's queues.
type Scheduler struct {
	pacer  *Pacer
	limit  time.Duration
	queues [classes]queue
}

// New returns empty queues, in which a frame waits for at most limit.
func New(pacer *Pacer, limit time.Duration) *Scheduler { return &Scheduler{pacer: pacer, limit: limit} }

// Add queues a copy of a frame, and reports whether there was room.
func (s *Scheduler) Add(frame []byte, layout *dissect.Layout, hasPriority bool, now time.Duration) bool {
	if hasPriority {
		return s.queues[priority].push(frame, layout, now)
	}
	return s.queues[ordinary].push(frame, layout, now)
}

// Expire drops the frames that have waited too long, and returns how many.
func (s *Scheduler) Expire(now time.Duration) (dropped int) {
	for class := range s.queues {
		dropped += s.queues[class].expire(now - s.limit)
	}
	return dropped
}

// Next returns the frame to send now, or nil. It is valid until the next Add.
func (s *Scheduler) Next(now time.Duration) *Frame {
	for class := range s.queues {
		if s.queues[class].count > 0 && now >= s.pacer.opens(class) {
			return s.queues[class].pop()
		}
	}
	return nil
}

// Charge counts frames that went to the modem against the rate.
func (s *Scheduler) Charge(frames [][]byte, now time.Duration) {
	bytes := 0
	for _, frame := range frames {
		bytes += header.WireLen(len(frame))
	}
	s.pacer.charge(bytes, now)
}

// ChargeBytes counts bytes that went to the modem against the rate.
func (s *Scheduler) ChargeBytes(bytes int, now time.Duration) { s.pacer.charge(bytes, now) }

// Deadline returns when Next will have a frame, or the end of time if none is queued.
func (s *Scheduler) Deadline() time.Duration {
	for class := range s.queues {
		if s.queues[class].count > 0 {
			return s.pacer.opens(class)
		}
	}
	return math.MaxInt64
}

// Clear drops every frame, and returns how many.
func (s *Scheduler) Clear() (dropped int) {
	for class := range s.queues {
		dropped += s.queues[class].expire(math.MaxInt64)
	}
	return dropped
}
