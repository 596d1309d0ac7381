package rfc5225

import (
	"math"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/cache"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// arm opens the steady path if the context has nothing else to keep track of.
func (d *Decompressor) arm(ctx *receiveContext) {
	if !d.General && ctx.items == 1 && ctx.gaps == 0 && ctx.timeStride == 0 && ctx.coverageBehavior != coverageIrregular {
		ctx.template = newTemplate(&ctx.state, ctx.headers())
	}
}

// Prefetch asks for what Steady will need of a packet's context.
func (d *Decompressor) Prefetch(b []byte) {
	if _, cid, _ := d.receiver.CIDs.Cut(b); cid < len(d.contexts) {
		ctx := &d.contexts[cid]
		cache.Prefetch(&ctx.crc3)
		cache.Prefetch(&ctx.short[0])
		cache.Prefetch(&ctx.short[shortHeaderLen-1])
	}
}

// Steady decompresses a packet whose context is on the steady path. It returns
// nil, and changes nothing, for any other packet or if the CRC fails.
func (d *Decompressor) Steady(dst, b []byte, now time.Duration) []byte {
	first, cid, b := d.receiver.CIDs.Cut(b)
	if cid >= len(d.contexts) || len(b) > math.MaxUint16-shortHeaderLen {
		return nil
	}
	ctx := &d.contexts[cid]
	if ctx.shape == unsteady || d.receiver.Holder(cid) != ctx.profile {
		return nil
	}
	next := counters{msn: ctx.wrapMSN(ctx.msn + 1), ts: ctx.ts + ctx.tsStride, id: ctx.id, coverage: ctx.coverage}
	sum := lsb{uint32(first & 7), 3}
	var rtp uint64
	if first>>3 == byte(next.msn&0x0f) {
		if ctx.idBehavior.sequential() {
			next.id = ctx.idBehavior.advance(ctx.id, 1)
		}
	} else {
		f := ctx.formatOf(first)
		if f == nil || len(b) < int(f.size)-1 {
			return nil
		}
		word := uint32(first)
		for _, octet := range b[:f.size-1] {
			word = word<<8 | uint32(octet)
		}
		b = b[f.size-1:]
		// The general path deals with a gap in the MSN.
		if f.msn.get(word).bits != lowBits(next.msn, f.msn.k) || f.ts.k > 0 && ctx.tsStride == 0 {
			return nil
		}
		if ctx.idBehavior.sequential() {
			next.id = ctx.idBehavior.decodeID(f.id.get(word), &ctx.counters, next.msn)
		}
		if f.ts.k > 0 {
			next.ts = ctx.unscale(f.ts.get(word), quarter(f.ts.k))
		}
		sum = f.crc.get(word)
		rtp = uint64(f.marker.get(word).bits) * rtpWordMarker
	}
	// The IP-ID and the checksum are the most that the irregular chain has here.
	const maxIrregularLen = 4
	if len(b) < maxIrregularLen {
		return nil
	}
	if ctx.idBehavior == idRandom && ctx.shape == shapeIPv4 {
		next.id, b = be.Uint16(b), b[2:]
	}
	var m moving
	if ctx.checksumUsed {
		m.transport, b = uint32(be.Uint16(b)), b[2:]
	}
	switch {
	case ctx.esp():
		m.transport = next.msn
	case !ctx.ipOnly():
		if ctx.coverageBehavior == coverageInferred {
			next.coverage = uint16(int(ctx.length) + len(b))
		}
		m.transport |= uint32(next.coverage) << 16
	}
	m.length = uint16(int(ctx.length) + len(b))
	if ctx.shape == shapeIPv4 {
		m.length += header.IPv4Len
		m.id = next.id
		m.checksum = ctx.ipChecksum(m.length, m.id)
	}
	if ctx.rtp {
		rtp |= uint64(next.msn)<<32 | uint64(next.ts)
	}
	if uint32(ctx.crcOf(sum.k, ctx.termOf(m, rtp))) != sum.bits {
		return nil
	}

	ctx.counters = next
	ctx.failures <<= 1
	ctx.arrivedAt = now
	d.receiver.Last = channel.Info{CID: cid, Profile: ctx.profile}
	start := len(dst)
	if cap(dst)-start >= shortHeaderLen {
		// The whole template is quicker to copy than a part of it.
		whole := ctx.short
		*(*[shortHeaderLen]byte)(dst[start : start+shortHeaderLen]) = whole
		dst = dst[:start+int(ctx.size)]
	} else {
		dst = append(dst, ctx.headers()...)
	}
	h := dst[start:]
	if ctx.shape == shapeIPv4 {
		be.PutUint32(h[header.IPv4TotalLen:], uint32(m.length)<<16|uint32(m.id))
		be.PutUint16(h[header.IPv4Checksum:], m.checksum)
		h = h[header.IPv4Len:]
	} else {
		be.PutUint16(h[header.IPv6PayloadLen:], m.length)
		h = h[header.IPv6Len:]
	}
	if !ctx.ipOnly() {
		be.PutUint32(h[selectorLen:], m.transport)
	}
	if ctx.rtp {
		be.PutUint64(h[header.UDPLen:], be.Uint64(ctx.rtpHeader(ctx.short[:]))&^rtpMoving|rtp)
	}
	return append(dst, b...)
}
