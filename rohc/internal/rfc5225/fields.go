package rfc5225

import (
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// ipHeader is exactly one IPv4 or IPv6 header. It names the fields that ROHCv2 treats alike in both.
type ipHeader []byte

func (h ipHeader) isIPv4() bool { return len(h) == header.IPv4Len }

func (h ipHeader) tos() uint8 {
	if h.isIPv4() {
		return header.IPv4(h).TOS()
	}
	return header.IPv6(h).TrafficClass()
}

func (h ipHeader) setTOS(tos uint8) {
	if h.isIPv4() {
		header.IPv4(h).SetTOS(tos)
	} else {
		header.IPv6(h).SetFlow(tos, header.IPv6(h).FlowLabel())
	}
}

func (h ipHeader) ttlOffset() int {
	if h.isIPv4() {
		return header.IPv4TTL
	}
	return header.IPv6HopLimit
}

func (h ipHeader) ttl() uint8       { return h[h.ttlOffset()] }
func (h ipHeader) setTTL(ttl uint8) { h[h.ttlOffset()] = ttl }
func (h ipHeader) df() bool         { return h.isIPv4() && header.IPv4(h).DontFragment() }

// Bits and offsets that package header has no names for.
const (
	rtpVersion2    = 0x80
	rtpVersionMask = 0xc0
	// rtpFlagsShift brings the padding and extension bits of the first octet to the bottom.
	rtpFlagsShift = 4
	rtpFlagsMask  = 0x30
	rtpMarker     = 0x80

	ahSPI      = 4
	ahSequence = 8

	mineChecksum  = 2
	mineAddresses = 4

	// selectorLen covers the two ports or the SPI, with which each transport header starts.
	selectorLen = 4
)

// rtpFlags returns the padding and extension bits, in the order in which every format has them.
func rtpFlags(rtp header.RTP) uint8 { return rtp[0] & rtpFlagsMask >> rtpFlagsShift }

func setRTPFlags(rtp header.RTP, flags uint8) {
	rtp[0] = rtp[0]&^rtpFlagsMask | flags<<rtpFlagsShift&rtpFlagsMask
}

// inferMINEChecksum is inferred_mine_header_checksum (section 6.6.5).
func inferMINEChecksum(h []byte) uint16 {
	return ^header.Fold(header.Sum(uint64(be.Uint16(h)), h[mineAddresses:]))
}

// greChecksum returns the checksum field of a GRE header, which is empty if it has none.
func greChecksum(gre header.GRE) []byte {
	if gre.HasChecksum() {
		return gre[header.GRELen : header.GRELen+2]
	}
	return nil
}

// sequenceField returns the sequence number of a GRE or AH header. It is empty for any item without one.
func sequenceField(protocol uint8, item []byte) []byte {
	switch protocol {
	case header.ProtoGRE:
		return item[header.GRE(item).SequenceOffset():]
	case header.ProtoAH:
		return item[ahSequence:header.AHLen]
	}
	return nil
}

// controlCRC is control_crc3_encoding (section 6.6.11). By erratum 2703, IPv6 headers add nothing to it.
func (s *state) controlCRC() uint8 {
	var buffer [1 + 4 + 4 + 1 + maxItems]byte
	b := append(buffer[:0], byte(s.ratio))
	if s.rtp {
		b = be.AppendUint32(b, s.tsStride)
		b = be.AppendUint32(b, s.timeStride)
	}
	if s.generatedMSN {
		b = be.AppendUint16(b, uint16(s.msn))
	}
	if s.lite() {
		b = append(b, byte(s.coverageBehavior))
	}
	for i := range s.items {
		if s.protocols[i] == header.ProtoIPv4 {
			b = append(b, byte(s.behaviorOf(i)))
		}
	}
	return crc.Update3(crc.Init3, b)
}

// headerCRC returns the CRC of uncompressed headers that has a width of 3 or 7 bits.
func headerCRC(width uint8, h []byte) uint8 {
	if width == 3 {
		return (crc.Of(h) ^ crc.At(crc.Init3, uint(len(h)))).Sum3()
	}
	return (crc.Of(h) ^ crc.At(crc.Init7, uint(len(h)))).Sum7()
}
