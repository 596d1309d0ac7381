package rfc5225

import (
	"math/bits"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// The steady path is a shortcut for the commonest packet: pt_0_crc3, one step of
// the MSN on, for one IP header and no CSRC list. The general path arms it after
// such a packet. It uses the context's headers as a template, works out the
// CRC from the few fields that differ, and gives up before it changes anything.

// A shape says which template the steady path has.
type shape uint8

const (
	unsteady shape = iota
	shapeIPv4
	shapeIPv6
)

const (
	longestTransport = header.UDPLen + header.RTPLen
	// crcPeriod is a distance in octets at which two fields have the same effect on a CRC.
	crcPeriod = 14
)

// template is what both ends work out once for a context's headers.
type template struct {
	shape shape
	// crc is the 3-bit CRC of the headers with their moving fields zero.
	crc uint8
	// turn is how much longer than longestTransport the transport headers are, modulo crcPeriod.
	turn uint8
	// sum is the one's complement sum of the IPv4 header with its moving fields zero.
	sum uint16
}

// moving holds the fields that the steady path fills in, each as a big-endian number.
type moving struct {
	// length is that in the IP header. id and checksum are 0 in IPv6.
	length, id, checksum uint16
	// transport is the length and the checksum of UDP, or the sequence number of ESP.
	transport uint32
}

// newTemplate returns the template for headers that the general path has just dealt with.
func newTemplate(s *state, h []byte, sum uint8) template {
	if s.items != 1 || len(h) != s.itemsLen()+int(s.length) {
		return template{}
	}
	t := template{shape: shapeIPv6, turn: s.length + 2*crcPeriod - longestTransport}
	m := moving{length: be.Uint16(h[header.IPv6PayloadLen:])}
	if s.innerIsIPv4() {
		ip := header.IPv4(h)
		m = moving{length: uint16(ip.TotalLen()), id: ip.ID(), checksum: ip.Checksum()}
		t.shape = shapeIPv4
		t.sum = header.Fold(uint64(be.Uint16(h)) + uint64(be.Uint32(h[header.IPv4Flags:])) + header.Sum(0, ip.Addresses()))
	}
	if !s.ipOnly() {
		m.transport = be.Uint32(s.transport(h)[selectorLen:])
	}
	var rtp uint64
	if s.rtp {
		rtp = rtpCounters(s.msn, s.ts)
	}
	t.crc = sum ^ t.crcOf(m, rtp)
	return t
}

// rtpCounters returns the first eight octets of an RTP header that has nothing but its sequence number and timestamp.
func rtpCounters(sn, ts uint32) uint64 { return uint64(sn)<<32 | uint64(ts) }

// crcOf returns the 3-bit CRC of the template with its moving fields filled in.
func (t *template) crcOf(m moving, rtp uint64) uint8 {
	// The fields are placed as if the headers went on to the end of RTP, and then moved.
	const udp, ipv4, ipv6 = longestTransport, longestTransport + header.IPv4Len, longestTransport + header.IPv6Len
	term := crc.At(bits.ReverseBytes32(m.transport), udp-header.UDPLength)
	term ^= crc.At(bits.ReverseBytes32(uint32(rtp>>32)), header.RTPLen) ^ crc.At(bits.ReverseBytes32(uint32(rtp)), header.RTPLen-header.RTPTimestamp)
	if t.shape == shapeIPv4 {
		term ^= crc.At(bits.ReverseBytes32(uint32(m.length)<<16|uint32(m.id)), ipv4-header.IPv4TotalLen)
		term ^= crc.At(uint32(bits.ReverseBytes16(m.checksum)), ipv4-header.IPv4Checksum)
	} else {
		term ^= crc.At(uint32(bits.ReverseBytes16(m.length)), ipv6-header.IPv6PayloadLen)
	}
	return t.crc ^ term.Before(uint(t.turn)).Sum3()
}

// ipChecksum returns the IPv4 header checksum for a total length and an IP-ID.
func (t *template) ipChecksum(length, id uint16) uint16 {
	return ^header.Fold(uint64(t.sum) + uint64(length) + uint64(id))
}
