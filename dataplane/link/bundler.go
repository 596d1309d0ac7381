package link

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	// recordSlack is room for a record's own bytes, and for a packet that
	// grows. If it is too little, the bundle is sent in two parts.
	recordSlack = 32
	// A bundle with less room than leastRoom does not wait for more.
	leastRoom = header.IPv4Len + header.UDPLen + recordSlack
)

// bundler is the bundle that a sender is filling.
type bundler struct {
	header       wire.Header
	writer       wire.Writer
	priority     bool
	forced       bool   // whether it holds a frame that could not cross as it is
	serial       uint32 // counts bundles
	records      int
	opened, now  time.Duration
	carefulUntil time.Duration
	last         *flow // that of the last record, if it used a context
	lastGain     int
}

// capacity returns the length of the longest body that one frame holds.
func (s *sender) capacity() int { return s.lane.session.capacity }

func (s *sender) fits(size int) bool { return s.writer.Len()+size+recordSlack <= s.capacity() }

// costAlone returns the cost of a bundle that holds only a record of size bytes.
func (s *sender) costAlone(size int) int {
	return header.WireLen(header.EthernetLen + s.lane.session.mtu - s.capacity() + wire.CheckLen + size)
}

func (s *sender) add(record *wire.Record, frame []byte, outcome Outcome, f *flow) {
	if s.records == 0 {
		s.openBundle(outcome.Arrived)
	}
	before := s.writer.Len()
	s.writer.Add(record, frame)
	outcome.Bytes, s.steady.headers = s.writer.Len()-before, nil
	s.observe(frame, outcome)
	s.added(f, outcome.Form, outcome.Why, header.WireLen(len(frame)), outcome.Bytes)
}

// added counts a record that the writer has taken, and sends the bundle if that has filled it.
func (s *sender) added(f *flow, form Form, why Why, lan, wan int) {
	s.account(form, why, lan, wan)
	s.records++
	if s.last, s.lastGain = f, lan-wan; f != nil {
		f.lanBytes += uint64(lan)
		f.wanBytes += uint64(wan)
		f.standing = standingAfter(lan - wan)
		f.earn(lan - wan)
	}
	if s.capacity()-s.writer.Len() < leastRoom {
		s.closeBundle()
	}
}

func (s *sender) openBundle(now time.Duration) {
	s.opened, s.header.Type = now, wire.TypeBundle
	if now < s.carefulUntil {
		s.header.Type |= wire.Careful
	}
	s.writer.Reset(s.header.Type&wire.Careful != 0)
	s.lane.wakeAt(now + s.lane.config.Hold)
}

// closeBundle sends the bundle, in several frames if it is too long for one.
func (s *sender) closeBundle() {
	body, h, stats := s.writer.Finish(), s.header, &s.lane.stats
	stats.Fill[min((len(body)-1)*FillBuckets/s.capacity(), FillBuckets-1)]++
	stats.FillBytes += uint64(len(body))
	overhead := -len(body)
	for len(body) > 0 {
		part := body[:min(len(body), s.capacity())]
		if body = body[len(part):]; len(body) > 0 {
			h.Type |= wire.More
		}
		overhead += s.lane.emit(h, part, s.priority, s.now)
		h.Type, h.Sequence = s.header.Type|wire.Continued, h.Sequence+1
	}
	if !s.forced {
		s.credit -= overhead * creditUnit
	}
	if s.records == 1 && s.last != nil { // a flow that travels alone bears the whole cost
		s.last.wanBytes += uint64(overhead)
		s.last.standing = standingAfter(s.lastGain - overhead)
		s.last.earn(-overhead)
	}
	s.header.Sequence, s.records, s.forced = h.Sequence, 0, false
	s.serial, s.steady.headers = s.serial+1, nil
	if s.codec != nil {
		s.codec.Seal()
	}
}
