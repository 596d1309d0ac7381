package steer

import (
	"encoding/binary"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

var be = binary.BigEndian

// These limits are part of the hash.
const (
	maxTags       = 4
	maxSteps      = 16
	maxExtensions = 3
)

// The next header is named by its EtherType, or by one of these values, which are too small to be one.
const (
	stop = iota
	nextGTPU
	nextGRE
	nextPseudowire

	minEtherType = 0x0600
)

type fragmentKind uint8

const (
	notFragment fragmentKind = iota
	firstFragment
	laterFragment
)

// A walk goes through a frame's headers exactly as bpf/parse.h does. Unlike the
// dissector it believes no length field, and asks only that a header is in the frame.
type walk struct {
	frame []byte
	at    int
	hash  uint32

	followFragments bool
	// fragment describes the outermost fragment that could hold a tunnel, and packet is a digest of its identity.
	fragment fragmentKind
	packet   uint32
	// trail, unless it is nil, is told what Flows needs beyond the hash.
	trail *trail
}

// peek returns the n bytes at an offset from the current header, or nil if the frame ends before them.
func (w *walk) peek(offset, n int) []byte {
	start := w.at + offset
	if start+n > len(w.frame) {
		return nil
	}
	return w.frame[start : start+n]
}

func (w *walk) run() {
	if len(w.frame) < header.EthernetLen {
		return
	}
	ethernet := header.Ethernet(w.frame)
	w.hash = mix(0, uint32(ethernet.Destination()[5])<<8|uint32(ethernet.Source()[5]))
	next := w.enterEthernet()
	for tags := 0; tags < maxTags && header.IsVLAN(next); tags++ {
		next = w.enterTag()
	}
	next = etherTypeOrStop(next)
	for steps := 0; steps < maxSteps && next != stop; steps++ {
		next = w.step(next)
	}
}

func etherTypeOrStop(field uint16) uint16 {
	if field < minEtherType {
		return stop
	}
	return field
}

func (w *walk) step(next uint16) uint16 {
	switch next {
	case header.EtherTypeIPv4:
		return w.enterIPv4()
	case header.EtherTypeIPv6:
		return w.enterIPv6()
	case header.EtherTypeMPLS, header.EtherTypeMPLSMulticast:
		return w.enterMPLS()
	case header.EtherTypePPPoE:
		return w.enterPPPoE()
	case header.EtherTypeBridging:
		return w.enterEthernet()
	case nextGTPU:
		return w.enterGTPU()
	case nextGRE:
		return w.enterGRE()
	case nextPseudowire:
		return w.enterPseudowire()
	}
	if header.IsVLAN(next) {
		return w.enterTag()
	}
	return stop
}

func (w *walk) enterEthernet() uint16 {
	ethernet := header.Ethernet(w.peek(0, header.EthernetLen))
	if ethernet == nil {
		return stop
	}
	w.at += header.EthernetLen
	return etherTypeOrStop(ethernet.Type())
}

func (w *walk) enterTag() uint16 {
	tag := header.VLAN(w.peek(0, header.VLANLen))
	if tag == nil {
		return stop
	}
	w.at += header.VLANLen
	return tag.Type()
}

func (w *walk) enterPPPoE() uint16 {
	session := header.PPPoE(w.peek(0, header.PPPoELen))
	if session == nil {
		return stop
	}
	w.at += header.PPPoELen
	return session.Type()
}

func (w *walk) enterMPLS() uint16 {
	label := header.MPLS(w.peek(0, header.MPLSLen))
	if label == nil {
		return stop
	}
	w.at += header.MPLSLen
	if !label.Bottom() {
		return header.EtherTypeMPLS
	}
	return w.ipByVersion(nextPseudowire)
}

func (w *walk) ipByVersion(otherwise uint16) uint16 {
	switch header.IPVersion(w.peek(0, 1)) {
	case 4:
		return header.EtherTypeIPv4
	case 6:
		return header.EtherTypeIPv6
	}
	return otherwise
}

func (w *walk) enterIPv4() uint16 {
	ip := header.IPv4(w.peek(0, header.IPv4Len))
	if header.IPVersion(ip) != 4 {
		return stop
	}
	w.noteHosts(w.at+header.IPv4Source, w.at+header.IPv4Len)
	w.at += ip.HeaderLen()
	w.hash = mix(mix(0, be.Uint32(ip[header.IPv4Source:])), be.Uint32(ip[header.IPv4Destination:]))
	if ip.IsFragment() {
		return w.enterFragment(ip.Protocol(), uint32(ip.ID()), ip.Flags()&header.IPv4OffsetMask == 0)
	}
	return w.enterTransport(ip.Protocol())
}

func (w *walk) enterIPv6() uint16 {
	ip := header.IPv6(w.peek(0, header.IPv6Len))
	if header.IPVersion(ip) != 6 {
		return stop
	}
	w.noteHosts(w.at+header.IPv6Source, w.at+header.IPv6Len)
	w.at += header.IPv6Len
	w.hash = mix(mix(0, fold(ip[header.IPv6Source:])), fold(ip[header.IPv6Destination:]))
	next := w.passExtensions(ip.NextHeader())
	if next != header.ProtoFragment {
		return w.enterTransport(next)
	}
	fragment := header.Fragment(w.peek(0, header.FragmentLen))
	if fragment == nil {
		return stop
	}
	w.at += header.FragmentLen
	return w.enterFragment(fragment.NextHeader(), fragment.ID(), fragment.Offset() == 0)
}

// fold returns the XOR of the four words of an IPv6 address.
func fold(address []byte) uint32 {
	return be.Uint32(address) ^ be.Uint32(address[4:]) ^ be.Uint32(address[8:]) ^ be.Uint32(address[12:])
}

func (w *walk) enterFragment(protocol uint8, id uint32, first bool) uint16 {
	if w.trail != nil {
		return w.followFragment(protocol, id, first)
	}
	mayTunnel := protocol == header.ProtoUDP || protocol == header.ProtoGRE
	if !w.followFragments || !mayTunnel || w.fragment != notFragment {
		return stop
	}
	w.packet = mix(mix(w.hash, uint32(protocol)), id)
	if !first {
		w.fragment = laterFragment
		return stop
	}
	w.fragment = firstFragment
	return w.enterTransport(protocol)
}

func (w *walk) enterTransport(protocol uint8) uint16 {
	if protocol == header.ProtoGRE {
		return nextGRE
	}
	udp := header.UDP(w.peek(0, header.UDPLen))
	if protocol != header.ProtoUDP || udp == nil {
		w.noteTransport(protocol, w.at)
		return stop
	}
	w.at += header.UDPLen
	switch udp.DestinationPort() {
	case header.VXLANPort, header.VXLANLinuxPort:
		w.at += header.VXLANLen
		return header.EtherTypeBridging
	case header.GTPUPort:
		return nextGTPU
	}
	w.noteTransport(protocol, w.at-header.UDPLen)
	return stop
}

// enterGTPU does not enter a tunnel that numbers its frames, so that they stay in order. Nor do the two below.
func (w *walk) enterGTPU() uint16 {
	gtp := header.GTPU(w.peek(0, header.GTPULen+header.GTPUOptionalLen))
	if !gtp.Valid() {
		return stop
	}
	if gtp.HasSequence() {
		w.hash = mix(w.hash, be.Uint32(gtp[header.GTPUTEID:]))
		return stop
	}
	w.at += header.GTPULen
	if gtp.HasOptional() {
		w.at += header.GTPUOptionalLen
	}
	next := gtp.NextExtension()
	for i := 0; i < maxExtensions && next != 0; i++ {
		extension := header.GTPUExtension(w.peek(0, 1))
		if extension == nil || w.peek(0, extension.Len()) == nil {
			return stop
		}
		w.at += extension.Len()
		next = w.frame[w.at-1]
	}
	if next != 0 {
		return stop
	}
	return w.ipByVersion(stop)
}

func (w *walk) enterGRE() uint16 {
	gre := header.GRE(w.peek(0, header.GRELen))
	if gre == nil || gre.Flags()&^(header.GREChecksumPresent|header.GREKeyPresent) != 0 {
		return stop
	}
	w.at += gre.Len()
	return etherTypeOrStop(gre.Protocol())
}

// enterPseudowire looks for a known EtherType after a control word, since nothing says whether one is there.
func (w *walk) enterPseudowire() uint16 {
	word := header.ControlWord(w.peek(0, header.MPLSLen+header.EthernetLen))
	if word == nil {
		return stop
	}
	inner := header.Ethernet(word[header.MPLSLen:]).Type()
	if word.Valid() && (inner == header.EtherTypeIPv4 || inner == header.EtherTypeIPv6 || header.IsVLAN(inner)) {
		if word.Sequence() != 0 {
			return stop
		}
		w.at += header.MPLSLen
	}
	return header.EtherTypeBridging
}
