package rfc3095

import (
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// The steady path is a shortcut for a flow in which nothing but the counters moves:
// one IP header and UDP or UDP-Lite, with or without RTP, in U-mode or O-mode. It has
// every format but those with Extension 3, so an IP-ID may skip, packets may be
// missing, and a talk spurt may start. The general path arms it once the decompressor
// has all the rest. It works on the chain as a template, and gives up before it
// changes anything.
//
// It loads each word of a packet once, little-endian, and takes fields out of it
// by shifts: the compiler splits overlapping loads into single octets.

// A shape says which template the steady path has.
type shape uint8

const (
	unsteady  shape = 0
	shapeIPv4 shape = 1 << iota
	shapeIPv6
	shapeRTP
	shapeLite
	// shapePrimary marks a compressor's context that its addresses and ports alone lead to.
	shapePrimary
)

// template is what both ends work out once for a chain.
type template struct {
	shape shape
	// crc3 and crc7 are the CRCs of the header with its CRC-DYNAMIC octets all zero.
	crc3, crc7 uint8
	// sum is the one's complement sum of the IPv4 header in the chain.
	sum uint16
}

// suitsTemplate reports whether the steady path can have a chain, if it has no lists.
func (c *chain) suitsTemplate() bool { return c.ips == 1 && c.traits().datagram() }

func (t *template) setTemplate(c *chain) {
	t.shape = shapeIPv6
	if c.ipLen == header.IPv4Len {
		t.shape, t.sum = shapeIPv4, ^header.IPv4(c.octets[:]).ComputeChecksum()
	}
	t.shape |= flag(c.traits().rtp, shapeRTP) | flag(c.traits().lite(), shapeLite)
	static, length := c.staticTerm()
	static = static.Before(uint(c.length) - length)
	t.crc3 = (static ^ crc.At(crc.Init3, uint(c.length))).Sum3()
	t.crc7 = (static ^ crc.At(crc.Init7, uint(c.length))).Sum7()
}

// crc returns the CRC that a form has, given the term of the CRC-DYNAMIC octets.
func (t *template) crc(f *form, dynamic crc.Term) uint32 {
	if f.bits[fieldCRC] == 3 {
		return uint32(t.crc3 ^ dynamic.Sum3())
	}
	return uint32(t.crc7 ^ dynamic.Sum7())
}

// ipChecksum returns the IPv4 header checksum for a total length and an IP-ID.
func (t *template) ipChecksum(length, id uint16) uint16 {
	sum := uint32(t.sum) + uint32(length) + uint32(id)
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum + sum>>16)
}

const (
	ipv4DatagramLen = header.IPv4Len + header.UDPLen
	ipv6DatagramLen = header.IPv6Len + header.UDPLen

	// uo0Reach is the largest step that the SN bits of UO-0 give in any profile.
	uo0Reach = 14
)
