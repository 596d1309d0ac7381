package rfc5225

import "github.com/hcappliance/hcappliance/internal/packet/header"

// plainItems is how many IP headers librohc reads. It reads no extension headers.
const plainItems = 2

// parse finds the items at the start of a packet that a decompressor would
// restore exactly. Without allFormats it takes only what librohc reads.
func (l *layout) parse(b []byte, allFormats bool) {
	*l = layout{}
	l.protocols[0] = header.ProtoIPv4
	if header.IPVersion(b) == 6 {
		l.protocols[0] = header.ProtoIPv6
	}
	for l.items < maxItems && (allFormats || l.items < plainItems && isIP(l.next())) {
		if isIPv6Extension(l.next()) && l.innerIsIPv4() {
			return
		}
		n, next := measure(l.next(), l.transport(b))
		if n == 0 || l.itemsLen()+n > maxItemsLen {
			return
		}
		l.push(n, next)
	}
}

// measure returns the length of the item that starts b, the rest of a packet, and
// the protocol after it. The length is 0 if an inferred or constant field is not as section 6.8.2.4 has it.
func measure(protocol uint8, b []byte) (n int, next uint8) {
	switch protocol {
	case header.ProtoIPv4:
		ip := header.IPv4(b)
		if ip.Valid() && ip.HeaderLen() == header.IPv4Len && ip.TotalLen() == len(b) &&
			ip.Flags()&^header.IPv4DontFragment == 0 && ip.Checksum() == ip.ComputeChecksum() {
			return header.IPv4Len, ip.Protocol()
		}
	case header.ProtoIPv6:
		if ip := header.IPv6(b); ip.Valid() && header.IPv6Len+ip.PayloadLen() == len(b) {
			return header.IPv6Len, ip.NextHeader()
		}
	case header.ProtoHopByHop, header.ProtoDestination, header.ProtoRouting:
		if extension := header.Extension(b); extension.Valid() {
			return extension.Len(), extension.NextHeader()
		}
	case header.ProtoAH:
		if ah := header.AH(b); ah.Valid() && ah.Len() >= header.AHLen && ah.Reserved() == 0 {
			return ah.Len(), ah.NextHeader()
		}
	case header.ProtoMinimalEncap:
		if mine := header.MinimalEncap(b); mine.Valid() && be.Uint16(b[mineChecksum:]) == inferMINEChecksum(b[:mine.Len()]) {
			return mine.Len(), b[0]
		}
	case header.ProtoGRE:
		return measureGRE(b)
	}
	return 0, 0
}

func measureGRE(gre header.GRE) (n int, next uint8) {
	if !gre.Valid() || gre.HasChecksum() && be.Uint16(gre[header.GRELen+2:]) != 0 {
		return 0, 0
	}
	switch gre.Protocol() {
	case header.EtherTypeIPv4:
		return gre.Len(), header.ProtoIPv4
	case header.EtherTypeIPv6:
		return gre.Len(), header.ProtoIPv6
	}
	return 0, 0
}

// In the IP-only profile nothing marks the end of the static chain: after the
// innermost IP header it goes on for as long as the next protocol is an extension
// header. GRE cannot be one, since it would lead to another IP header or to
// something that gre_proto cannot name.

// extensionFollows reports whether an IP-only chain goes on after its innermost IP header.
func (l *layout) extensionFollows() bool {
	next := l.next()
	return next == header.ProtoAH || next == header.ProtoMinimalEncap || isIPv6Extension(next) && !l.innerIsIPv4()
}

// mayEndEarly reports whether the chain is at the one place where it may end in spite of
// extensionFollows. librohc leaves an AH or MINE header there in the payload.
func (l *layout) mayEndEarly() bool {
	return l.items == l.innermost+1 && l.extensionFollows() && !isIPv6Extension(l.next())
}

// endsEarly reports whether a packet bears out a chain that stops where mayEndEarly lets it.
func (l *layout) endsEarly(packet []byte) bool {
	if !l.mayEndEarly() {
		return false
	}
	n, _ := measure(l.next(), l.transport(packet))
	return n > 0
}

// trimForIPOnly drops items until a decompressor can tell where the chain ends.
func (l *layout) trimForIPOnly(packet []byte) {
	for i := l.innermost; i < l.items; i++ {
		for l.protocols[i] == header.ProtoGRE && l.items > i {
			l.pop()
		}
	}
	if l.items > 0 && l.extensionFollows() && !l.endsEarly(packet) {
		l.pop()
		l.trimForIPOnly(packet)
	}
}
