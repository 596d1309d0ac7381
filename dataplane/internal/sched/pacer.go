package sched

import (
	"sync/atomic"
	"time"
)

// Pacer keeps all shards together within the modem's rate. It tracks when the
// modem will have sent all that it was given; a class may send while that time
// is within its lead. Priority traffic has the longer lead, so while it
// fills the link, no shard's ordinary traffic can.
type Pacer struct {
	perByte float64 // nanoseconds
	lead    [classes]time.Duration
	busy    atomic.Int64
}

// NewPacer returns a pacer for a rate in bits a second. burst is the bytes that the shards can send at one moment.
func NewPacer(rate int64, burst int, now time.Duration) *Pacer {
	p := &Pacer{perByte: 8e9 / float64(rate)}
	p.lead[ordinary] = 2 * time.Millisecond // covers a late wake-up
	p.lead[priority] = 2*p.lead[ordinary] + p.duration(2*burst)
	p.busy.Store(int64(now))
	return p
}

func (p *Pacer) duration(bytes int) time.Duration { return time.Duration(float64(bytes) * p.perByte) }

// opens returns when a class may next send.
func (p *Pacer) opens(class int) time.Duration { return time.Duration(p.busy.Load()) - p.lead[class] }

func (p *Pacer) charge(bytes int, now time.Duration) {
	for {
		busy := p.busy.Load()
		if p.busy.CompareAndSwap(busy, max(busy, int64(now))+int64(p.duration(bytes))) {
			return
		}
	}
}
