package lowpan

import "github.com/hcappliance/hcappliance/internal/packet/header"

// LOWPAN_NHC for UDP (RFC 6282 section 4.3.3):
//
//	| 1 1 1 1 0 | C | P | ports | [checksum] |
const (
	nhcUDP     = 0xf0
	nhcUDPMask = 0xf8

	checksumElided = 1 << 2
	checksumLen    = 2

	portsMask        = 3
	portsInline      = 0
	portsDestination = 1 // 8 bits of the destination port
	portsSource      = 2 // 8 bits of the source port
	portsBoth        = 3 // 4 bits of each

	port8 = 0xf000
	port4 = 0xf0b0
)

var portsLen = [4]uint8{portsInline: 4, portsDestination: 3, portsSource: 3, portsBoth: 1}

// udpNHCLen returns the length of a compressed UDP header, from its first octet.
func udpNHCLen(id uint8) int {
	n := 1 + int(portsLen[id&portsMask])
	if id&checksumElided == 0 {
		n += checksumLen
	}
	return n
}

// appendUDP appends the shortest form of a UDP header.
func appendUDP(b []byte, udp header.UDP, elide bool) []byte {
	id := uint8(nhcUDP)
	if elide {
		id |= checksumElided
	}
	switch s, d := udp.SourcePort(), udp.DestinationPort(); {
	case s&^0x0f == port4 && d&^0x0f == port4:
		b = append(b, id|portsBoth, uint8(s)<<4|uint8(d)&0x0f)
	case d&^0xff == port8:
		b = append(b, id|portsDestination, uint8(s>>8), uint8(s), uint8(d))
	case s&^0xff == port8:
		b = append(b, id|portsSource, uint8(s), uint8(d>>8), uint8(d))
	default:
		b = be.AppendUint32(append(b, id|portsInline), udp.Ports())
	}
	if elide {
		return b
	}
	return be.AppendUint16(b, udp.Checksum())
}

// restoreUDP is the inverse of appendUDP. b holds at least udpNHCLen octets. The
// length, and a checksum that was elided, are left zero.
func restoreUDP(udp header.UDP, b []byte) {
	var s, d, checksum uint16
	switch b[0] & portsMask {
	case portsBoth:
		s, d = port4|uint16(b[1]>>4), port4|uint16(b[1]&0x0f)
	case portsDestination:
		s, d = be.Uint16(b[1:3]), port8|uint16(b[3])
	case portsSource:
		s, d = port8|uint16(b[1]), be.Uint16(b[2:4])
	default:
		s, d = be.Uint16(b[1:3]), be.Uint16(b[3:5])
	}
	if n := udpNHCLen(b[0]); b[0]&checksumElided == 0 {
		checksum = be.Uint16(b[n-checksumLen : n])
	}
	udp = udp[:header.UDPLen]
	udp.SetSourcePort(s)
	udp.SetDestinationPort(d)
	udp.SetLength(0)
	udp.SetChecksum(checksum)
}

// udpChecksum computes the checksum of the UDP header at offset at of a packet
// whose earlier headers LOWPAN_NHC can carry. It fails if they do not determine one.
func udpChecksum(packet []byte, at int) (checksum uint16, ok bool) {
	addresses := header.IPv6(packet).Addresses()
	if at > header.IPv6Len {
		ends, ok := endpoints(packet[:at])
		if !ok {
			return 0, false
		}
		addresses = ends[:]
	}
	udp := header.UDP(packet[at:])
	return udp.ComputeChecksum(header.PseudoSum(addresses, header.ProtoUDP, len(udp))), true
}

// endpoints returns the addresses of the pseudo-header that follows a chain of
// headers: those of the innermost IPv6 header, as its extension headers amend them.
func endpoints(headers []byte) (addresses [32]byte, ok bool) {
	source, destination := (*[16]byte)(addresses[:]), (*[16]byte)(addresses[16:])
	whole := true
	for protocol := uint8(header.ProtoIPv6); len(headers) > 0; {
		next, n := step(protocol, headers)
		switch protocol {
		case header.ProtoIPv6:
			addresses, ok = [32]byte(header.IPv6(headers).Addresses()), true
		case header.ProtoRouting:
			final, known := header.Routing(headers[:n]).FinalDestination(*destination)
			*destination, ok = final, ok && known
		case header.ProtoFragment:
			whole = whole && header.Fragment(headers).Offset() == 0 && !header.Fragment(headers).More()
		case header.ProtoDestination:
			copy(source[:], header.Extension(headers).HomeAddress())
		}
		protocol, headers = next, headers[n:]
	}
	return addresses, ok && whole
}
