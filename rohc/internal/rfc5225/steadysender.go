package rfc5225

import (
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// arm opens the steady path, if no change is being repeated or is in doubt.
func (c *Compressor) arm(ctx *sendContext) {
	w := &ctx.window
	if c.General || ctx.items != 1 || w.stale(c.repetitions) != 0 || ctx.idMisses != 0 || ctx.msn != ctx.newestMSN ||
		ctx.coverageBehavior == coverageIrregular || ctx.ipOnly() && !isOpaque(ctx.next()) {
		return
	}
	// The references must be in order, so that no packet after the newest can look late.
	for age := range min(c.window, w.count) {
		if w.at(age).stale&lookedLate != 0 || age > 0 && uint32(ctx.msnDelta(w.at(age-1).msn, w.at(age).msn)) > maxSteadyStep {
			return
		}
	}
	ctx.template = newTemplate(&ctx.state, ctx.headers())
	ctx.inLine = false
}

// maxSteadyStep is more than any pt_* format lets the MSN move.
const maxSteadyStep = 1 << 8

// isOpaque reports whether the choice of a profile looks no further than a protocol's number.
func isOpaque(protocol uint8) bool {
	switch protocol {
	case header.ProtoTCP, header.ProtoGRE, header.ProtoAH, header.ProtoMinimalEncap:
		return false
	}
	return !isIP(protocol) && !isIPv6Extension(protocol) && !hasSelector(protocol)
}

func hasSelector(protocol uint8) bool {
	return protocol == header.ProtoUDP || protocol == header.ProtoUDPLite || protocol == header.ProtoESP
}

// steadyKey returns the key that a packet has if it suits the steady path, without
// regard to RTP. The transport header is empty if it does not.
func (c *Compressor) steadyKey(b []byte) (key uint64, protocol uint8, transport []byte) {
	ipv4 := header.IPVersion(b) == 4
	switch {
	case ipv4 && len(b) >= header.IPv4Len+header.UDPLen:
		protocol, transport = b[header.IPv4Protocol], b[header.IPv4Len:]
	case len(b) >= header.IPv6Len+header.UDPLen:
		protocol, transport = b[header.IPv6NextHeader], b[header.IPv6Len:]
	default:
		return 0, 0, nil
	}
	selector := ipSelector(protocol)
	if hasSelector(protocol) {
		selector = transportSelector(protocol, transport)
	} else if protocol == header.ProtoTCP {
		return 0, 0, nil
	}
	if ipv4 {
		return mixIPv4(c.sender.Hasher, 0, b, selector), protocol, transport
	}
	return mixIPv6(c.sender.Hasher, 0, b, selector), protocol, transport
}

// mayBeRTP is the first test of whether a transport header has RTP after it that the channel could compress.
func (c *Compressor) mayBeRTP(protocol uint8, transport []byte) bool {
	return c.rtpProfile(protocol) != channel.None && len(transport) > header.UDPLen+header.RTPLen &&
		transport[header.UDPLen]&rtpVersionMask == rtpVersion2
}

// Prefetch asks for the first memory that Steady will need for a packet.
func (c *Compressor) Prefetch(b []byte) {
	key, protocol, transport := c.steadyKey(b)
	if c.mayBeRTP(protocol, transport) {
		key = c.rtpKey(key, transport[header.UDPLen:])
	}
	c.sender.Flows.Prefetch(key)
}

// Steady compresses a packet whose flow is on the steady path. It returns nil, and changes nothing, for any other.
func (c *Compressor) Steady(dst, b []byte, now time.Duration) []byte {
	key, protocol, transport := c.steadyKey(b)
	if transport == nil {
		return nil
	}
	flows, cid := c.sender.Flows, -1
	if c.mayBeRTP(protocol, transport) {
		cid = flows.Find(c.rtpKey(key, transport[header.UDPLen:]))
		if cid < 0 && (isLikelyRTP(transport) || c.isRTPPort(transport)) {
			return nil
		}
	}
	if cid < 0 {
		cid = flows.Find(key)
	}
	return c.steady(dst, b, cid, now)
}

// SteadyAt is Steady without the lookup, for a packet that is likely to be of the context with a CID.
func (c *Compressor) SteadyAt(dst, b []byte, cid int, now time.Duration) []byte {
	if uint(cid) >= uint(len(c.contexts)) {
		return nil
	}
	// An RTP stream between the ports of a UDP context has a context of its own.
	ctx := &c.contexts[cid]
	if len(b) <= int(ctx.size) || !ctx.rtp && c.mayBeRTP(ctx.protocol, ctx.transport(b)) {
		return nil
	}
	return c.steady(dst, b, cid, now)
}

// The moving fields in the big-endian words of an IP header.
const (
	ipv4LengthAndID = 0xffffffff << 16
	ipv4Checksum    = 0xffff << 32
	ipv6Length      = 0xffff << 16
)

func (c *Compressor) steady(dst, b []byte, cid int, now time.Duration) []byte {
	s := c.sender
	holder := s.Flows.At(cid)
	if holder == nil || cid >= len(c.contexts) {
		return nil
	}
	ctx := &c.contexts[cid]
	if ctx.shape == unsteady || *holder != ctx.profile || len(b) <= int(ctx.size) || ctx.refreshDue(s, now) {
		return nil
	}
	t := &ctx.short
	var m moving
	var transport, was []byte
	if ctx.shape == shapeIPv4 {
		ip := (*[header.IPv4Len]byte)(b)
		first, second := be.Uint64(ip[:]), be.Uint64(ip[8:])
		m = moving{length: uint16(first >> 32), id: uint16(first >> 16), checksum: uint16(second >> 32)}
		differences := (first^be.Uint64(t[:]))&^ipv4LengthAndID | (second^be.Uint64(t[8:]))&^ipv4Checksum
		if differences != 0 || le.Uint32(ip[16:]) != le.Uint32(t[16:]) || int(m.length) != len(b) ||
			m.checksum != ctx.ipChecksum(m.length, m.id) {
			return nil
		}
		transport, was = b[header.IPv4Len:], t[header.IPv4Len:]
	} else {
		ip := (*[header.IPv6Len]byte)(b)
		first := be.Uint64(ip[:])
		m.length = uint16(first >> 16)
		differences := (first^be.Uint64(t[:]))&^ipv6Length | (le.Uint64(ip[8:]) ^ le.Uint64(t[8:])) | (le.Uint64(ip[16:]) ^ le.Uint64(t[16:]))
		differences |= (le.Uint64(ip[24:]) ^ le.Uint64(t[24:])) | (le.Uint64(ip[32:]) ^ le.Uint64(t[32:]))
		if differences != 0 || int(m.length) != len(b)-header.IPv6Len {
			return nil
		}
		transport, was = b[header.IPv6Len:], t[header.IPv6Len:]
	}

	next := counters{msn: ctx.wrapMSN(ctx.msn + 1), id: m.id}
	if !ctx.ipOnly() {
		word := be.Uint64(transport)
		m.transport = uint32(word)
		next.coverage = flag(ctx.lite(), uint16(word>>16))
		if ctx.esp() {
			next.msn = m.transport
		}
		if uint32(word>>32) != be.Uint32(was) || !ctx.esp() && !ctx.expectsDatagram(m.transport, len(transport)) {
			return nil
		}
	}
	var rtp uint64
	if ctx.rtp {
		is, was := (*[header.RTPLen]byte)(transport[header.UDPLen:]), (*[header.RTPLen]byte)(was[header.UDPLen:])
		word := be.Uint64(is[:])
		if (word^be.Uint64(was[:]))&^rtpMoving != 0 || le.Uint32(is[header.RTPSSRC:]) != le.Uint32(was[header.RTPSSRC:]) || header.RTP(is[:]).IsRTCP() {
			return nil
		}
		rtp = word & rtpMoving
		next.msn, next.ts = uint32(uint16(word>>32)), uint32(word)
	}

	term, marker := ctx.termOf(m, rtp), rtp&rtpWordMarker != 0
	if ctx.inLine && !marker && c.staysInLine(ctx, next) {
		ctx.counters = next
		dst = s.CIDs.Append(dst, cid, byte(next.msn&0x0f)<<3|ctx.crcOf(3, term))
	} else if !marker && c.takesShortID(ctx, next) {
		ctx.counters = next
		ctx.inLine = false
		first, second := ctx.shortID(ctx.crcOf(3, term))
		dst = append(s.CIDs.Append(dst, cid, first), second)
	} else if f := c.advance(ctx, next, marker); f != nil {
		dst = f.appendBase(dst, s.CIDs, cid, &ctx.state, marker, ctx.crcOf(f.crc.k, term))
	} else {
		return nil
	}
	ctx.window.push(sent{msn: next.msn, ts: next.ts, id: next.id}, s.Bundle)
	ctx.newestMSN = next.msn
	ctx.packets++
	s.Flows.Use(cid, now)
	s.Last = channel.Info{CID: cid, Profile: ctx.profile}
	if ctx.shape == shapeIPv4 && ctx.idBehavior == idRandom {
		dst = be.AppendUint16(dst, m.id)
	}
	if ctx.checksumUsed {
		dst = be.AppendUint16(dst, uint16(m.transport))
	}
	return append(dst, b[ctx.size:]...)
}

// staysInLine reports whether pt_0_crc3 carries a packet, without a look at each reference.
func (c *Compressor) staysInLine(ctx *sendContext, next counters) bool {
	if next.msn != ctx.wrapMSN(ctx.msn+1) || uint64(next.ts) != uint64(ctx.ts)+uint64(ctx.tsStride) {
		return false
	}
	if ctx.idBehavior.sequential() {
		if next.id != ctx.idBehavior.advance(ctx.id, 1) {
			return false
		}
	} else if !ctx.keepsIDBehavior(next.id, 1) {
		return false
	}
	w := &ctx.window
	return w.bundle == c.sender.Bundle || uint32(ctx.msnDelta(next.msn, w.at(min(c.window, w.count)-1).msn)) <= uint32(c.reach)
}

// takesShortID reports whether pt_1_seq_id is the smallest format for a packet without a marker,
// as it is for most packets of a host whose flows share one IP-ID counter.
func (c *Compressor) takesShortID(ctx *sendContext, next counters) bool {
	if ctx.idBehavior != idSequential || next.id-ctx.id > maxIDStep || next.id == 0 ||
		next.msn != ctx.wrapMSN(ctx.msn+1) || ctx.rtp && ctx.strides != (strideLearner{learned: true}) {
		return false
	}
	w := &ctx.window
	n := min(c.window, w.count)
	if w.bundle == c.sender.Bundle {
		n = 1
	}
	// Four bits of IP-ID offset have an interpretation interval of 16 places, 3 of them below the reference.
	const places, below = 16, 3
	var moved, place, steps uint16
	var offLine int64
	for age := range n {
		ref := w.at(age)
		steps = uint16(next.msn - ref.msn)
		delta := next.id - ref.id - steps
		moved |= delta
		place |= delta + below
		offLine |= int64(next.ts) - int64(ref.ts) - int64(steps)*int64(ctx.tsStride)
	}
	return moved != 0 && place < places && offLine == 0 && int32(steps) <= c.reach
}

// shortID returns pt_1_seq_id for the context's counters, given the CRC of the headers.
func (ctx *sendContext) shortID(sum uint8) (first, second uint8) {
	msn, offset := uint8(ctx.msn), uint8(idSequential.idOffset(ctx.id, ctx.msn))&0x0f
	if ctx.rtp {
		return rtpPT1SeqID.discriminator | offset, msn<<3 | sum
	}
	return pt1SeqID.discriminator | sum<<2 | msn>>4&3, msn<<4 | offset
}

func (ctx *sendContext) keepsIDBehavior(id uint16, steps int32) bool {
	return ctx.shape == shapeIPv6 || idBehaviorOf(ctx.idBehavior, id, ctx.id, steps) == ctx.idBehavior
}

// advance gives a context its next counters, and returns the format that carries them.
// It returns nil, and changes nothing, if there is none or a control field is in doubt.
func (c *Compressor) advance(ctx *sendContext, next counters, marker bool) *format {
	last, strides := ctx.counters, ctx.strides
	steps := ctx.msnDelta(next.msn, last.msn)
	if steps < 0 || !ctx.keepsIDBehavior(next.id, steps) || ctx.rtp && strides.observe(ctx.tsStride, next.ts-last.ts, steps) != ctx.tsStride {
		return nil
	}
	window := c.window
	if ctx.window.joins(c.sender.Bundle) {
		window = 1
	}
	ctx.counters = next
	ctx.window.measure(&c.deltas, &ctx.state, window)
	f := ctx.smallest(&c.deltas, marker)
	if f == nil {
		ctx.counters = last
		return nil
	}
	ctx.strides = strides
	ctx.inLine = f.size == pt0CRC3.size && window == c.window && (!ctx.rtp || strides == strideLearner{learned: true})
	return f
}

// expectsDatagram reports whether the second word of a UDP or UDP-Lite header suits the control fields and a length.
func (ctx *sendContext) expectsDatagram(word uint32, length int) bool {
	if ctx.coverageBehavior == coverageStatic {
		return uint16(word>>16) == ctx.coverage
	}
	return int(word>>16) == length && (ctx.lite() || uint16(word) != 0 == ctx.checksumUsed)
}
