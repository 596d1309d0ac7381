package coding

import (
	"cmp"
	"encoding/binary"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

var be = binary.BigEndian

// transportSum finds the TCP, UDP or UDP-Lite checksum that directly follows an IP header. It returns
// the field's offset in the packet, or 0 if there is none, and the sum of all that the checksum
// covers, with the field as it stands.
func transportSum(packet []byte) (at int, protocol uint8, sum uint16) {
	if isPlainUDP4(packet) {
		pseudo := uint64(header.ProtoUDP + len(packet) - header.IPv4Len)
		return header.IPv4Len + header.UDPChecksum, header.ProtoUDP, header.Fold(header.Sum(pseudo, packet[header.IPv4Source:]))
	}
	return anyTransportSum(packet)
}

// isPlainUDP4 reports whether a packet is UDP over IPv4, with no options or trailer, and is not a fragment.
func isPlainUDP4(ip header.IPv4) bool {
	const version4NoOptions = 0x45
	return len(ip) >= header.IPv4Len+header.UDPLen && ip[0] == version4NoOptions &&
		ip.Protocol() == header.ProtoUDP && ip.TotalLen() == len(ip) && !ip.IsFragment()
}

func anyTransportSum(packet []byte) (at int, protocol uint8, sum uint16) {
	var addressesAt, addressesEnd, start, end int
	if v4 := header.IPv4(packet); v4.Valid() && !v4.IsFragment() {
		addressesAt, addressesEnd = header.IPv4Source, header.IPv4Len
		start, end, protocol = v4.HeaderLen(), v4.TotalLen(), v4.Protocol()
	} else if v6 := header.IPv6(packet); v6.Valid() {
		addressesAt, addressesEnd = header.IPv6Source, header.IPv6Len
		start, end, protocol = header.IPv6Len, header.IPv6Len+v6.PayloadLen(), v6.NextHeader()
	}
	length := end - start
	switch {
	case protocol == header.ProtoUDP && length >= header.UDPLen:
		at = start + header.UDPChecksum
	case protocol == header.ProtoTCP && length >= header.TCPLen:
		at = start + header.TCPChecksum
	case protocol == header.ProtoUDPLite && length >= header.UDPLen:
		at = start + header.UDPChecksum
		coverage := cmp.Or(header.UDP(packet[start:]).Length(), length) // RFC 3828 section 3.1
		if coverage < header.UDPLen || coverage > length {
			return 0, 0, 0
		}
		end = start + coverage
	default:
		return 0, 0, 0
	}
	pseudo := uint64(protocol) + uint64(length)
	if start != addressesEnd { // Options stand between the addresses and the segment, so one pass will not do.
		pseudo = header.Sum(pseudo, packet[addressesAt:addressesEnd])
		addressesAt = start
	}
	return at, protocol, header.Fold(header.Sum(pseudo, packet[addressesAt:end]))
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
