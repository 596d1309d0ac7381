package rfc5225

import (
	"math/bits"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// The steady path is a shortcut for the commonest packets: any pt_* format, for one
// IP header and no CSRC list. The general path arms it when no change is pending.
// It uses the context's headers as a template, works out the CRC from the few
// fields that move, and gives up before it changes anything.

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
	// crc3 and crc7 are the CRCs of the headers with their moving fields zero.
	crc3, crc7 uint8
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
func newTemplate(s *state, h []byte) template {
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
		rtp = be.Uint64(s.rtpHeader(h)) & rtpMoving
	}
	term := t.termOf(m, rtp)
	t.crc3 = headerCRC(3, h) ^ term.Sum3()
	t.crc7 = headerCRC(7, h) ^ term.Sum7()
	return t
}

// The marker, the sequence number and the timestamp in the first big-endian word of an RTP header.
const (
	rtpWordMarker = rtpMarker << 48
	rtpMoving     = rtpWordMarker | 1<<48 - 1
)

// termOf returns what the moving fields add to the CRCs.
func (t *template) termOf(m moving, rtp uint64) crc.Term {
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
	return term.Before(uint(t.turn))
}

// crcOf returns a CRC of 3 or 7 bits for the template, given the term of its moving fields.
func (t *template) crcOf(width uint8, term crc.Term) uint8 {
	if width == 3 {
		return t.crc3 ^ term.Sum3()
	}
	return t.crc7 ^ term.Sum7()
}

// ipChecksum returns the IPv4 header checksum for a total length and an IP-ID.
func (t *template) ipChecksum(length, id uint16) uint16 {
	return ^header.Fold(uint64(t.sum) + uint64(length) + uint64(id))
}
