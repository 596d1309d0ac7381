package rfc3095

import (
	"errors"
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// transition is D_TRANS (RFC 4815 section 3.1.1).
type transition uint8

const (
	done transition = iota
	initiated
	pending
)

// modeReceiver is the decompressor's part in the modes and their transitions (sections 5.3 to 5.6).
type modeReceiver struct {
	// mode is what the compressor last stated, and so how to read types 0 and 1.
	// It stays Unidirectional when O-mode starts, since that needs no handshake.
	mode channel.Mode
	// requested goes in all feedback. before is what it was until the last transition.
	requested, before channel.Mode
	transition        transition
	declined          [channel.Modes]bool

	// burst counts the ACKs for the present pattern or step of a transition.
	burst uint8
	// owed counts the ACKs that R-mode must yet send for the present sequence of packets (section 5.5.2.2).
	owed uint8
	// afterR0CRC says that the last packet was an R-0-CRC.
	afterR0CRC bool
	// stated counts the packets in a row that could have been asking for an ACK.
	stated uint8
	// loss and jitter wait to be reported.
	loss, jitter      uint8
	nacked            bool
	ackedAt, nackedAt millis
}

const (
	// promptAcks is how many packets of a new pattern are all acknowledged (section 5.5.2.2).
	promptAcks = 2
	// sparseAcks is how many ACKs follow those in each round trip (section 5.7.6).
	sparseAcks = 3
)

func due(last millis, interval, now time.Duration) bool {
	return uint64(toMillis(now).since(last)) >= uint64(interval.Milliseconds())
}

// initiate starts the transition that the context needs, if any, and reports whether it did.
func (m *modeReceiver) initiate(wanted channel.Mode) bool {
	// A flow that never has a packet of type 0 or 1 would stay pending for good.
	if m.transition == initiated || m.transition == pending && m.burst <= promptAcks {
		return false
	}
	switch {
	case wanted != m.requested && !m.declined[wanted]:
		m.before, m.requested = m.requested, wanted
	case m.transition == pending || m.agreed():
		return false
	}
	if m.transition, m.burst = initiated, 0; m.requested == channel.Optimistic && m.agreed() {
		m.transition = done // section 5.6.2
	}
	return true
}

// content reports whether a context whose last transition is done needs no other.
func (m *modeReceiver) content(wanted channel.Mode) bool {
	return (wanted == m.requested || m.declined[wanted]) && m.agreed()
}

func (m *modeReceiver) agreed() bool {
	return m.mode == m.requested || m.mode == channel.Unidirectional && m.requested == channel.Optimistic
}

// follow notes the Mode field of a packet that updates the context.
func (m *modeReceiver) follow(field modeField, canDecline bool) {
	if mode, ok := field.mode(); ok {
		if m.transition == initiated && mode == m.requested || (mode == channel.Reliable) != (m.mode == channel.Reliable) {
			m.transition, m.burst = pending, 0
		}
		m.mode = mode
	} else if field == cancelTransition && canDecline && (m.transition == initiated || m.transition == done && m.requested != m.mode) {
		m.declined[m.requested] = true
		if m.requested = m.mode; m.transition == initiated && !m.declined[m.before] {
			m.requested = m.before
		}
		m.transition, m.burst = pending, 0
	}
}

// succeeded follows the modes after a packet that passed, and acknowledges it if that is due.
func (d *Decompressor) succeeded(ctx *receiveContext, h *incoming, cid int, newPattern bool, now time.Duration) {
	r := d.receiver
	if !h.updatesAll() && ctx.transition == pending {
		ctx.transition = done
	}
	started := r.Talks && ctx.initiate(r.Mode)
	if h.updatesAll() {
		ctx.follow(h.mode, ctx.traits().rfc3843)
	}
	if !r.Talks {
		return
	}
	ctx.stated = flag(h.base == nil || h.mode != noMode, min(ctx.stated, 254)+1)
	secure := ctx.mode == channel.Reliable || ctx.transition == pending
	if ctx.mode == channel.Reliable {
		ctx.noteSequence(h, newPattern)
	}
	var ack bool
	switch {
	// R-mode acknowledges every list, since any may become a reference (section 5.8.2.1 e).
	case ctx.mode == channel.Reliable && h.updates() && (ctx.owed > 0 || d.packet.updatesLists()):
		ack = true
	case ctx.transition == initiated || secure && h.updates():
		ack = ctx.burst < promptAcks || due(ctx.ackedAt, r.RoundTrip/sparseAcks, now)
	case started:
		ack = true
	// A compressor that states its mode more often than it would repeat it is waiting for an ACK.
	case h.isIR && ctx.requested != channel.Unidirectional || ctx.stated > windowSize:
		ack = h.fresh || due(ctx.ackedAt, r.RoundTrip, now)
	}
	if ack {
		d.ack(ctx, h, cid, now)
	}
}

// noteSequence notes whether a packet in R-mode starts a sequence, whose first packets must be acknowledged.
func (m *modeReceiver) noteSequence(h *incoming, newPattern bool) {
	isR0CRC := h.base == r0CRC
	switch {
	case !h.updates() || newPattern || m.afterR0CRC && !isR0CRC:
		m.owed = promptAcks
	case isR0CRC && !m.afterR0CRC:
		m.owed = max(m.owed, 1)
	}
	m.afterR0CRC = isR0CRC
}

func (d *Decompressor) ack(ctx *receiveContext, h *incoming, cid int, now time.Duration) {
	r, t := d.receiver, ctx.traits()
	f := feedback{mode: fieldFor(ctx.requested), sn: lsb{ctx.sn, feedback2Bits}}
	// The SN must not wrap in a round trip, nor have fewer bits than the packet had (section 5.5.2.2).
	perRoundTrip := r.RoundTrip / max(time.Duration(ctx.interval)<<intervalShift, 1)
	switch settled := ctx.transition == done; {
	case settled && h.base == r0CRC && perRoundTrip < 1<<feedback1Bits/2:
		f.sn.k = feedback1Bits
	case settled && ctx.mode != channel.Reliable && ctx.stated <= windowSize:
	case t.esp() && h.base == nil:
		f.sn.k += 3 * 8
	default:
		f.sn.k += 8
	}
	if t.rtp && r.Jitter > 0 && f.sn.k != feedback1Bits {
		if f.set(optionClock, 1); ctx.timeStride != 0 {
			f.set(optionJitter, ctx.jitter)
			ctx.jitter = 0
		}
	}
	ctx.burst, ctx.ackedAt = min(ctx.burst, 254)+1, toMillis(now)
	ctx.owed -= min(ctx.owed, 1)
	d.send(&f, cid)
}

// observeJitter notes how far the TS strayed from the clock since the last packet (section 5.7.6.8).
func (ctx *receiveContext) observeJitter(ts uint32, now time.Duration) {
	strides := int64(int32(ts-ctx.ts))/int64(ctx.stride) - (now-ctx.arrivedAt).Milliseconds()/int64(ctx.timeStride)
	ctx.jitter = max(ctx.jitter, uint8(min(max(strides, -strides), 255)))
}

// reportLoss tells the compressor of a loss that it took a local repair to get over (section 5.7.6.9).
func (d *Decompressor) reportLoss(ctx *receiveContext, cid int, now time.Duration) {
	if ctx.loss > 0 && ctx.requested != channel.Unidirectional && due(ctx.ackedAt, d.receiver.RoundTrip, now) {
		f := feedback{mode: fieldFor(ctx.requested), sn: lsb{ctx.sn, feedback2Bits}}
		f.set(optionLoss, ctx.loss)
		ctx.ackedAt = toMillis(now)
		d.send(&f, cid)
	}
	ctx.loss = 0
}

// nack asks for the repair that the stage of a context calls for.
func (d *Decompressor) nack(ctx *receiveContext, cid int, now time.Duration) {
	if ctx.stage == noContext {
		d.Missing(cid, now)
	} else if d.mayNack(ctx, now) {
		ctx.initiate(d.receiver.Mode)
		f := feedback{ack: channel.Nack, mode: fieldFor(ctx.requested), sn: lsb{ctx.sn, feedback2Bits}}
		if ctx.stage == staticOnly {
			f.set(optionSNNotValid, 0)
		}
		d.send(&f, cid)
	}
}

// Missing asks for an IR packet for a CID that has no context.
func (d *Decompressor) Missing(cid int, now time.Duration) { d.staticNack(cid, 0, now) }

func (d *Decompressor) staticNack(cid int, options optionSet, now time.Duration) {
	d.contexts = channel.Grow(d.contexts, cid+1)
	if d.mayNack(&d.contexts[cid], now) {
		d.send(&feedback{ack: channel.StaticNack, mode: fieldFor(d.receiver.Mode), sn: lsb{k: feedback2Bits}, options: options | 1<<optionSNNotValid}, cid)
	}
}

// mayNack allows a context one NACK or STATIC-NACK in each round trip.
func (d *Decompressor) mayNack(ctx *receiveContext, now time.Duration) bool {
	if !d.receiver.Talks || ctx.nacked && !due(ctx.nackedAt, d.receiver.RoundTrip, now) {
		return false
	}
	ctx.nacked, ctx.nackedAt = true, toMillis(now)
	return true
}

// initializationFailed gives the feedback for an IR or IR-DYN packet that was discarded.
func (d *Decompressor) initializationFailed(ctx *receiveContext, in *channel.Packet, err error, now time.Duration) {
	switch tooLarge := errors.Is(err, channel.ErrTooLarge); {
	case tooLarge && traitsOf[in.Body()[0]].rfc3843:
		d.staticNack(in.CID, 1<<optionContextMemory, now)
	case tooLarge:
		d.staticNack(in.CID, 1<<optionReject, now)
	case ctx.stage != noContext:
		d.failed(ctx, in.CID, now)
	case d.receiver.Mode == channel.Optimistic: // sections 5.4.2.2 and 5.5.2.2
		d.Missing(in.CID, now)
	}
}

func (d *Decompressor) send(f *feedback, cid int) {
	var data [maxFeedbackLen]byte
	d.receiver.Feedback.Push(f.append(data[:0], d.receiver.CIDs, cid))
}
