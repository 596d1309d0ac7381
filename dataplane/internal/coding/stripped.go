package coding

import (
	"errors"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The stripped coding is for an IPv4 packet without a context. It leaves out the fields that can
// be computed or that have their usual value, which about pays for the header of a bundle. What
// stays the same within a flow comes last, next to the payload, so that one match covers both.
//
// These are the bits of its first byte.
const (
	hasTOS       = 0x80
	dontFragment = 0x40
	hasFlags     = 0x20 // the flags and the fragment offset are neither 0 nor DF alone
	hasID        = 0x10

	transportMask  = 0x0c
	otherTransport = 0x00 // the protocol number follows, and the payload is as it was
	checkedUDP     = 0x04 // the length and the checksum are left out
	uncheckedUDP   = 0x08 // the same, and the checksum is 0
	checkedTCP     = 0x0c // the checksum and the urgent pointer, which is 0, are left out

	ttlMask = 0x03
)

// usualTTLs are the values that hosts start with. Place 0 means that the TTL follows.
var usualTTLs = [4]uint8{1: 64, 2: 128, 3: 255}

var errStripped = errors.New("stripped packet is cut short")

func canStrip(ip header.IPv4) bool {
	return ip.Valid() && ip.HeaderLen() == header.IPv4Len && ip.TotalLen() == len(ip) && ip.Checksum() == ip.ComputeChecksum()
}

func transportOf(ip header.IPv4) uint8 {
	segment := ip.Payload()
	at, protocol := RightChecksum(ip)
	wholeUDP := ip.Protocol() == header.ProtoUDP && !ip.IsFragment() &&
		len(segment) >= header.UDPLen && header.UDP(segment).Length() == len(segment)
	switch {
	case wholeUDP && at != 0:
		return checkedUDP
	case wholeUDP && header.UDP(segment).Checksum() == 0:
		return uncheckedUDP
	case protocol == header.ProtoTCP && header.TCP(segment).Urgent() == 0:
		return checkedTCP
	}
	return otherTransport
}

// omitted returns the part of a transport header that is left out.
func omitted(transport uint8) (start, end int) {
	switch transport {
	case checkedUDP, uncheckedUDP:
		return header.UDPLength, header.UDPLen
	case checkedTCP:
		return header.TCPChecksum, header.TCPLen
	}
	return 0, 0
}

func strip(dst []byte, ip header.IPv4) []byte {
	firstAt := len(dst)
	first := transportOf(ip)
	dst = append(dst, 0)
	if ip.ID() != 0 {
		first |= hasID
		dst = be.AppendUint16(dst, ip.ID())
	}
	if ip.Flags() == header.IPv4DontFragment {
		first |= dontFragment
	} else if ip.Flags() != 0 {
		first |= hasFlags
		dst = be.AppendUint16(dst, ip.Flags())
	}
	if ip.TOS() != 0 {
		first |= hasTOS
		dst = append(dst, ip.TOS())
	}
	for place := uint8(1); place <= ttlMask; place++ {
		if usualTTLs[place] == ip.TTL() {
			first |= place
		}
	}
	if first&ttlMask == 0 {
		dst = append(dst, ip.TTL())
	}
	if first&transportMask == otherTransport {
		dst = append(dst, ip.Protocol())
	}
	dst[firstAt] = first
	start, end := omitted(first & transportMask)
	dst = append(dst, ip.Addresses()...)
	dst = append(dst, ip.Payload()[:start]...)
	return append(dst, ip.Payload()[end:]...)
}

// strippedLen returns the length of the fields that a first byte announces, with that byte and the addresses.
func strippedLen(first uint8) int {
	n := 1 + 8
	for _, field := range [...]struct {
		present bool
		size    int
	}{
		{first&hasID != 0, 2}, {first&hasFlags != 0, 2}, {first&hasTOS != 0, 1},
		{first&ttlMask == 0, 1}, {first&transportMask == otherTransport, 1},
	} {
		if field.present {
			n += field.size
		}
	}
	return n
}

func unstrip(dst, stripped []byte) ([]byte, error) {
	if len(stripped) == 0 {
		return dst, errStripped
	}
	first, transport := stripped[0], stripped[0]&transportMask
	start, end := omitted(transport)
	size := strippedLen(first)
	if len(stripped) < size+start {
		return dst, errStripped
	}
	packetAt := len(dst)
	dst = append(dst, make([]byte, header.IPv4Len)...)
	dst = append(dst, stripped[size:size+start]...)
	dst = append(dst, make([]byte, end-start)...)
	dst = append(dst, stripped[size+start:]...)

	ip := header.IPv4(dst[packetAt:])
	restoreIPv4(ip, first, stripped[1:size])
	if transport == checkedUDP || transport == uncheckedUDP {
		header.UDP(ip[header.IPv4Len:]).SetLength(len(ip) - header.IPv4Len)
	}
	if transport == checkedUDP || transport == checkedTCP {
		FillChecksum(ip)
	}
	return dst, nil
}

// restoreIPv4 fills in the zeroed header of a packet from the fields that follow a first byte.
func restoreIPv4(ip header.IPv4, first uint8, fields []byte) {
	ip.SetHeaderLen(header.IPv4Len)
	ip.SetTotalLen(len(ip))
	if first&hasID != 0 {
		ip.SetID(be.Uint16(fields))
		fields = fields[2:]
	}
	if first&hasFlags != 0 {
		ip.SetFlags(be.Uint16(fields))
		fields = fields[2:]
	} else if first&dontFragment != 0 {
		ip.SetFlags(header.IPv4DontFragment)
	}
	if first&hasTOS != 0 {
		ip.SetTOS(fields[0])
		fields = fields[1:]
	}
	ip.SetTTL(usualTTLs[first&ttlMask])
	if first&ttlMask == 0 {
		ip.SetTTL(fields[0])
		fields = fields[1:]
	}
	switch first & transportMask {
	case otherTransport:
		ip.SetProtocol(fields[0])
		fields = fields[1:]
	case checkedTCP:
		ip.SetProtocol(header.ProtoTCP)
	default:
		ip.SetProtocol(header.ProtoUDP)
	}
	copy(ip.Addresses(), fields)
	ip.SetChecksum(ip.ComputeChecksum())
}
