package channel

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/payload"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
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

// bundle is the one that a sender is filling.
type bundle struct {
	header   wire.Header
	writer   wire.Writer
	priority bool
	records  int
	// limit is how long the body may grow.
	limit  int
	opened time.Duration
	forced bool // whether it holds a frame that could not cross as it is
	// lastFlow is that of the last record if it used a context, and lastGain is what that record saved.
	lastFlow *flow
	lastGain int

	// On a sealed link, ecn is for the datagram's header, and coded is the hosts whose payload has been coded.
	ecn   header.ECN
	coded hostPair

	// answerDue is when the receiver must have confirmed the bundles sent so far.
	answerDue time.Duration
	note      [payload.MaxNote]byte
	preamble  wire.Preamble
}

func (b *bundle) nextGeneration() {
	b.header.Generation++
	b.header.Sequence = 0
	b.records = 0
	b.forced = false
}

func (s *Sender) fits(size int) bool {
	return s.bundle.writer.Len()+size+recordSlack <= s.bundle.limit
}

// costAlone returns the cost of a bundle that holds only a record of size bytes.
func (s *Sender) costAlone(size int) int {
	return header.WireLen(s.terms.Overhead + wire.CheckLen + size)
}

func (s *Sender) held() int {
	if s.lone.waits() {
		return 1
	}
	return s.bundle.records
}

// makeRoom leaves a bundle with space for about size bytes. It comes before
// compression, since the codecs must know which bundle a packet will be in.
func (s *Sender) makeRoom(size int, now time.Duration) {
	if lone := s.lone.frame; len(lone) > 0 && len(lone)+size <= s.terms.Capacity {
		s.lone.frame = lone[:0]
		s.addWithoutContext(lone, &s.lone.layout, nil, s.lone.why, s.lone.since)
	}
	if s.lone.waits() || s.bundle.records > 0 && !s.fits(size) && !s.stretch(size) {
		s.Flush(now)
	}
}

// add codes the payload of a record and puts it in the bundle, which it sends if that has filled it.
// The frame belongs to flow f, and used the context of flow inContext. Either may be nil. It returns the record's length.
func (s *Sender) add(d *draft, f, inContext *flow, now time.Duration) int {
	b := &s.bundle
	if b.records == 0 {
		s.openBundle(now)
	}
	if s.config.Sealed {
		b.noteECN(d.frame)
	}
	lan := header.WireLen(len(d.frame))
	s.countSaved(lan-len(d.frame), len(d.frame)-len(d.packet)-d.carried-len(d.Definition), len(d.packet)+d.carried-len(d.Data))
	if s.codesPayload() {
		s.codePayload(d, f)
	}

	before := b.writer.Len()
	b.writer.Add(&d.Record, d.frame)
	d.outcome.Bytes = b.writer.Len() - before
	if inContext == nil {
		s.steady.close()
	}
	s.observe(d.frame, d.outcome)
	s.added(inContext, d.outcome.Form, d.outcome.Why, lan, d.outcome.Bytes, now)
	return d.outcome.Bytes
}

// added counts a record that the writer has taken, which used the context of f unless that is nil.
func (s *Sender) added(f *flow, form tally.Form, why tally.Why, lan, wan int, now time.Duration) {
	b := &s.bundle
	b.records++
	b.lastFlow = f
	b.lastGain = lan - wan
	if f != nil {
		f.lanBytes += uint64(lan)
		f.wanBytes += uint64(wan)
		f.earn(lan-wan, lan-wan)
	}
	s.count(form, why, lan, wan)
	if b.limit-b.writer.Len() < leastRoom {
		s.closeOrExtend(now)
	}
}

// closeOrExtend deals with a bundle that is full. One that has spilled into a second frame
// has to pay for that frame anyway, so format 2 lets later records share it.
func (s *Sender) closeOrExtend(now time.Duration) {
	b := &s.bundle
	spilled := b.writer.Len() > s.terms.Capacity
	if s.terms.Format >= wire.Format2 && spilled && b.limit <= s.terms.Capacity {
		b.limit += s.terms.Capacity
	}
	if b.limit-b.writer.Len() < leastRoom {
		s.closeBundle(now)
	}
}

func (s *Sender) countSaved(bundling, linkHeaders, ipHeaders int) {
	saved := &s.counters.Saved
	saved.Bundling += int64(bundling)
	saved.LinkHeaders += int64(linkHeaders)
	saved.IPHeaders += int64(ipHeaders)
}

func (s *Sender) observe(frame []byte, outcome tally.Outcome) {
	if s.config.Observe != nil {
		s.config.Observe(frame, outcome)
	}
}

// count counts a frame that cost so much on each side.
func (s *Sender) count(form tally.Form, why tally.Why, lan, wan int) {
	s.credit.count(lan, wan)
	s.counters.Sent[form].Add(lan, wan)
	s.counters.Uncompressed[why]++
}

func (s *Sender) openBundle(now time.Duration) {
	b := &s.bundle
	b.opened = now
	b.coded.known = false
	b.limit = s.terms.Capacity
	b.header.Type = wire.TypeBundle
	if s.repairs.careful(now) {
		b.header.Type |= wire.Careful
	}
	if now >= b.answerDue {
		b.answerDue = now + s.config.ConfirmTime
	}
	b.writer.Reset(b.header)
}

// Deadline returns when Tick must next be called, or Never.
func (s *Sender) Deadline() time.Duration {
	switch {
	case s.bundle.records > 0:
		return s.bundle.opened + s.config.Hold
	case s.lone.waits():
		return s.lone.since + s.config.Hold
	}
	return Never
}

// Tick sends what has been held long enough.
func (s *Sender) Tick(now time.Duration) {
	if now < s.Deadline() {
		return
	}
	if s.lone.waits() {
		s.bundlingScore = max(s.bundlingScore-1, 0)
	}
	s.Flush(now)
}

// Flush sends all that is held, which is either a bundle or a lone frame.
func (s *Sender) Flush(now time.Duration) {
	if s.bundle.records > 0 {
		s.closeBundle(now)
	} else if lone := s.lone.frame; len(lone) > 0 {
		s.lone.frame = lone[:0]
		s.emitPlain(lone, false, s.lone.why, s.lone.since)
	}
}

func (s *Sender) emitPlain(frame []byte, lent bool, why tally.Why, arrived time.Duration) {
	cost := header.WireLen(len(frame))
	s.observe(frame, tally.Outcome{Form: tally.Plain, Why: why, Bytes: cost, Arrived: arrived})
	s.count(tally.Plain, why, cost, cost)
	s.output.SendPlain(frame, lent)
}

func (s *Sender) closeBundle(now time.Duration) {
	b := &s.bundle
	recorded := b.writer.Len()
	s.fillPreamble(now)
	body := b.writer.Finish(&b.preamble, s.terms.Capacity)
	s.counters.Fill[min((len(body)-1)*tally.FillBuckets/s.terms.Capacity, tally.FillBuckets-1)]++
	s.counters.FillBytes += uint64(len(body))

	s.repairs.countBundle(b.header.Type, b.records, len(body))
	overhead := s.sendParts(body, now) - recorded
	if len(b.preamble.Feedback) > 0 { // The far end pays for its own feedback.
		overhead -= wire.PiggybackOverhead + len(b.preamble.Feedback)
	}
	if !b.forced {
		s.credit.spend(overhead)
	}
	if f := b.lastFlow; b.records == 1 && f != nil { // A flow that travels alone bears the whole cost.
		f.wanBytes += uint64(overhead)
		if !s.config.Closed { // Otherwise it would pay the same without a context.
			f.earn(b.lastGain-overhead, -overhead)
		}
	}
	b.records = 0
	b.forced = false
	s.steady.close()
	s.envelopes.Seal()
	if s.codec != nil {
		s.codec.Seal()
	}
}

func (s *Sender) fillPreamble(now time.Duration) {
	b := &s.bundle
	b.preamble = wire.Preamble{}
	if s.history != nil {
		b.preamble.Note = s.history.Seal(b.note[:0])
	}
	if s.terms.Format >= wire.Format2 && !s.config.Simplex {
		room := b.limit - b.writer.Len() - 1 - len(b.preamble.Note) - wire.PiggybackOverhead
		s.passengers.Board(&b.preamble, room, now)
	}
}

// sendParts sends a body in as many link frames as it takes, and returns their cost.
func (s *Sender) sendParts(body []byte, now time.Duration) (cost int) {
	b := &s.bundle
	for first := true; len(body) > 0; first = false {
		part := body[:min(len(body), s.terms.Capacity)]
		body = body[len(part):]
		h := b.header
		if !first {
			h.Type |= wire.Continued
		}
		if len(body) > 0 {
			h.Type |= wire.More
		}
		cost += s.output.SendLink(h, part, Marks{b.priority, b.ecn}, now)
		b.header.Sequence++
		s.repairs.frames++
	}
	return cost
}
