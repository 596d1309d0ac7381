package xsk

import "time"

const (
	// spinTime is how long to go on polling after a frame before sleeping, since a sleep costs about as much.
	spinTime = 20 * time.Microsecond
	// napTime is how long steady traffic is left to gather. Polling would take a
	// whole core, and would slow the core that fills the rings by taking their cache lines.
	napTime = 50 * time.Microsecond
	// Traffic is steady while its gaps are shorter than steadyGap naps.
	steadyGap = 4
)

// Napper sleeps without watching any port, as [Waiter] does.
type Napper interface{ Nap(d time.Duration) }

// Rhythm decides when a loop that polls ports naps, spins or sleeps.
type Rhythm struct {
	napper   Napper
	now      func() time.Duration
	nap      time.Duration
	busyPoll bool
	lastBusy time.Duration
}

// NewRhythm returns the rhythm of a loop that may delay frames by hold. It naps only if that is much longer than a nap.
func NewRhythm(napper Napper, now func() time.Duration, hold time.Duration, busyPoll bool) Rhythm {
	r := Rhythm{napper: napper, now: now, busyPoll: busyPoll}
	if !busyPoll && hold >= time.Millisecond {
		r.nap = napTime
	}
	return r
}

// Busy notes a round that began at start and found frames. If the loop is keeping up with steady traffic, it naps.
func (r *Rhythm) Busy(start time.Duration, behind bool) {
	if start-r.lastBusy < steadyGap*r.nap && !behind {
		r.napper.Nap(start + r.nap - r.now())
	}
	r.lastBusy = start
}

// MaySleep reports whether a round that began at start and found nothing is to be followed by a sleep.
func (r *Rhythm) MaySleep(start time.Duration) bool {
	return !r.busyPoll && start-r.lastBusy > spinTime
}
