package channel

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/dataplane/internal/payload"
	"github.com/hcappliance/hcappliance/dataplane/internal/payload/g711"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// draft is a record on its way through the envelope, the header codec and the payload coder.
type draft struct {
	wire.Record
	frame, packet []byte
	// carried is how many bytes at the start of Data belong to the envelope.
	carried int
	outcome tally.Outcome
}

// wrapIn starts the record with what its envelope carries.
func (s *Sender) wrapIn(d *draft, use envelope.Use) {
	d.Envelope = use.Number
	d.Definition = use.Definition
	s.data = append(s.data[:0], use.Carried...)
	d.Data = s.data
	d.carried = len(use.Carried)
}

func (s *Sender) addInContext(frame []byte, layout *dissect.Layout, f *flow, now time.Duration) {
	s.makeRoom(f.expectedLen(layout.Packet.Len()), now)
	use, ok := s.envelopes.Encode(frame, layout.Fields(), layout.Packet, now)
	if !ok {
		s.addWhole(frame, tally.NoRoom, now)
		return
	}
	d := draft{frame: frame, packet: layout.Packet.Of(frame)}
	s.wrapIn(&d, use)
	s.compressInContext(&d, f, now)
	s.openSteady(&d, layout)
}

// expectedLen returns how much room a packet of the flow should be given, before it is compressed.
func (f *flow) expectedLen(packetLen int) int { return packetLen - packetLen*int(f.shrinkage)>>8 }

// compressInContext completes a draft that has its envelope, and adds it to the bundle.
func (s *Sender) compressInContext(d *draft, f *flow, now time.Duration) {
	packet := d.packet
	var protocol uint8
	if s.terms.Format >= wire.Format2 {
		packet, protocol = s.zeroChecksum(d)
	}
	var result coding.Result
	d.Data, result = s.codec.Compress(d.Data, packet, coding.Hint{RTP: f.rtp, ID: f.context.ID}, now)
	s.data = d.Data
	d.Coding = result.Coding
	d.outcome = tally.Outcome{Form: result.Form, Arrived: now}
	if result.Coding == wire.Raw {
		d.outcome.Why = tally.Unfit
		d.Checksum = wire.Carried
		copy(d.Data[d.carried:], d.packet)
	}
	s.followContext(f, result.Context)
	if s.config.Simplex && d.Definition == nil && coding.SetsUpContext(d.Coding, d.Data[d.carried:]) {
		d.Definition = s.envelopes.Redefine(now)
	}
	if s.terms.Format >= wire.Format2 {
		trim(&d.Record, d.carried, result.Context.ID, protocol)
	}
	s.add(d, f, f, now)
}

// followContext notes which context a flow's packet has used, and gives that a checkpoint if one is due.
func (s *Sender) followContext(f *flow, context coding.Context) {
	if context != f.context {
		s.flows.own(f, context)
	}
	if f.fast >= checkpointPackets {
		f.fast = 0
		s.codec.Checkpoint(context)
	}
}

// zeroChecksum returns the packet with a right transport checksum set to zero, and the protocol of that checksum.
// The receiver computes it again, and the group's check value stands in for it meanwhile.
func (s *Sender) zeroChecksum(d *draft) (packet []byte, protocol uint8) {
	at, protocol := coding.RightChecksum(d.packet)
	if at == 0 {
		return d.packet, 0
	}
	d.Checksum = wire.Zeroed
	s.zeroed = append(s.zeroed[:0], d.packet...)
	s.zeroed[at], s.zeroed[at+1] = 0, 0
	return s.zeroed, protocol
}

// trim takes out of the compressed packet at r.Data[start:] what the record's tag can stand for: its CID and its zeroed checksum.
func trim(r *wire.Record, start int, cid uint16, protocol uint8) {
	if r.Coding.LiftsCID() {
		r.CID = cid
		r.Data = coding.LiftCID(r.Data, start)
	}
	// The codecs leave out a UDP checksum of zero by themselves.
	if r.Checksum == wire.Zeroed && protocol != header.ProtoUDP {
		cutZeros(r, start)
	}
}

// cutZeros cuts any two zeros, so there is no need to know where the codec has put the checksum.
func cutZeros(r *wire.Record, start int) {
	packet := r.Data[start:]
	for at := 1; at <= wire.MaxCut && at+1 < len(packet); at++ {
		if packet[at]|packet[at+1] == 0 {
			r.Checksum = wire.CutAt(at)
			copy(r.Data[2:], r.Data[:start+at])
			r.Data = r.Data[2:]
			return
		}
	}
}

// addWithoutContext adds a frame of a flow, which may be nil, and returns the length of its record.
func (s *Sender) addWithoutContext(frame []byte, layout *dissect.Layout, f *flow, why tally.Why, now time.Duration) int {
	if hasLongTrailer(frame, layout) {
		return s.addWhole(frame, why, now)
	}
	span := layout.Packet
	if !layout.IsIP && len(frame) == header.MinFrameLen {
		span.End = span.Start + len(envelope.TrimZeros(span.Of(frame)))
	}
	use, ok := s.envelopes.Encode(frame, layout.Fields(), span, now)
	if !ok {
		return s.addWhole(frame, why, now)
	}
	d := draft{frame: frame, packet: span.Of(frame), outcome: tally.Outcome{Form: tally.LinkOnly, Why: why, Arrived: now}}
	s.wrapIn(&d, use)
	if layout.IsIP {
		var result coding.Result
		d.Data, result = s.stateless.Compress(d.Data, frame, d.packet, s.allowed())
		d.Coding = result.Coding
		d.outcome.Form = result.Form
	} else {
		d.Data = append(d.Data, d.packet...)
	}
	s.data = d.Data
	if d.outcome.Form != tally.LinkOnly {
		d.outcome.Why = tally.Compressed
	}
	return s.add(&d, f, nil, now)
}

func (s *Sender) allowed() coding.Allowed {
	return coding.Allowed{LoWPAN: s.terms.SameContexts, SCHC: s.terms.SameRules, Stripped: s.terms.Format >= wire.Format2}
}

// statelessLen returns the length that addWithoutContext would give the frame's packet, before payload coding.
func (s *Sender) statelessLen(frame []byte, layout *dissect.Layout) int {
	packet := layout.Packet.Of(frame)
	if !layout.IsIP || header.IPVersion(packet) == 4 && s.terms.Format == wire.Format1 {
		return len(packet)
	}
	s.data, _ = s.stateless.Compress(s.data[:0], frame, packet, s.allowed())
	return len(s.data)
}

// addWhole adds a frame with no envelope, and returns the length of its record.
func (s *Sender) addWhole(frame []byte, why tally.Why, now time.Duration) int {
	d := draft{frame: frame, packet: frame, outcome: tally.Outcome{Form: tally.LinkOnly, Why: why, Arrived: now}}
	d.Data = frame
	return s.add(&d, nil, nil, now)
}

func (s *Sender) codesPayload() bool { return s.history != nil && !s.hurried }

// codePayload gives a record of a flow, which may be nil, to the payload coder.
func (s *Sender) codePayload(d *draft, f *flow) {
	if f == nil {
		f = new(flow) // A stray packet is always tried. The compiler keeps this off the heap.
	}
	if f.skipsPayload() {
		return
	}
	payloadLen, law := coding.PayloadOf(d.packet, d.outcome.Form == tally.ROHCRTP || d.outcome.Form == tally.ROHCRTPLite)
	record := payload.Record{Data: d.Data, Header: max(len(d.Data)-payloadLen, 0), Context: historyContext(&d.Record), Law: law}
	var method payload.Method
	if s.mayShare(d) {
		s.coded, method = s.history.Encode(s.coded[:0], record, &f.payload)
	} else {
		s.coded, method = s.history.EncodeAlone(s.coded[:0], record)
	}
	s.history.Commit()

	f.audio = law != g711.None
	saved := len(d.Data) - len(s.coded)
	if method == payload.Audio {
		s.counters.Saved.Audio += int64(saved)
	} else {
		s.counters.Saved.Payload += int64(saved)
	}
	f.shrinkage = uint8(max(saved, 0) << 8 / (max(len(d.packet), len(d.Data)) + 1))
	d.Data = s.coded
	d.Method = uint8(method)
}

// historyContext returns the number by which both payload coders know a record's flow, or -1.
func historyContext(r *wire.Record) int {
	if r.Coding.LiftsCID() {
		return int(r.CID)
	}
	return -1
}
