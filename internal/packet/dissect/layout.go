package dissect

import "github.com/hcappliance/hcappliance/internal/packet/header"

// Limits, past which the rest of a frame is payload.
const (
	MaxTags     = 4   // VLAN tags in a row
	MaxTunnels  = 3   // tunnels inside each other
	MaxEnvelope = 200 // bytes
	MaxFields   = 16
)

// FieldKind says how a field of an envelope changes from frame to frame.
type FieldKind uint8

const (
	// Carried changes in a way that cannot be inferred.
	Carried FieldKind = iota
	// Length is 16 bits that rise and fall with the length of the packet.
	Length
	// IPv4Checksum is the correct checksum of an IPv4 header without options.
	IPv4Checksum
)

// Field is a part of an envelope that changes.
type Field struct {
	Kind        FieldKind
	Offset, Len uint8
}

// Span is a range of a frame.
type Span struct{ Start, End int }

// Of returns the bytes of frame that s covers.
func (s Span) Of(frame []byte) []byte { return frame[s.Start:s.End] }

// Len returns the number of bytes that s covers.
func (s Span) Len() int { return s.End - s.Start }

// IP locates an IP packet and names its flow.
type IP struct {
	Start     int
	Addresses Span   // the source and then the destination
	Ports     uint32 // the source over the destination, or an SPI; 0 in a fragment
	Protocol  uint8
	Fragment  bool
}

// DSCP returns the packet's differentiated services code point.
func (ip *IP) DSCP(frame []byte) uint8 {
	if packet := frame[ip.Start:]; header.IPVersion(packet) == 6 {
		return header.IPv6(packet).TrafficClass() >> 2
	}
	return header.IPv4(frame[ip.Start:]).TOS() >> 2
}

// Layout is what the dissector found in one frame.
type Layout struct {
	// Packet is the innermost IP packet, or else all that follows the link-layer
	// headers. The envelope is before it, and any trailer after it.
	Packet Span
	// Inner describes Packet, if IsIP.
	Inner IP
	// Tunnels counts the tunnels around Packet.
	Tunnels int
	// EtherType is the frame's own, after its VLAN tags.
	EtherType uint16
	IsIP      bool
	Tagged    bool

	outer     IP   // valid if wrapped
	wrapped   bool // whether Packet is inside another IP packet
	sequenced Span // names the outermost tunnel that numbers its frames
	nFields   int
	fields    [MaxFields]Field
}

// Outer describes the outermost IP packet, if IsIP.
func (l *Layout) Outer() *IP {
	if l.wrapped {
		return &l.outer
	}
	return &l.Inner
}

// Fields lists the parts of the envelope that change.
func (l *Layout) Fields() []Field { return l.fields[:l.nFields] }

// Order returns the bytes that are the same in all frames that must keep their
// order. Ports are left out, since fragments have none.
func (l *Layout) Order(frame []byte) []byte {
	switch {
	case l.sequenced.End != 0:
		return l.sequenced.Of(frame)
	case l.IsIP:
		return l.Inner.Addresses.Of(frame)
	}
	return frame[:min(len(frame), 2*len(header.MAC{}))]
}

// HeaderLen returns about how much of Packet, if IsIP, is its IP and transport headers.
func (l *Layout) HeaderLen(frame []byte) int {
	n := l.Inner.Addresses.End - l.Inner.Start
	switch segment := header.TCP(l.Packet.Of(frame)[n:]); {
	case l.Inner.Protocol == header.ProtoTCP && segment.Valid():
		return n + segment.HeaderLen()
	case l.Inner.Ports != 0:
		return n + header.UDPLen
	}
	return n
}

// Tag returns the outermost VLAN tag, if Tagged.
func (l *Layout) Tag(frame []byte) header.VLAN { return header.Ethernet(frame).Payload() }

// IsControl reports whether the frame belongs to a link-control or timing
// protocol, which must never be held. bpf/classify.c has the same list.
func (l *Layout) IsControl(frame []byte) bool {
	const ptpEvent, ptpGeneral = 319, 320
	if l.IsIP {
		ip := l.Outer()
		port := uint16(ip.Ports)
		return (port == ptpEvent || port == ptpGeneral) && ip.Protocol == header.ProtoUDP
	}
	switch l.EtherType {
	case header.EtherTypeSlow, header.EtherTypePause, header.EtherTypeLLDP, header.EtherTypePTP, header.EtherTypeCFM:
		return true
	}
	if len(frame) < header.EthernetLen {
		return false
	}
	to := header.Ethernet(frame).Destination()
	bridgeGroup := [5]byte(to[:]) == [5]byte{0x01, 0x80, 0xc2, 0, 0} && to[5] < 0x10
	ciscoGroup := [5]byte(to[:]) == [5]byte{0x01, 0x00, 0x0c, 0xcc, 0xcc} // CDP and per-VLAN STP
	return bridgeGroup || ciscoGroup
}
