package lowpan

import "github.com/hcappliance/hcappliance/internal/packet/header"

// EtherType marks a LoWPAN frame on a link that has EtherTypes (RFC 7973).
const EtherType = 0xa0ed

// Link holds the link-layer addresses of a frame. Both ends must give the same.
type Link struct{ Source, Destination Address }

// Address is a link-layer address, from which an interface identifier (IID) is
// derived (RFC 6282 section 3.2.2). From the zero Address none is.
type Address struct {
	iid  uint64
	kind addressKind
	pan  uint16
}

type addressKind uint8

const (
	absent addressKind = iota
	short
	extended
)

const (
	shortIID       = 0x000000fffe000000 // 0000:00ff:fe00:XXXX
	universalLocal = 0x02 << 56
)

// FromShort returns a 16-bit IEEE 802.15.4 address.
func FromShort(address uint16) Address { return Address{iid: shortIID | uint64(address), kind: short} }

// FromExtended returns a 64-bit IEEE 802.15.4 address, given most significant octet first.
func FromExtended(eui [8]byte) Address {
	return Address{iid: be.Uint64(eui[:]) ^ universalLocal, kind: extended}
}

// FromMAC returns the extended address that stands for an Ethernet address:
// ff:fe goes in its middle (RFC 4291 appendix A).
func FromMAC(mac [6]byte) Address {
	// Wider loads would straddle the stores that passed mac, and stall.
	eui := uint64(be.Uint16(mac[:]))<<48 | uint64(mac[2])<<40 | 0xfffe<<24 | uint64(mac[3])<<16 | uint64(be.Uint16(mac[4:]))
	return Address{iid: eui ^ universalLocal, kind: extended}
}

// InPAN returns the address with the identifier of its PAN. Only LOWPAN_HC1 needs
// it, to derive an IID from a short address (RFC 4944 section 6).
func (a Address) InPAN(pan uint16) Address {
	a.pan = pan
	return a
}

// Short returns the address if it is a short one.
func (a Address) Short() (address uint16, ok bool) { return uint16(a.iid), a.kind == short }

// Extended returns the address as an EUI-64 if it is an extended one.
func (a Address) Extended() (eui [8]byte, ok bool) {
	be.PutUint64(eui[:], a.iid^universalLocal)
	return eui, a.kind == extended
}

// encapsulating returns what an IPv6 header lends to one inside it.
func encapsulating(ip header.IPv6) Link {
	source, destination := addressesOf(ip)
	return Link{Address{iid: source.lo, kind: extended}, Address{iid: destination.lo, kind: extended}}
}
