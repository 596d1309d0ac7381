package rfc3095

import (
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/cache"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// steadyReceiver is the part of a decompressor's context that only its packets move.
type steadyReceiver struct {
	arrivedAt time.Duration
	// previous is "ref -1" of section 5.3.2.2.5.
	previous counters
	// interval is the mean time between packets, in units of 1<<intervalShift ns.
	interval uint32
	template
	// wanted is the mode that the decompressor asked for when the path was armed.
	wanted channel.Mode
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

// arm opens the steady path after a UO-0 packet, whose headers start b.
func (d *Decompressor) arm(ctx *receiveContext, h *incoming, b []byte) {
	if !d.General && ctx.failures == 0 && ctx.transition == done && ctx.timeStride == 0 && ctx.stated == 0 {
		ctx.template, ctx.wanted = newTemplate(&d.packet, b, uint8(h.bits[fieldCRC].value)), d.receiver.Mode
	}
}

// Prefetch asks for what Steady will need of a packet's context.
func (d *Decompressor) Prefetch(b []byte) {
	if _, cid, _ := d.receiver.CIDs.Cut(b); cid < len(d.contexts) {
		cache.Prefetch(&d.contexts[cid].crc)
		cache.Prefetch(&d.contexts[cid].octets[0])
	}
}

// Steady decompresses a UO-0 packet whose context is on the steady path. It
// returns nil, and changes nothing, for any other packet or if the CRC fails.
func (d *Decompressor) Steady(dst, b []byte, now time.Duration) []byte {
	r := d.receiver
	first, cid, b := r.CIDs.Cut(b)
	if first >= 0x80 || uint(cid) >= uint(len(d.contexts)) {
		return nil
	}
	ctx := &d.contexts[cid]
	shape := ctx.shape
	// Six octets are the most that the IP-ID, the coverage and the checksum take.
	if shape == unsteady || r.Holder(cid) != ctx.profile || ctx.wanted != r.Mode || len(b) < 6 || len(b) > math.MaxUint16-maxChainLen {
		return nil
	}
	delta := (int32(first>>3)-int32(ctx.sn)-1)&0x0f + 1
	if shape&shapeRTP != 0 && delta > uo0Reach {
		return nil
	}
	sn, ts, id := uint16(ctx.sn)+uint16(delta), ctx.ts, ctx.idBehavior[0].infer(ctx.id[0], delta)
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
	const longest = 64
	total := int(ctx.length) + len(b)
	if spare := cap(dst) - len(dst); spare < longest && spare >= total {
		return nil
	}
	out := slices.Grow(dst, max(longest, total))
	h := (*[longest]byte)(out[len(dst) : len(dst)+longest])
	template := [longest]byte(ctx.octets[:]) // by way of a copy, which cannot overlap and so needs no call
	*h = template
	lengthAndChecksum := uint32(coverage)<<16 | uint32(checksum)
	dynamic := datagramTerm(bits.ReverseBytes32(lengthAndChecksum))
	var udp *[header.UDPLen + header.RTPLen]byte
	var rtpWord uint64
	if shape&shapeIPv4 != 0 {
		lengthAndID, sum := uint32(total)<<16|uint32(id), ctx.ipChecksum(uint16(total), id)
		be.PutUint32(h[header.IPv4TotalLen:], lengthAndID)
		header.IPv4(h[:]).SetChecksum(sum)
		dynamic ^= ipv4Term(bits.ReverseBytes32(lengthAndID), bits.ReverseBytes16(sum))
		udp, rtpWord = (*[len(udp)]byte)(h[header.IPv4Len:]), le.Uint64(ctx.octets[ipv4DatagramLen:])
	} else {
		header.IPv6(h[:]).SetPayloadLen(int(length))
		dynamic ^= ipv6Term(bits.ReverseBytes16(length))
		udp, rtpWord = (*[len(udp)]byte)(h[header.IPv6Len:]), le.Uint64(ctx.octets[ipv6DatagramLen:])
	}
	be.PutUint32(udp[header.UDPLength:], lengthAndChecksum)
	if shape&shapeRTP != 0 {
		ts = inferTS(ts, ctx.stride, delta)
		rtpWord |= bits.ReverseBytes64(uint64(sn)<<32 | uint64(ts))
		le.PutUint64(udp[header.UDPLen:], rtpWord)
		dynamic ^= rtpTerm(rtpWord)
	}
	if ctx.crc^crc.Term3(dynamic) != first&7 {
		return nil
	}

	ctx.noteArrival(now)
	ctx.previous = ctx.counters
	ctx.sn, ctx.ts, ctx.id[0] = uint32(sn), ts, id
	r.Last = channel.Info{CID: cid, Profile: ctx.profile}
	return append(out[:len(dst)+int(ctx.length)], b...)
}
