package header

// IP protocol numbers.
const (
	ProtoHopByHop     = 0
	ProtoICMP         = 1
	ProtoIPv4         = 4
	ProtoTCP          = 6
	ProtoUDP          = 17
	ProtoIPv6         = 41
	ProtoRouting      = 43
	ProtoFragment     = 44
	ProtoGRE          = 47
	ProtoESP          = 50
	ProtoAH           = 51
	ProtoMinimalEncap = 55
	ProtoICMPv6       = 58
	ProtoNoNext       = 59
	ProtoDestination  = 60
	ProtoSCTP         = 132
	ProtoMobility     = 135
	ProtoUDPLite      = 136
)

// IPVersion returns the version field of packet, or 0 if it is empty.
func IPVersion(packet []byte) uint8 {
	if len(packet) == 0 {
		return 0
	}
	return packet[0] >> 4
}

// IPLen returns the length that the IP packet at the start of b declares, or 0
// if b does not hold a whole IPv4 or IPv6 packet. Bytes past it are a trailer.
func IPLen(b []byte) int {
	switch {
	case IPv4(b).Valid():
		return IPv4(b).TotalLen()
	case IPv6(b).Valid():
		return IPv6Len + IPv6(b).PayloadLen()
	}
	return 0
}
