package artefact

import "github.com/hcappliance/hcappliance/internal/packet/header"

// A carrier is a protocol in which a mirror sends frames to a collector.
type carrier uint8

const (
	noCarrier carrier = iota
	tzsp
	erspan
	hpERM
	greBridging
	vxlan
	geneve
	carriers
)

var carrierNames = [carriers]string{tzsp: "TZSP", erspan: "ERSPAN", hpERM: "HP ERM", greBridging: "GRE", vxlan: "VXLAN", geneve: "Geneve"}

// isTunnel reports whether the protocol also serves as an ordinary tunnel.
func (c carrier) isTunnel() bool { return c >= greBridging }

// form says what kind of header a mirrored frame starts with.
type form uint8

const (
	formEthernet form = iota
	formIP
	formWLAN
	formPrism
)

// wrapping is a mirrored frame and how it came. The zero value is none.
type wrapping struct {
	carrier carrier
	form    form
	frame   []byte
}

// wrap returns the wrapping of a frame that starts at an offset, or none if too little is there.
func wrap(c carrier, f form, b []byte, at int) wrapping {
	if at+header.EthernetLen > len(b) {
		return wrapping{}
	}
	return wrapping{c, f, b[at:]}
}

// unwrap looks for a mirrored frame in the payload of an IP packet.
func unwrap(protocol uint8, payload []byte) wrapping {
	const tzspPort, hpERMPort, genevePort, hpERMLen = 37008, 7932, 6081, 12
	if protocol == header.ProtoGRE {
		return unwrapGRE(payload)
	}
	if protocol != header.ProtoUDP || len(payload) < header.UDPLen {
		return wrapping{}
	}
	data := payload[header.UDPLen:]
	switch header.UDP(payload).DestinationPort() {
	case tzspPort:
		return unwrapTZSP(data)
	case header.VXLANPort, header.VXLANLinuxPort:
		return wrap(vxlan, formEthernet, data, header.VXLANLen)
	case genevePort:
		return unwrapGeneve(data)
	case hpERMPort:
		if w := wrap(hpERM, formEthernet, data, hpERMLen); isFamiliar(w.frame) {
			return w
		}
	}
	// A sender can be told to use any port. There the frame itself must be convincing.
	if w := unwrapTZSP(data); w.form == formEthernet && isFamiliar(w.frame) {
		return w
	}
	return wrapping{}
}

func isFamiliar(frame header.Ethernet) bool {
	if len(frame) < header.EthernetLen {
		return false
	}
	switch frame.Type() {
	case header.EtherTypeARP, header.EtherTypePPPoE, header.EtherTypeMPLS, header.EtherTypeLLDP:
		return true
	}
	return header.IsVLAN(frame.Type()) || packetOf(frame) != nil
}

// unwrapTZSP reads a version, a type, an encapsulation, and tagged fields up to an end tag.
func unwrapTZSP(b []byte) wrapping {
	const (
		fixedLen                   = 4
		version, lastPacketType    = 1, 1 // Types 0 and 1 are received and sent packets.
		tagPadding, tagEnd         = 0, 1
		ethernet, wlan, prism, avs = 1, 18, 119, 127
	)
	if len(b) < fixedLen || b[0] != version || b[1] > lastPacketType {
		return wrapping{}
	}
	at := fixedLen
	for at+1 < len(b) && b[at] != tagEnd {
		if b[at] == tagPadding {
			at++
		} else {
			at += 2 + int(b[at+1])
		}
	}
	switch be.Uint16(b[2:]) {
	case ethernet:
		return wrap(tzsp, formEthernet, b, at+1)
	case wlan:
		return wrap(tzsp, formWLAN, b, at+1)
	case prism, avs:
		return wrap(tzsp, formPrism, b, at+1)
	}
	return wrapping{}
}

func unwrapGRE(gre header.GRE) wrapping {
	const typeERSPAN, typeERSPAN3, erspan2Len = 0x88be, 0x22eb, 8
	if !gre.Valid() {
		return wrapping{}
	}
	b := gre[gre.Len():]
	switch protocol := gre.Protocol(); {
	case protocol == header.EtherTypeBridging:
		return wrap(greBridging, formEthernet, b, 0)
	case protocol == typeERSPAN && gre.HasSequence():
		return wrap(erspan, formEthernet, b, erspan2Len)
	case protocol == typeERSPAN: // Type I has no header of its own.
		return wrap(erspan, formEthernet, b, 0)
	case protocol == typeERSPAN3:
		return unwrapERSPAN3(b)
	}
	return wrapping{}
}

func unwrapERSPAN3(b []byte) wrapping {
	const (
		fixedLen, subheaderLen = 12, 8
		flagsAt                = 10
		frameType, typeIP      = 0x7c00, 2 << 10
		hasSubheader           = 0x0001
	)
	if len(b) < fixedLen {
		return wrapping{}
	}
	flags, at := be.Uint16(b[flagsAt:]), fixedLen
	if flags&hasSubheader != 0 {
		at += subheaderLen
	}
	if flags&frameType == typeIP {
		return wrap(erspan, formIP, b, at)
	}
	return wrap(erspan, formEthernet, b, at)
}

func unwrapGeneve(b []byte) wrapping {
	const fixedLen, optionWords = 8, 0x3f
	if len(b) < fixedLen || be.Uint16(b[2:]) != header.EtherTypeBridging {
		return wrapping{}
	}
	return wrap(geneve, formEthernet, b, fixedLen+4*int(b[0]&optionWords))
}
