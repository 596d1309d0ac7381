package link

import (
	"encoding/binary"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// carefulTime is how long each record gets its own check value, after the receiver has asked for a repair.
const carefulTime = 10 * time.Second

// sender is the sending end of a channel. policy.go decides how each frame crosses.
type sender struct {
	lane      *Lane
	flows     flows
	envelopes envelopes
	codec     compressor // nil if the scheme keeps no contexts
	credit    int
	crowd     int // rises when a lone frame finds company, and falls when one does not
	steady    steady
	bundler

	// A frame that gains only in company waits here for some. If none comes it crosses as it is.
	lone struct {
		frame  []byte
		layout dissect.Layout
		why    Why
		since  time.Duration
	}
}

func newSender(l *Lane, channel uint8, capacity int) (s *sender, err error) {
	s = &sender{lane: l, credit: firstCredit}
	s.header = wire.Header{Lanes: uint8(l.config.Lanes), Lane: l.number, Channel: channel, Generation: uint8(l.peer.boot)}
	s.writer, s.priority = wire.NewWriter(), int(channel) >= l.ordinary
	s.lone.frame = make([]byte, 0, l.config.MTU)
	if s.flows, err = newFlows(l.config, capacity, l.hasher); err != nil {
		return nil, err
	}
	if s.envelopes, err = newEnvelopes(l.config, l.hasher); err != nil {
		return nil, err
	}
	s.codec, err = newCompressor(l.config)
	return s, err
}

// reset starts a new generation, with no contexts. It drops what is held.
func (s *sender) reset() {
	s.header.Generation++
	s.header.Sequence, s.records, s.carefulUntil = 0, 0, 0
	s.lone.frame, s.steady.headers = s.lone.frame[:0], nil
	s.envelopes.reset()
	if s.codec != nil {
		s.codec.Reset()
	}
}

func (s *sender) fitsPort(frame []byte, layout *dissect.Layout) bool {
	excess := len(frame) - s.lane.session.mtu - header.EthernetLen
	return excess <= 0 || layout.Tagged && excess <= header.VLANLen
}

// sendOversize sends a frame that is too long for the WAN as it is.
func (s *sender) sendOversize(frame []byte, layout *dissect.Layout, now time.Duration) {
	if s.lane.config.AnySize {
		s.sendPlain(frame, Oversize, now)
	} else {
		s.wrap(frame, layout, now)
	}
}

// wrap sends a frame that cannot cross as it is.
func (s *sender) wrap(frame []byte, layout *dissect.Layout, now time.Duration) {
	if len(frame) > MaxFrame {
		s.lane.stats.Drops[TooBig]++
		return
	}
	why := NotIP
	if layout.IsIP {
		why = Oversize
	}
	s.makeRoom(len(frame), now)
	// There is no choice, so the cost must not use up the credit that other traffic needs.
	credit := s.credit
	s.forced = true
	s.addWithoutContext(frame, layout, why, now)
	s.credit = max(s.credit, credit)
}

func (s *sender) sendInContext(frame []byte, layout *dissect.Layout, f *flow, now time.Duration) {
	s.makeRoom(layout.Packet.Len(), now)
	var record wire.Record
	if !s.envelopes.describe(&record, frame, layout.Fields(), layout.Packet, s.serial, now) {
		s.addWhole(frame, NoRoom, now)
		return
	}
	if rules := s.lane.peer.rules.Load(); f.rules != rules.version {
		f.rules, f.rtp = rules.version, matches(rules.RTP, frame, layout, &layout.Inner)
	}
	var form Form
	carried := len(record.Data)
	record.Data, record.Coding, form = s.codec.compress(record.Data, layout.Packet.Of(frame), f.rtp, now)
	if f.takeCheckpoint() {
		s.codec.checkpoint()
	}
	if s.lane.config.Simplex && setsUpContext(record.Coding, record.Data[carried:]) {
		s.envelopes.accompany(&record, s.serial, now)
	}
	why := Compressed
	if form == LinkOnly {
		why = Unfit
	}
	s.add(&record, frame, Outcome{Form: form, Why: why, Arrived: now}, f)
	s.allowSteady(&record, frame, layout)
}

func (s *sender) addWithoutContext(frame []byte, layout *dissect.Layout, why Why, now time.Duration) {
	var record wire.Record
	packet := layout.Packet
	if len(frame)-packet.End > envelope.MaxTrailer {
		s.addWhole(frame, why, now)
		return
	}
	if !layout.IsIP && len(frame) == header.MinFrameLen {
		packet.End = packet.Start + len(envelope.TrimZeros(packet.Of(frame)))
	}
	if !s.envelopes.describe(&record, frame, layout.Fields(), packet, s.serial, now) {
		s.addWhole(frame, why, now)
		return
	}
	form := LinkOnly
	if layout.IsIP {
		record.Data, record.Coding, form = s.lane.stateless.compress(record.Data, frame, layout, s.lane.session)
	} else {
		record.Data = append(record.Data, packet.Of(frame)...)
	}
	if form != LinkOnly {
		why = Compressed
	}
	s.add(&record, frame, Outcome{Form: form, Why: why, Arrived: now}, nil)
}

func (s *sender) addWhole(frame []byte, why Why, now time.Duration) {
	s.add(&wire.Record{Data: frame}, frame, Outcome{Form: LinkOnly, Why: why, Arrived: now}, nil)
}

// makeRoom leaves a bundle with space for about size bytes. It comes before
// compression, since the codec must know which bundle a packet will be in.
func (s *sender) makeRoom(size int, now time.Duration) {
	if lone := s.lone.frame; len(lone) > 0 && len(lone)+size <= s.capacity() {
		s.lone.frame = lone[:0]
		s.addWithoutContext(lone, &s.lone.layout, s.lone.why, s.lone.since)
	}
	if s.now = now; len(s.lone.frame) > 0 || s.records > 0 && !s.fits(size) {
		s.flush()
	}
}

// sendPlain sends a frame as it is, behind all that is held.
func (s *sender) sendPlain(frame []byte, why Why, now time.Duration) {
	s.now = now
	s.flush()
	s.emitPlain(frame, why, now)
}

func (s *sender) emitPlain(frame []byte, why Why, arrived time.Duration) {
	cost := header.WireLen(len(frame))
	s.observe(frame, Outcome{Plain, why, cost, arrived})
	s.account(Plain, why, cost, cost)
	s.lane.stats.WANOut.add(cost)
	s.lane.toWAN.add(frame)
}

// account counts a frame that cost so much on each side.
func (s *sender) account(form Form, why Why, lan, wan int) {
	s.credit = min(s.credit+(lan-wan)*creditUnit+lan, maxCredit)
	s.lane.stats.Sent[form].add(lan, wan)
	s.lane.stats.Uncompressed[why]++
}

func (s *sender) observe(frame []byte, o Outcome) {
	if observe := s.lane.config.Observe; observe != nil {
		observe(frame, o)
	}
}

// flush sends all that is held: either a bundle or a lone frame.
func (s *sender) flush() {
	if s.records > 0 {
		s.closeBundle()
	} else if len(s.lone.frame) > 0 {
		out := &s.lane.toWAN
		start := len(out.arena)
		out.arena, s.lone.frame = append(out.arena, s.lone.frame...), s.lone.frame[:0]
		s.emitPlain(out.arena[start:], s.lone.why, s.lone.since)
	}
}

func (s *sender) held() int { return s.records + min(len(s.lone.frame), 1) }

// tick sends what has been held long enough, and returns when to call again.
func (s *sender) tick(now time.Duration) time.Duration {
	if s.held() == 0 {
		return Never
	}
	since := s.lone.since
	if s.records > 0 {
		since = s.opened
	}
	if due := since + s.lane.config.Hold; now < due {
		return due
	}
	if s.now = now; s.records == 0 {
		s.crowd = max(s.crowd-1, 0)
	}
	s.flush()
	return Never
}

func (s *sender) feedback(body []byte, now time.Duration) {
	for kind, data := range wire.Feedback(body) {
		if kind >= wire.ROHCFeedback {
			if s.codec != nil {
				s.codec.feedback(kind, data, now)
			}
			continue
		}
		s.carefulUntil, s.steady.headers = now+carefulTime, nil
		for ; len(data) >= 2; data = data[2:] {
			if id := binary.BigEndian.Uint16(data); kind == wire.RefreshEnvelopes {
				s.envelopes.refresh(id)
			} else if s.codec != nil {
				s.codec.refresh(stateRef{kind, id})
			}
		}
	}
}
