package sched

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/internal/packet/steer"
)

// IP protocols that keep a network running.
const (
	protoIGMP  = 2
	protoEIGRP = 88
	protoOSPF  = 89
	protoPIM   = 103
	protoVRRP  = 112
)

// Ports of protocols that keep a network running.
const (
	portBGP         = 179
	portRIP         = 520
	portRIPng       = 521
	portLDP         = 646
	portHSRP        = 1985
	portHSRPv6      = 2029
	portBFD         = 3784
	portBFDEcho     = 3785
	portBFDMultihop = 4784
	portBabel       = 6696
	portBFDOnLAG    = 6784
)

const (
	// Multicast listener and neighbour discovery have these ICMPv6 types.
	firstDiscoveryType, lastDiscoveryType = 130, 137
	listenerReportV2                      = 143

	etherTypePPPoEDiscovery = 0x8863
	// maxLLCLength is the highest length field of an 802.3 frame, which is how IS-IS travels.
	maxLLCLength = 1500
)

// markedClass returns the class that a frame has by itself, whatever its flow has sent before.
func markedClass(frame []byte, layout *dissect.Layout, id *steer.Flow, hasPriority bool) tally.Class {
	switch {
	case isNetworkControl(frame, layout, id):
		return tally.ControlClass
	case hasPriority:
		return tally.PriorityClass
	}
	return tally.OrdinaryClass
}

func isNetworkControl(frame []byte, layout *dissect.Layout, id *steer.Flow) bool {
	if layout.IsControl(frame) {
		return true
	}
	switch t := layout.EtherType; {
	case t == header.EtherTypeARP, t == etherTypePPPoEDiscovery, t <= maxLLCLength:
		return true
	}
	source, destination := uint16(id.Ports()>>16), uint16(id.Ports())
	switch id.Protocol {
	case protoIGMP, protoEIGRP, protoOSPF, protoPIM, protoVRRP:
		return true
	case header.ProtoICMPv6:
		return len(id.Transport) > 0 && isDiscovery(id.Transport[0])
	case header.ProtoTCP:
		return source == portBGP || destination == portBGP || source == portLDP || destination == portLDP
	case header.ProtoUDP:
		return isControlPort(destination)
	}
	return false
}

func isDiscovery(icmpType uint8) bool {
	return icmpType >= firstDiscoveryType && icmpType <= lastDiscoveryType || icmpType == listenerReportV2
}

func isControlPort(port uint16) bool {
	switch port {
	case portRIP, portRIPng, portLDP, portHSRP, portHSRPv6, portBFD, portBFDEcho, portBFDMultihop, portBabel, portBFDOnLAG:
		return true
	}
	return false
}

const (
	// A flow is a call once it has sent rtpProof packets in sequence. Its score stops at
	// rtpTrust, so that a few other packets on its ports, such as RTCP, do not change its class.
	rtpProof = 2
	rtpTrust = 8
	// maxRTPStep is the most that the sequence number may advance, allowing for earlier loss.
	maxRTPStep = 32
	// A call sends at most callRate bytes a second on the LAN, and can be callBurst ahead
	// of that. Anything faster, such as video, takes its fair share like other traffic.
	callRate  = 32_000
	callBurst = 250 * time.Millisecond
)

// callDetector recognises a flow of RTP (RFC 3550) at the rate of a call.
type callDetector struct {
	ssrc     uint32
	sequence uint16
	score    uint8
	// paidUntil is when the flow's bytes so far would have been sent at callRate.
	paidUntil time.Duration
}

// observe takes the flow's next frame, and reports whether the flow is a call.
func (d *callDetector) observe(id *steer.Flow, length int, now time.Duration) bool {
	if d.continues(id) {
		d.score = min(d.score+1, rtpTrust)
	} else if d.score > 0 {
		d.score--
	}
	d.paidUntil = min(max(d.paidUntil, now)+time.Duration(length)*time.Second/callRate, now+2*callBurst)
	return d.score >= rtpProof && d.paidUntil-now <= callBurst
}

func (d *callDetector) continues(id *steer.Flow) bool {
	if id.Protocol != header.ProtoUDP && id.Protocol != header.ProtoUDPLite || len(id.Transport) < header.UDPLen {
		return false
	}
	rtp := header.RTP(id.Transport[header.UDPLen:])
	if !rtp.Valid() || rtp.IsRTCP() {
		return false
	}
	follows := rtp.SSRC() == d.ssrc && rtp.Sequence()-d.sequence-1 < maxRTPStep
	d.ssrc = rtp.SSRC()
	d.sequence = rtp.Sequence()
	return follows
}
