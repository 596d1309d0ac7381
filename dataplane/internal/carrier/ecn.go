package carrier

import (
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Decapsulate passes the ECN field of a datagram on to a frame that was in it, as Figure 4
// of RFC 6040 asks. It reports false if the frame must be dropped in place of a mark.
func Decapsulate(frame []byte, outer header.ECN) (keep bool) {
	if outer == header.NotECT || outer == header.ECT0 {
		return true
	}
	etherType, packet := dissect.SkipTags(frame)
	inner := header.PacketECN(etherType, packet)
	if inner == header.NotECT {
		return outer != header.CE
	}
	if inner != header.CE && inner != outer {
		header.SetPacketECN(packet, outer)
	}
	return true
}
