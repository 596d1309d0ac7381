package header

import "net/netip"

const datagramHopLimit = 64

// AppendUDPFrame appends the Ethernet frame that would carry a datagram, with made-up
// MAC addresses and no UDP checksum. Both addresses must be of the same IP version.
func AppendUDPFrame(b []byte, from, to netip.AddrPort, tos uint8, payload []byte) []byte {
	udpLen := uint16(UDPLen + len(payload))
	if from.Addr().Is4() {
		b = AppendEthernet(b, MAC{2}, MAC{2}, EtherTypeIPv4)
		b = be.AppendUint16(append(b, 0x45, tos), IPv4Len+udpLen)
		b = append(b, 0, 0, 0x40, 0, datagramHopLimit, ProtoUDP, 0, 0)
		source, destination := from.Addr().As4(), to.Addr().As4()
		b = append(append(b, source[:]...), destination[:]...)
		ip := IPv4(b[len(b)-IPv4Len:])
		ip.SetChecksum(ip.ComputeChecksum())
	} else {
		b = AppendEthernet(b, MAC{2}, MAC{2}, EtherTypeIPv6)
		b = be.AppendUint16(be.AppendUint32(b, 6<<28|uint32(tos)<<20), udpLen)
		source, destination := from.Addr().As16(), to.Addr().As16()
		b = append(append(append(b, ProtoUDP, datagramHopLimit), source[:]...), destination[:]...)
	}
	b = be.AppendUint16(be.AppendUint16(b, from.Port()), to.Port())
	b = be.AppendUint16(be.AppendUint16(b, udpLen), 0)
	return append(b, payload...)
}
