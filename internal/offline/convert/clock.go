package convert

import (
	"cmp"
	"time"
)

const (
	// Origin is what a Clock reads at the first frame. It leaves two ends that start at 0 time to meet,
	// and to have exchanged the hellos of an idle link just before.
	Origin = 32 * time.Second
	// longestGap is longer than any timer of the link, so a longer silence changes nothing more.
	longestGap = 10 * time.Minute
	// Times that step back by less than disorder come from several queues or interfaces, not from a clock that was set.
	disorder = time.Second
	// A Clock stops at endOfTime, which only a capture that keeps leaping reaches, so that no deadline overflows.
	endOfTime = 100 * 365 * 24 * time.Hour
)

// Clock turns the times of a capture into times that never go back or leap.
// After a step back, as between two captures joined end to end, it goes on from where it was.
type Clock struct {
	// A silence longer than MaxGap is shortened to ShortGap. Both are ten minutes by default.
	MaxGap, ShortGap time.Duration
	// Shortened counts those silences, and SetBack the steps back by a second or more.
	Shortened, SetBack int

	latest, now time.Duration
}

// Tick returns the time for the next frame.
func (c *Clock) Tick(captured time.Duration) time.Duration {
	captured = max(captured, 0)
	switch step, limit := captured-c.latest, cmp.Or(c.MaxGap, longestGap); {
	case c.now == 0:
		c.now = Origin
	case step > limit:
		c.now += cmp.Or(c.ShortGap, limit)
		c.Shortened++
	case step >= 0:
		c.now += step
	case step > -disorder:
		return c.now
	default:
		c.SetBack++
	}
	c.latest, c.now = captured, min(c.now, endOfTime)
	return c.now
}

// Captured turns a time near that of the last frame back into the capture's.
func (c *Clock) Captured(now time.Duration) time.Duration { return c.latest + (now - c.now) }
