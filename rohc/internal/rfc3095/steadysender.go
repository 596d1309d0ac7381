package rfc3095

import (
	"math/bits"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// steadySender is the part of a compressor's context that the steady path adds to its state.
type steadySender struct {
	refreshedAt time.Duration
	lags        lags
	template
	packets uint16 // since refreshedAt
	// refreshes says that the context sends periodic IR packets (section 5.3.1.1.2).
	refreshes bool
	sendsSID  bool
	watch     uint8 // see watchAll
	// calm says that neither the IP-ID's learner nor the stride's has a change in mind.
	calm bool
	// inStep says that the references follow from the counters and the lags. The ring is then left as it is until fallOutOfStep.
	inStep bool

	// These decide whether the path may be armed.
	cautious     uint8 // how many more packets need a 7-bit CRC
	observations uint8 // of the flow, up to 255
	checkpoint   bool  // the next packet is an IR packet
}

// arm opens the steady path if only the counters can make the next packet differ from this one.
func (c *Compressor) arm(ctx *sendContext, h *outgoing) {
	p, t := &c.packet, ctx.traits()
	settled := ctx.stale(windowSize) == 0 && !ctx.secure() && ctx.cautious == 0 && ctx.observations > 1 && (ctx.shared || ctx.watch == watchLikely)
	if !settled || c.General || p.listed || !ctx.suitsTemplate() ||
		t.lite() && (ctx.coverage.present || ctx.coverages != coverageLearner{pattern: ctx.coverage, streak: coveragePatience}) ||
		t.rtp && (c.sender.Jitter > 0 || !ctx.confirmed || ctx.erratic != 0) {
		return
	}
	ctx.setTemplate(&ctx.chain)
	if key, ok := c.primaryKey(h.original); ok && (key == c.key || c.sender.Flows.Find(key) == h.cid) {
		ctx.shape |= shapePrimary
	}
	ctx.fallInStep()
}

// The CRC-DYNAMIC fields in the little-endian words of a header.
const (
	ipv4Word0Dynamic = 0xffffffff << (8 * header.IPv4TotalLen)
	ipv4Word1Dynamic = 0xffff << (8 * (header.IPv4Checksum - 8))
	ipv6Word0Dynamic = 0xffff << (8 * header.IPv6PayloadLen)
)

// steady appends the ROHC packet for one that fits the template, or returns nil.
// The path must be open, and the packet must have a payload.
func (ctx *sendContext) steady(dst, b []byte, cid int, s *channel.Sender, now time.Duration) []byte {
	if ctx.refreshDue(s, now) {
		return nil
	}
	t, size := &ctx.octets, len(b)
	var dynamic crc.Term
	var udp uint32 // the length and the checksum
	var id uint16
	if ctx.shape&shapeIPv4 != 0 {
		ip := (*[ipv4DatagramLen]byte)(b)
		word0, word1 := le.Uint64(ip[:]), le.Uint64(ip[8:])
		lengthAndID, sum := uint32(word0>>(8*header.IPv4TotalLen)), uint16(word1>>(8*(header.IPv4Checksum-8)))
		if word0&^ipv4Word0Dynamic != le.Uint64(t[:]) || word1&^ipv4Word1Dynamic != le.Uint64(t[8:]) || le.Uint64(ip[16:]) != le.Uint64(t[16:]) {
			return nil
		}
		dynamic, udp = ipv4Term(lengthAndID, sum), le.Uint32(ip[header.IPv4Len+header.UDPLength:])
		lengthAndID = bits.ReverseBytes32(lengthAndID)
		id = uint16(lengthAndID)
		if int(lengthAndID>>16) != size || bits.ReverseBytes16(sum) != ctx.ipChecksum(uint16(size), id) {
			return nil
		}
	} else {
		ip := (*[ipv6DatagramLen]byte)(b)
		word0 := le.Uint64(ip[:])
		length := uint16(word0 >> (8 * header.IPv6PayloadLen))
		if word0&^ipv6Word0Dynamic != le.Uint64(t[:]) || le.Uint64(ip[8:]) != le.Uint64(t[8:]) || le.Uint64(ip[16:]) != le.Uint64(t[16:]) ||
			le.Uint64(ip[24:]) != le.Uint64(t[24:]) || le.Uint64(ip[32:]) != le.Uint64(t[32:]) ||
			le.Uint32(ip[header.IPv6Len:]) != le.Uint32(t[header.IPv6Len:]) || int(bits.ReverseBytes16(length)) != size-header.IPv6Len {
			return nil
		}
		dynamic, udp = ipv6Term(length), le.Uint32(ip[header.IPv6Len+header.UDPLength:])
	}
	dynamic ^= transportTerm(udp)
	length := uint16(size - int(ctx.ipLen))
	if ctx.shape&shapeLite != 0 {
		length = ctx.coverage.infer(int(length))
	} else if (udp>>16 != 0) != ctx.checksummed {
		return nil
	}
	if bits.ReverseBytes16(uint16(udp)) != length {
		return nil
	}

	sn, ts, marker := uint32(uint16(ctx.sn+1)), ctx.ts, false
	regular := ctx.calm
	if ctx.shape&shapeRTP != 0 {
		const before = header.RTPLen
		at := int(ctx.length)
		rtp, template := (*[before]byte)(b[at-before:at:at]), (*[before]byte)(t[at-before:at:at])
		word := le.Uint64(rtp[:])
		if uint16(word)&^(rtpMarker<<8) != le.Uint16(template[:]) || le.Uint32(rtp[header.RTPSSRC:]) != le.Uint32(template[header.RTPSSRC:]) {
			return nil
		}
		dynamic ^= rtpTerm(word)
		word = bits.ReverseBytes64(word)
		sn, ts, marker = uint32(uint16(word>>32)), uint32(word), word>>48&rtpMarker != 0
		regular = regular && !marker && onLine(ts, ctx.ts, ctx.stride, int32(sn-ctx.sn))
	}

	// A step that goes back, or across a wraparound of the SN, counts as a huge one.
	step, skip, offset := uint64(sn-ctx.sn), uint64(0), id-uint16(sn)
	if behavior := ctx.idBehavior[0]; behavior == idSequential {
		skip = uint64(id - ctx.id[0] - uint16(step))
	} else if behavior != idNone {
		offset = behavior.offset(id, sn)
		skip = flag(behavior.hasOffset(), uint64(offset-behavior.offset(ctx.id[0], ctx.sn)))
		regular = regular && behavior.observe(id, ctx.id[0], int32(step), ctx.sendsSID) == behavior
	}
	layout := ctx.lagLayout()
	oldest := lag(ctx.lags >> (layout.oldestAt & 63))
	skipped := oldest.offset() + skip

	var word uint64
	var octets uint8
	switch {
	case regular && ctx.inStep && step != 0 && oldest.sn()+step <= uo0Reach && skipped <= maxOffsetLag:
		// A packet needs no reference but the last if the two share a bundle.
		older := ctx.lags << lagBits & layout.all
		if ctx.bundle == s.Bundle {
			older, skipped = ctx.lags, skip
		}
		ctx.lags = older + layout.each*lags(newLag(step, skip))
		ctx.sn, ctx.ts, ctx.id[0], ctx.bundle = sn, ts, id, s.Bundle
	case regular && ctx.bundle == s.Bundle && step-1 < uo0Reach && skip <= maxOffsetLag:
		ctx.fallOutOfStep()
		skipped = skip
		ctx.sn, ctx.ts, ctx.id[0] = sn, ts, id
		ctx.at(0).set(sn, ts, id, 0, 0)
	default:
		if word, octets = ctx.encodeBreak(sn, ts, id, marker, dynamic, s.Bundle); octets == 0 {
			return nil
		}
	}
	switch sum := uint64(ctx.crc3 ^ dynamic.Sum3()); {
	case octets > 0:
	case skipped == 0:
		word, octets = (uint64(sn&0x0f)<<3|sum)<<56, 1 // UO-0
	case ctx.shape&shapeRTP != 0:
		word, octets = (0b100<<13|uint64(offset&0x1f)<<8|uint64(sn&0x0f)<<3|sum)<<48, 2 // UO-1-ID
	default:
		word, octets = (0b10<<14|uint64(offset&0x3f)<<8|uint64(sn&0x1f)<<3|sum)<<48, 2 // UO-1
	}
	ctx.packets++

	dst = s.CIDs.Append(dst, cid, byte(word>>56))
	// At most five octets of the form are left, so the checksum has room behind them.
	word <<= 8
	octets--
	if ctx.idBehavior[0].random() {
		dst = appendHigh(dst, word, octets)
		word, octets = uint64(id)<<48, 2
	}
	if ctx.checksummed {
		word |= uint64(bits.ReverseBytes32(udp)&0xffff) << ((48 - 8*octets) & 63)
		octets += 2
	}
	return append(appendHigh(dst, word, octets), b[ctx.length:]...)
}

// encodeBreak returns the form for a packet that is not in step, and makes the packet a
// reference. It takes the steps of the general path, but returns no octets if a learner
// would change a control field or if Extension 3 is needed.
func (ctx *sendContext) encodeBreak(sn, ts uint32, id uint16, marker bool, dynamic crc.Term, bundle uint32) (word uint64, octets uint8) {
	t, behavior := ctx.traits(), ctx.idBehavior[0]
	step, ids, strides := t.snDelta(sn, ctx.sn), ctx.ids[0], ctx.strides
	if behavior != idNone && ids.learn(behavior, behavior.observe(id, ctx.id[0], step, ctx.sendsSID), false) != behavior {
		return 0, 0
	}
	if t.rtp {
		resemblesRTCP := marker && header.RTP{0, rtpMarker | ctx.rtp()[1]}.IsRTCP()
		if resemblesRTCP || !advances(step) || strides.learn(ctx.stride, ts-ctx.ts, step) != ctx.stride {
			return 0, 0
		}
	}
	ctx.fallOutOfStep()
	last, n := ctx.counters, windowSize
	if ctx.bundle == bundle {
		n = 1
	}
	ctx.sn, ctx.ts, ctx.id[0] = sn, ts, id
	var d demand
	d.survey(ctx, &ctx.state, n, 0, nil)
	f := d.smallestForm(&ctx.state, ctx.repertoire(false), flag(marker, withoutMarker))
	if f == nil {
		ctx.counters = last
		return 0, 0
	}
	ctx.ids[0], ctx.strides = ids, strides
	ctx.push(bundle, ctx.depth).set(sn, ts, id, 0, 0)
	ctx.fallInStep()

	var values fieldValues
	ctx.setValues(&values, false)
	values[fieldM], values[fieldCRC] = flag[uint32](marker, 1), ctx.crc(f, dynamic)
	return f.pack(&values), f.size
}

// disarm shuts the steady path. It must come before any use of the references' counters.
func (ctx *sendContext) disarm() {
	ctx.fallOutOfStep()
	ctx.shape = unsteady
}
