package coding

import (
	"github.com/hcappliance/hcappliance/dataplane/internal/payload/g711"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The RTP payload types of G.711 (RFC 3551 section 6).
const (
	typePCMU = 0
	typePCMA = 8
)

// PayloadOf returns how many bytes at the end of a packet no header codec touches, and their law if they look
// like G.711. An RTP header counts as a header if the codec took it for one, or if G.711 follows it.
func PayloadOf(packet []byte, codedAsRTP bool) (length int, law g711.Law) {
	var protocol uint8
	segment := packet
	if v4 := header.IPv4(packet); v4.Valid() && !v4.IsFragment() {
		protocol, segment = v4.Protocol(), v4.Payload()
	} else if v6 := header.IPv6(packet); v6.Valid() {
		protocol, segment = v6.NextHeader(), v6.Payload()
	}
	if tcp := header.TCP(segment); protocol == header.ProtoTCP && tcp.Valid() {
		return len(tcp.Payload()), g711.None
	}
	if protocol != header.ProtoUDP && protocol != header.ProtoUDPLite || len(segment) < header.UDPLen {
		return len(segment), g711.None
	}
	rtp := header.RTP(segment[header.UDPLen:])
	if !rtp.Valid() {
		return len(rtp), g711.None
	}
	switch rtp.PayloadType() {
	case typePCMU:
		law = g711.MuLaw
	case typePCMA:
		law = g711.ALaw
	}
	if codedAsRTP || law != g711.None {
		return len(rtp) - rtp.Len(), law
	}
	return len(rtp), g711.None
}
