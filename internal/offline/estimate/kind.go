package estimate

import (
	"cmp"
	"encoding/binary"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// kind is a kind of traffic, by the innermost packet. It does not depend on the scheme.
type kind uint8

const (
	notIP kind = iota
	control
	rtp
	udp
	udpLite
	tcpEmpty
	tcpData
	esp
	sctp
	icmp
	fragment
	otherIP
	kinds
)

var kindNames = [kinds]string{
	notIP: "Not IP", control: "Link control and timing", rtp: "RTP voice and video", udp: "UDP", udpLite: "UDP-Lite",
	tcpEmpty: "TCP acknowledgements", tcpData: "TCP data", esp: "IPsec ESP", sctp: "SCTP", icmp: "ICMP",
	fragment: "IP fragments", otherIP: "Other IP",
}

// classOf returns a frame's class, and its RTP header if it may have one. Only the flow's next packet can confirm that.
func classOf(frame []byte, layout *dissect.Layout) (class, header.RTP) {
	c := class{kind: notIP, tunnelled: uint8(min(layout.Tunnels, 1))}
	if layout.IsControl(frame) {
		c.kind = control
		return c, nil
	}
	s, isIP := segmentOf(innermostPacket(frame, layout))
	if !isIP {
		return c, nil
	}
	// The link does not look inside IP in IP, so the layout stops at the outer packet.
	for s.protocol == header.ProtoIPv4 || s.protocol == header.ProtoIPv6 {
		inner, isIP := segmentOf(s.data)
		if !isIP {
			break
		}
		s, c.tunnelled = inner, 1
	}
	c.kind = s.kind()
	if c.kind == udp || c.kind == udpLite {
		return c, maybeRTP(s.data)
	}
	return c, nil
}

// innermostPacket returns what the link-layer headers call an IP packet, or nil.
// The layout has only whole packets, but one that is cut short is still IP.
func innermostPacket(frame []byte, layout *dissect.Layout) []byte {
	const snapHeader, maxLength = "\xaa\xaa\x03\x00\x00\x00", 1500
	packet, etherType := layout.Packet.Of(frame), layout.EtherType
	switch {
	case layout.IsIP, etherType == header.EtherTypeMPLS, etherType == header.EtherTypeMPLSMulticast:
		return packet
	case etherType == header.EtherTypePPPoE && len(packet) >= header.PPPoELen:
		etherType, packet = header.PPPoE(packet).Type(), packet[header.PPPoELen:]
	case etherType <= maxLength && len(packet) >= len(snapHeader)+2 && string(packet[:len(snapHeader)]) == snapHeader:
		etherType, packet = binary.BigEndian.Uint16(packet[len(snapHeader):]), packet[len(snapHeader)+2:]
	}
	if etherType != header.EtherTypeOf(packet) {
		return nil
	}
	return packet
}

// segment is what follows an IP header and its extension headers. The protocol of any fragment is ProtoFragment.
type segment struct {
	protocol uint8
	data     []byte // as much as was captured
	length   int
}

// segmentOf needs only the IP header to be whole. It takes a length of 0 to mean the rest of the frame, as offloads do.
func segmentOf(packet []byte) (s segment, isIP bool) {
	var headerLen, totalLen int
	switch v4, v6 := header.IPv4(packet), header.IPv6(packet); {
	case header.IPVersion(packet) == 4 && len(packet) >= header.IPv4Len:
		s.protocol, headerLen, totalLen = v4.Protocol(), v4.HeaderLen(), cmp.Or(v4.TotalLen(), len(packet))
		if v4.IsFragment() {
			s.protocol = header.ProtoFragment
		}
	case header.IPVersion(packet) == 6 && len(packet) >= header.IPv6Len:
		s.protocol, headerLen = v6.NextHeader(), header.IPv6Len
		totalLen = header.IPv6Len + cmp.Or(v6.PayloadLen(), len(packet)-header.IPv6Len)
	}
	if headerLen < header.IPv4Len || totalLen < headerLen {
		return s, false
	}
	s.data, s.length = packet[min(headerLen, len(packet)):min(totalLen, len(packet))], totalLen-headerLen
	for n := s.extensionLen(); n > 0; n = s.extensionLen() {
		s = segment{header.Extension(s.data).NextHeader(), s.data[n:], s.length - n}
	}
	return s, true
}

// extensionLen returns the length of the whole extension header that the segment starts with, or 0.
func (s segment) extensionLen() int {
	switch s.protocol {
	case header.ProtoHopByHop, header.ProtoRouting, header.ProtoDestination:
		if extension := header.Extension(s.data); extension.Valid() {
			return extension.Len()
		}
	case header.ProtoAH:
		if ah := header.AH(s.data); ah.Valid() {
			return ah.Len()
		}
	}
	return 0
}

func (s segment) kind() kind {
	switch s.protocol {
	case header.ProtoFragment:
		return fragment
	case header.ProtoUDP:
		return udp
	case header.ProtoUDPLite:
		return udpLite
	case header.ProtoTCP:
		if len(s.data) >= header.TCPLen && header.TCP(s.data).HeaderLen() == s.length {
			return tcpEmpty
		}
		return tcpData
	case header.ProtoESP:
		return esp
	case header.ProtoSCTP:
		return sctp
	case header.ProtoICMP, header.ProtoICMPv6:
		return icmp
	}
	return otherIP
}

func maybeRTP(datagram header.UDP) header.RTP {
	const firstUserPort = 1024
	const firstRTCP, lastRTCP = 64, 95 // as payload types (RFC 5761 section 4)
	if len(datagram) < header.UDPLen || min(datagram.SourcePort(), datagram.DestinationPort()) < firstUserPort {
		return nil
	}
	if h := header.RTP(datagram.Payload()); h.Valid() && (h.PayloadType() < firstRTCP || h.PayloadType() > lastRTCP) {
		return h
	}
	return nil
}

// explain says, for an operator, why packets were not compressed.
func explain(why link.Why) string {
	if text, known := map[link.Why]string{
		link.NoPeer:    "no peer was heard at the time",
		link.Control:   "link-control and timing frames are never held",
		link.Bypassed:  "a bypass rule matches",
		link.NotIP:     "not IP, or cut short",
		link.Fragment:  "IP fragments",
		link.NewFlow:   "first packets of a flow, or flows too short for a context",
		link.NotPaying: "a context would cost more than it saves",
		link.NoRoom:    "more flows than contexts: raise --max-flows",
		link.Unfit:     "the scheme has nothing for such packets",
		link.Oversize:  "longer than the MTU of the WAN",
	}[why]; known {
		return text
	}
	return why.String()
}
