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
	// prefix is the first prefixBits of a UO-0 packet, little-endian: the CID,
	// with a zero octet at typeShift for the base header.
	prefix                uint32
	prefixBits, typeShift uint8
	packets               uint16 // since refreshedAt
	// refreshes says that the context sends periodic IR packets (section 5.3.1.1.2).
	refreshes bool
	sendsSID  bool
	watch     uint8 // see watchAll
	// inStep says that the window is full, and that its references are the latest packets, one
	// for one. They follow from the counters, so the ring is left as it is until fallOutOfStep.
	inStep bool
	template
}

// arm opens the steady path after a UO-0 packet.
func (c *Compressor) arm(ctx *sendContext, h *outgoing) {
	p := &c.packet
	if c.General || h.cce != 0 || p.coverage.present || ctx.coverages.misses != 0 || ctx.ids != [levels]idLearner{} ||
		ctx.cautious > 0 || ctx.stale(windowSize) != 0 ||
		p.traits().rtp && (c.sender.Jitter > 0 || !ctx.confirmed || ctx.erratic != 0 || ctx.strides != strideLearner{learned: true}) {
		return
	}
	// The path looks only at the oldest reference, so all must lie in order on one line.
	for age := 1; age < int(ctx.count); age++ {
		newer, older := ctx.at(age-1), ctx.at(age)
		delta := p.traits().snDelta(newer.sn, older.sn)
		if b := p.idBehavior[0]; delta <= 0 || p.traits().rtp && (newer.sn < older.sn || !onLine(newer.ts, older.ts, p.stride, delta)) ||
			b.hasOffset() && newer.id[0] != b.infer(older.id[0], delta) {
			return
		}
	}
	ctx.template = newTemplate(p, h.original, h.crc)
	if key, ok := c.primaryKey(h.original); ok && ctx.shape != unsteady && c.sender.Flows.Find(key) == h.cid {
		ctx.shape |= shapePrimary
	}
	var prefix [4]byte
	ctx.prefixBits = uint8(8 * len(c.sender.CIDs.Append(prefix[:0], h.cid, 0)))
	ctx.prefix, ctx.typeShift = le.Uint32(prefix[:]), flag[uint8](!c.sender.CIDs.Large && h.cid != 0, 8)
}

// UO0 is a header from the steady path. It has seven octets at most, and so lives in registers.
type UO0 struct {
	word uint64 // little-endian
	// Len is 0 if there is no header. It stands for the first replaces octets of its packet.
	Len, replaces int
}

// Append appends the header, and the payload of its packet.
func (h UO0) Append(dst, packet []byte) []byte {
	return append(le.AppendUint64(dst, h.word)[:len(dst)+h.Len], packet[h.replaces:]...)
}

// The CRC-DYNAMIC fields in the little-endian words of a header.
const (
	ipv4Word0Dynamic = 0xffffffff << (8 * header.IPv4TotalLen)
	ipv4Word1Dynamic = 0xffff << (8 * (header.IPv4Checksum - 8))
	ipv6Word0Dynamic = 0xffff << (8 * header.IPv6PayloadLen)
)

// steady compresses a packet that is the template's next. The path must be open, and the packet must have a payload.
func (ctx *sendContext) steady(b []byte, s *channel.Sender, now time.Duration) UO0 {
	if ctx.refreshDue(s, now) {
		return UO0{}
	}
	t, size := &ctx.octets, len(b)
	var dynamic uint64
	var udp uint32 // the length and the checksum
	var id uint16
	if ctx.shape&shapeIPv4 != 0 {
		ip := (*[ipv4DatagramLen]byte)(b)
		word0, word1 := le.Uint64(ip[:]), le.Uint64(ip[8:])
		lengthAndID, sum := uint32(word0>>(8*header.IPv4TotalLen)), uint16(word1>>(8*(header.IPv4Checksum-8)))
		if word0&^ipv4Word0Dynamic != le.Uint64(t[:]) || word1&^ipv4Word1Dynamic != le.Uint64(t[8:]) || le.Uint64(ip[16:]) != le.Uint64(t[16:]) {
			return UO0{}
		}
		dynamic, udp = ipv4Term(lengthAndID, sum), le.Uint32(ip[header.IPv4Len+header.UDPLength:])
		lengthAndID = bits.ReverseBytes32(lengthAndID)
		id = uint16(lengthAndID)
		if int(lengthAndID>>16) != size || bits.ReverseBytes16(sum) != ctx.ipChecksum(uint16(size), id) {
			return UO0{}
		}
		if behavior := ctx.idBehavior[0]; behavior != idSequential || id != ctx.id[0]+1 {
			if behavior.random() && !looksRandom(id, ctx.id[0], ctx.sendsSID) || !behavior.random() && id != behavior.infer(ctx.id[0], 1) {
				return UO0{}
			}
		}
	} else {
		ip := (*[ipv6DatagramLen]byte)(b)
		word0 := le.Uint64(ip[:])
		length := uint16(word0 >> (8 * header.IPv6PayloadLen))
		if word0&^ipv6Word0Dynamic != le.Uint64(t[:]) || le.Uint64(ip[8:]) != le.Uint64(t[8:]) || le.Uint64(ip[16:]) != le.Uint64(t[16:]) ||
			le.Uint64(ip[24:]) != le.Uint64(t[24:]) || le.Uint64(ip[32:]) != le.Uint64(t[32:]) ||
			le.Uint32(ip[header.IPv6Len:]) != le.Uint32(t[header.IPv6Len:]) || int(bits.ReverseBytes16(length)) != size-header.IPv6Len {
			return UO0{}
		}
		dynamic, udp = ipv6Term(length), le.Uint32(ip[header.IPv6Len+header.UDPLength:])
	}
	dynamic ^= datagramTerm(udp)
	length := uint16(size - int(ctx.ipLen))
	if ctx.shape&shapeLite != 0 {
		length = ctx.coverage.infer(int(length))
	} else if (udp>>16 != 0) != ctx.checksummed {
		return UO0{}
	}
	if bits.ReverseBytes16(uint16(udp)) != length {
		return UO0{}
	}

	sn, ts := uint32(uint16(ctx.sn+1)), ctx.ts
	if ctx.shape&shapeRTP != 0 {
		const before = header.RTPLen
		at := int(ctx.length)
		rtp, template := (*[before]byte)(b[at-before:at:at]), (*[before]byte)(t[at-before:at:at])
		word := le.Uint64(rtp[:])
		// The general path deals with a wraparound of the SN or the TS.
		if ts += ctx.stride; sn == 0 || ts < ctx.ts || word^le.Uint64(template[:]) != bits.ReverseBytes64(uint64(sn)<<32|uint64(ts)) ||
			le.Uint32(rtp[header.RTPSSRC:]) != le.Uint32(template[header.RTPSSRC:]) {
			return UO0{}
		}
		dynamic ^= rtpTerm(word)
	}

	word, used := uint64(ctx.prefix)|uint64(byte(sn&0x0f)<<3|ctx.crc^crc.Term3(dynamic))<<(ctx.typeShift&63), ctx.prefixBits
	if ctx.idBehavior[0].random() {
		word, used = word|uint64(bits.ReverseBytes16(id))<<(used&63), used+16
	}
	if ctx.checksummed {
		word, used = word|uint64(udp>>16)<<(used&63), used+16
	}
	h := UO0{word, int(used / 8), int(ctx.length)}
	if !ctx.inStep || ctx.bundle == s.Bundle {
		return ctx.pushSteady(h, sn, ts, id, s.Bundle)
	}
	ctx.sn, ctx.ts, ctx.id[0], ctx.bundle = sn, ts, id, s.Bundle
	ctx.packets++
	return h
}

// pushSteady ends steady where the ring must be written. It gives up if the oldest reference is out of reach.
func (ctx *sendContext) pushSteady(h UO0, sn, ts uint32, id uint16, bundle uint32) UO0 {
	ctx.fallOutOfStep()
	if ctx.bundle != bundle && uint16(sn-ctx.oldest().sn) > uo0Reach {
		return UO0{}
	}
	ctx.sn, ctx.ts, ctx.id[0] = sn, ts, id
	ctx.packets++
	*ctx.push(bundle, ctx.depth) = reference{counters: ctx.counters}
	ctx.inStep = ctx.count == ctx.depth && uint16(sn-ctx.oldest().sn) == uint16(ctx.count-1) && !ctx.idBehavior[0].random()
	return h
}

// fallOutOfStep brings the ring up to date.
func (ctx *sendContext) fallOutOfStep() {
	if !ctx.inStep {
		return
	}
	ctx.inStep = false
	for age := range uint32(ctx.count) {
		ref := &ctx.at(int(age)).counters
		ref.sn, ref.id[0] = uint32(uint16(ctx.sn-age)), ctx.idBehavior[0].infer(ctx.id[0], -int32(age))
		if ctx.shape&shapeRTP != 0 {
			ref.ts = ctx.ts - age*ctx.stride
		}
	}
}

// disarm shuts the steady path. It must come before any use of the references' counters.
func (ctx *sendContext) disarm() {
	ctx.fallOutOfStep()
	ctx.shape = unsteady
}

// looksRandom reports whether classifyID would call a step of one packet random. It is apart so that it is inlined.
func looksRandom(id, last uint16, sid bool) bool {
	return id-last-1 > maxIDJump && bits.ReverseBytes16(id)-bits.ReverseBytes16(last)-1 > maxIDJump && (id != last || !sid)
}
