package lowpan

import "github.com/hcappliance/hcappliance/internal/packet/header"

// Compressor compresses IPv6 packets. It never changes, so goroutines may share one.
type Compressor struct {
	contexts     contextSet
	elide        bool
	maxPacketLen int
}

// NewCompressor returns a Compressor.
func NewCompressor(config Config) (*Compressor, error) {
	if err := config.resolve(); err != nil {
		return nil, err
	}
	c := &Compressor{elide: config.ElideChecksum, maxPacketLen: config.MaxPacketLen}
	c.contexts.add(linkLocal)
	for id, prefix := range config.Contexts {
		if prefix.IsValid() {
			c.contexts.add(newContext(id, prefix))
		}
	}
	return c, nil
}

// Compress appends the shortest form from which packet is restored exactly,
// starting with its dispatch octet. That is never longer than packet, unless
// octets follow the payload that its header declares: then it is one octet longer.
func (c *Compressor) Compress(dst, packet []byte, link Link) ([]byte, error) {
	out, covered, err := c.appendHeaders(dst, packet, &link, len(packet))
	if err != nil {
		return dst, err
	}
	return append(out, packet[covered:]...), nil
}

// appendHeaders appends the dispatch and the compressed form of headers that end
// within limit octets, and returns how many octets of packet they stand for.
func (c *Compressor) appendHeaders(b, packet []byte, link *Link, limit int) (out []byte, covered int, err error) {
	ip := header.IPv6(packet)
	switch {
	case !ip.Valid():
		return b, 0, ErrNotIPv6
	case len(packet) > c.maxPacketLen:
		return b, 0, ErrTooLong
	case !fitsIPHC(ip) || limit < header.IPv6Len:
		return append(b, dispatchIPv6), 0, nil
	}
	protocol, at := ip.NextHeader(), header.IPv6Len
	nhc := fitsNHC(protocol, packet[at:], limit-at)
	b = c.appendIPHC(b, ip, link, nhc)

	for nhc && protocol != header.ProtoUDP {
		h := packet[at:]
		next, n := step(protocol, h)
		at += n
		nhc = fitsNHC(next, packet[at:], limit-at)
		if protocol == header.ProtoIPv6 {
			outer := encapsulating(ip)
			if _, destination := addressesOf(ip); destination.isMulticast() {
				outer.Destination = Address{} // a group has no IID, and decompressors differ on what stands in
			}
			ip = h
			b = c.appendIPHC(append(b, nhcIPv6), ip, &outer, nhc)
		} else {
			b = appendExtension(b, protocol, h, nhc)
		}
		protocol = next
	}
	if !nhc {
		return b, at, nil
	}

	udp, elide := header.UDP(packet[at:]), false
	if c.elide {
		var checksum uint16
		if checksum, elide = udpChecksum(packet, at); elide && checksum != udp.Checksum() {
			return b, 0, ErrChecksum
		}
	}
	return appendUDP(b, udp, elide), at + header.UDPLen, nil
}

// fitsIPHC reports whether the payload length, which is always elided, can be inferred.
func fitsIPHC(ip header.IPv6) bool { return ip.Valid() && header.IPv6Len+ip.PayloadLen() == len(ip) }

// fitsNHC reports whether LOWPAN_NHC restores the header at the start of b
// exactly, and it ends within limit octets. b runs to the end of the packet.
func fitsNHC(protocol uint8, b []byte, limit int) bool {
	switch protocol {
	case header.ProtoUDP:
		return limit >= header.UDPLen && header.UDP(b).Length() == len(b)
	case header.ProtoIPv6:
		return limit >= header.IPv6Len && fitsIPHC(b)
	case header.ProtoHopByHop, header.ProtoRouting, header.ProtoDestination, header.ProtoMobility:
		return fitsExtension(protocol, b) && limit >= header.Extension(b).Len()
	case header.ProtoFragment:
		// Section 4.2 has two readings for this header, and it saves nothing by
		// itself, so it is encoded only for the sake of the next.
		f := header.Fragment(b)
		return limit >= header.FragmentLen && f.Reserved() == 0 && f.Offset() == 0 &&
			f.NextHeader() != header.ProtoFragment && fitsNHC(f.NextHeader(), b[header.FragmentLen:], limit-header.FragmentLen)
	}
	return false
}

// step returns the Next Header and the length of an IPv6 or extension header
// that fits LOWPAN_NHC. A fragment header that does reads as one of length 8.
func step(protocol uint8, b []byte) (next uint8, n int) {
	if protocol == header.ProtoIPv6 {
		return header.IPv6(b).NextHeader(), header.IPv6Len
	}
	return header.Extension(b).NextHeader(), header.Extension(b).Len()
}
