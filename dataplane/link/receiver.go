package link

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/cache"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	// A frame is late if it is up to lateWindow behind the sequence, or of the
	// generation before. After lateTime of silence nothing is taken for late,
	// since the sequence may have gone all the way round.
	lateWindow = 1024
	lateTime   = time.Second
)

// receiver is the receiving end of a channel. It gives the LAN a frame only
// once a check value has proved that the frame is the one that was sent.
type receiver struct {
	lane      *Lane
	header    wire.Header // of the last frame taken
	heard     time.Duration
	started   bool
	retired   uint8 // the generation before
	retiredAt time.Duration

	parts      []byte // of a bundle that is not yet whole
	nParts     int
	envelopes  []envelope.Envelope
	defined    int // no envelope from this one on is defined
	codecs     decompressors
	highestCID int // of those sampled
	group      [wire.GroupSize]restored
	repairs
}

// restored is what became of one record.
type restored struct {
	form     Form
	failed   bool
	drop     Drop
	envelope uint16
	context  stateRef
	size     int // of the record
	end      int // of the frame, in the outbox's arena
}

func newReceiver(l *Lane) *receiver {
	r := &receiver{
		lane: l, retiredAt: -lateTime, parts: make([]byte, 0, wire.MaxBundle), defined: wire.FirstEnvelope,
		envelopes: make([]envelope.Envelope, wire.FirstEnvelope+maxEnvelopes), codecs: decompressors{config: l.config},
	}
	r.envelopes[0].Define(envelope.Empty)
	return r
}

func (r *receiver) receive(h wire.Header, body []byte, now time.Duration) {
	if !r.advance(h, now) {
		r.lane.stats.Drops[Late]++
		return
	}
	if body = r.join(h.Type, body); body == nil {
		return
	}
	reader := wire.NewReader(h.Type, body)
	if r.highestCID*len(r.lane.receiving) >= cache.ManyFlows {
		r.prefetch(reader)
	}
	for check, ok := reader.NextGroup(); ok; check, ok = reader.NextGroup() {
		r.restoreGroup(&reader, check, now)
	}
	if reader.Err() != nil {
		r.lane.stats.Drops[Malformed]++
	}
	if !r.lane.config.Simplex {
		r.pending = true
		r.lane.wakeAt(r.nextFeedback)
	}
}

// advance follows the channel's sequence, and reports whether the frame is new.
func (r *receiver) advance(h wire.Header, now time.Duration) bool {
	ahead := h.Sequence - r.header.Sequence
	switch {
	case !r.started:
		r.started = true
	case h.Generation == r.header.Generation:
		if -ahead < lateWindow && now-r.heard < lateTime {
			return false
		}
		if ahead != 1 {
			r.dropParts()
		}
		if -ahead >= lateWindow {
			r.lane.stats.Lost += uint64(ahead - 1)
		}
	case h.Generation == r.retired && now-r.retiredAt < lateTime:
		return false
	default:
		r.retired, r.retiredAt = r.header.Generation, now
		r.reset()
	}
	r.header, r.heard = h, now
	return true
}

func (r *receiver) reset() {
	r.dropParts()
	clear(r.envelopes[wire.FirstEnvelope:r.defined])
	r.defined, r.highestCID = wire.FirstEnvelope, 0
	r.codecs.reset()
	r.repairs.reset()
}

// join returns the body of a whole bundle, or nil if the frame does not complete one.
func (r *receiver) join(t wire.Type, part []byte) []byte {
	if t&wire.Continued == 0 {
		if r.dropParts(); t&wire.More == 0 {
			return part
		}
	} else if r.nParts == 0 || len(r.parts)+len(part) > cap(r.parts) {
		r.nParts++
		r.dropParts()
		return nil
	}
	r.parts, r.nParts = append(r.parts, part...), r.nParts+1
	if t&wire.More != 0 {
		return nil
	}
	body := r.parts
	r.parts, r.nParts = r.parts[:0], 0
	return body
}

func (r *receiver) dropParts() {
	r.lane.stats.Drops[Incomplete] += uint64(r.nParts)
	r.parts, r.nParts = r.parts[:0], 0
}

// restoreGroup restores the frames under one check value, end to end in the LAN outbox.
func (r *receiver) restoreGroup(reader *wire.Reader, check uint32, now time.Duration) {
	out := &r.lane.toLAN
	b, start, n, failed := out.arena, len(out.arena), 0, false
	var record wire.Record
	for left := reader.Len(); reader.Next(&record); left, n = reader.Len(), n+1 {
		result := &r.group[n]
		*result = restored{envelope: record.Envelope, size: left - reader.Len()}
		b = r.restore(b, &record, result, now)
		if result.end = len(b); !result.failed {
			b, n = r.restoreSteady(b, reader, &record, n, now)
		}
		failed = failed || r.group[n].failed
	}
	if failed || wire.Checksum(0, b[start:]) != check {
		r.reject(r.group[:n], now)
		return
	}
	for i := range n {
		result := &r.group[i]
		r.lane.stats.Received[result.form].add(header.WireLen(result.end-start), result.size)
		out.frames, start = append(out.frames, b[start:result.end]), result.end
	}
	out.arena, r.highestCID = b, max(r.highestCID, int(r.group[0].context.id))
	out.flushIfFull()
}

// restore appends the frame that a record stands for, unless it fails.
func (r *receiver) restore(b []byte, record *wire.Record, result *restored, now time.Duration) []byte {
	if int(record.Envelope) >= len(r.envelopes) {
		return result.fail(b, Undecodable)
	}
	e := &r.envelopes[record.Envelope]
	if record.Definition != nil {
		if record.Envelope < wire.FirstEnvelope || !e.Define(record.Definition) {
			return result.fail(b, Undecodable)
		}
		r.defined = max(r.defined, int(record.Envelope)+1)
	}
	if len(e.Definition()) == 0 || e.Carried() > len(record.Data) {
		return result.fail(b, NoContext)
	}
	start, carried, packet := len(b), record.Data[:e.Carried()], record.Data[e.Carried():]
	frame, err := r.codecs.decompress(append(b, e.Headers()...), e.Headers(), record.Coding, packet, result, now)
	if err != nil {
		return result.fail(b, dropFor(err))
	}
	if frame = e.Close(frame, start, carried); len(frame)-start > MaxFrame {
		return result.fail(b, TooBig)
	}
	return frame
}

func (r *restored) fail(b []byte, drop Drop) []byte {
	r.failed, r.drop = true, drop
	return b
}

// reject drops a group. The check value cannot say which record is wrong, so all their state is suspect.
func (r *receiver) reject(group []restored, now time.Duration) {
	for _, result := range group {
		if !result.failed {
			result.drop = CheckFailed
		}
		r.lane.stats.Drops[result.drop]++
		if !r.lane.config.Simplex {
			r.request(stateRef{wire.RefreshEnvelopes, result.envelope}, now)
			r.request(result.context, now)
		}
	}
}
