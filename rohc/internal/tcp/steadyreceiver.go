package tcp

import (
	"github.com/hcappliance/hcappliance/internal/packet/cache"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// This file has the decompressor's shortcut for a steady context: one IP header, no
// options but timestamps, and ECN not in use. It takes every CO packet that leaves
// the context so, unless that has a DSCP, a whole TTL or an urgent pointer. It works
// on a copy of the last header, and changes nothing until the CRC has passed.

// A steadyHeader holds the longest such packet, and what is read beyond it.
type steadyHeader [32]byte

// update is what a base header changes beyond the header that it stands for.
type update struct {
	control
	// size is the length of the base header without its first octet.
	size int
	crc  uint8
}

// Prefetch asks for what Steady will need of a packet's context. It reports whether this profile holds it.
func (d *Decompressor) Prefetch(b []byte) bool {
	_, cid, _ := d.receiver.CIDs.Cut(b)
	x := d.held(cid)
	if x != nil {
		cache.PrefetchHalfword(&x.msn)
		cache.Prefetch(&x.short[header.IPv4Len+header.TCPLen])
	}
	return x != nil
}

// Steady appends the packet that a CO packet of a steady context stands for. For any other packet, or if the CRC fails, it returns nil.
func (d *Decompressor) Steady(dst, b []byte) []byte {
	first, cid, body := d.receiver.CIDs.Cut(b)
	x := d.held(cid)
	if x == nil || !x.steady {
		return nil
	}
	// The fields are read as if they were all there, and the length is checked once.
	var in *steadyHeader
	if len(body) >= len(in) {
		in = (*steadyHeader)(body)
	} else {
		in = new(steadyHeader)
		copy(in[:], body)
	}
	last := x.short[:x.end]
	dst = append(dst, last...)
	ip := ipHeader(dst[len(dst)-len(last):])
	segment := (*[header.TCPLen]byte)(ip[x.tcp:])

	u := update{control: x.control}
	f := x.behavior.formatOf(first)
	switch {
	case f != nil:
		if !u.readFormat(f, first, in, ip, segment) {
			return nil
		}
	case first&^commonOuterTTL != typeCommon || !u.readCommon(in, ip, segment):
		return nil
	}

	at := u.size
	switch {
	case x.v6 || u.behavior.sequential():
	case u.behavior == zero:
		header.IPv4(ip).SetID(0)
	default:
		header.IPv4(ip).SetID(be.Uint16(in[at:]))
		at += 2
	}
	header.TCP(segment[:]).SetChecksum(be.Uint16(in[at:]))
	at += 2
	hasTimestamps := x.end > x.tcp+header.TCPLen
	if hasTimestamps {
		both := (*[timestampsLen]byte)(ip[len(ip)-timestampsLen:])
		tsval, n := decodeTimestamp(be.Uint32(in[at:]), be.Uint32(both[:]))
		tsecho, m := decodeTimestamp(be.Uint32(in[at+n:]), be.Uint32(both[4:]))
		be.PutUint64(both[:], uint64(tsval)<<32|uint64(tsecho))
		at += n + m
	}
	payloadLen := len(body) - at
	if payloadLen < 0 || len(ip)+payloadLen > x.maxPacketLen() {
		return nil
	}
	if f != nil {
		if f.scalesSeq && (payloadLen == 0 || x.scaling.payloadLen == 0) {
			return nil
		}
		b := header.TCP(segment[:])
		b.SetSequence(f.seqNumber(in.bits(first), b.Sequence(), x.scaling, payloadLen))
	}
	ip.infer(len(ip) + payloadLen)
	if f != nil && !f.hasCRC7() {
		if headerCRC3(ip) != u.crc {
			return nil
		}
	} else if headerCRC7(ip) != u.crc {
		return nil
	}

	copy(last, ip)
	if hasTimestamps {
		*(*[timestampsLen]byte)(x.table.timestamp[optionHead:]) = [timestampsLen]byte(ip[len(ip)-timestampsLen:])
	}
	x.control, x.failures = u.control, x.failures<<1
	x.noteSegment(be.Uint32(segment[header.TCPSequence:]), payloadLen)
	d.receiver.Last = channel.Info{CID: cid, Profile: channel.TCP}
	return append(dst, body[at:]...)
}

// bits returns a base header of the formats seq_N and rnd_N, and whatever follows it.
func (in *steadyHeader) bits(first uint8) uint64 { return uint64(first)<<56 | be.Uint64(in[:])>>8 }

// readFormat is decoder.compressed up to the irregular chain. It leaves the sequence number, which may depend on the payload.
func (u *update) readFormat(f *format, first uint8, in *steadyHeader, ip ipHeader, segment *[header.TCPLen]byte) bool {
	b, bits, lastMSN := header.TCP(segment[:]), in.bits(first), u.msn
	if f.scalesAck && u.stride == 0 {
		return false
	}
	var rsf uint8
	if f.hasCRC7() {
		if f.ecnUsed.get(bits)|f.list.get(bits) != 0 {
			return false
		}
		ip.ttl()[0] = uint8(f.ttl.value(bits, uint32(ip.ttl()[0])))
		rsf = uint8(f.rsf.get(bits))
	}
	u.msn, u.size, u.crc = uint16(f.msn.value(bits, uint32(lastMSN))), f.size-1, uint8(f.crc.get(bits))
	if u.behavior.sequential() {
		header.IPv4(ip).SetID(u.behavior.nextID(f.id.lsb, f.id.get(bits), header.IPv4(ip).ID(), lastMSN, u.msn))
	}
	b.SetAckNumber(f.ackNumber(bits, b.AckNumber(), u.stride))
	b.SetWindow(uint16(f.window.value(bits, uint32(b.Window()))))
	setControlFlags(b, false, true, f.psh.get(bits) != 0, rsf)
	return true
}

// readCommon is decoder.common up to the irregular chain.
func (u *update) readCommon(in *steadyHeader, ip ipHeader, segment *[header.TCPLen]byte) bool {
	b, lastMSN := header.TCP(segment[:]), u.msn
	flags, indicators, presence, last := in[0], in[1], in[2], in[3]
	if presence&(commonReserved|commonECNUsed|commonDSCP|commonTTL|commonList)|indicators&commonUrgent != 0 {
		return false
	}
	u.msn, u.crc = uint16(commonMSN.decode(uint32(flags), uint32(lastMSN))), last&^commonDF
	if ip.v4() {
		u.behavior = behavior(presence >> 1 & 3)
		ip.setDF(last&commonDF != 0)
	}
	setControlFlags(b, presence&commonURG != 0, flags&commonACK != 0, flags&commonPSH != 0, flags>>4)
	const fixed = commonLen - 1
	seq, n := decodeVariable32(indicators>>6, be.Uint32(in[fixed:]), b.Sequence())
	ack, m := decodeVariable32(indicators>>4&3, be.Uint32(in[fixed+n:]), b.AckNumber())
	be.PutUint64(b[header.TCPSequence:], uint64(seq)<<32|uint64(ack))
	at := fixed + n + m
	if indicators&commonStride != 0 {
		u.stride = be.Uint16(in[at:])
		at += 2
	}
	if indicators&commonWindow != 0 {
		b.SetWindow(be.Uint16(in[at:]))
		at += 2
	}
	switch {
	case !u.behavior.sequential():
	case indicators&commonLongID != 0:
		header.IPv4(ip).SetID(be.Uint16(in[at:]))
		at += 2
	default:
		header.IPv4(ip).SetID(u.behavior.nextID(commonShortID, uint32(in[at]), header.IPv4(ip).ID(), lastMSN, u.msn))
		at++
	}
	u.size = at
	return true
}
