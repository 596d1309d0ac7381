package channel

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/dataplane/internal/payload"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/rohc"
)

const (
	refreshKinds = wire.RefreshIPHCTCP
	// framesPerTrip is the most rounds of feedback frames in a round-trip time. Gathering feedback spares a thin return path.
	framesPerTrip = 16
	// ridesPerTrip is how often in a round-trip time feedback that can wait rides in a bundle, and minRideGap limits that on a short link.
	ridesPerTrip = 4
	minRideGap   = 10 * time.Millisecond
	// A frame of feedback is worth its cost once it would acknowledge this many bytes of bundles, or hold this many of its own.
	worthAcknowledging = 32 << 10
	worthSending       = 200
)

// feedback is what a receiver has to tell its sender. Format 1 sends it all promptly, in frames of its own.
// Format 2 does so only for repairs: the rest waits for a bundle to ride in, or for confirmBy.
type feedback struct {
	// repairs holds the 16-bit identifiers of each kind that are to be sent again, and askAgain says when each may next be asked for.
	repairs  [refreshKinds][]byte
	askAgain [refreshKinds][]time.Duration
	// failedIn is the Sequence of the frame that brought about the first of them.
	failedIn uint16
	// items is the codecs' own feedback, as it will be sent.
	items []byte
	// unacknowledged counts the bytes of the bundles since the last acknowledgement of history.
	unacknowledged int

	urgent    bool
	confirmBy time.Duration
	// nextFrame and nextRide are the earliest times for more feedback of each sort.
	nextFrame, nextRide time.Duration
}

func (f *feedback) reset() {
	for kind := range f.repairs {
		f.repairs[kind] = f.repairs[kind][:0]
	}
	f.items = f.items[:0]
	f.unacknowledged = 0
	f.urgent = false
	f.confirmBy = Never
}

func (f *feedback) hasRepairs() bool {
	return slices.ContainsFunc(f.repairs[:], func(ids []byte) bool { return len(ids) > 0 })
}

func (f *feedback) deadline() time.Duration {
	if f.urgent {
		return min(f.nextFrame, f.confirmBy)
	}
	return f.confirmBy
}

// request asks for an envelope or a context to be sent again, at most twice in a round trip.
func (r *receiver) request(kind wire.FeedbackKind, id uint16, now time.Duration) {
	if kind == 0 || id > envelope.Max {
		return
	}
	f := &r.feedback
	f.askAgain[kind-1] = grown(f.askAgain[kind-1], int(id)+1)
	askAgain := &f.askAgain[kind-1][id]
	if now < *askAgain {
		return
	}
	*askAgain = now + r.Config.Coding.RoundTrip/2
	r.Counters.Repairs++
	f.urgent = true
	if !f.hasRepairs() {
		f.failedIn = r.header.Sequence
	}
	f.repairs[kind-1] = binary.BigEndian.AppendUint16(f.repairs[kind-1], id)
	if len(f.repairs[kind-1]) == wire.MaxItem {
		r.sendFeedback(now)
	}
}

// noteBundle decides when to answer a bundle whose records took size bytes.
func (r *receiver) noteBundle(size int, now time.Duration) {
	f := &r.feedback
	switch {
	case r.Config.Simplex:
	case r.header.Format == wire.Format1:
		f.urgent = true
	default:
		r.gatherCodecFeedback()
		f.unacknowledged += size
		f.confirmBy = min(f.confirmBy, now+r.Config.ConfirmTime)
		// R-mode compresses only against what has been acknowledged, so its feedback cannot wait.
		reliable := r.Config.Coding.Mode == rohc.Reliable && len(f.items) > 0
		f.urgent = f.urgent || reliable || len(f.items) >= worthSending ||
			f.unacknowledged >= worthAcknowledging && now >= f.nextRide && r.history.Unacknowledged()
	}
}

// gatherCodecFeedback moves the codecs' feedback to items, before their own queues overflow.
func (r *receiver) gatherCodecFeedback() {
	f := &r.feedback
	for {
		var kind wire.FeedbackKind
		r.packet, kind = r.codecs.AppendFeedback(r.packet[:0], wire.MaxItem)
		if len(r.packet) == 0 {
			return
		}
		f.items = wire.MergeFeedback(f.items, kind, r.packet)
	}
}

// owesAck reports whether to acknowledge the history. A request for envelopes always does, since a receiver
// that has lost those may have lost the history too, and the sender should learn that before it refers to it.
func (r *receiver) owesAck() bool {
	return r.history.Unacknowledged() || r.header.Format >= wire.Format2 && len(r.feedback.repairs[wire.RefreshEnvelopes-1]) > 0
}

// pendingLen returns the most that appendPending would append.
func (r *receiver) pendingLen() int {
	n := len(r.feedback.items)
	for _, ids := range r.feedback.repairs {
		if len(ids) > 0 {
			n += wire.ItemHeaderLen + len(ids)
		}
	}
	if r.feedback.hasRepairs() {
		n += wire.ItemHeaderLen + 2
	}
	if r.owesAck() {
		n += wire.ItemHeaderLen + payload.MaxAck
	}
	return n
}

// appendPending appends all the items that are waiting, and counts them as sent.
func (r *receiver) appendPending(b []byte, now time.Duration) []byte {
	f := &r.feedback
	if f.hasRepairs() && r.header.Format >= wire.Format2 {
		b = wire.AppendFeedback(b, wire.FailedIn, []byte{uint8(f.failedIn >> 8), uint8(f.failedIn)})
	}
	for kind, ids := range f.repairs {
		b = wire.AppendFeedback(b, wire.FeedbackKind(kind+1), ids)
	}
	b = append(b, f.items...)
	if r.owesAck() {
		var ack [payload.MaxAck]byte
		b = wire.AppendFeedback(b, wire.HistoryAck, r.history.AppendAck(ack[:0]))
	}
	f.reset()
	f.nextRide = now + max(r.Config.Coding.RoundTrip/ridesPerTrip, minRideGap)
	return b
}

// board puts the waiting feedback in a bundle's preamble, if it is time for that and it fits.
func (r *receiver) board(p *wire.Preamble, room int, now time.Duration) {
	size := r.pendingLen()
	if size == 0 || size > min(room, wire.MaxItem) || now < r.feedback.nextRide && !r.feedback.urgent {
		return
	}
	r.body = r.appendPending(r.body[:0], now)
	p.Feedback = r.body
	p.Channel = r.header.Channel
	p.Generation = r.header.Generation
}

// sendFeedback sends all that waits in frames of its own. If a confirmation is due, even an empty frame will do.
func (r *receiver) sendFeedback(now time.Duration) {
	confirms := now >= r.feedback.confirmBy
	r.gatherCodecFeedback()
	r.body = r.appendPending(r.body[:0], now)
	if len(r.body) == 0 && !confirms {
		return
	}
	h := r.header
	h.Type = wire.TypeFeedback
	h.Sequence = 0
	for rest, first := r.body, true; first || len(rest) > 0; first = false {
		var items []byte
		items, rest = wire.CutFeedback(rest, r.Capacity)
		r.Output.SendLink(h, items, Marks{Priority: true}, now)
	}
	r.feedback.nextFrame = now + r.Config.Coding.RoundTrip/framesPerTrip
}
