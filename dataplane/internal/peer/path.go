package peer

import (
	"math"
	"sync/atomic"
	"time"
)

// The path's MTU is found without ICMP. A probe is a hello padded to the size in question, whose challenge
// holds that size. Every version of the protocol echoes the last challenge that it got, so an older peer answers too.
const (
	// baseMTU is what bundles keep to until more is proved. Every IPv6 path carries it.
	baseMTU = 1280
	// probeTries probes of one size must go unanswered, while short hellos are answered, for it to count as too long.
	probeTries = 3
	// probeGrace is how much longer than a round trip an echo may take.
	probeGrace = 400 * time.Millisecond

	// The size in use is checked again when the long frames sent since the last check, times the seconds since,
	// reach recheckProduct. A busy link thus notices within seconds that the path has shrunk, and a quiet one pays little.
	recheckProduct = 4000
	recheckGap     = 2 * time.Second
	// It also takes this many of them. A bridged link must cost no more than a cable, so there a check is under 0.5% of their bytes.
	sealedRecheckFrames  = 16
	bridgedRecheckFrames = 600

	// A path that carries less than the ports do is tried for more after a time that doubles up to maxRaiseGap.
	minRaiseGap = 30 * time.Second
	maxRaiseGap = 10 * time.Minute

	// A probe's challenge is even, unlike any other. It has the size above that bit, and then the search's number.
	probeSizeBits = 15
)

// path is the search for the longest link frame that reaches the peer. Only lane 0 touches it, but for the atomics.
type path struct {
	// mtu is the size that bundles keep to, and found the size that was last proved to be the limit, or 0.
	mtu, found, ceiling int

	// longFrames counts the frames above MinMTU since checkedAt, and cramped says that one wanted more than mtu.
	longFrames    atomic.Uint32
	cramped       atomic.Bool
	recheckFrames uint32
	checkedAt     time.Duration
	raiseAt       time.Duration
	raiseGap      time.Duration

	// During a search, size is being tried, good has passed or is 0, and bad has failed or is above the ceiling.
	search          uint16
	size, good, bad int
	raising         bool
	// sent counts the probes of that size, and failed those after which the peer was heard all the same.
	sent, failed int
	sentAt       time.Duration
}

// reset forgets what was found.
func (p *path) reset(ceiling int, now time.Duration) {
	p.mtu = min(baseMTU, ceiling)
	p.found = 0
	p.ceiling = ceiling
	p.checkedAt = now
	p.raiseAt = now
	p.raiseGap = minRaiseGap
	p.search++
	p.size = 0
	p.longFrames.Store(0)
}

// startTime returns when a search should start, and whether it is for a higher MTU.
func (p *path) startTime(overdue bool) (at time.Duration, raising bool) {
	at = math.MaxInt64
	switch frames := p.longFrames.Load(); {
	case frames > 0 && overdue:
		at = p.checkedAt + recheckGap
	case frames > 0 && frames >= p.recheckFrames:
		at = p.checkedAt + max(recheckProduct*time.Second/time.Duration(frames), recheckGap)
	}
	if p.cramped.Load() && p.found < p.ceiling && p.raiseAt <= at {
		return p.raiseAt, true
	}
	return at, false
}

func (p *path) start(raising bool) {
	p.search++
	p.raising = raising
	p.good = 0
	p.bad = p.ceiling + 1
	switch {
	case !raising:
		p.try(p.mtu)
	case p.found == 0:
		p.try(p.ceiling)
	default: // One byte more shows whether anything has changed.
		p.good = p.found
		p.try(p.found + 1)
	}
}

func (p *path) try(size int) {
	p.size = size
	p.sent = 0
	p.failed = 0
}

func (p *path) challenge() uint32 { return uint32(p.search)<<(probeSizeBits+1) | uint32(p.size)<<1 }

// takeEcho acts on the echo in a hello. One that comes after its probe was given up still counts.
func (p *path) takeEcho(echo uint32, now time.Duration) {
	size := int(echo >> 1 & (1<<probeSizeBits - 1))
	if echo&1 != 0 || uint16(echo>>(probeSizeBits+1)) != p.search || size <= p.good || size < MinMTU || size > p.ceiling {
		return
	}
	p.good = size
	p.mtu = max(p.mtu, size)
	if size >= p.bad {
		p.bad = p.ceiling + 1
		p.raising = true
	}
	if size >= p.size {
		p.advance(now)
	}
}

// expire deals with a probe that had no echo. Heard says that a hello came meanwhile.
func (p *path) expire(heard bool, now time.Duration) {
	if heard {
		p.failed++
	}
	if p.size <= p.mtu && p.failed >= probeTries-1 { // A smaller size costs little, so bundles do not wait for the last try.
		p.mtu = max(p.good, MinMTU)
		if p.size > baseMTU {
			p.mtu = max(p.good, baseMTU)
		}
	}
	if p.failed == probeTries {
		p.bad = p.size
		p.found = p.mtu
		p.advance(now)
	}
}

// advance picks the next size to try, or ends the search.
func (p *path) advance(now time.Duration) {
	if p.found != 0 {
		p.found = p.mtu
	}
	switch {
	case p.good == 0 && p.bad > MinMTU:
		p.try(p.mtu)
	case p.bad > p.ceiling && p.raising && p.good < p.ceiling:
		p.try(p.ceiling)
	case p.bad <= p.ceiling && p.good > 0 && p.bad-p.good > 1:
		p.try((p.good + p.bad) / 2)
	default:
		p.finish(now)
	}
}

func (p *path) finish(now time.Duration) {
	p.size = 0
	p.checkedAt = now
	p.longFrames.Store(0)
	if p.mtu == p.ceiling {
		p.found = p.ceiling
		p.raiseGap = minRaiseGap
	} else if p.bad <= p.ceiling {
		p.cramped.Store(false)
		p.raiseAt = now + p.raiseGap
		p.raiseGap = min(2*p.raiseGap, maxRaiseGap)
	}
}

// NoteLong says that a lane has sent so many frames above MinMTU, and whether any would have been longer if it could.
func (p *Peer) NoteLong(frames int, cramped bool) {
	p.path.longFrames.Add(uint32(frames))
	if cramped && !p.path.cramped.Load() {
		p.path.cramped.Store(true)
	}
}

// ForgetPath starts the search for the path's MTU again. It is for lane 0.
func (p *Peer) ForgetPath(now time.Duration) {
	p.restartPath(p.path.ceiling, now)
	p.review(now)
}

// restartPath leaves a bridged link to measure its path once it has long frames, since a cable costs nothing.
func (p *Peer) restartPath(ceiling int, now time.Duration) {
	p.path.reset(ceiling, now)
	if p.config.PathProved {
		p.path.mtu = ceiling
		p.path.found = ceiling
	}
	p.path.cramped.Store(p.config.Sealed)
	p.path.recheckFrames = bridgedRecheckFrames
	if p.config.Sealed {
		p.path.recheckFrames = sealedRecheckFrames
	}
}

// probeTime returns when a probe is next due.
func (p *Peer) probeTime(now time.Duration) time.Duration {
	switch agreed := p.agreement.Load(); {
	case agreed.State != Up || !agreed.PeerBundling:
		return math.MaxInt64
	case p.path.size == 0:
		at, _ := p.path.startTime(p.Overdue(now))
		return at
	case p.path.sent == 0:
		return max(p.path.sentAt+probeInterval, now)
	}
	return p.path.sentAt + p.config.RoundTrip + probeGrace
}

// planProbe moves the search on, and notes the probe that Probe is to return.
func (p *Peer) planProbe(now time.Duration) {
	if now < p.probeTime(now) {
		return
	}
	path := &p.path
	if path.size == 0 {
		_, raising := path.startTime(p.Overdue(now))
		path.start(raising)
	} else if path.sent > 0 {
		path.expire(p.heardAt > path.sentAt, now)
	}
	if path.size == 0 {
		return
	}
	if path.sent > 0 || path.bad <= path.ceiling { // A short hello goes first, to tell a narrow path from a broken one.
		p.owed = true
		p.asks = true
	}
	path.sent++
	path.sentAt = now
	p.probeDue = true
}
