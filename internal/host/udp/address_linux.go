package udp

import (
	"encoding/binary"
	"net"
	"net/netip"
	"strconv"

	"golang.org/x/sys/unix"
)

// sockaddr holds a struct sockaddr_in or sockaddr_in6. Both begin with the family and the port.
type sockaddr [unix.SizeofSockaddrInet6]byte

// Offsets in a sockaddr.
const (
	portAt  = 2
	ipv4At  = 4
	ipv6At  = 8
	scopeAt = 24
)

// encode writes an address in the socket's family, and returns its length.
// An IPv6 address on an IPv4 socket is written as it is, for the kernel to refuse.
func (s *Socket) encode(to *sockaddr, from netip.AddrPort) uint32 {
	*to = sockaddr{}
	binary.BigEndian.PutUint16(to[portAt:], from.Port())
	address := from.Addr().Unmap()
	bytes := address.As16()
	if !s.ipv6 && (!address.Is6() || address.IsUnspecified()) {
		binary.NativeEndian.PutUint16(to[:], unix.AF_INET)
		copy(to[ipv4At:], bytes[net.IPv6len-net.IPv4len:])
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(to[:], unix.AF_INET6)
	copy(to[ipv6At:], bytes[:])
	binary.NativeEndian.PutUint32(to[scopeAt:], s.zones.index(address.Zone()))
	return unix.SizeofSockaddrInet6
}

func (s *Socket) decode(from *sockaddr) netip.AddrPort {
	port := binary.BigEndian.Uint16(from[portAt:])
	if binary.NativeEndian.Uint16(from[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(from[ipv4At:])), port)
	}
	address := netip.AddrFrom16([16]byte(from[ipv6At:])).Unmap()
	if scope := binary.NativeEndian.Uint32(from[scopeAt:]); scope != 0 {
		address = address.WithZone(s.zones.name(scope))
	}
	return netip.AddrPortFrom(address, port)
}

// zones spells the zone of a link-local address as its interface's index.
type zones map[uint32]string

func (z *zones) name(index uint32) string {
	if *z == nil {
		*z = zones{}
	}
	if (*z)[index] == "" {
		(*z)[index] = strconv.FormatUint(uint64(index), 10)
	}
	return (*z)[index]
}

func (zones) index(name string) uint32 {
	if name == "" {
		return 0
	}
	index, _ := strconv.ParseUint(name, 10, 32) // Without a zone, the kernel refuses a link-local address.
	return uint32(index)
}
