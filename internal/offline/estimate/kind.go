package estimate

import (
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

// kindOf returns a frame's kind, and its RTP header if it may have one. Only the flow's next packet can confirm that.
func kindOf(frame []byte, layout *dissect.Layout) (kind, header.RTP) {
	switch {
	case layout.IsControl(frame):
		return control, nil
	case !layout.IsIP:
		return notIP, nil
	case layout.Inner.Fragment:
		return fragment, nil
	}
	var segment []byte
	if packet := layout.Packet.Of(frame); header.IPVersion(packet) == 6 {
		segment = header.IPv6(packet).Payload()
	} else {
		segment = header.IPv4(packet).Payload()
	}
	switch layout.Inner.Protocol {
	case header.ProtoUDP:
		return udp, maybeRTP(segment)
	case header.ProtoUDPLite:
		return udpLite, maybeRTP(segment)
	case header.ProtoTCP:
		if len(segment) >= header.TCPLen && header.TCP(segment).HeaderLen() == len(segment) {
			return tcpEmpty, nil
		}
		return tcpData, nil
	case header.ProtoESP:
		return esp, nil
	case header.ProtoSCTP:
		return sctp, nil
	case header.ProtoICMP, header.ProtoICMPv6:
		return icmp, nil
	}
	return otherIP, nil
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
