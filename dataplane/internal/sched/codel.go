package sched

import (
	"math"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// minInterval is CoDel's usual interval. A flow's round trip goes beyond the link, however short that is.
const minInterval = 100 * time.Millisecond

// codelTerms are the constants of RFC 8289 section 5.3, fitted to the link.
type codelTerms struct {
	target, interval time.Duration
	maxPacket        int
}

// termsFor takes a tenth of the interval as the target, which is the most that section 4.3 allows, since
// other flows do not wait behind this queue. On a slow link it allows for the time of a long frame
// (RFC 8290 section 5.2.2). It leaves half of the queue time for CoDel to act in.
func termsFor(c *Config, frameTime time.Duration) codelTerms {
	interval := max(c.RoundTrip, minInterval)
	target := min(max(interval/10, frameTime*3/2), c.Limit/2)
	return codelTerms{target: target, interval: max(interval, 2*target), maxPacket: c.MaxFrame}
}

// codel is one queue's state (RFC 8289 section 5.2).
type codel struct {
	firstAboveTime, dropNext time.Duration
	count, lastCount         uint32
	above, dropping          bool
}

// congested takes a frame as it leaves its queue, and reports whether to drop or mark it.
// This is the dequeue routine of section 5.5, with its loop left to the caller.
func (c *codel) congested(sojourn time.Duration, backlog int, terms *codelTerms, now time.Duration) bool {
	okToDrop := c.staysAbove(sojourn >= terms.target && backlog > terms.maxPacket, terms, now)
	switch {
	case !okToDrop:
		c.dropping = false
		return false
	case !c.dropping:
		c.startDropping(terms, now)
		return true
	case now < c.dropNext:
		return false
	}
	c.count++
	c.dropNext = c.controlLaw(c.dropNext, terms)
	return true
}

func (c *codel) staysAbove(above bool, terms *codelTerms, now time.Duration) bool {
	if above && !c.above {
		c.firstAboveTime = now + terms.interval
	}
	c.above = above
	return above && now >= c.firstAboveTime
}

// startDropping takes up the rate of drops that controlled the queue last time, if that was recent.
func (c *codel) startDropping(terms *codelTerms, now time.Duration) {
	const recent = 16
	delta := c.count - c.lastCount
	c.count = 1
	if delta > 1 && now-c.dropNext < recent*terms.interval {
		c.count = delta
	}
	c.dropping = true
	c.dropNext = c.controlLaw(now, terms)
	c.lastCount = c.count
}

func (c *codel) controlLaw(t time.Duration, terms *codelTerms) time.Duration {
	return t + time.Duration(float64(terms.interval)/math.Sqrt(float64(c.count)))
}

// mark sets Congestion Experienced in the outermost IP header, and reports whether its sender allowed that.
func (q *queued) mark() bool {
	if !q.layout.IsIP {
		return false
	}
	packet := q.bytes[q.layout.Outer().Start:]
	if header.PacketECN(header.EtherTypeOf(packet), packet) == header.NotECT {
		return false
	}
	header.SetPacketECN(packet, header.CE)
	return true
}
