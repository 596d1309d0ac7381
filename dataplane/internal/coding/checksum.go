package coding

import (
	"encoding/binary"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

var be = binary.BigEndian

// transportSum finds the TCP, UDP or UDP-Lite checksum that directly follows an IP header. It returns
// the field's offset in the packet, or 0 if there is none, and the sum of all that the checksum
// covers, with the field as it stands.
func transportSum(packet []byte) (at int, protocol uint8, sum uint16) {
	var addresses, segment []byte
	if v4 := header.IPv4(packet); v4.Valid() && !v4.IsFragment() {
		addresses, segment, protocol = v4.Addresses(), v4.Payload(), v4.Protocol()
		at = v4.HeaderLen()
	} else if v6 := header.IPv6(packet); v6.Valid() {
		addresses, segment, protocol = v6.Addresses(), v6.Payload(), v6.NextHeader()
		at = header.IPv6Len
	}
	covered := len(segment)
	switch {
	case protocol == header.ProtoTCP && len(segment) >= header.TCPLen:
		at += header.TCPChecksum
	case (protocol == header.ProtoUDP || protocol == header.ProtoUDPLite) && len(segment) >= header.UDPLen:
		at += header.UDPChecksum
		if coverage := header.UDP(segment).Length(); protocol == header.ProtoUDPLite && coverage != 0 {
			covered = coverage // RFC 3828 section 3.1
		}
	default:
		return 0, 0, 0
	}
	if covered < header.UDPLen || covered > len(segment) {
		return 0, 0, 0
	}
	return at, protocol, header.Fold(header.Sum(header.PseudoSum(addresses, protocol, len(segment)), segment[:covered]))
}

// RightChecksum returns the offset of a packet's transport checksum if FillChecksum would give that very value, or else 0.
func RightChecksum(packet []byte) (at int, protocol uint8) {
	at, protocol, sum := transportSum(packet)
	if sum != 0xffff {
		return 0, 0
	}
	// Zero has two forms, and both sum correctly. TCP sends 0x0000, and the others 0xffff.
	otherZero := uint16(0x0000)
	if protocol == header.ProtoTCP {
		otherZero = 0xffff
	}
	if be.Uint16(packet[at:]) == otherZero {
		return 0, 0
	}
	return at, protocol
}

// FillChecksum computes the transport checksum of a packet in which it is zero, and reports whether the packet has one.
func FillChecksum(packet []byte) bool {
	at, protocol, sum := transportSum(packet)
	if at == 0 {
		return false
	}
	checksum := ^sum
	if checksum == 0 && protocol != header.ProtoTCP {
		checksum = 0xffff // RFC 768
	}
	be.PutUint16(packet[at:], checksum)
	return true
}
