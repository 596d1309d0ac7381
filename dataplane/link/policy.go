package link

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// A channel's credit bounds what it can lose on contexts and envelopes that
// never pay. It is the bytes saved so far, plus a 128th of the traffic, plus a
// little to start with. Nothing that may lose bytes is tried without credit.
const (
	creditUnit  = 128
	firstCredit = 128 * creditUnit
	maxCredit   = 64 << 10 * creditUnit
)

// overdrafts is how far past its credit a channel goes for a flow of each standing.
// Scarce credit thus finishes the contexts that are begun, which then earn more.
var overdrafts = [...]int{untried: 0, tried: 32 * creditUnit, paying: 56 * creditUnit}

// What a record adds to the payload or the packet that it holds, about.
const (
	steadyOverhead = 7
	rawOverhead    = 3
	setUpOverhead  = 15
)

// leastCrowd is how often frames must have met before two of them open a bundle.
const leastCrowd = 4

// send decides how a frame crosses: with its flow's context, in a bundle without one, or as it is.
func (s *sender) send(frame []byte, layout *dissect.Layout, now time.Duration) {
	s.now = now
	f, why := s.flows.admit(frame, layout, now)
	switch {
	case !layout.IsIP:
	case s.codec == nil, len(frame)-layout.Packet.End > envelope.MaxTrailer:
		why = Unfit
	case why != Compressed:
	case f.started && s.credit > 0 || s.invests(f, frame, layout):
		s.sendInContext(frame, layout, f, now)
		return
	default:
		why = NotPaying
	}
	bytes := s.sendWithoutContext(frame, layout, f, why, now)
	if f != nil {
		f.lanBytes += uint64(header.WireLen(len(frame)))
		f.wanBytes += uint64(bytes)
	}
}

// invests reports whether to use a context that is new, or for which credit is short.
func (s *sender) invests(f *flow, frame []byte, layout *dissect.Layout) bool {
	switch headers := layout.HeaderLen(frame); {
	case f.started:
	case s.records > 0 && s.fits(layout.Packet.Len()), s.crowd >= leastCrowd && len(frame) <= s.capacity()/2:
		f.started = true
	case len(s.lone.frame) > 0:
		f.started = f.starts(headers)
	default:
		f.started = f.starts(header.WireLen(len(frame)) - s.costAlone(layout.Packet.Len()-headers+steadyOverhead))
	}
	return f.started && (s.credit+overdrafts[f.standing] > 0 || s.cannotLose(frame, layout, layout.Packet.Len()+setUpOverhead))
}

// cannotLose reports whether a record of size bytes is sure to cost no more than its frame would.
func (s *sender) cannotLose(frame []byte, layout *dissect.Layout, size int) bool {
	if len(s.lone.frame) > 0 || len(frame)-layout.Packet.End > envelope.MaxTrailer {
		return false
	}
	if size += s.envelopes.cost(frame, layout, s.now); s.records == 0 || !s.fits(size) {
		size = s.costAlone(size)
	}
	return size < header.WireLen(len(frame))
}

// sendWithoutContext bundles the frame if that saves anything, and returns about what it costs.
func (s *sender) sendWithoutContext(frame []byte, layout *dissect.Layout, f *flow, why Why, now time.Duration) int {
	cost := header.WireLen(len(frame))
	size := s.lane.stateless.size(s.lane.scratch, frame, layout, s.lane.session) + rawOverhead
	gainAlone := cost - s.costAlone(size)
	inCompany := s.records > 0 && s.fits(size)
	switch {
	case s.credit > 0 && (inCompany || s.pairsWithLone(size)),
		s.credit > 0 && gainAlone > 0 && s.codec == nil && f != nil && f.starts(gainAlone),
		(inCompany || gainAlone > 0) && s.cannotLose(frame, layout, size):
		s.makeRoom(size, now)
		s.addWithoutContext(frame, layout, why, now)
		return size
	case s.credit > 0 && len(frame) <= s.capacity()/2:
		s.flush()
		s.lone.frame, s.lone.layout, s.lone.why, s.lone.since = append(s.lone.frame, frame...), *layout, why, now
		s.lane.wakeAt(now + s.lane.config.Hold)
	default:
		s.sendPlain(frame, why, now)
	}
	return cost
}

// pairsWithLone reports whether to open a bundle for a frame and the one that waits.
// Two frames gain little, and lose if they bring new envelopes, so it takes a crowd.
func (s *sender) pairsWithLone(size int) bool {
	if len(s.lone.frame) == 0 || len(s.lone.frame)+size > s.capacity() {
		return false
	}
	s.crowd = min(s.crowd+1, 2*leastCrowd)
	return s.crowd >= leastCrowd
}
