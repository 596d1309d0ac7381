package rfc3095

import (
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/cache"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// steadyReceiver is the part of a decompressor's context that only its packets move.
type steadyReceiver struct {
	arrivedAt time.Duration
	// previous is "ref -1" of section 5.3.2.2.5.
	previous counters
	// interval is the mean time between packets, in units of 1<<intervalShift ns.
	interval uint32
	template
	// wanted and talks are the decompressor's Mode and Talks when the path was armed.
	wanted channel.Mode
	talks  bool
}

const intervalShift = 6

func (s *steadyReceiver) noteArrival(now time.Duration) {
	const weight = 8
	sample := uint32(min(uint64(now-s.arrivedAt)>>intervalShift, math.MaxInt32))
	if s.arrivedAt = now; s.interval == 0 {
		s.interval = sample
	} else {
		s.interval += sample/weight - s.interval/weight
	}
}

// arm opens the steady path if a packet without Extension 3 would move nothing but the counters, and bring no feedback.
func (d *Decompressor) arm(ctx *receiveContext) {
	r := d.receiver
	sound := ctx.stage == fullContext && ctx.failures == 0 && ctx.probation == 0 && ctx.transients == 0 && !ctx.doubtsX
	quiet := ctx.mode != channel.Reliable && ctx.transition == done && ctx.stated == 0 && (!r.Talks || ctx.content(r.Mode))
	if sound && quiet && !d.General && ctx.timeStride == 0 && !ctx.hasLists && ctx.suitsTemplate() {
		ctx.setTemplate(&ctx.chain)
		ctx.wanted, ctx.talks = r.Mode, r.Talks
	}
}

// Prefetch asks for what Steady will need of a packet's context.
func (d *Decompressor) Prefetch(b []byte) {
	if _, cid, _ := d.receiver.CIDs.Cut(b); cid < len(d.contexts) {
		cache.Prefetch(&d.contexts[cid].crc3)
		cache.Prefetch(&d.contexts[cid].octets[0])
	}
}

// Steady decompresses a packet of type 0, 1 or 2 whose context is on the steady path. It returns
// nil, and changes nothing, for any other packet, for Extension 3, or if the CRC fails.
func (d *Decompressor) Steady(dst, b []byte, now time.Duration) []byte {
	r := d.receiver
	first, cid, b := r.CIDs.Cut(b)
	holder := r.Holder(cid)
	if holder == channel.TCP || first >= channel.TypePadding || uint(cid) >= uint(len(d.contexts)) {
		return nil
	}
	ctx := &d.contexts[cid]
	shape := ctx.shape
	if shape == unsteady || holder != ctx.profile || ctx.wanted != r.Mode || ctx.talks != r.Talks ||
		len(b) <= maxIrregularLen || len(b) > math.MaxUint16-maxChainLen {
		return nil
	}
	var sn, id uint16
	var ts uint32
	var sum, flags uint8
	switch behavior := ctx.idBehavior[0]; {
	case first < 0x80: // UO-0
		delta := ctx.stepTo(first >> 3)
		sn, ts, id = uint16(ctx.sn)+uint16(delta), inferTS(ctx.ts, ctx.stride, delta), behavior.infer(ctx.id[0], delta)
		sum = first & 7
	case first < 0xa0 && b[0] < 0x80 && shape&shapeRTP != 0 && behavior == idSequential: // UO-1-ID without an extension
		delta, offset := ctx.stepTo(b[0]>>3), behavior.offset(ctx.id[0], ctx.sn)
		sn, ts = uint16(ctx.sn)+uint16(delta), inferTS(ctx.ts, ctx.stride, delta)
		id = sn + offset + (uint16(first)-offset)&0x1f
		sum, b = b[0]&7, b[1:]
	default:
		word := uint64(first)<<56 | uint64(be.Uint32(b))<<24 | uint64(be.Uint16(b[4:]))<<8
		f := ctx.repertoire(false).recognize(word)
		if f.hasExtension3() || len(b) < int(f.size)-1+maxIrregularLen {
			return nil
		}
		sn, ts, id = ctx.decodeCounters(f, word)
		sum, b = uint8(f.slots[fieldCRC].get(word)), b[f.size-1:]
		flags = flag[uint8](f.slots[fieldM].get(word) != 0, rtpMarker) | flag[uint8](f.base.isType2, hasCRC7)
	}
	if ctx.idBehavior[0].random() {
		id, b = be.Uint16(b), b[2:]
	}
	var coverage, checksum uint16
	if ctx.coverage.present {
		coverage, b = be.Uint16(b), b[2:]
	}
	if ctx.checksummed {
		checksum, b = be.Uint16(b), b[2:]
	}
	length := uint16(int(ctx.length-ctx.ipLen) + len(b))
	if shape&shapeLite == 0 {
		coverage = length
	} else if !ctx.coverage.present {
		coverage = ctx.coverage.infer(int(length))
	}

	// The whole of the longest template is copied, as that is quicker than a part of it.
	const longest = ipv6DatagramLen + header.RTPLen
	total := int(ctx.length) + len(b)
	if spare := cap(dst) - len(dst); spare < longest && spare >= total {
		return nil
	}
	out := slices.Grow(dst, max(longest, total))
	h := (*[longest]byte)(out[len(dst) : len(dst)+longest])
	template := [longest]byte(ctx.octets[:]) // by way of a copy, which cannot overlap and so needs no call
	*h = template
	lengthAndChecksum := uint32(coverage)<<16 | uint32(checksum)
	dynamic := transportTerm(bits.ReverseBytes32(lengthAndChecksum))
	var udp *[header.UDPLen + header.RTPLen]byte
	var rtpWord uint64
	if shape&shapeIPv4 != 0 {
		lengthAndID, ipChecksum := uint32(total)<<16|uint32(id), ctx.ipChecksum(uint16(total), id)
		be.PutUint32(h[header.IPv4TotalLen:], lengthAndID)
		header.IPv4(h[:]).SetChecksum(ipChecksum)
		dynamic ^= ipv4Term(bits.ReverseBytes32(lengthAndID), bits.ReverseBytes16(ipChecksum))
		udp, rtpWord = (*[len(udp)]byte)(h[header.IPv4Len:]), le.Uint64(ctx.octets[ipv4DatagramLen:])
	} else {
		header.IPv6(h[:]).SetPayloadLen(int(length))
		dynamic ^= ipv6Term(bits.ReverseBytes16(length))
		udp, rtpWord = (*[len(udp)]byte)(h[header.IPv6Len:]), le.Uint64(ctx.octets[ipv6DatagramLen:])
	}
	be.PutUint32(udp[header.UDPLength:], lengthAndChecksum)
	if shape&shapeRTP != 0 {
		rtpWord |= bits.ReverseBytes64(uint64(flags&rtpMarker)<<48 | uint64(sn)<<32 | uint64(ts))
		le.PutUint64(udp[header.UDPLen:], rtpWord)
		dynamic ^= rtpTerm(rtpWord)
	} else {
		ts = ctx.ts
	}
	if flags&hasCRC7 != 0 {
		if ctx.crc7^dynamic.Sum7() != sum {
			return nil
		}
	} else if ctx.crc3^dynamic.Sum3() != sum {
		return nil
	}

	ctx.noteArrival(now)
	ctx.previous = ctx.counters
	ctx.sn, ctx.ts, ctx.id[0] = uint32(sn), ts, id
	r.Last = channel.Info{CID: cid, Profile: ctx.profile}
	return append(out[:len(dst)+int(ctx.length)], b...)
}

const (
	// maxIrregularLen is the most that the IP-ID, the coverage and the checksum take.
	maxIrregularLen = 6
	// hasCRC7 shares an octet with rtpMarker.
	hasCRC7 = 0x01
)

// stepTo returns the step of the SN that four bits of it give. Higher bits are ignored.
func (ctx *receiveContext) stepTo(bits uint8) int32 {
	lowest := int32(1)
	if ctx.shape&shapeRTP != 0 {
		lowest = -1
	}
	return lowest + (int32(bits)-int32(ctx.sn)-lowest)&0x0f
}

// decodeCounters returns the counters that a form gives against the context.
func (ctx *receiveContext) decodeCounters(f *form, word uint64) (sn uint16, ts uint32, id uint16) {
	t := ctx.traits()
	next := t.decodeSN(f.field(word, fieldSN), ctx.sn)
	if ts = inferTS(ctx.ts, ctx.stride, t.snDelta(next, ctx.sn)); f.bits[fieldTS] != 0 {
		ts = ctx.decodeTS(f.field(word, fieldTS), true, ctx.ts, 0)
	}
	if id = ctx.id[0]; ctx.idBehavior[0].hasOffset() {
		id = ctx.idBehavior[0].decode(f.field(word, fieldID), next, id, ctx.sn)
	}
	return uint16(next), ts, id
}
