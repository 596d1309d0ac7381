package forward

import (
	"encoding/binary"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// MaxVLAN is the highest VLAN that can be named. 0 stands for frames without one.
const MaxVLAN = 4094

// VLANs is a set of VLANs. The nil set holds them all.
type VLANs []uint64

// NewVLANs returns the set of the VLANs listed, or of all if none is.
func NewVLANs(ids []uint16) VLANs {
	var set VLANs
	for _, id := range ids {
		for int(id/64) >= len(set) {
			set = append(set, 0)
		}
		set[id/64] |= 1 << (id % 64)
	}
	return set
}

// Has reports whether a VLAN is in the set.
func (v VLANs) Has(id uint16) bool {
	return v == nil || int(id/64) < len(v) && v[id/64]>>(id%64)&1 != 0
}

// VLANOf returns the VLAN of a frame that has a whole Ethernet header, or 0 if it has none.
// It looks past tags that give only a priority, since a switch may strip those and then obey the next.
func VLANOf(frame []byte) uint16 {
	for rest := frame[header.EthernetLen-2:]; len(rest) >= header.VLANLen; rest = rest[header.VLANLen:] {
		if !header.IsVLAN(binary.BigEndian.Uint16(rest)) {
			break
		}
		if id := header.VLAN(rest[2:]).ID(); id != 0 {
			return id
		}
	}
	return 0
}
