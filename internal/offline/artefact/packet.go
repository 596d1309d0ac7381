package artefact

import (
	"encoding/binary"

	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

var be = binary.BigEndian

// packet is an IP packet and any trailer. Only its header need have been captured, and its length may be wrong.
type packet []byte

// packetOf returns the IP packet under a frame's VLAN tags, or nil.
func packetOf(frame []byte) packet {
	etherType, payload := dissect.SkipTags(frame)
	p := packet(payload)
	version := header.IPVersion(p)
	isIP := version == 4 && etherType == header.EtherTypeIPv4 || version == 6 && etherType == header.EtherTypeIPv6
	if !isIP || p.headerLen() < header.IPv4Len || p.headerLen() > len(p) {
		return nil
	}
	return p
}

func (p packet) isIPv6() bool { return header.IPVersion(p) == 6 }

func (p packet) headerLen() int {
	if p.isIPv6() {
		return header.IPv6Len
	}
	return header.IPv4(p).HeaderLen()
}

func (p packet) lengthAt() int {
	if p.isIPv6() {
		return header.IPv6PayloadLen
	}
	return header.IPv4TotalLen
}

// uncounted is how many bytes the length field leaves out.
func (p packet) uncounted() int {
	if p.isIPv6() {
		return header.IPv6Len
	}
	return 0
}

func (p packet) hasZeroLength() bool { return be.Uint16(p[p.lengthAt():]) == 0 }

// declaredLen is the length of the whole packet, by its header.
func (p packet) declaredLen() int {
	return max(p.uncounted()+int(be.Uint16(p[p.lengthAt():])), p.headerLen())
}

func (p packet) protocol() uint8 {
	if p.isIPv6() {
		return header.IPv6(p).NextHeader()
	}
	return header.IPv4(p).Protocol()
}

// addresses returns the source and then the destination.
func (p packet) addresses() []byte {
	if p.isIPv6() {
		return header.IPv6(p).Addresses()
	}
	return header.IPv4(p).Addresses()
}

// payload returns as much of the payload as was captured.
func (p packet) payload() []byte { return p[p.headerLen():min(p.declaredLen(), len(p))] }
