package iphc2507

import (
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// A plainForm is one IP header followed by UDP or TCP, as in nearly every
// packet. Its chain is known without parsing, and it has shortcuts.
type plainForm uint8

const (
	notPlain plainForm = iota
	ipv4TCP
	ipv6TCP
	ipv4UDP
	ipv6UDP
	ipv4UDPNoChecksum
	ipv6UDPNoChecksum

	ipv4UDPLen = header.IPv4Len + header.UDPLen
	ipv6UDPLen = header.IPv6Len + header.UDPLen
)

// plainChains has the chain of each form. They are only read. The size of a TCP one leaves out the options.
var plainChains = [...]chain{
	ipv4TCP:           sampleChain(4, header.ProtoTCP, 0),
	ipv6TCP:           sampleChain(6, header.ProtoTCP, 0),
	ipv4UDP:           sampleChain(4, header.ProtoUDP, 1),
	ipv6UDP:           sampleChain(6, header.ProtoUDP, 1),
	ipv4UDPNoChecksum: sampleChain(4, header.ProtoUDP, 0),
	ipv6UDPNoChecksum: sampleChain(6, header.ProtoUDP, 0),
}

func sampleChain(version int, protocol uint8, udpChecksum uint16) chain {
	packet := make([]byte, header.IPv6Len+header.TCPLen)
	transport := packet[header.IPv6Len:]
	if version == 6 {
		header.IPv6(packet).SetFlow(0, 0)
		header.IPv6(packet).SetNextHeader(protocol)
	} else {
		header.IPv4(packet).SetHeaderLen(header.IPv4Len)
		header.IPv4(packet).SetProtocol(protocol)
		transport = packet[header.IPv4Len:]
	}
	header.TCP(transport).SetHeaderLen(header.TCPLen)
	header.UDP(transport).SetChecksum(udpChecksum)
	var ch chain
	ch.parse(packet, len(packet))
	return ch
}

// isPlainIPv4 reports whether a header has no options and is not for a fragment.
func isPlainIPv4(ip header.IPv4) bool {
	const versionAndLen = 4<<4 | header.IPv4Len/4
	return ip[0] == versionAndLen && !ip.IsFragment()
}

// plainFormOf, like parse, reads no length field.
func plainFormOf(packet []byte, maxHeader int) plainForm {
	if len(packet) < ipv4UDPLen {
		return notPlain
	}
	if ip := header.IPv4(packet); isPlainIPv4(ip) {
		switch {
		case ip.Protocol() == header.ProtoUDP && header.UDP(packet[header.IPv4Len:]).Checksum() != 0:
			return ipv4UDP
		case ip.Protocol() == header.ProtoUDP:
			return ipv4UDPNoChecksum
		case ip.Protocol() == header.ProtoTCP && header.TCP(packet[header.IPv4Len:min(len(packet), maxHeader)]).Valid():
			return ipv4TCP
		}
	} else if ip := header.IPv6(packet); len(ip) >= ipv6UDPLen && header.IPVersion(ip) == 6 {
		switch {
		case ip.NextHeader() == header.ProtoUDP && header.UDP(packet[header.IPv6Len:]).Checksum() != 0:
			return ipv6UDP
		case ip.NextHeader() == header.ProtoUDP:
			return ipv6UDPNoChecksum
		case ip.NextHeader() == header.ProtoTCP && header.TCP(packet[header.IPv6Len:min(len(packet), maxHeader)]).Valid():
			return ipv6TCP
		}
	}
	return notPlain
}

// fixedSum sums the NOCHANGE fields of an IPv4 header without options.
func fixedSum(ip header.IPv4) uint16 {
	sum := uint64(be.Uint16(ip)) + uint64(ip.Flags()) + uint64(be.Uint16(ip[header.IPv4TTL:]))
	return header.Fold(header.Sum(sum, ip.Addresses()))
}

// restoreUDP is expand and infer for a plain context. It fails if in, the RANDOM fields and payload, has no valid length.
func (x *nonTCPContext) restoreUDP(dst, stored, in []byte) ([]byte, bool) {
	start, length := len(dst), len(stored)-int(x.random)+len(in)
	if len(in) < int(x.random) || length > 0xffff {
		return nil, false
	}
	dst = slices.Grow(dst, length)[:start+length]
	packet := dst[start:]
	if len(stored) == ipv6UDPLen {
		*(*[ipv6UDPLen]byte)(packet) = [ipv6UDPLen]byte(stored)
		header.IPv6(packet).SetPayloadLen(length - header.IPv6Len)
		header.UDP(packet[header.IPv6Len:]).SetLength(length - header.IPv6Len)
	} else {
		*(*[ipv4UDPLen]byte)(packet) = [ipv4UDPLen]byte(stored)
		ip, id := header.IPv4(packet[:ipv4UDPLen]), be.Uint16(in)
		ip.SetTotalLen(length)
		ip.SetID(id)
		ip.SetChecksum(^header.Fold(uint64(x.fixedSum) + uint64(length) + uint64(id)))
		header.UDP(ip[header.IPv4Len:]).SetLength(length - header.IPv4Len)
		in = in[2:]
	}
	copy(packet[length-len(in):], in) // any checksum, and the payload
	return dst, true
}
