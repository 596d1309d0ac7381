package dissect

import "github.com/hcappliance/hcappliance/internal/packet/header"

// MayTunnel reports whether packets of this flow can hold others.
func (ip *IP) MayTunnel() bool {
	port := uint16(ip.Ports)
	return ip.Protocol == header.ProtoGRE && !ip.Fragment || ip.Protocol == header.ProtoUDP &&
		(port == header.GTPUPort || port == header.VXLANPort || port == header.VXLANLinuxPort)
}

// enterTunnel steps from the IP header that Inner describes to what it tunnels.
func (w *walk) enterTunnel() uint16 {
	w.tunnels++
	if !w.passIP() {
		return stop
	}
	if w.Inner.Protocol == header.ProtoGRE {
		return w.enterGRE()
	}
	udp := header.UDP(w.rest())
	w.note(Length, header.UDPLength, 2)
	if udp.Checksum() != 0 {
		w.note(Carried, header.UDPChecksum, 2)
	}
	w.at += header.UDPLen
	if udp.DestinationPort() == header.GTPUPort {
		return w.enterGTPU()
	}
	w.at += header.VXLANLen
	return header.EtherTypeBridging
}

func (w *walk) passIP() bool {
	if header.IPVersion(w.rest()) == 6 {
		w.note(Length, header.IPv6PayloadLen, 2)
		w.at += header.IPv6Len
		return true
	}
	ip := header.IPv4(w.rest())
	if ip.HeaderLen() != header.IPv4Len {
		return false
	}
	w.note(Length, header.IPv4TotalLen, 2)
	if ip.ID() != 0 {
		w.note(Carried, header.IPv4ID, 2)
	}
	// The checksum is listed after the fields that it covers, and so is restored after them.
	if ip.Checksum() == ip.ComputeChecksum() {
		w.note(IPv4Checksum, header.IPv4Checksum, 2)
	} else {
		w.note(Carried, header.IPv4Checksum, 2)
	}
	w.at += header.IPv4Len
	return true
}

func (w *walk) enterGTPU() uint16 {
	gtp := header.GTPU(w.rest())
	if !gtp.Valid() {
		return stop
	}
	w.note(Length, header.GTPULength, 2)
	if gtp.HasSequence() {
		w.note(Carried, header.GTPUSequence, 2)
		w.keepOrder(Span{w.at + header.GTPUTEID, w.at + header.GTPULen})
	}
	if gtp.HasNPDU() {
		w.note(Carried, header.GTPUSequence+2, 1)
	}
	w.at += header.GTPULen
	if gtp.HasOptional() {
		w.at += header.GTPUOptionalLen
	}
	for kind := gtp.NextExtension(); kind != 0; {
		extension := header.GTPUExtension(w.rest())
		if !extension.Valid() || w.at > MaxEnvelope {
			return stop
		}
		// The shortest 5G header holds only a flow's QoS class. Others hold counters or times.
		if kind != header.GTPUPDUSession || extension.Len() > 4 {
			w.note(Carried, 1, extension.Len()-2)
		}
		kind, w.at = extension.Next(), w.at+extension.Len()
	}
	return header.EtherTypeOf(w.rest())
}

func (w *walk) enterGRE() uint16 {
	gre := header.GRE(w.rest())
	if !gre.Valid() {
		return stop
	}
	if gre.HasChecksum() {
		w.note(Carried, header.GRELen, 2)
	}
	if gre.HasSequence() {
		w.note(Carried, gre.SequenceOffset(), 4)
		w.keepOrder(w.Inner.Addresses)
	}
	w.at += gre.Len()
	return gre.Protocol()
}

// enterPseudowire steps from the bottom of a label stack to an Ethernet frame.
// Nothing says whether a control word is there, and a MAC address may start
// with a zero nibble too, so it looks for an EtherType that it knows.
func (w *walk) enterPseudowire() uint16 {
	w.tunnels++
	word := header.ControlWord(w.rest())
	if word.Valid() && looksLikeEthernet(w.rest()[header.MPLSLen:]) {
		if word.Sequence() != 0 {
			w.note(Carried, header.ControlWordSequence, 2)
			w.keepOrder(Span{w.at - header.MPLSLen, w.at - 2})
		}
		w.at += header.MPLSLen
	}
	return header.EtherTypeBridging
}

func looksLikeEthernet(b header.Ethernet) bool {
	return len(b) >= header.EthernetLen &&
		(b.Type() == header.EtherTypeIPv4 || b.Type() == header.EtherTypeIPv6 || header.IsVLAN(b.Type()))
}

// keepOrder notes that a tunnel numbers its frames, so its flows must stay together.
func (w *walk) keepOrder(name Span) {
	if w.sequenced.End == 0 {
		w.sequenced = name
	}
}
