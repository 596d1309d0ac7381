package rate

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
)

const (
	keptSamples = 9
	// After more than maxGap probes in a row are lost, the samples before them say nothing of the link as it is now.
	maxGap = 8
)

// sample is one probe. Its arrival is on the peer's clock, and both counts start anywhere.
type sample struct {
	sent, arrived           time.Duration
	sentBytes, arrivedBytes int64
}

// delay is the one-way delay plus the difference between the clocks.
func (s sample) delay() time.Duration { return s.arrived - s.sent }

// samples is a run of probes, oldest first.
type samples []sample

func (s samples) latest(n int) samples { return s[max(len(s)-n, 0):] }

// since returns the samples that were sent after a time.
func (s samples) since(t time.Duration) samples {
	for len(s) > 0 && s[0].sent <= t {
		s = s[1:]
	}
	return s
}

// above returns the latest samples that all have more than some delay.
func (s samples) above(delay time.Duration) samples {
	from := len(s)
	for from > 0 && s[from-1].delay() > delay {
		from--
	}
	return s[from:]
}

func (s samples) delays() (least, most time.Duration) {
	least, most = s[0].delay(), s[0].delay()
	for _, each := range s[1:] {
		least = min(least, each.delay())
		most = max(most, each.delay())
	}
	return least, most
}

func (s samples) leastDelay() time.Duration {
	least, _ := s.delays()
	return least
}

func (s samples) span() time.Duration { return s[len(s)-1].sent - s[0].sent }

// sendRate and deliveryRate are in bits a second.
func (s samples) sendRate() float64 {
	return bitRate(s[len(s)-1].sentBytes-s[0].sentBytes, s.span())
}

func (s samples) deliveryRate() float64 {
	first, last := s[0], s[len(s)-1]
	return bitRate(last.arrivedBytes-first.arrivedBytes, last.arrived-first.arrived)
}

func bitRate(bytes int64, d time.Duration) float64 {
	return 8 * float64(bytes) / max(d, time.Millisecond).Seconds()
}

// loss returns the share of the bytes that did not arrive.
func (s samples) loss() float64 {
	first, last := s[0], s[len(s)-1]
	return 1 - float64(last.arrivedBytes-first.arrivedBytes)/float64(max(last.sentBytes-first.sentBytes, 1))
}

// history turns reports, whose fields wrap, into samples.
type history struct {
	kept   [keptSamples]sample
	count  int
	report wire.Report // the last one taken
}

func (h *history) all() samples { return h.kept[:h.count] }

// add takes the report of a probe that was sent at a time. It refuses one that is repeated or overtaken.
func (h *history) add(r wire.Report, sent time.Duration) bool {
	next := sample{sent: sent}
	if h.count > 0 {
		last := h.kept[h.count-1]
		if int32(r.Sent.Time-h.report.Sent.Time) <= 0 {
			return false
		}
		next.arrived = last.arrived + time.Duration(int32(r.Arrived.Time-h.report.Arrived.Time))*time.Microsecond
		next.sentBytes = last.sentBytes + int64(r.Sent.Bytes-h.report.Sent.Bytes)
		next.arrivedBytes = last.arrivedBytes + int64(r.Arrived.Bytes-h.report.Arrived.Bytes)
	}
	switch {
	case r.Number-h.report.Number > maxGap+1:
		h.count = 0
	case h.count == keptSamples:
		h.count = copy(h.kept[:], h.kept[1:])
	}
	h.kept[h.count] = next
	h.count++
	h.report = r
	return true
}
