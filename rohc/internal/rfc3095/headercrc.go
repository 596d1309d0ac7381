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
		case header.ProtoAH:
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

// sum returns the CRC of the gathered header that has k bits.
func (c *crcInput) sum(k uint8) uint8 {
	if k == 3 {
		return crc.Update3(crc.Update3(crc.Init3, c.static), c.dynamic)
	}
	return crc.Update7(crc.Update7(crc.Init7, c.static), c.dynamic)
}
