package iphc2507

import (
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	// endOfChain stands for the next header of a subheader that ends the chain.
	endOfChain = header.ProtoNoNext

	portsLen = 4
	spiLen   = 4

	optionPad1  = 0
	optionPadN  = 1
	optionJumbo = 194
)

// parse finds the chain of packet: the longest run of whole subheaders within
// maxHeader octets (sections 5.2 and 7). It reads no length field, so it finds
// the same chain in a packet, in its full header, and in the stored header.
func (ch *chain) parse(packet []byte, maxHeader int) {
	*ch = chain{fields: ch.fields[:0], defining: ch.defining[:0], noChange: ch.noChange[:0], ip: -1}
	packet = packet[:min(len(packet), maxHeader)]
	next := uint8(header.ProtoIPv4)
	if header.IPVersion(packet) == 6 {
		next = header.ProtoIPv6
	}
	for next != endOfChain {
		next = ch.subheader(next, packet[ch.size:])
	}
}

// subheader adds the subheader at the start of b, if it is whole, and returns the next header.
func (ch *chain) subheader(protocol uint8, b []byte) uint8 {
	switch protocol {
	case header.ProtoIPv6:
		return ch.addIPv6(b)
	case header.ProtoHopByHop, header.ProtoDestination:
		return ch.addOptions(b, protocol == header.ProtoHopByHop)
	case header.ProtoRouting:
		return ch.addRouting(b)
	case header.ProtoFragment:
		ch.addFragment(b)
	case header.ProtoAH:
		return ch.addAH(b)
	case header.ProtoESP:
		ch.addESP(b)
	case header.ProtoUDP:
		ch.addUDP(b)
	case header.ProtoTCP:
		ch.addTCP(b)
	case header.ProtoIPv4:
		return ch.addIPv4(b)
	case header.ProtoMinimalEncap:
		return ch.addMinimal(b)
	}
	return endOfChain
}

// take adds a subheader that is all NOCHANGE, and returns its offset.
func (ch *chain) take(size int) int {
	at := ch.size
	ch.size, ch.ip = at+size, -1
	ch.noChange = slices.Grow(ch.noChange, size)[:ch.size]
	added := ch.noChange[at:]
	for i := 0; i < len(added); i += 4 {
		be.PutUint32(added[i:], 0xffffffff)
	}
	return at
}

func (ch *chain) classify(c class, at, size, base int) {
	f := field{span{at, size}, c, base}
	ch.fields = append(ch.fields, f)
	clear(ch.noChange[at : at+size])
	switch {
	case c == random || c == randomIPv4:
		ch.random += size
	case c == inferredLength && ch.lengthFields < len(ch.lengths):
		ch.lengths[ch.lengthFields] = f
		ch.lengthFields++
	}
}

func (ch *chain) define(at, size int) { ch.defining = append(ch.defining, span{at, size}) }

// addIPv6 is section 7.1.
func (ch *chain) addIPv6(b header.IPv6) uint8 {
	if len(b) < header.IPv6Len || header.IPVersion(b) != 6 {
		return endOfChain
	}
	const flowLabelLow = 2 // the label's top bits share an octet with ECN
	at := ch.take(header.IPv6Len)
	ch.ip = at
	ch.classify(inferredLength, at+header.IPv6PayloadLen, 2, at+header.IPv6Len)
	ch.define(at+flowLabelLow, 2)
	ch.define(at+header.IPv6NextHeader, 1)
	ch.define(at+header.IPv6Source, len(b.Addresses()))
	return b.NextHeader()
}

// optionLen returns the length of the option at the start of b, or 0 if it overruns b.
func optionLen(b []byte) int {
	switch {
	case b[0] == optionPad1:
		return 1
	case len(b) < 2 || len(b) < 2+int(b[1]):
		return 0
	}
	return 2 + int(b[1])
}

// addOptions is sections 7.3, 7.4 and 7.7.
func (ch *chain) addOptions(b header.Extension, hopByHop bool) uint8 {
	if !b.Valid() {
		return endOfChain
	}
	const first = 2
	b = b[:b.Len()]
	for i := first; i < len(b); i += optionLen(b[i:]) {
		if optionLen(b[i:]) == 0 {
			return endOfChain
		}
	}
	at := ch.take(len(b))
	for i := first; i < len(b); i += optionLen(b[i:]) {
		switch kind, data := b[i], optionLen(b[i:])-2; {
		case kind == optionJumbo && data == 4 && hopByHop:
			ch.classify(inferredJumboLength, at+i+2, data, at)
			ch.jumbo = true
		case kind != optionPadN && data > 0:
			ch.classify(random, at+i+2, data, at)
		}
	}
	ch.define(at, 1)
	return b.NextHeader()
}

// addRouting is section 7.5. The whole header defines the stream, and with it the final destination.
func (ch *chain) addRouting(b header.Extension) uint8 {
	if !b.Valid() {
		return endOfChain
	}
	ch.define(ch.take(b.Len()), b.Len())
	return b.NextHeader()
}

// addFragment is section 7.6.
func (ch *chain) addFragment(b []byte) {
	if len(b) >= header.FragmentLen {
		const offsetField = 2
		at := ch.take(header.FragmentLen)
		ch.classify(random, at+offsetField, header.FragmentLen-offsetField, at)
		ch.define(at, 1)
	}
}

// addAH is section 7.9, whose Authentication Data takes in the later sequence number.
func (ch *chain) addAH(b header.AH) uint8 {
	if !b.Valid() {
		return endOfChain
	}
	const data = 4 + spiLen
	at := ch.take(b.Len())
	ch.classify(random, at+data, b.Len()-data, at)
	ch.define(at, data)
	return b.NextHeader()
}

// addESP is section 7.10. What follows the SPI is sent as it is, like a payload.
func (ch *chain) addESP(b []byte) {
	if len(b) >= spiLen {
		ch.define(ch.take(spiLen), spiLen)
	}
}

// addUDP is section 7.11.
func (ch *chain) addUDP(b header.UDP) {
	if len(b) < header.UDPLen {
		return
	}
	at := ch.take(header.UDPLen)
	ch.udp = true
	ch.classify(inferredLength, at+header.UDPLength, 2, at)
	if b.Checksum() != 0 {
		ch.classify(random, at+header.UDPChecksum, 2, at)
	}
	ch.define(at, portsLen)
}

// addTCP is section 7.12. It takes over the ECN bits and the Identification of
// an IP header just before it (section 6 a).
func (ch *chain) addTCP(b header.TCP) {
	if !b.Valid() {
		return
	}
	ip := ch.ip
	ch.tcp = ch.take(b.HeaderLen())
	ch.noChange = ch.noChange[:ch.tcp+portsLen]
	ch.define(ch.tcp, portsLen)
	if ch.ip = ip; ip < 0 {
		return
	}
	switch last := len(ch.fields) - 1; ch.fields[last].class {
	case inferredIPv4Checksum:
		id := &ch.fields[last-1]
		id.class, ch.id = identification, id.at
		ch.random -= id.size
		ch.noChange[ip+ecnOctet] &^= ecnMask
	case inferredLength:
		ch.noChange[ip+ecnOctet] &^= ecnMask << ecnShiftIPv6
	}
}

// ipv4HeaderLen returns the length of the IPv4 header at the start of b, or 0 if there is no whole one.
func ipv4HeaderLen(b header.IPv4) int {
	if header.IPVersion(b) != 4 || b.HeaderLen() < header.IPv4Len || b.HeaderLen() > len(b) {
		return 0
	}
	return b.HeaderLen()
}

// addIPv4 is section 7.13.
func (ch *chain) addIPv4(b header.IPv4) uint8 {
	size := ipv4HeaderLen(b)
	if size == 0 {
		return endOfChain
	}
	at := ch.take(size)
	ch.ip = at
	ch.classify(inferredLength, at+header.IPv4TotalLen, 2, at)
	ch.define(at+header.IPv4Protocol, 1)
	ch.define(at+header.IPv4Source, len(b.Addresses()))
	if size == header.IPv4Len && !b.IsFragment() {
		ch.classify(random, at+header.IPv4ID, 2, at)
		ch.classify(inferredIPv4Checksum, at+header.IPv4Checksum, 2, at)
		return b.Protocol()
	}
	// All is RANDOM, but a change in what shapes the chain gets a full header.
	ch.classify(randomIPv4, at, size, at)
	ch.noChange[at], ch.noChange[at+header.IPv4Protocol] = 0xff, 0xff
	ch.define(at, 1)
	if ch.ipv4Fragment = b.IsFragment(); ch.ipv4Fragment {
		return endOfChain
	}
	return b.Protocol()
}

// minimalHeader is a minimal encapsulation header (RFC 2004).
type minimalHeader []byte

const (
	minimalLen       = 8 // without the original source address
	minimalChecksum  = 2
	minimalAddresses = 4
)

func (b minimalHeader) protocol() uint8 { return b[0] }
func (b minimalHeader) len() int        { return minimalLen + 4*int(b[1]>>7) }

func (b minimalHeader) computeChecksum() uint16 {
	return ^header.Fold(header.Sum(uint64(be.Uint16(b)), b[minimalAddresses:b.len()]))
}

// addMinimal is section 7.14.
func (ch *chain) addMinimal(b minimalHeader) uint8 {
	if len(b) < minimalLen || len(b) < b.len() {
		return endOfChain
	}
	at := ch.take(b.len())
	ch.classify(inferredMinimalChecksum, at+minimalChecksum, 2, at)
	ch.define(at, b.len())
	return b.protocol()
}
