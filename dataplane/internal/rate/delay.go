package rate

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
)

const (
	// The modem has a queue once proof probes in a row are later than the base delay by
	// queueMargin, and by the time of a long frame or the path's jitter on top of that.
	proof       = 3
	queueMargin = 12 * time.Millisecond
	// maxJitterStep keeps a fade or a step from being taken for jitter.
	maxJitterStep = 30 * time.Millisecond
	// The base delay may rise by one part in driftDivisor, which is more than two clocks drift apart.
	driftDivisor = 2000

	// A queue is drained in about drainSpan, at a rate between these shares of the capacity.
	drainSpan                  = 600 * time.Millisecond
	slowestDrain, fastestDrain = 0.85, 0.5
	// A delay that has not fallen by the end of verdict probes at such a rate is no queue.
	verdict = 6
	// cruise is the share of the capacity from which the rate then grows.
	cruise = 0.95

	// The rate grows by slowGrowth a second up to the last capacity, and ever faster beyond it. The queue that
	// it builds before the next report is then short if the capacity is the same, and a higher one is soon found.
	slowGrowth, fastGrowth = 0.03, 0.25
	acceleration           = 0.5
	// inUse is the share of the rate below which the traffic proves nothing about it.
	inUse = 0.7

	// lossMargin is how much more than its usual share a modem with a short queue loses before the rate is cut.
	lossMargin = 0.1
)

type phase uint8

const (
	growing  phase = iota
	draining       // the rate was cut for delay
	thinning       // the rate was cut for loss
)

// finder finds a path's rate from reports. The clocks need not agree, since it uses only changes of delay.
//
// While the modem has a queue, what it delivers is its capacity. The finder then sends less than that until the
// queue is gone. If the delay or the loss stays as it was, it belongs to the path, and the cut is taken back.
type finder struct {
	maxFrame int
	history  history

	base, jitter time.Duration
	usualLoss    float64
	capacity     float64

	phase phase
	// cutAt is when the phase began, and uncut and uncutCapacity are from before then.
	cutAt                time.Duration
	uncut, uncutCapacity float64
	cutLoss              float64
}

// forget is for when the peer's clock or counts may have changed.
func (f *finder) forget() {
	f.history = history{}
	f.phase = growing
}

// take returns the rate to use in place of the present one, given the report of a probe that was sent at a time.
func (f *finder) take(r wire.Report, rate float64, sent, now time.Duration) float64 {
	if all := f.history.all(); len(all) > 0 && sent-all[len(all)-1].sent > reportTime {
		f.forget()
	}
	first := f.history.count == 0
	if !f.history.add(r, sent) {
		return rate
	}
	all := f.history.all()
	if first {
		f.base = all[0].delay()
	}
	f.followBase(all.latest(2))
	switch {
	case len(all) < proof:
		return rate
	case f.phase == draining:
		return f.drain(all, rate, now)
	case len(all.above(f.base+f.threshold(rate))) >= proof:
		return f.meetDelay(all, rate, now)
	case f.phase == thinning:
		return f.judgeLoss(all.since(f.cutAt), rate, now)
	case f.isLossy(all.since(f.cutAt)):
		return f.meetLoss(all.latest(keptSamples/2+1), rate, now)
	}
	return f.grow(all, rate)
}

func (f *finder) followBase(pair samples) {
	least, most := pair.delays()
	f.base = min(f.base+pair.span()/driftDivisor, pair[len(pair)-1].delay())
	if f.phase != draining {
		f.jitter += (min(most-least, maxJitterStep) - f.jitter) / 16
	}
}

// threshold returns how far above the base a delay must be to count.
func (f *finder) threshold(rate float64) time.Duration {
	frameTime := time.Duration(8 * float64(f.maxFrame) / rate * float64(time.Second))
	return queueMargin + max(frameTime, 2*f.jitter)
}

func (f *finder) begin(next phase, rate float64, now time.Duration) {
	f.phase = next
	f.cutAt = now
	f.uncut = rate
	f.uncutCapacity = f.capacity
}

// resume ends a phase. Loss from before it is not judged again.
func (f *finder) resume(now time.Duration) {
	f.phase = growing
	f.cutAt = now
}

func (f *finder) takeBack(now time.Duration) float64 {
	f.resume(now)
	f.capacity = f.uncutCapacity
	return f.uncut
}

func (f *finder) meetDelay(all samples, rate float64, now time.Duration) float64 {
	if f.isStep(all.latest(proof + 1)) {
		f.base = all.latest(proof).leastDelay()
		return rate
	}
	f.begin(draining, rate, now)
	return f.drain(all, rate, now)
}

// isStep reports whether the delay rose all at once and then stayed, with no burst
// to explain that. So it does when a low-orbit link changes its satellite.
func (f *finder) isStep(s samples) bool {
	if len(s) <= proof {
		return false
	}
	const burst = 1.25
	least, most := s[1:].delays()
	jump := least - s[0].delay()
	return jump >= (least-f.base)*2/3 && most-least <= jump/3 && s[:2].sendRate() <= burst*s[1:].sendRate()
}

func (f *finder) drain(all samples, rate float64, now time.Duration) float64 {
	queued := all.above(f.base + f.threshold(f.uncut)/2)
	if len(queued) == 0 {
		f.resume(now)
		return cruise * f.capacity
	}
	if after := all.since(f.cutAt).latest(verdict); len(after) == verdict && f.isLevel(after) {
		f.base = after.leastDelay()
		return f.takeBack(now)
	}
	if len(queued) < proof {
		return rate
	}
	f.capacity = min(queued.latest(verdict).deliveryRate(), f.uncut)
	queue := queued.latest(proof).leastDelay() - f.base
	return f.capacity * min(max(1-queue.Seconds()/drainSpan.Seconds(), fastestDrain), slowestDrain)
}

// isLevel reports whether the delay has changed by much less than the slowest drain would change it.
func (f *finder) isLevel(s samples) bool {
	change := s.latest(2).leastDelay() - s[:2].leastDelay()
	return change.Abs() < s.span()/25+f.jitter/2
}

// isLossy asks for loss in both halves of the samples, since a short outage says nothing of the rate.
func (f *finder) isLossy(s samples) bool {
	if len(s) < keptSamples {
		return false
	}
	f.usualLoss += (min(max(s.loss(), 0), f.usualLoss) - f.usualLoss) / 64
	return min(s[:keptSamples/2+1].loss(), s[keptSamples/2:].loss()) > f.usualLoss+lossMargin
}

func (f *finder) meetLoss(s samples, rate float64, now time.Duration) float64 {
	f.begin(thinning, rate, now)
	f.cutLoss = s.loss()
	f.capacity = min(s.deliveryRate(), rate)
	return cruise * f.capacity
}

// judgeLoss keeps a cut if it has taken away half of the loss that brought it about.
func (f *finder) judgeLoss(after samples, rate float64, now time.Duration) float64 {
	switch {
	case len(after) < keptSamples:
		return rate
	case after.loss() > (f.cutLoss+f.usualLoss)/2:
		f.usualLoss = after.loss()
		return f.takeBack(now)
	}
	f.resume(now)
	return rate
}

func (f *finder) grow(all samples, rate float64) float64 {
	const maxStep = 500 * time.Millisecond
	growth := slowGrowth
	if all.latest(verdict).sendRate() >= inUse*rate {
		beyond := max(rate/max(f.capacity, 1)-1, 0)
		growth = min(slowGrowth+acceleration*beyond, fastGrowth)
	}
	return rate * (1 + growth*min(all.latest(2).span(), maxStep).Seconds())
}
