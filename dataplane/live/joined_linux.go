package live

import (
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// joinedPort is the LAN port of a sealed link, when the box itself has an address there. What
// comes over the link for the box goes to its stack, which would never hear what the port sends.
type joinedPort struct {
	dataplane.Port
	box    interface{ Deliver(frame []byte) bool }
	mac    header.MAC
	forLAN [][]byte
}

func (p *joinedPort) Send(frames [][]byte) (sent int) {
	p.forLAN = p.forLAN[:0]
	for _, frame := range frames {
		to := header.MAC(frame)
		if to == p.mac {
			if p.box.Deliver(frame) {
				sent++
			}
			continue
		}
		if findsNeighbours(to) {
			p.box.Deliver(frame)
		}
		p.forLAN = append(p.forLAN, frame)
	}
	return sent + p.Port.Send(p.forLAN)
}

// findsNeighbours reports whether an address is that of ARP requests, of neighbour solicitations, or of all IPv6 nodes.
func findsNeighbours(to header.MAC) bool {
	return to == header.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff} || to == header.MAC{0x33, 0x33, 0, 0, 0, 1} || [3]byte(to[:]) == [3]byte{0x33, 0x33, 0xff}
}
