package iphc2507

import "github.com/hcappliance/hcappliance/internal/packet/header"

// isRightResidue reports whether a TCP segment with that residue has the right checksum
// for the subheaders in front of it. It is false if they do not say which
// addresses are in the pseudo-header, as behind an unknown routing header.
func isRightResidue(residue uint16, subheaders []byte) bool {
	var ends endpoints
	protocol := uint8(header.ProtoIPv4)
	if header.IPVersion(subheaders) == 6 {
		protocol = header.ProtoIPv6
	}
	for len(subheaders) > 0 {
		var size int
		protocol, size = ends.visit(protocol, subheaders)
		if size == 0 {
			return false
		}
		subheaders = subheaders[size:]
	}
	sum := header.Sum(header.Sum(header.ProtoTCP, ends.source[:]), ends.destination[:])
	return !ends.unknown && header.Fold(sum+uint64(residue)) == 0xffff
}

// endpoints are the addresses of a pseudo-header. An IPv4 address is followed by zeros, which add nothing.
type endpoints struct {
	source, destination [16]byte
	unknown             bool
}

// visit notes what the subheader at the start of b says of the endpoints. It
// returns the next header and the subheader's size, which is 0 if it is not whole.
func (e *endpoints) visit(protocol uint8, b []byte) (next uint8, size int) {
	extension := header.Extension(b)
	switch {
	case protocol == header.ProtoIPv4 && ipv4HeaderLen(b) != 0:
		ip := header.IPv4(b)
		*e = endpoints{}
		copy(e.source[:4], ip.Addresses())
		copy(e.destination[:4], ip.Addresses()[4:])
		copy(e.destination[:4], endOfSourceRoute(b[header.IPv4Len:ip.HeaderLen()]))
		return ip.Protocol(), ip.HeaderLen()
	case protocol == header.ProtoIPv6 && len(b) >= header.IPv6Len:
		ip := header.IPv6(b)
		*e = endpoints{source: ip.Source(), destination: ip.Destination()}
		return ip.NextHeader(), header.IPv6Len
	case protocol == header.ProtoMinimalEncap && len(b) >= minimalLen && len(b) >= minimalHeader(b).len():
		minimal := minimalHeader(b)
		copy(e.destination[:4], b[minimalAddresses:])
		copy(e.source[:4], b[minimalLen:minimal.len()])
		return minimal.protocol(), minimal.len()
	case protocol == header.ProtoAH && header.AH(b).Valid():
		return header.AH(b).NextHeader(), header.AH(b).Len()
	case !extension.Valid():
		return 0, 0
	case protocol == header.ProtoRouting:
		final, known := header.Routing(b[:extension.Len()]).FinalDestination(e.destination)
		e.destination = final
		e.unknown = e.unknown || !known
	case protocol == header.ProtoDestination:
		copy(e.source[:], extension.HomeAddress())
	case protocol != header.ProtoHopByHop:
		return 0, 0
	}
	return extension.NextHeader(), extension.Len()
}

// endOfSourceRoute returns the last address of a source route that has hops left (RFC 791 section 3.1), or nil.
func endOfSourceRoute(ipv4Options []byte) []byte {
	const loose, strict, pointer, firstAddress, addressLen = 131, 137, 2, 3, 4
	option := findOption(ipv4Options, loose)
	if option == nil {
		option = findOption(ipv4Options, strict)
	}
	if len(option) < firstAddress+addressLen || int(option[pointer]) > len(option) {
		return nil
	}
	return option[len(option)-addressLen:]
}

// findOption returns the first IPv4 or TCP option of a kind, or nil. One that overruns the list is cut to it.
func findOption(options []byte, kind uint8) []byte {
	const endOfList, noOperation = 0, 1
	for len(options) >= 2 && options[0] != endOfList {
		size := int(options[1])
		switch {
		case options[0] == kind:
			return options[:min(size, len(options))]
		case options[0] == noOperation:
			size = 1
		case size < 2 || size > len(options):
			return nil
		}
		options = options[size:]
	}
	return nil
}
