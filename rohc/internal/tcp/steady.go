package tcp

import "github.com/hcappliance/hcappliance/internal/packet/header"

// This file has the shortcuts for a steady flow: one IP header, no options but
// timestamps, ECN not in use, and nothing changing but the counters. Each does
// what the general path would, or leaves the packet to it.

// Masks of the fields that a steady flow keeps, in the word that starts at the field named.
const (
	steadyIPv4Start = 0xffff_0000_0000_ffff // to the flags
	steadyIPv4TTL   = 0xffff_0000           // to the checksum
	steadyIPv6Start = 0xffff_ffff_0000_ffff // to the hop limit
	steadyTCPOffset = 0xfff0_0000_0000_ffff // to the urgent pointer; not PSH, RST, SYN or FIN
)

func differ64(a, b []byte, at int) uint64 { return be.Uint64(a[at:]) ^ be.Uint64(b[at:]) }
func differ32(a, b []byte, at int) uint64 { return uint64(be.Uint32(a[at:]) ^ be.Uint32(b[at:])) }

// matches reports whether p is steady, and compare would find no difference.
// The kept header need not be replaced then, since its counters are never read.
func (k *kept) matches(p *parsed) bool {
	if k.tcp != p.tcp || k.end != p.end || !p.plain() {
		return false
	}
	a, b := k.short[:], p.bytes
	var d uint64
	if p.v6 {
		d = differ64(a, b, 0) & steadyIPv6Start
		for at := header.IPv6Source; at < header.IPv6Len; at += 8 {
			d |= differ64(a, b, at)
		}
	} else {
		b := b[:header.IPv4Len]
		d = differ64(a, b, 0)&steadyIPv4Start | differ32(a, b, header.IPv4TTL)&steadyIPv4TTL | differ64(a, b, header.IPv4Source)
	}
	a, b = a[p.tcp:p.end], b[p.tcp:]
	d |= differ32(a, b, 0) | differ64(a, b, header.TCPDataOffset)&steadyTCPOffset
	return d == 0 && (len(b) == header.TCPLen || onlyTimestamps(a[header.TCPLen:]) && onlyTimestamps(b[header.TCPLen:]))
}

// appendSteady is appendCompressed for a packet that matches its context.
func (e *encoder) appendSteady(dst []byte) []byte {
	const usual = impliedFlags | rsfFlags
	if e.stale&^(changeSeqScaling|changeAckScaling|changeDirection) != 0 || e.ecnUsed || e.flags&usual != header.TCPAck || !e.timestampsFit() {
		return e.appendCompressed(dst)
	}
	f := e.shortFormat()
	if f == nil {
		return e.appendCompressed(dst)
	}
	dst = e.appendBaseHeader(dst, f, e.pack(f, headerCRC3(e.bytes)))
	if e.v4 && e.behavior == random {
		dst = be.AppendUint16(dst, e.id)
	}
	dst = be.AppendUint16(dst, e.checksum)
	if e.timestamp != 0 {
		dst = e.appendTimestamps(dst)
	}
	return dst
}

// appendSteady decompresses a packet with a 3-bit CRC. Unless it succeeds, it changes nothing.
func (x *decompressorContext) appendSteady(dst []byte, first uint8, body []byte) (_ []byte, ok bool) {
	f := x.behavior.formatOf(first)
	if f == nil || f.hasCRC7() || f.scalesAck && x.stride == 0 {
		return nil, false
	}
	r, last := reader{rest: body}, x.short[:x.end]
	dst = append(dst, last...)
	ip, was := ipHeader(dst[len(dst)-len(last):]), header.TCP(last[x.tcp:])
	b := header.TCP(ip[x.tcp:])

	bits := r.baseHeader(f, first)
	msn := uint16(f.msn.value(bits, uint32(x.msn)))
	if x.behavior.sequential() {
		header.IPv4(ip).SetID(x.behavior.nextID(f.id.lsb, f.id.get(bits), header.IPv4(last).ID(), x.msn, msn))
	} else {
		r.id(ip, x.behavior)
	}
	b.SetChecksum(r.uint16())
	var timestamps uint64
	if len(b) > header.TCPLen {
		timestamps = be.Uint64(was[len(was)-timestampsLen:])
		timestamps = uint64(r.timestamp(uint32(timestamps>>32)))<<32 | uint64(r.timestamp(uint32(timestamps)))
		be.PutUint64(b[len(b)-timestampsLen:], timestamps)
	}
	payloadLen := len(r.rest)
	if r.bad || len(ip)+payloadLen > x.maxPacketLen() || f.scalesSeq && (payloadLen == 0 || x.scaling.payloadLen == 0) {
		return nil, false
	}
	seq := f.seqNumber(bits, was.Sequence(), x.scaling, payloadLen)
	b.SetSequence(seq)
	b.SetAckNumber(f.ackNumber(bits, was.AckNumber(), x.stride))
	b.SetWindow(uint16(f.window.value(bits, uint32(was.Window()))))
	b.SetFlags(was.Flags()&ecnFlags | header.TCPAck | uint8(f.psh.get(bits))*header.TCPPsh)
	ip.infer(len(ip) + payloadLen)
	if uint32(headerCRC3(ip)) != f.crc.get(bits) {
		return nil, false
	}

	copy(last, ip)
	if len(b) > header.TCPLen {
		be.PutUint64(x.table.timestamp[optionHead:], timestamps)
	}
	x.msn, x.failures = msn, x.failures<<1
	x.noteSegment(seq, payloadLen)
	return append(dst, r.rest...), true
}
