package rfc3095

import (
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// The steady path is a shortcut for the commonest packet: UO-0 for one IP header
// and UDP or UDP-Lite, with or without RTP. The general path arms it after such
// a packet, if more of them would teach the context nothing. It works on the
// chain as a template, and gives up before it changes anything.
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
	// crc is the 3-bit CRC of the header with its CRC-DYNAMIC octets all zero.
	crc uint8
	// sum is the one's complement sum of the IPv4 header in the chain.
	sum uint16
}

// newTemplate returns the template for the packet p, whose headers start b and have the given CRC.
func newTemplate(p *packet, b []byte, sum uint8) (t template) {
	traits := p.traits()
	if p.ips != 1 || p.listed || !traits.datagram() {
		return template{}
	}
	udp := b[p.ipLen:]
	dynamic := datagramTerm(le.Uint32(udp[header.UDPLength:]))
	if traits.rtp {
		dynamic ^= rtpTerm(le.Uint64(udp[header.UDPLen:]))
	}
	if h := p.ip(0); h.is4() {
		t.shape, t.sum = shapeIPv4, ^h.v4().ComputeChecksum()
		dynamic ^= ipv4Term(le.Uint32(b[header.IPv4TotalLen:]), le.Uint16(b[header.IPv4Checksum:]))
	} else {
		t.shape = shapeIPv6
		dynamic ^= ipv6Term(le.Uint16(b[header.IPv6PayloadLen:]))
	}
	t.shape |= flag(traits.rtp, shapeRTP) | flag(traits.lite(), shapeLite)
	t.crc = sum ^ crc.Term3(dynamic)
	return t
}

// The terms place CRC-DYNAMIC fields, loaded little-endian, for crc.Term3. RTP
// has seven such octets, a whole period, so the rest lie the same with it or without.
func ipv4Term(lengthAndID uint32, checksum uint16) uint64 {
	return uint64(lengthAndID)<<(2*crc.Period3-10) ^ uint64(checksum)<<(crc.Period3-6)
}
func ipv6Term(length uint16) uint64 { return uint64(length) << (crc.Period3 - 6) }
func datagramTerm(lengthAndChecksum uint32) uint64 {
	return uint64(lengthAndChecksum) << (crc.Period3 - 4)
}
func rtpTerm(firstWord uint64) uint64 { return firstWord >> 8 }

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
