package lowpan

import "github.com/hcappliance/hcappliance/internal/packet/header"

// ipAddress is an IPv6 address. The lower half is its IID.
type ipAddress struct{ hi, lo uint64 }

func loadAddress(b []byte) ipAddress { return ipAddress{be.Uint64(b), be.Uint64(b[8:])} }

func (a ipAddress) append(b []byte) []byte { return be.AppendUint64(be.AppendUint64(b, a.hi), a.lo) }

func (a ipAddress) isMulticast() bool { return a.hi>>56 == 0xff }

func addressesOf(ip header.IPv6) (source, destination ipAddress) {
	both := ip.Addresses()
	return loadAddress(both), loadAddress(both[16:])
}

// addressMode is the M, DAC and DAM bits of a destination, or the SAC and SAM
// bits of a source (RFC 6282 section 3.1.1).
type addressMode uint8

const (
	unicast128 addressMode = iota
	unicast64
	unicast16
	unicast0

	stateful  addressMode = 1 << 2
	multicast addressMode = 1 << 3

	unspecified = stateful // with SAM 00; reserved for a destination

	multicast128      = multicast
	multicast48       = multicast | 1
	multicast32       = multicast | 2
	multicast8        = multicast | 3
	multicastByPrefix = multicast | stateful // the three after it are reserved
)

var inlineAddressLen = [16]uint8{
	unicast128: 16, unicast64: 8, unicast16: 2, stateful | unicast64: 8, stateful | unicast16: 2,
	multicast128: 16, multicast48: 6, multicast32: 4, multicast8: 1, multicastByPrefix: 6,
}

func (m addressMode) inlineLen() int { return int(inlineAddressLen[m&15]) }

func (m addressMode) reservedForDestination() bool { return m == unspecified || m > multicastByPrefix }

// Parts of the upper half of a multicast address (sections 3.2.3 and 3.2.4).
const (
	multicastMark      = 0xff << 56
	linkLocalMulticast = 0xff02 << 48
	flagsScopeShift    = 48
	riidShift          = 40
	prefixLenShift     = 32
)

// appendInline appends the part of a that a mode carries in-line.
func (a ipAddress) appendInline(b []byte, mode addressMode) []byte {
	flagsScope := uint8(a.hi >> flagsScopeShift)
	switch mode {
	case unicast128, multicast128:
		return a.append(b)
	case unicast64, stateful | unicast64:
		return be.AppendUint64(b, a.lo)
	case unicast16, stateful | unicast16:
		return be.AppendUint16(b, uint16(a.lo))
	case multicast48:
		return be.AppendUint32(append(b, flagsScope, uint8(a.lo>>32)), uint32(a.lo))
	case multicast32:
		return be.AppendUint32(b, uint32(flagsScope)<<24|uint32(a.lo))
	case multicast8:
		return append(b, uint8(a.lo))
	case multicastByPrefix:
		return be.AppendUint32(append(b, flagsScope, uint8(a.hi>>riidShift)), uint32(a.lo))
	}
	return b
}

// restoreAddress is the inverse of appendInline. b holds at least mode.inlineLen()
// octets, and c is the context that the header names, whether or not it is used.
func restoreAddress(b []byte, mode addressMode, c *context, link Address) (ipAddress, error) {
	switch {
	case mode == unspecified:
		return ipAddress{}, nil
	case mode&stateful == 0:
		c = &linkLocal
	case c.mode != stateful:
		return ipAddress{}, ErrNoContext
	}
	switch mode {
	case unicast128, multicast128:
		return loadAddress(b), nil
	case unicast64, stateful | unicast64:
		return c.address(be.Uint64(b)), nil
	case unicast16, stateful | unicast16:
		return c.address(shortIID | uint64(be.Uint16(b))), nil
	case unicast0, stateful | unicast0:
		if !c.derivesFrom(link) {
			return ipAddress{}, ErrMalformed
		}
		return c.address(link.iid), nil
	case multicast48:
		return ipAddress{multicastMark | uint64(b[0])<<flagsScopeShift, uint64(b[1])<<32 | uint64(be.Uint32(b[2:]))}, nil
	case multicast32:
		return ipAddress{multicastMark | uint64(b[0])<<flagsScopeShift, uint64(be.Uint32(b) & 0xffffff)}, nil
	case multicast8:
		return ipAddress{linkLocalMulticast, uint64(b[0])}, nil
	}
	return c.group(ipAddress{multicastMark | uint64(be.Uint16(b))<<riidShift, uint64(be.Uint32(b[2:]))}), nil
}
