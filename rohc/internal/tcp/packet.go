package tcp

import (
	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The most that librohc decompresses in this profile.
const (
	usualIPHeaders    = 2
	usualExtensions   = 3 // after each IPv6 header
	usualExtensionLen = 40
	usualOptionLen    = 36
)

// parsed is an IP packet that the profile can restore exactly.
type parsed struct {
	headers
	payload   []byte
	timestamp uint16 // where TSval lies, or 0
	list      *optionList
	listSpace optionList
}

// parse reports whether the profile can carry packet. With conservative, the
// headers must also keep to the usual limits.
func (p *parsed) parse(packet []byte, conservative bool) bool {
	if len(packet) < header.IPv4Len+header.TCPLen {
		return false
	}
	protocol := header.IPv6(packet).NextHeader()
	if header.IPVersion(packet) == 4 {
		protocol = header.IPv4(packet).Protocol()
	}
	switch {
	case protocol == header.ProtoTCP && exactIPv4(packet):
		p.layout = layout{tcp: header.IPv4Len}
	case protocol == header.ProtoTCP && exactIPv6(packet):
		p.layout = layout{tcp: header.IPv6Len, v6: true}
	case protocol == header.ProtoUDP, protocol == header.ProtoUDPLite, !p.parseLayers(packet, conservative):
		return false
	}
	segment := header.TCP(packet[p.tcp:])
	if !segment.Valid() {
		return false
	}
	p.end = p.tcp + uint16(segment.HeaderLen())
	p.bytes, p.payload, p.timestamp = packet[:p.end], packet[p.end:], 0
	switch options := segment.Options(); {
	case len(options) == 0:
		p.list = &emptyList
		return true
	case onlyTimestamps(options):
		p.list, p.timestamp = &timestampsList, p.end-timestampsLen
		return true
	}
	return p.parseOptions(conservative)
}

func (p *parsed) parseOptions(conservative bool) bool {
	if p.list = &p.listSpace; !p.list.parse(p.options()) {
		return false
	}
	for _, o := range p.list.all() {
		if conservative && o.end-o.start > usualOptionLen {
			return false
		}
		if o.index == indexTimestamp {
			p.timestamp = p.tcp + header.TCPLen + uint16(o.end) - timestampsLen
		}
	}
	return true
}

func (p *parsed) parseLayers(packet []byte, conservative bool) bool {
	protocol, offset := ipHeader(packet).protocol(), 0
	p.layout = layout{v6: protocol == header.ProtoIPv6}
	for protocol != header.ProtoTCP {
		if !exact(protocol, packet[offset:]) {
			return false
		}
		if isIP(protocol) {
			p.inner = uint16(offset)
		}
		length, next := measure(protocol, packet[offset:])
		if offset, protocol = offset+length, next; offset > maxLayers {
			return false
		}
	}
	p.bytes, p.tcp = packet, uint16(offset)
	return !conservative || p.usualLayers()
}

// exact reports whether b starts with a header whose inferred and constant
// fields hold what the decompressor will put there.
func exact(protocol uint8, b []byte) bool {
	switch protocol {
	case header.ProtoIPv4:
		return exactIPv4(b)
	case header.ProtoIPv6:
		return exactIPv6(b)
	case header.ProtoHopByHop, header.ProtoDestination, header.ProtoRouting:
		return header.Extension(b).Valid()
	case header.ProtoGRE:
		return exactGRE(b)
	case header.ProtoAH:
		return header.AH(b).Valid()
	case header.ProtoMinimalEncap:
		return mine(b).exact()
	}
	return false
}

func exactIPv4(ip header.IPv4) bool {
	return len(ip) >= header.IPv4Len && ip[0] == ipv4WithoutOptions && ip.TotalLen() == len(ip) &&
		ip.Flags()&^header.IPv4DontFragment == 0 && ip.Checksum() == ip.ComputeChecksum()
}

func exactIPv6(ip header.IPv6) bool {
	return len(ip) >= header.IPv6Len && header.IPVersion(ip) == 6 && header.IPv6Len+ip.PayloadLen() == len(ip)
}

// usualLayers reports whether only IP and IPv6 extension headers stand in front of TCP, within the usual limits.
func (h *headers) usualLayers() bool {
	var ips, extensionsLeft uint8
	for l := range h.layers() {
		switch l.protocol {
		case header.ProtoIPv4, header.ProtoIPv6:
			ips, extensionsLeft = ips+1, flag(l.protocol == header.ProtoIPv6, usualExtensions)
		case header.ProtoHopByHop, header.ProtoDestination, header.ProtoRouting:
			if extensionsLeft == 0 || len(l.bytes) > usualExtensionLen {
				return false
			}
			extensionsLeft--
		default:
			return false
		}
	}
	return ips <= usualIPHeaders
}

// key returns a digest of the flow that p belongs to.
func (p *parsed) key(hasher ctxtable.Hasher) uint64 {
	switch {
	case p.tcp == header.IPv4Len:
		return ipv4Key(hasher, p.bytes)
	case p.plain():
		return ipv6Key(hasher, p.bytes)
	}
	key := hasher.Bytes(selector(p.bytes, p.tcp), p.innerIP().addresses())
	if p.inner != 0 {
		key = hasher.Bytes(key, ipHeader(p.bytes).addresses())
	}
	return key
}

// selector is the part of a key that the ports and their offset give.
func selector(b []byte, tcp uint16) uint64 {
	return uint64(be.Uint32(b[tcp:]))<<32 | uint64(tcp)<<8 | header.ProtoTCP
}

func ipv4Key(hasher ctxtable.Hasher, b []byte) uint64 {
	return hasher.Mix(0, be.Uint64(b[header.IPv4Source:]), selector(b, header.IPv4Len))
}

func ipv6Key(hasher ctxtable.Hasher, b []byte) uint64 {
	return hasher.Bytes(selector(b, header.IPv6Len), header.IPv6(b).Addresses())
}
