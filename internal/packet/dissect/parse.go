package dissect

import "github.com/hcappliance/hcappliance/internal/packet/header"

// stop is the EtherType of something that the dissector does not enter.
const stop = 0

// A walk goes through a frame's headers, outermost first. What it notes on the
// way into a tunnel reaches the layout only if it finds an IP packet there.
type walk struct {
	*Layout
	frame   []byte // cut at the end of the enclosing packet
	at      int
	tunnels int
	fields  int // may pass MaxFields, which ends the walk
}

// Parse sets l to the layout of frame.
func (l *Layout) Parse(frame []byte) {
	l.Tunnels, l.nFields, l.sequenced.End = 0, 0, 0
	l.IsIP, l.Tagged, l.wrapped = false, false, false
	if !l.parsePlain(frame) {
		l.parseAny(frame)
	}
}

// parsePlain is a shortcut for an untagged IP packet that is not a tunnel.
func (l *Layout) parsePlain(frame []byte) bool {
	if len(frame) < header.EthernetLen {
		return false
	}
	l.EtherType = header.Ethernet(frame).Type()
	end := l.Inner.parse(frame, header.EthernetLen, l.EtherType)
	if end == 0 || l.Inner.MayTunnel() {
		return false
	}
	l.Packet, l.IsIP = Span{header.EthernetLen, end}, true
	return true
}

func (l *Layout) parseAny(frame []byte) {
	w := walk{Layout: l, frame: frame}
	l.EtherType = w.enterEthernet()
	l.Tagged = w.at > header.EthernetLen
	l.Packet = Span{w.at, len(frame)}
	for next := l.EtherType; next != stop && w.at <= MaxEnvelope && w.fields <= MaxFields && w.tunnels <= MaxTunnels; {
		switch next {
		case header.EtherTypeIPv4, header.EtherTypeIPv6:
			next = w.enterIP(next)
		case header.EtherTypeMPLS, header.EtherTypeMPLSMulticast:
			next = w.enterMPLS()
		case header.EtherTypePPPoE:
			next = w.enterPPPoE()
		case header.EtherTypeBridging:
			next = w.enterEthernet()
		default:
			return
		}
	}
}

func (w *walk) rest() []byte { return w.frame[min(w.at, len(w.frame)):] }

// note lists a field at an offset from the current header.
func (w *walk) note(kind FieldKind, offset, length int) {
	if w.fields < MaxFields {
		w.Layout.fields[w.fields] = Field{kind, uint8(w.at + offset), uint8(length)}
	}
	w.fields++
}

func (w *walk) enterEthernet() uint16 {
	next, payload := SkipTags(w.rest())
	w.at += len(w.rest()) - len(payload)
	return next
}

// SkipTags returns a frame's EtherType after its VLAN tags, and what follows
// that. For a frame without a whole header it returns 0 and the frame.
func SkipTags(frame []byte) (etherType uint16, payload []byte) {
	if len(frame) < header.EthernetLen {
		return stop, frame
	}
	etherType, payload = header.Ethernet(frame).Type(), header.Ethernet(frame).Payload()
	for tags := 0; tags < MaxTags && header.IsVLAN(etherType) && len(payload) >= header.VLANLen; tags++ {
		etherType, payload = header.VLAN(payload).Type(), payload[header.VLANLen:]
	}
	return etherType, payload
}

func (w *walk) enterPPPoE() uint16 {
	if len(w.rest()) < header.PPPoELen {
		return stop
	}
	next := header.PPPoE(w.rest()).Type()
	w.note(Length, header.PPPoELength, 2)
	w.at += header.PPPoELen
	return next
}

func (w *walk) enterMPLS() uint16 {
	if len(w.rest()) < header.MPLSLen {
		return stop
	}
	label := header.MPLS(w.rest())
	w.at += header.MPLSLen
	if !w.IsIP && w.tunnels == 0 && w.at <= MaxEnvelope {
		w.Packet.Start = w.at
	}
	switch {
	case !label.Bottom():
		return header.EtherTypeMPLS
	case header.IPLen(w.rest()) != 0:
		return header.EtherTypeOf(w.rest())
	}
	return w.enterPseudowire()
}

func (w *walk) enterIP(etherType uint16) uint16 {
	var ip IP
	if w.at > len(w.frame) {
		return stop
	}
	end := ip.parse(w.frame, w.at, etherType)
	if end == 0 {
		return stop
	}
	if w.IsIP && !w.wrapped {
		w.outer, w.wrapped = w.Inner, true
	}
	w.Packet, w.Inner, w.IsIP = Span{w.at, end}, ip, true
	w.Tunnels, w.nFields = w.tunnels, w.fields
	w.frame = w.frame[:end]
	if !ip.MayTunnel() {
		return stop
	}
	return w.enterTunnel()
}

// parse describes the IP packet at frame[at:], and returns where it ends, or 0 if there is none.
func (ip *IP) parse(frame []byte, at int, etherType uint16) int {
	var payload []byte
	var end int
	if v4 := header.IPv4(frame[at:]); etherType == header.EtherTypeIPv4 && v4.Valid() {
		ip.Addresses = Span{at + header.IPv4Source, at + header.IPv4Len}
		ip.Protocol, ip.Fragment = v4.Protocol(), v4.IsFragment()
		payload, end = v4.Payload(), at+v4.TotalLen()
	} else if v6 := header.IPv6(frame[at:]); etherType == header.EtherTypeIPv6 && v6.Valid() {
		ip.Addresses = Span{at + header.IPv6Source, at + header.IPv6Len}
		ip.Protocol, ip.Fragment = v6.NextHeader(), v6.NextHeader() == header.ProtoFragment
		payload, end = v6.Payload(), at+header.IPv6Len+v6.PayloadLen()
	} else {
		return 0
	}
	ip.Start, ip.Ports = at, 0
	if len(payload) >= header.UDPLen && !ip.Fragment && (hasPorts(ip.Protocol) || ip.Protocol == header.ProtoESP) {
		ip.Ports = header.UDP(payload).Ports()
	}
	return end
}

func hasPorts(protocol uint8) bool {
	return protocol == header.ProtoUDP || protocol == header.ProtoTCP ||
		protocol == header.ProtoUDPLite || protocol == header.ProtoSCTP
}
