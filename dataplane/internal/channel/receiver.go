package channel

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/dataplane/internal/payload"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/cache"
)

const (
	// A frame is late if it is up to lateWindow behind the sequence, or of the
	// generation before. After lateTime of silence nothing is taken for late,
	// since the sequence may have gone all the way round.
	lateWindow = 1024
	lateTime   = time.Second

	unknownGap = -1
)

// receiver is the receiving end of a channel. It gives the LAN a frame only
// once a check value has proved that the frame is the one that was sent.
type receiver struct {
	*workbench
	header    wire.Header // of the last frame taken
	heard     time.Duration
	started   bool
	retired   uint8 // the generation before
	retiredAt time.Duration
	// gap is at least the number of bundles lost since the last whole one, or unknownGap.
	gap int

	parts     []byte // of a bundle that is not yet whole
	partCount int

	envelopes  envelope.Decoder
	codecs     *coding.Decompressor
	history    *payload.Decoder
	highestCID int // of those sampled, as a measure of how many contexts there are
	feedback   feedback
}

func newReceiver(bench *workbench) *receiver {
	r := &receiver{
		workbench: bench, retiredAt: -lateTime, gap: unknownGap,
		codecs: coding.NewDecompressor(&bench.Config.Coding), history: payload.NewDecoder(),
	}
	r.feedback.reset()
	return r
}

// receive takes a link frame of one of so many channels.
func (r *receiver) receive(h wire.Header, body []byte, channels int, now time.Duration) wire.Preamble {
	if !r.advance(h, now) {
		r.Counters.Drops[tally.Late]++
		return wire.Preamble{}
	}
	body = r.join(h.Type, body)
	if body == nil {
		r.noteBundle(0, now)
		return wire.Preamble{}
	}
	// The preamble is read from the frame itself, and the records of format 2 from a copy, in which restoreSteady can write.
	reader, preamble := wire.NewReader(h, body)
	r.bundle = body
	if h.Format >= wire.Format2 {
		r.copied = append(r.copied[:0], body...)
		r.bundle = r.copied
		reader, _ = wire.NewReader(h, r.copied)
	}
	if r.highestCID*channels >= cache.ManyFlows {
		r.prefetch(reader)
	}
	r.restoreBundle(&reader, preamble.Note, now)
	r.gap = 0
	return preamble
}

// advance follows the channel's sequence, and reports whether the frame is new.
func (r *receiver) advance(h wire.Header, now time.Duration) bool {
	ahead := h.Sequence - r.header.Sequence
	behind := -ahead < lateWindow
	switch {
	case !r.started:
		r.started = true
	case h.Generation == r.header.Generation && behind && now-r.heard < lateTime:
		return false
	case h.Generation == r.header.Generation && behind:
		r.dropParts()
		r.gap = unknownGap
	case h.Generation == r.header.Generation:
		r.noteLost(int(ahead - 1))
	case h.Generation == r.retired && now-r.retiredAt < lateTime:
		return false
	default:
		r.retired = r.header.Generation
		r.retiredAt = now
		r.forget()
	}
	r.header = h
	r.heard = now
	return true
}

func (r *receiver) noteLost(frames int) {
	if frames == 0 {
		return
	}
	r.dropParts()
	r.Counters.Lost += uint64(frames)
	if r.gap != unknownGap {
		r.gap += frames
	}
}

// forget drops all that was learnt from one generation of the sender.
func (r *receiver) forget() {
	r.dropParts()
	r.gap = unknownGap
	r.highestCID = 0
	r.envelopes.Reset()
	r.codecs.Reset()
	r.history.Reset()
	r.feedback.reset()
}

// join returns the body of a whole bundle, or nil if the frame does not complete one.
func (r *receiver) join(t wire.Type, part []byte) []byte {
	switch {
	case t&wire.Continued == 0:
		r.dropParts()
		if t&wire.More == 0 {
			return part
		}
	case r.partCount == 0, len(r.parts)+len(part) > wire.MaxBundle:
		r.partCount++
		r.dropParts()
		return nil
	}
	r.parts = append(r.parts, part...)
	r.partCount++
	if t&wire.More != 0 {
		return nil
	}
	body := r.parts
	r.parts = r.parts[:0]
	r.partCount = 0
	return body
}

func (r *receiver) dropParts() {
	r.Counters.Drops[tally.Incomplete] += uint64(r.partCount)
	r.parts = r.parts[:0]
	r.partCount = 0
}

// prefetch asks for the contexts of a bundle's records, so that the waits for memory overlap.
func (r *receiver) prefetch(reader wire.Reader) {
	var record wire.Record
	var start [3]byte
	for _, ok := reader.NextGroup(); ok; _, ok = reader.NextGroup() {
		for reader.Next(&record) {
			e := r.envelopes.At(record.Envelope)
			switch {
			case record.Coding != wire.ROHC:
			case r.header.Format >= wire.Format2:
				r.codecs.Prefetch(coding.AppendCID(start[:1], record.CID))
			case e != nil && e.Carried() < len(record.Data):
				r.codecs.Prefetch(record.Data[e.Carried():])
			}
		}
	}
}
