package rfc3095

import (
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// reach says how much of a packet to take apart.
type reach struct {
	ips int
	// options is IPv6 extension headers, and all adds what needs Params.AllFormats:
	// AH, GRE, minimal encapsulation, and more than commonItems in a list.
	options, all bool
	// nullESP is Params.NullESP.
	nullESP bool
}

// commonItems is the most extension headers for which librohc gets the CRC right.
const commonItems = 3

// restorableIP returns the IP header that starts b, or nil unless a decompressor
// would infer its length and checksum and it has no field that ROHC lacks.
func restorableIP(b []byte) ipHeader {
	if ip := header.IPv4(b); ip.Valid() {
		if ip.HeaderLen() == header.IPv4Len && ip.TotalLen() == len(b) &&
			ip.Flags()&^header.IPv4DontFragment == 0 && ip.Checksum() == ip.ComputeChecksum() {
			return b[:header.IPv4Len]
		}
	} else if ip := header.IPv6(b); ip.Valid() && header.IPv6Len+ip.PayloadLen() == len(b) {
		return b[:header.IPv6Len]
	}
	return nil
}

// dissectIP takes the IP headers of b and their lists into p, and returns what
// follows them. If there is none that can be restored, p.ips is 0.
func (p *packet) dissectIP(b []byte, r reach) []byte {
	p.clearLists()
	p.clearChain()
	p.counters = counters{}
	for ip := restorableIP(b); ip != nil; {
		level := int(p.ips)
		h := p.addIP(len(ip))
		copy(h, ip)
		p.normalize(h, level)
		b = p.dissectExtensions(h, level, b[len(ip):], r)
		ip = p.encapsulated(*h.protocol(), b, r)
	}
	p.datagramLen = len(b)
	return b
}

// encapsulated returns the IP header that starts b, if the chain can go on with it.
func (p *packet) encapsulated(protocol uint8, b []byte, r reach) ipHeader {
	if !isIP(protocol) || int(p.ips) >= r.ips {
		return nil
	}
	ip := restorableIP(b)
	if ip == nil || ip.is4() != (protocol == header.ProtoIPv4) || !p.hasRoom(len(ip)) {
		return nil
	}
	return ip
}

// normalize moves the CRC-DYNAMIC fields out of a header in the chain.
func (p *packet) normalize(h ipHeader, level int) {
	if !h.is4() {
		h.v6().SetPayloadLen(0)
		return
	}
	h.v4().SetTotalLen(0)
	h.v4().SetChecksum(0)
	if level < levels {
		p.id[level] = h.v4().ID()
		h.v4().SetID(0)
	}
}

func (p *packet) dissectExtensions(h ipHeader, level int, b []byte, r reach) []byte {
	l, protocol := p.extensions(level), h.protocol()
	for {
		switch *protocol {
		case header.ProtoHopByHop, header.ProtoRouting, header.ProtoDestination:
			if !r.options || h.is4() || !r.all && l.count == commonItems {
				return b
			}
		case header.ProtoAH, header.ProtoGRE, header.ProtoMinimalEncap:
			// Extension 3 has room for one sequence number of each type.
			if !r.all || l.find(*protocol) >= 0 {
				return b
			}
		case header.ProtoESP:
			if !r.nullESP || level >= levels {
				return b
			}
			inner, next, ok := p.dissectESP(l, b)
			if !ok {
				return b
			}
			p.listed, *protocol = true, next
			return inner
		default:
			return b
		}
		// Only the first IP headers have a context for their lists, so the others gain nothing from one.
		if level >= levels {
			return b
		}
		n, next := l.addExtension(*protocol, b)
		if n == 0 {
			return b
		}
		p.listed, *protocol, b = true, next, b[n:]
	}
}

// dissectTransport ends the chain with the headers that a profile takes from b,
// which must have been checked. It returns the payload.
func (p *packet) dissectTransport(profile channel.Profile, b []byte) []byte {
	p.end(profile)
	t, transport := p.traits(), p.transport()
	copy(transport, b)
	p.marker, p.checksum, p.coverageField = false, 0, 0
	switch {
	case t.esp():
		p.sn = header.ESP(b).Sequence()
		header.ESP(transport).SetSequence(0)
	case t.datagram():
		udp := header.UDP(transport)
		p.checksum, p.coverageField = header.UDP(b).Checksum(), uint16(header.UDP(b).Length())
		udp.SetLength(0)
		udp.SetChecksum(0)
	}
	if !t.rtp {
		return b[t.length:]
	}
	original, rtp := header.RTP(b[header.UDPLen:]), p.rtp()
	p.sn, p.ts, p.marker = uint32(original.Sequence()), original.Timestamp(), original.Marker()
	rtp[0], rtp[1] = original[0]&(rtpVersion2|rtpPadding|rtpExtension), original[1]&^rtpMarker
	rtp.SetSequence(0)
	rtp.SetTimestamp(0)
	for csrcs := original.CSRCs(); len(csrcs) > 0; csrcs = csrcs[csrcLen:] {
		copy(p.csrcs().add(csrcLen), csrcs)
		p.listed = true
	}
	return original[original.Len():]
}
