package header

// ECN is the explicit congestion notification field of an IP header.
type ECN uint8

// The code points (RFC 3168 section 5).
const (
	NotECT ECN = iota
	ECT1
	ECT0
	CE
)

// ECNOf returns the ECN field of a type of service or a traffic class.
func ECNOf(tos uint8) ECN { return ECN(tos & 3) }

// PacketECN returns the ECN field of a packet of the given EtherType, or NotECT if it is not IP.
func PacketECN(etherType uint16, packet []byte) ECN {
	switch {
	case etherType == EtherTypeIPv4 && len(packet) >= IPv4Len && IPVersion(packet) == 4:
		return ECNOf(IPv4(packet).TOS())
	case etherType == EtherTypeIPv6 && len(packet) >= IPv6Len && IPVersion(packet) == 6:
		return ECNOf(IPv6(packet).TrafficClass())
	}
	return NotECT
}

// SetPacketECN changes the ECN field of a packet for which PacketECN did not return NotECT.
// It adjusts an IPv4 checksum and does not compute it again, so that a wrong one stays wrong.
func SetPacketECN(packet []byte, ecn ECN) {
	if IPVersion(packet) == 6 {
		v6 := IPv6(packet)
		v6.SetFlow(v6.TrafficClass()&^3|uint8(ecn), v6.FlowLabel())
		return
	}
	v4 := IPv4(packet)
	before := uint16(v4.TOS())
	v4.SetTOS(v4.TOS()&^3 | uint8(ecn))
	sum := uint32(^v4.Checksum()) + uint32(^before) + uint32(v4.TOS())
	sum = sum>>16 + sum&0xffff
	v4.SetChecksum(^uint16(sum>>16 + sum))
}
