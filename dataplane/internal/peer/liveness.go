package peer

import (
	"sync/atomic"
	"time"
)

const (
	// idleInterval is the time between hellos once both ends send format 2. The longest
	// hello costs 90 bytes, so an idle pair sends little more than 1 MB a day.
	idleInterval = 15 * time.Second
	// sealedIdleInterval is the same for a sealed link, where a hello costs up to 131 bytes.
	// It keeps a NAT's mapping alive, since few forget one in under 30 s.
	sealedIdleInterval = 20 * time.Second
	// ConfirmTime is the longest that a receiver of format 2 lets a bundle go unanswered.
	ConfirmTime = 700 * time.Millisecond
	// confirmGrace is how long after an unanswered bundle the peer counts as silent. With
	// overdueTime it outlasts ConfirmTime and a satellite's round trip, and with deadTime it stays under 3 s.
	confirmGrace = 500 * time.Millisecond
	// livenessGrain spares the lanes from writing to shared memory for each bundle.
	livenessGrain = 20 * time.Millisecond
	// Hearing the peer steadily for beaconCost grains earns one hello for when it falls silent, up to maxBeacons.
	beaconCost = 16
	maxBeacons = 12
)

func (c *Config) idleInterval() time.Duration {
	if c.Sealed {
		return sealedIdleInterval
	}
	return idleInterval
}

// liveness tells a quiet peer from a dead one. A peer of format 2 says nothing while the link is
// idle, so its silence counts only from when it owes an answer. Every lane writes here.
type liveness struct {
	idle      time.Duration
	lastHeard atomic.Int64
	// firstSent is when the first bundle left after lastHeard. An earlier time means that none has.
	firstSent atomic.Int64
	// grains counts those that have not been spent on hellos.
	grains atomic.Int32
}

func (l *liveness) start(idle, now time.Duration) {
	l.idle = idle
	l.lastHeard.Store(int64(now - idle - deadTime))
	l.firstSent.Store(l.lastHeard.Load())
}

func (l *liveness) heard(now time.Duration) {
	silence := now - l.heardAt()
	if silence < livenessGrain {
		return
	}
	l.lastHeard.Store(int64(now))
	if silence < probeInterval && l.grains.Load() < maxBeacons*beaconCost {
		l.grains.Add(1)
	}
}

func (l *liveness) hasBeacon() bool { return l.grains.Load() >= beaconCost }

func (l *liveness) spendBeacon() { l.grains.Add(-beaconCost) }

func (l *liveness) heardAt() time.Duration { return time.Duration(l.lastHeard.Load()) }

func (l *liveness) sent(now time.Duration) {
	heard := l.lastHeard.Load()
	if int64(now-livenessGrain) > heard && l.firstSent.Load() <= heard {
		l.firstSent.Store(int64(now))
	}
}

// silentSince returns the time from which the peer's silence counts. It may be in the future.
func (l *liveness) silentSince() time.Duration {
	heard := l.heardAt()
	if sent := time.Duration(l.firstSent.Load()); sent > heard {
		return min(heard+l.idle, sent+confirmGrace)
	}
	return heard + l.idle
}
