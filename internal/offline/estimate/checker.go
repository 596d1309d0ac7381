package estimate

import "time"

const (
	// patience is how long a frame is waited for after it is due.
	patience = 100 * time.Millisecond
	// maxPending bounds the frames waited for. It is well above what can be in flight.
	maxPending = 4 * flightFrames
)

// A checker pairs the frames that leave one direction of a link with those
// that entered it. Some may be lost, and those of different channels change places.
type checker struct {
	transit, hold time.Duration
	wrong         uint64

	// pending[oldest:] holds all that is waited for. The next frame is most likely at next.
	pending      []pending
	oldest, next int
}

type pending struct {
	digest  uint64
	sent    time.Duration
	arrived bool
}

func (c *checker) expect(digest uint64, now time.Duration) {
	for ; c.oldest < len(c.pending); c.oldest++ {
		p := &c.pending[c.oldest]
		if !p.arrived && now-p.sent <= c.transit+c.hold+patience && len(c.pending)-c.oldest < maxPending {
			break
		}
	}
	c.next = max(c.next, c.oldest)
	if len(c.pending) == cap(c.pending) && c.oldest >= len(c.pending)/2 {
		c.pending = append(c.pending[:0], c.pending[c.oldest:]...)
		c.oldest, c.next = 0, c.next-c.oldest
	}
	c.pending = append(c.pending, pending{digest: digest, sent: now})
}

// check takes a frame that has arrived, and returns how long the appliances held it.
func (c *checker) check(digest uint64, now time.Duration) (held time.Duration, expected bool) {
	// A lost frame that is overdue must not be taken for a later copy of itself.
	for c.next < len(c.pending) && now-c.pending[c.next].sent > c.transit+c.hold {
		c.next++
	}
	for i := c.next; i < len(c.pending) && now-c.pending[i].sent >= c.transit; i++ {
		if c.take(i, digest) {
			c.next = i + 1
			return now - c.pending[i].sent - c.transit, true
		}
	}
	for i := c.next - 1; i >= c.oldest; i-- {
		if c.take(i, digest) {
			c.next = i + 1
			return now - c.pending[i].sent - c.transit, true
		}
	}
	c.wrong++
	return 0, false
}

func (c *checker) take(i int, digest uint64) bool {
	p := &c.pending[i]
	if p.arrived || p.digest != digest {
		return false
	}
	p.arrived = true
	return true
}

// delays is the distribution of the time for which frames were held.
type delays struct {
	hold, longest time.Duration
	sum           float64
	frames        uint64
	steps         [delaySteps + 1]uint64 // each is a share of the hold time, rounded up
}

const delaySteps = 200

func (d *delays) add(held time.Duration) {
	d.frames, d.sum, d.longest = d.frames+1, d.sum+float64(held), max(d.longest, held)
	if held > 0 && held < d.hold {
		d.steps[(held*delaySteps+d.hold-1)/d.hold]++
	} else if held > 0 {
		d.steps[delaySteps]++
	}
}

func (d *delays) report() Delay {
	step, later := delaySteps, d.steps[delaySteps]
	for ; step > 0 && later <= d.frames/100; later += d.steps[step] {
		step--
	}
	p99 := min(d.hold*time.Duration(step)/delaySteps, d.longest)
	mean := time.Duration(d.sum / float64(max(d.frames, 1)))
	return Delay{milliseconds(mean), milliseconds(p99), milliseconds(d.longest)}
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
