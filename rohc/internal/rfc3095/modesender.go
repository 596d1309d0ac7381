package rfc3095

import (
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// modeSender is the compressor's part in the modes and their transitions (sections 5.3 to 5.6).
type modeSender struct {
	mode channel.Mode // C_MODE
	// pending is C_TRANS, and declining says that the transition is being cancelled.
	pending, declining bool
	// acked says that the decompressor has shown that it has the static chain.
	acked bool
}

type refusal uint8

const (
	accepted refusal = iota
	tooLarge         // CONTEXT_MEMORY
	rejected         // REJECT

	// refusalTime is how long a refusal is heeded.
	refusalTime = 30 * time.Second
)

// secure reports whether only an ACK may remove a reference.
func (m *modeSender) secure() bool { return m.mode == channel.Reliable || m.pending }

func (m *modeSender) modeField() modeField {
	if m.declining {
		return cancelTransition
	}
	return fieldFor(m.mode)
}

// inherit returns the modes of a context that takes over a CID (RFC 4815 section
// 7.2), and whether to state the mode before any packet of type 0 or 1. previous
// held the CID, and m belongs to the last context of this family to hold it.
func (m *modeSender) inherit(previous, last, next channel.Profile) (_ modeSender, announce bool) {
	if previous == next {
		return modeSender{mode: m.mode, pending: m.pending, declining: m.declining}, m.secure()
	}
	// have no CRC, so a decompressor that missed the IR packets would misread UO-0 and UO-1.
	return modeSender{pending: previous == last && m.secure()}, m.secure()
}

// repair marks a context as damaged. Its mode may be damaged too.
func (ctx *sendContext) repair(damage change) {
	// The CRC of an IR-DYN packet would not show that the static chain is that of an earlier flow.
	ctx.mark(damage | changeMode | flag(!ctx.acked, changeStatic))
	ctx.disarm()
	ctx.acked, ctx.refreshes = false, true
}

// updateDue reports whether an R-mode packet should carry a CRC and so become a
// reference: to end a change of pattern, to keep the SN in reach of R-0, or
// because the last one was not acknowledged (section 5.5.1.2).
func (c *Compressor) updateDue(ctx *sendContext, h *outgoing, now time.Duration) bool {
	// R-0 reaches 62 packets past the oldest reference. This leaves most of them for the round trip.
	const packets = 24
	var newest demand
	newest.survey(ctx, &c.packet.state, 1, 1, &h.timing)
	return !newest.linear() || newest.sn.hi >= packets ||
		ctx.count > 1 && uint64(toMillis(now).since(ctx.updatedAt)) > uint64(c.sender.RoundTrip.Milliseconds())
}

// Feedback implements channel.Compressor.
func (c *Compressor) Feedback(element channel.Feedback, now time.Duration) error {
	var f feedback
	if err := f.parse(element); err != nil {
		return err
	}
	ctx, protected := &c.contexts[element.CID], f.options.has(optionCRC)
	if f.options.has(optionReject) && !protected {
		return channel.ErrMalformed
	}
	ctx.disarm()
	c.heedOptions(ctx, element.CID, &f, now)
	wasPending := ctx.pending
	switch {
	case f.ack == channel.StaticNack:
		ctx.repair(changeStatic)
	case f.ack == channel.Nack:
		ctx.repair(changeDynamic)
	case !f.options.has(optionSNNotValid) && (protected || !ctx.pending):
		c.acknowledge(ctx, f.sn, now)
	}
	// R-mode can start only from a context that works (section 5.6.3).
	if mode, ok := f.mode.mode(); ok && protected && !wasPending && (mode != channel.Reliable || f.ack != channel.StaticNack) {
		c.request(ctx, mode, now)
	}
	ctx.refreshes = ctx.mode == channel.Unidirectional || !ctx.acked
	return nil
}

func (c *Compressor) heedOptions(ctx *sendContext, cid int, f *feedback, now time.Duration) {
	if f.options.has(optionClock) {
		c.clock = time.Duration(f.data[optionClock]) * time.Millisecond
	}
	if f.options.has(optionJitter) && cid < len(c.timers) {
		c.timers[cid].jitter = f.data[optionJitter]
	}
	if f.options.has(optionLoss) {
		ctx.depth = max(ctx.depth, min(f.data[optionLoss], windowSize-1)+1)
	}
	if f.options.has(optionContextMemory) {
		ctx.refused, ctx.refusedAt = tooLarge, toMillis(now)
	}
	if f.options.has(optionReject) {
		ctx.refused, ctx.refusedAt = rejected, toMillis(now)
		c.full, c.fullUntil = true, now+refusalTime
	}
}

func (c *Compressor) acknowledge(ctx *sendContext, bits lsb, now time.Duration) {
	if ctx.deaf && uint64(toMillis(now).since(ctx.deafAt)) < uint64(c.sender.RoundTrip.Milliseconds()) {
		return
	}
	ctx.deaf = false
	// The ACK is for the most recent packet whose SN has these bits (section 5.7.6.1).
	t := ctx.traits()
	sn := t.wrapSN(bits.decode(ctx.sn, int64(lowBits(bits.k))))
	if t.snDelta(sn, ctx.irSN) >= 0 && t.snDelta(ctx.sn, sn) >= 0 && ctx.at(0).stale&changeStatic == 0 {
		ctx.acked = true
	}
	// Outside R-mode the optimistic approach needs no ACK (RFC 4815 section 8.10).
	if !ctx.secure() {
		return
	}
	ctx.dropBefore(bits, c.sender.Bundle, now)
	if ctx.stale(windowSize)&changeMode == 0 {
		ctx.pending, ctx.declining = false, false
	}
}

// request acts on the mode that feedback asks for (section 5.6).
func (c *Compressor) request(ctx *sendContext, mode channel.Mode, now time.Duration) {
	switch {
	case mode == ctx.mode:
		// A decompressor that is leaving O-mode waits to hear this, even if its request for O-mode was lost.
		// But it goes on asking until it has a packet of type 0 or 1 (section 5.6.6), so not each time.
		if mode == channel.Unidirectional && (ctx.updatedAt == 0 || due(ctx.updatedAt, 2*c.sender.RoundTrip, now)) {
			ctx.mark(changeMode)
			ctx.updatedAt = toMillis(now)
		}
		return
	case c.sender.Declined[mode] && ctx.traits().rfc3843:
		ctx.declining = true
	case mode == channel.Optimistic && ctx.mode == channel.Unidirectional:
		ctx.mode = mode
		return
	default:
		ctx.mode = mode
	}
	// What was sent optimistically may never have arrived, and no CRC covers the
	// control fields or a generated SN, so the handshake restates them all.
	ctx.pending = true
	ctx.mark(changeMode | changeDynamic | flag(!ctx.acked, changeStatic))
}
