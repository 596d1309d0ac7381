package channel

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// About how many bytes a record adds to the payload or the packet that it holds.
const (
	steadyOverhead = 7
	rawOverhead    = 3
	setUpOverhead  = 15
)

const (
	// bundlingThreshold is the bundlingScore from which small frames open a bundle.
	bundlingThreshold = 4
	// advance is how many bytes a channel may lose before it has earned any credit.
	advance = 128
)

// overdrafts is how many bytes past its credit a channel goes for a flow of each standing.
// Scarce credit thus finishes the contexts that are begun, which then earn more.
var overdrafts = [...]int{untried: 0, losing: 32, paying: 56}

// loneFrame is a frame that gains only in company, and waits for some. If none comes, it crosses as it is.
type loneFrame struct {
	frame  []byte // empty if no frame waits
	layout dissect.Layout
	why    tally.Why
	since  time.Duration
}

func (l *loneFrame) waits() bool { return len(l.frame) > 0 }

// Send decides how a frame crosses: with its flow's context, in a bundle without one, or as it is.
func (s *Sender) Send(frame []byte, layout *dissect.Layout, now time.Duration) {
	if s.config.Closed {
		s.sendClosed(frame, layout, now)
		return
	}
	f, why := s.flows.admit(frame, layout, now)
	switch {
	case !layout.IsIP:
	case s.codec == nil, hasLongTrailer(frame, layout):
		why = tally.Unfit
	case why != tally.Compressed:
	case f.started && s.affords(0, now), s.invests(f, frame, layout, now):
		s.addInContext(frame, layout, f, now)
		return
	default:
		why = tally.NotPaying
	}
	bytes := s.sendWithoutContext(frame, layout, f, why, now)
	if f != nil {
		f.lanBytes += uint64(header.WireLen(len(frame)))
		f.wanBytes += uint64(bytes)
	}
}

// SendPlain sends a frame as it is, behind all that is held.
func (s *Sender) SendPlain(frame []byte, why tally.Why, now time.Duration) {
	if s.config.Closed {
		s.sendWhole(frame, why, now)
		return
	}
	s.Flush(now)
	s.emitPlain(frame, true, why, now)
}

// Wrap sends a frame that can cross only inside a bundle.
func (s *Sender) Wrap(frame []byte, layout *dissect.Layout, now time.Duration) {
	if len(frame) > MaxFrame {
		s.counters.Drops[tally.TooBig]++
		return
	}
	why := tally.NotIP
	if layout.IsIP {
		why = tally.Oversize
	}
	s.makeRoom(len(frame), now)
	// There is no choice, so the cost must not use up the credit that other traffic needs.
	before := s.credit
	s.bundle.forced = true
	s.addWithoutContext(frame, layout, nil, why, now)
	s.credit = max(s.credit, before)
}

func hasLongTrailer(frame []byte, layout *dissect.Layout) bool {
	return len(frame)-layout.Packet.End > envelope.MaxTrailer
}

// affords reports whether the channel may try something that could lose bytes, given an overdraft.
func (s *Sender) affords(overdraft int, now time.Duration) bool {
	return s.credit.exceeds(s.answerCost(now) - s.advance() - overdraft)
}

// advance returns what the channel may lose before it has any credit. Format 2 must not add even
// that much to sparse traffic, so there it waits until frames come close together.
func (s *Sender) advance() int {
	if s.terms.Format >= wire.Format2 && s.bundlingScore < bundlingThreshold {
		return 0
	}
	return advance
}

// answerCost returns what one more bundle will cost on the way back. In format 2, the first
// bundle after a pause makes the receiver confirm it, perhaps with a frame of its own.
func (s *Sender) answerCost(now time.Duration) int {
	if s.terms.Format == wire.Format1 || s.config.Simplex || now < s.bundle.answerDue {
		return 0
	}
	return header.WireLen(s.terms.Overhead)
}

// invests reports whether to use a context that is new, or for which credit is short.
func (s *Sender) invests(f *flow, frame []byte, layout *dissect.Layout, now time.Duration) bool {
	if !f.started {
		f.started = s.startsContext(f, frame, layout)
	}
	return f.started && (s.affords(overdrafts[f.standing], now) || s.cannotLose(frame, layout, layout.Packet.Len()+setUpOverhead, now))
}

// startsContext reports whether a flow should get its context now. In company that costs little.
func (s *Sender) startsContext(f *flow, frame []byte, layout *dissect.Layout) bool {
	headers := layout.HeaderLen(frame)
	switch {
	case s.bundle.records > 0 && s.fits(layout.Packet.Len()):
		return true
	case s.bundlingScore >= bundlingThreshold && s.isSmall(frame):
		return true
	case s.lone.waits():
		return f.noteMissed(headers)
	}
	return f.noteMissed(header.WireLen(len(frame)) - s.costAlone(layout.Packet.Len()-headers+steadyOverhead))
}

// isSmall reports whether two such frames could share a bundle.
func (s *Sender) isSmall(frame []byte) bool { return len(frame) <= s.terms.Capacity/2 }

// cannotLose reports whether a record of size bytes is sure to cost no more than its frame would.
func (s *Sender) cannotLose(frame []byte, layout *dissect.Layout, size int, now time.Duration) bool {
	if s.lone.waits() || hasLongTrailer(frame, layout) {
		return false
	}
	size += s.envelopes.Cost(frame, layout, now)
	if s.bundle.records == 0 || !s.fits(size) {
		size = s.costAlone(size) + s.answerCost(now)
	}
	return size < header.WireLen(len(frame))
}

// sendWithoutContext bundles the frame if that may save anything, and returns about what it costs.
func (s *Sender) sendWithoutContext(frame []byte, layout *dissect.Layout, f *flow, why tally.Why, now time.Duration) int {
	cost := header.WireLen(len(frame))
	size := s.statelessLen(frame, layout) + rawOverhead
	gainAlone := cost - s.costAlone(size)
	inCompany := s.bundle.records > 0 && s.fits(size)
	affords := s.affords(0, now)
	mayWait := s.isSmall(frame) && (affords || s.terms.Format >= wire.Format2)
	pairs := !inCompany && (affords || mayWait) && s.pairsWithLone(size)
	switch {
	case affords && (inCompany || pairs || s.mayShrink(f)),
		affords && gainAlone > 0 && s.codec == nil && f != nil && f.noteMissed(gainAlone),
		(inCompany || gainAlone > 0) && s.cannotLose(frame, layout, size, now):
		s.makeRoom(size, now)
		return s.addWithoutContext(frame, layout, f, why, now)
	case mayWait:
		s.Flush(now)
		s.lone = loneFrame{append(s.lone.frame, frame...), *layout, why, now}
	default:
		s.SendPlain(frame, why, now)
	}
	return cost
}

// mayShrink reports whether payload coding is worth a bundle for a packet of a flow, which may be nil.
func (s *Sender) mayShrink(f *flow) bool {
	return s.codesPayload() && (f == nil || !f.skipsPayload())
}

// pairsWithLone reports whether to open a bundle for a frame and the one that waits. Two
// frames gain little, and lose if they bring new envelopes, so they must have met often.
func (s *Sender) pairsWithLone(size int) bool {
	if !s.lone.waits() || len(s.lone.frame)+size > s.terms.Capacity {
		return false
	}
	s.bundlingScore = min(s.bundlingScore+1, 2*bundlingThreshold)
	return s.bundlingScore >= bundlingThreshold
}
