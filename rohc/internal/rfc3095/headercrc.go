package rfc3095

import (
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// crcInput sorts the octets of a header into CRC-STATIC and CRC-DYNAMIC (sections 5.9.2 and 5.8.7).
type crcInput struct {
	static, dynamic []byte
}

func newCRCInput() crcInput {
	return crcInput{make([]byte, 0, MaxHeaderLen), make([]byte, 0, MaxHeaderLen)}
}

// gather sorts the headers that start b, and that p describes.
func (c *crcInput) gather(p *packet, b []byte) {
	static, dynamic := c.static[:0], c.dynamic[:0]
	for level := range int(p.ips) {
		h := ipAt(b)
		if h.is4() {
			static = append(static, h[:header.IPv4TotalLen]...)
			dynamic = append(dynamic, h[header.IPv4TotalLen:header.IPv4Flags]...)
			static = append(static, h[header.IPv4Flags:header.IPv4Checksum]...)
			dynamic = append(dynamic, h[header.IPv4Checksum:header.IPv4Source]...)
			static = append(static, h[header.IPv4Source:header.IPv4Len]...)
		} else {
			static = append(static, h[:header.IPv6PayloadLen]...)
			dynamic = append(dynamic, h[header.IPv6PayloadLen:header.IPv6NextHeader]...)
			static = append(static, h[header.IPv6NextHeader:header.IPv6Len]...)
		}
		if b = b[len(h):]; p.listed {
			static, dynamic, b = gatherExtensions(static, dynamic, b, p.extensions(level))
		}
	}
	t := p.traits()
	if t.length > 0 {
		static = append(static, b[:transportStaticLen]...)
		dynamic = append(dynamic, b[transportStaticLen:header.UDPLen]...)
	}
	if t.rtp {
		rtp := header.RTP(b[header.UDPLen:])
		static = append(append(static, rtp[0]), rtp[header.RTPSSRC:rtp.Len()]...)
		dynamic = append(dynamic, rtp[1:header.RTPSSRC]...)
	}
	c.static, c.dynamic = static, dynamic
}

func gatherExtensions(static, dynamic, b []byte, l *list) (_, _, rest []byte) {
	for i := range int(l.count) {
		it := l.item(i)
		h := b[:it.headerLen()]
		switch b = b[len(h):]; it.protocol() {
		case header.ProtoAH, header.ProtoESP:
			dynamic = append(dynamic, h...)
		case header.ProtoGRE:
			static = append(append(static, h[:header.GRELen]...), h[header.GRELen+len(it.irregular()):header.GRE(h).SequenceOffset()]...)
			dynamic = append(append(dynamic, it.irregular()...), it.sequence()...)
		default:
			static = append(static, h...)
		}
	}
	return static, dynamic, b
}

// sum returns the CRC with k bits of the headers that start b, and that p describes.
func (c *crcInput) sum(p *packet, b []byte, k uint8) uint8 {
	if p.plain() {
		static, length := p.staticTerm()
		dynamic := uint(p.length) - length
		if k == 3 {
			return ((static ^ crc.At(crc.Init3, length)).Before(dynamic) ^ p.dynamicTerm(b)).Sum3()
		}
		return ((static ^ crc.At(crc.Init7, length)).Before(dynamic) ^ p.dynamicTerm(b)).Sum7()
	}
	c.gather(p, b)
	if k == 3 {
		return crc.Update3(crc.Update3(crc.Init3, c.static), c.dynamic)
	}
	return crc.Update7(crc.Update7(crc.Init7, c.static), c.dynamic)
}

// staticRegister returns the 3-bit register after the CRC-STATIC octets.
func (c *crcInput) staticRegister(p *packet, b []byte) uint8 {
	if p.plain() {
		static, length := p.staticTerm()
		return (static ^ crc.At(crc.Init3, length)).Sum3()
	}
	c.gather(p, b)
	return crc.Update3(crc.Init3, c.static)
}

// plain reports whether a packet has one IP header, no lists, and a UDP, UDP-Lite or
// ESP header. Its fields then lie in fixed places, and need not be gathered.
func (p *packet) plain() bool { return p.ips == 1 && !p.listed && p.length > p.ipLen }

// staticTerm returns the term of the CRC-STATIC octets of a plain chain, as a message by themselves, and their number.
func (c *chain) staticTerm() (t crc.Term, length uint) {
	o := &c.octets
	if c.ipLen == header.IPv4Len {
		const run = header.IPv4Len + transportStaticLen - header.IPv4Source
		length = 2 + 4 + run
		t = crc.At(uint32(le.Uint16(o[:])), 2+4+run) ^ crc.At(le.Uint32(o[header.IPv4Flags:]), 4+run) ^
			crc.At(le.Uint32(o[header.IPv4Source:]), run) ^ crc.At(le.Uint32(o[header.IPv4Destination:]), run-4) ^
			crc.At(le.Uint32(o[header.IPv4Len:]), transportStaticLen)
	} else {
		const run = header.IPv6Len + transportStaticLen - header.IPv6NextHeader
		length = 4 + run
		t = crc.At(le.Uint32(o[:]), 4+run) ^ crc.Of(o[header.IPv6NextHeader:][:run])
	}
	if !c.traits().rtp {
		return t, length
	}
	rtp := c.rtp()
	return t.Before(1+4) ^ crc.At(uint32(rtp[0]), 1+4) ^ crc.At(le.Uint32(rtp[header.RTPSSRC:]), 4), length + 1 + 4
}

// dynamicTerm returns the term of the CRC-DYNAMIC octets of the plain headers that start b.
func (c *chain) dynamicTerm(b []byte) crc.Term {
	transport := b[c.ipLen:]
	t := transportTerm(le.Uint32(transport[transportStaticLen:]))
	if c.traits().rtp {
		t ^= rtpTerm(le.Uint64(transport[header.UDPLen:]))
	}
	if c.ipLen == header.IPv4Len {
		return t ^ ipv4Term(le.Uint32(b[header.IPv4TotalLen:]), le.Uint16(b[header.IPv4Checksum:]))
	}
	return t ^ ipv6Term(le.Uint16(b[header.IPv6PayloadLen:]))
}

// These take CRC-DYNAMIC fields loaded little-endian. RTP has seven such
// octets, the length of a term, so the rest lie the same with it or without.

func ipv4Term(lengthAndID uint32, checksum uint16) crc.Term {
	return crc.At(lengthAndID, 4+2+4) ^ crc.At(uint32(checksum), 2+4)
}
func ipv6Term(length uint16) crc.Term          { return crc.At(uint32(length), 2+4) }
func transportTerm(secondWord uint32) crc.Term { return crc.At(secondWord, 4) }
func rtpTerm(firstWord uint64) crc.Term        { return crc.Term(firstWord >> 8) }
