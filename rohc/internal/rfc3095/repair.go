package rfc3095

import (
	"math/bits"
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// What a decompressor does when a CRC fails, section 5.3.2.2.

const (
	// A context drops to a lower state when this many of its last eight packets
	// have failed: k_1 and k_2, with n_1 and n_2 both 8.
	maxFailures = 3
	// probation is how many packets must pass after a local repair. Only the last is delivered.
	probation = 3
)

// verify appends the headers if they pass their CRC, against the context or a local repair of it.
func (d *Decompressor) verify(dst []byte, ctx *receiveContext, h *incoming, total int, now time.Duration) ([]byte, error) {
	p, t, elapsed := &d.packet, ctx.traits(), now-ctx.arrivedAt
	attempt := func(sn uint32, ref *counters) []byte {
		h.resolve(p, sn, ref, &ctx.control, elapsed)
		out := p.assemble(dst, total)
		if sum := h.bits[fieldCRC]; sum.k != 0 && uint32(d.crc.sum(p, out[len(dst):], sum.k)) != sum.value {
			return nil
		}
		return out
	}
	sn := t.decodeSN(h.bits[fieldSN], ctx.sn)
	if out := attempt(sn, &ctx.counters); out != nil {
		return out, nil
	}
	// librohc means an unchanged padding or X bit where RFC 4815 sections 6.4 and
	// 6.5 mean zero. Any CRC tells apart two headers that differ in one bit.
	if bit := flag[byte](h.paddingImplied && ctx.rtp().Padding(), rtpPadding) | flag[byte](ctx.doubtsX && h.mode == noMode, rtpExtension); bit != 0 && !d.receiver.Strict {
		p.rtp()[0] |= bit
		if out := attempt(sn, &ctx.counters); out != nil {
			if bit == rtpExtension {
				ctx.rtp()[0] |= bit
				ctx.keepsX = true
			}
			return out, nil
		}
		p.rtp()[0] &^= bit
	}
	if ctx.mode == channel.Reliable || ctx.stage != fullContext || ctx.probation > 0 {
		return dst, channel.ErrCRC
	}

	var out []byte
	k := h.bits[fieldSN].k
	if wraps := ctx.wraparounds(elapsed, t.snDelta(sn, ctx.sn), k); wraps > 0 {
		// Section 5.3.2.2.4 tries one wraparound. The clock can tell of more.
		if out = attempt(t.wrapSN(sn+wraps<<k), &ctx.counters); out == nil && wraps > 1 {
			out = attempt(t.wrapSN(sn+1<<k), &ctx.counters)
		}
		if out != nil {
			ctx.previous = ctx.counters
			ctx.loss = uint8(min(t.wrapSN(p.sn-ctx.sn-1), 255))
		}
	} else if other := t.decodeSN(h.bits[fieldSN], ctx.previous.sn); other != sn {
		out = attempt(other, &ctx.previous) // section 5.3.2.2.5
	}
	if out == nil {
		return dst, channel.ErrCRC
	}
	ctx.probation = probation
	return out, nil
}

// wraparounds estimates how often k bits of SN went round in the time since the
// last packet, if they were decoded as a step of delta.
func (s *steadyReceiver) wraparounds(elapsed time.Duration, delta int32, k uint8) uint32 {
	if s.interval == 0 {
		return 0
	}
	packets := int64(elapsed / (time.Duration(s.interval) << intervalShift))
	return uint32(min(max(packets-int64(delta)+1<<k/2, 0), 1<<15) >> k)
}

// failed counts a packet that could not be decompressed (section 5.3.2.2.3).
func (d *Decompressor) failed(ctx *receiveContext, cid int, now time.Duration) {
	if ctx.probation > 0 {
		// Each packet of a repair that did not hold counts.
		for ; ctx.probation < probation; ctx.probation++ {
			ctx.failures = ctx.failures<<1 | 1
		}
		ctx.counters, ctx.probation, ctx.loss = ctx.previous, 0, 0
	}
	if ctx.failures = ctx.failures<<1 | 1; bits.OnesCount8(ctx.failures) < maxFailures {
		return
	}
	if ctx.failures = 0; ctx.stage == fullContext {
		ctx.stage = staticContext
	} else {
		ctx.stage = noContext
	}
	d.nack(ctx, cid, now)
}
