package awkward

import (
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Layer is a tag or a tunnel that can be put around a frame.
type Layer string

// The layers. Those up to GRENumbered need an untagged IP packet inside them,
// though MPLS takes another label too. The others take any frame.
const (
	MPLS               Layer = "mpls"
	PPPoE              Layer = "pppoe"
	GTPU               Layer = "gtpu"
	GTPUNumbered       Layer = "gtpu-numbered"
	GTPU5G             Layer = "gtpu-5g"       // a PDU session container, over IPv6
	GTPUExtended       Layer = "gtpu-extended" // an N-PDU number and two extension headers
	GRE                Layer = "gre"
	GRENumbered        Layer = "gre-numbered" // with a checksum and a key too
	GREBridged         Layer = "gre-bridged"
	VXLAN              Layer = "vxlan"
	VXLAN6             Layer = "vxlan6"
	Pseudowire         Layer = "pseudowire"
	PseudowireWord     Layer = "pseudowire-word" // with a control word
	PseudowireNumbered Layer = "pseudowire-numbered"
	VLAN               Layer = "vlan"
	ServiceVLAN        Layer = "service-vlan"
)

// Stack is some layers, innermost first.
type Stack []Layer

// Stacks lists stacks that are within the link's limits.
func Stacks() []Stack {
	return []Stack{
		{VLAN}, {VLAN, ServiceVLAN}, {MPLS}, {MPLS, MPLS, VLAN}, {PPPoE}, {PPPoE, VLAN},
		{GTPU}, {GTPUNumbered}, {GTPU5G}, {GTPUExtended}, {GTPU, VLAN},
		{GRE}, {GRENumbered}, {GREBridged}, {VXLAN}, {VLAN, VXLAN6},
		{Pseudowire}, {PseudowireWord}, {VLAN, PseudowireNumbered, MPLS},
		{GTPU, VXLAN}, {GTPU, GRE, PseudowireWord},
	}
}

var tooManyTags = Stack{VLAN, VLAN, VLAN, VLAN, VLAN, ServiceVLAN}

// tooDeep lists stacks that pass a limit: of tunnels, of tags, of bytes and of changing fields.
var tooDeep = []Stack{
	{GTPU, GRE, GTPU, GRE, VXLAN},
	tooManyTags,
	{VXLAN6, VXLAN6, VXLAN6},
	{GTPUExtended, GTPUExtended, GTPUExtended},
}

// Wrap puts the stack around the frame at b[start:], as frame number n of tunnel number id.
func (s Stack) Wrap(b []byte, start int, id, n uint32) []byte {
	for _, layer := range s {
		w := wrapping{b, start, id, n}
		w.wrap(layer)
		b = w.b
	}
	return b
}

// room returns the length of the longest untagged frame that still fits a LAN once it is wrapped.
func (s Stack) room() int {
	const probe = header.EthernetLen + header.IPv6Len
	wrapped := s.Wrap(make([]byte, probe), 0, 0, 0)
	room := maxFrame - (len(wrapped) - probe)
	if header.IsVLAN(header.Ethernet(wrapped).Type()) {
		room += header.VLANLen
	}
	return room
}

// A wrapping grows a frame outwards, by putting each header straight after the MAC addresses.
type wrapping struct {
	b     []byte
	start int
	id, n uint32
}

func (w *wrapping) ethernet() header.Ethernet { return w.b[w.start:] }
func (w *wrapping) payload() []byte           { return w.ethernet().Payload() }

// push inserts 32-bit words in front of the payload.
func (w *wrapping) push(words ...uint32) {
	var buffer [40]byte
	b := buffer[:0]
	for _, word := range words {
		b = be.AppendUint32(b, word)
	}
	w.b = slices.Insert(w.b, w.start+header.EthernetLen, b...)
}

// bridge makes the whole frame the payload of a new one.
func (w *wrapping) bridge() {
	var buffer [header.EthernetLen]byte
	outer := header.AppendEthernet(buffer[:0], header.MAC{2, 0, 0, 0, 1, 2}, header.MAC{2, 0, 0, 0, 1, 1}, header.EtherTypeBridging)
	w.b = slices.Insert(w.b, w.start, outer...)
}

func (w *wrapping) wrap(layer Layer) {
	switch inner := uint32(w.ethernet().Type()); layer {
	case VLAN, ServiceVLAN:
		w.push((1+w.id%4094)<<16 | inner)
		if w.ethernet().SetType(header.EtherTypeVLAN); layer == ServiceVLAN {
			w.ethernet().SetType(header.EtherTypeQinQ)
		}
	case MPLS:
		w.label()
	case PPPoE:
		protocol := uint32(0x21)
		if inner == header.EtherTypeIPv6 {
			protocol = 0x57
		}
		w.push(0x1100<<16|(1+w.id)&0xffff, uint32(len(w.payload())+2)<<16|protocol)
		w.ethernet().SetType(header.EtherTypePPPoE)
	case GTPU, GTPUNumbered, GTPU5G, GTPUExtended:
		w.gtpu(layer)
	case GRE, GRENumbered, GREBridged:
		w.gre(layer)
	case VXLAN, VXLAN6:
		w.bridge()
		w.push(0x08<<24, (1+w.id)<<8)
		w.udp(header.VXLANPort, layer == VXLAN6)
	case Pseudowire, PseudowireWord, PseudowireNumbered:
		if w.bridge(); layer == PseudowireWord {
			w.push(0)
		} else if layer == PseudowireNumbered {
			w.push(1 + w.n%0xffff) // RFC 4385 section 4.1 skips 0.
		}
		w.label()
	}
}

func (w *wrapping) label() {
	const bottom, ttl = 0x100, 64
	entry := (16+w.id)<<12 | ttl
	if w.ethernet().Type() != header.EtherTypeMPLS {
		entry |= bottom
	}
	w.push(entry)
	w.ethernet().SetType(header.EtherTypeMPLS)
}

func (w *wrapping) gtpu(layer Layer) {
	const pdcpNumber = 0xc0
	flags := uint32(0x30)
	switch layer {
	case GTPUNumbered:
		flags |= 2
		w.push(w.n << 16)
	case GTPU5G:
		flags |= 4
		w.push(header.GTPUPDUSession, 0x01100900)
	case GTPUExtended:
		flags |= 4 | 1
		w.push(w.n&0xff<<8|pdcpNumber, 1<<24|w.n&0xffff<<8|header.GTPUPDUSession, 0x02048900|w.n>>8&0xff, w.n<<24)
	}
	w.push(flags<<24|0xff<<16|uint32(len(w.payload())), 1+w.id)
	w.udp(header.GTPUPort, layer == GTPU5G)
}

func (w *wrapping) gre(layer Layer) {
	if layer == GREBridged {
		w.bridge()
	}
	if protocol := uint32(w.ethernet().Type()); layer == GRENumbered {
		w.push((header.GREChecksumPresent|header.GREKeyPresent|header.GRESequencePresent)<<16|protocol, 0, w.id, w.n)
		be.PutUint16(w.payload()[header.GRELen:], ^header.Fold(header.Sum(0, w.payload())))
	} else {
		w.push(protocol)
	}
	w.ip(header.ProtoGRE, false)
}

// udp leaves the checksum out over IPv4, as tunnels mostly do.
func (w *wrapping) udp(port uint32, ipv6 bool) {
	n := header.UDPLen + len(w.payload())
	w.push(port<<16|port, uint32(n)<<16)
	if w.ip(header.ProtoUDP, ipv6); ipv6 {
		ip := header.IPv6(w.payload())
		udp := header.UDP(ip.Payload())
		udp.SetChecksum(udp.ComputeChecksum(header.PseudoSum(ip.Addresses(), header.ProtoUDP, n)))
	}
}

func (w *wrapping) ip(protocol uint32, ipv6 bool) {
	const ttl = 64
	if n := uint32(len(w.payload())); ipv6 {
		w.push(6<<28, n<<16|protocol<<8|ttl, documentation6, 0, 0, 1, documentation6, 0, 0, 2)
	} else {
		w.push(0x45<<24|(header.IPv4Len+n), w.n<<16, ttl<<24|protocol<<16, testNet1|1, testNet1|2)
		ip := header.IPv4(w.payload())
		ip.SetChecksum(ip.ComputeChecksum())
	}
	w.ethernet().SetType(header.EtherTypeOf(w.payload()))
}
