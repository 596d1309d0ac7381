package emulate

import (
	"encoding/binary"
	"net/netip"

	"github.com/hcappliance/hcappliance/dataplane/datagram"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// AppendDatagram appends the Ethernet frame that would carry a datagram, without a UDP checksum.
// Both addresses must be of the same IP version.
func AppendDatagram(b []byte, from netip.AddrPort, d datagram.Datagram) []byte {
	return header.AppendUDPFrame(b, from, d.Remote, d.TOS, d.Payload)
}

// DatagramIn returns the datagram in a frame that AppendDatagram made, as its sender gave it.
func DatagramIn(frame []byte) datagram.Datagram {
	d := parseDatagram(frame)
	return datagram.Datagram{Payload: d.payload, Remote: d.to, TOS: d.tos}
}

type parsedDatagram struct {
	from, to netip.AddrPort
	tos      uint8
	payload  []byte
}

func parseDatagram(frame []byte) (d parsedDatagram) {
	var source, destination netip.Addr
	var udp []byte
	if packet := frame[header.EthernetLen:]; header.IPVersion(packet) == 4 {
		ip := header.IPv4(packet)
		source, destination = netip.AddrFrom4(ip.Source()), netip.AddrFrom4(ip.Destination())
		d.tos, udp = ip.TOS(), ip.Payload()
	} else {
		ip := header.IPv6(packet)
		source, destination = netip.AddrFrom16(ip.Source()), netip.AddrFrom16(ip.Destination())
		d.tos, udp = ip.TrafficClass(), ip.Payload()
	}
	d.from = netip.AddrPortFrom(source, binary.BigEndian.Uint16(udp))
	d.to = netip.AddrPortFrom(destination, binary.BigEndian.Uint16(udp[header.UDPDestinationPort:]))
	d.payload = udp[header.UDPLen:]
	return d
}

// fitsMTU reports whether a frame is within an MTU, which does not count its tags. 0 is no limit.
func fitsMTU(frame []byte, mtu int) bool {
	if mtu == 0 {
		return true
	}
	_, payload := dissect.SkipTags(frame)
	return len(payload) <= mtu
}
