package dissect

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/hcappliance/hcappliance/internal/packet/digest"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

var le = binary.LittleEndian

// Flow is the identity of an IP flow. It is comparable, and holds no pointer.
type Flow struct {
	addresses [32]byte
	ports     uint32
	size      uint8 // of one address
	protocol  uint8
}

// Flow returns the identity of the packet's flow.
func (ip *IP) Flow(frame []byte) Flow {
	f := Flow{size: uint8(ip.Addresses.Len() / 2), protocol: ip.Protocol, ports: ip.Ports}
	copy(f.addresses[:], ip.Addresses.Of(frame))
	return f
}

// Key returns a digest of the packet's flow.
func (ip *IP) Key(frame []byte, h digest.Hasher) uint64 {
	addresses := ip.Addresses.Of(frame)
	if len(addresses) == 8 {
		return key4(h, addresses, ip.Ports, ip.Protocol)
	}
	return key6(h, addresses, ip.Ports, ip.Protocol)
}

func key4(h digest.Hasher, addresses []byte, ports uint32, protocol uint8) uint64 {
	return h.Mix(0, le.Uint64(addresses), uint64(ports)<<8|uint64(protocol))
}

func key6(h digest.Hasher, addresses []byte, ports uint32, protocol uint8) uint64 {
	a := (*[32]byte)(addresses)
	return h.Mix(key4(h, a[:], ports, protocol), le.Uint64(a[8:]), le.Uint64(a[16:])) ^ h.Mix(1, le.Uint64(a[24:]), 0)
}

// QuickKey is a shortcut to Key, for a packet of the given EtherType that has
// no trailer and no options, and is not a fragment. For any other it fails.
// It takes the packet to have ports, and so gives no flow's key if it has none.
func QuickKey(packet []byte, etherType uint16, h digest.Hasher) (key uint64, ok bool) {
	if v4 := header.IPv4(packet); etherType == header.EtherTypeIPv4 && len(v4) >= header.IPv4Len+header.UDPLen {
		ok = header.IPVersion(v4) == 4 && v4.HeaderLen() == header.IPv4Len && v4.TotalLen() == len(v4) && !v4.IsFragment()
		return key4(h, v4.Addresses(), header.UDP(v4[header.IPv4Len:]).Ports(), v4.Protocol()), ok
	}
	if v6 := header.IPv6(packet); etherType == header.EtherTypeIPv6 && len(v6) >= header.IPv6Len+header.UDPLen {
		ok = header.IPVersion(v6) == 6 && header.IPv6Len+v6.PayloadLen() == len(v6)
		return key6(h, v6.Addresses(), header.UDP(v6[header.IPv6Len:]).Ports(), v6.NextHeader()), ok
	}
	return 0, false
}

// Addresses returns the flow's two addresses.
func (f Flow) Addresses() (source, destination netip.Addr) {
	source, _ = netip.AddrFromSlice(f.addresses[:f.size])
	destination, _ = netip.AddrFromSlice(f.addresses[f.size : 2*f.size])
	return source, destination
}

// Ports returns the flow's two ports, or zeros if it has none.
func (f Flow) Ports() (source, destination uint16) {
	if !hasPorts(f.protocol) {
		return 0, 0
	}
	return uint16(f.ports >> 16), uint16(f.ports)
}

// Protocol returns the flow's IP protocol number.
func (f Flow) Protocol() uint8 { return f.protocol }

var protocolNames = map[uint8]string{
	header.ProtoICMP: "icmp", header.ProtoTCP: "tcp", header.ProtoUDP: "udp", header.ProtoGRE: "gre",
	header.ProtoESP: "esp", header.ProtoAH: "ah", header.ProtoICMPv6: "icmpv6", header.ProtoSCTP: "sctp",
	header.ProtoUDPLite: "udplite",
}

// String returns text such as "udp 192.0.2.1:5004 > 192.0.2.2:5004".
func (f Flow) String() string {
	name, known := protocolNames[f.protocol]
	if !known {
		name = fmt.Sprintf("protocol %d", f.protocol)
	}
	source, destination := f.Addresses()
	if from, to := f.Ports(); from != 0 || to != 0 {
		return fmt.Sprintf("%s %s > %s", name, netip.AddrPortFrom(source, from), netip.AddrPortFrom(destination, to))
	}
	return fmt.Sprintf("%s %s > %s", name, source, destination)
}
