package rfc3095

import "time"

// observe learns from the packet, completes its state, and marks what changed.
func (c *Compressor) observe(ctx *sendContext, h *outgoing, now time.Duration) {
	p, t := &c.packet, c.packet.traits()
	if t.generatedSN {
		p.sn = t.wrapSN(ctx.sn + 1)
	}
	p.control = ctx.control
	p.checksummed = t.lite() || p.checksum != 0
	if delta := t.snDelta(p.sn, ctx.sn); ctx.observations > 0 {
		for level, current := range p.idBehavior {
			if current != idNone {
				seen := current.observe(p.id[level], ctx.id[level], delta, ctx.sendsSID)
				p.idBehavior[level] = ctx.ids[level].learn(current, seen, ctx.observations == 1)
			}
		}
		if t.rtp {
			ctx.observeSN(delta)
			p.stride = ctx.strides.learn(p.stride, p.ts-ctx.ts, delta)
		}
	}
	if t.rtp && c.sender.Jitter > 0 {
		c.observeTime(ctx, h, toMillis(now))
	}
	changed := p.controlChanges(&ctx.state)
	if !h.sameChain {
		changed |= p.chainChanges(&ctx.chain)
	}
	if c.flowLists != nil || ctx.hasLists {
		changed |= c.observeLists(ctx)
	}
	// librohc misreads these changes in Extension 3.
	const withTwoIPs = changeTOS | changeTTL | changeIDBehavior*bothLevels
	if !c.sender.AllFormats && (changed&(changeList*bothLevels) != 0 || p.ips > 1 && changed&withTwoIPs != 0) {
		changed |= changeDynamic
	}
	if changed&crcStaticFields != 0 || ctx.observations == 0 {
		c.guardStaticCRC(ctx, h)
	}
	ctx.mark(changed)
	ctx.observations = min(ctx.observations, 254) + 1
}

// observeTime starts timer-based compression once the decompressor has a clock (RFC 4815 section 4.7).
func (c *Compressor) observeTime(ctx *sendContext, h *outgoing, now millis) {
	p, timer := &c.packet, &c.timers[h.cid]
	h.timing.sentAt = &timer.sentAt
	switch {
	case p.stride != ctx.stride || ctx.observations == 0 || c.clock == 0:
		timer.timerLearner, p.timeStride = timerLearner{p.ts, now}, 0
	case p.timeStride == 0:
		p.timeStride = min(timer.measure(p.ts, p.stride, now), maxSDVL)
	}
	if h.timing.now = now; p.timeStride != 0 {
		const quantization = 2
		link := (c.sender.Jitter + c.clock).Milliseconds() + int64(p.timeStride) - 1
		h.timing.jitter = max(link/int64(p.timeStride), int64(timer.jitter)) + quantization
	}
}

// guardStaticCRC follows the note in section 5.9.2: if a change leaves the 3-bit
// CRC as it was, only the 7-bit CRC can show that the decompressor missed it.
func (c *Compressor) guardStaticCRC(ctx *sendContext, h *outgoing) {
	register := c.crc.staticRegister(&c.packet, h.original)
	if register == ctx.staticCRC && ctx.observations > 0 {
		ctx.cautious = uint8(2 * c.sender.Repetitions)
	}
	ctx.staticCRC = register
}
