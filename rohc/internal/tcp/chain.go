package tcp

import "github.com/hcappliance/hcappliance/internal/packet/header"

// This file joins the items of each header into the chains of section 6.2.

const portsLen = 4

func appendStaticChain(dst []byte, h *headers) []byte {
	for l := range h.layers() {
		switch l.protocol {
		case header.ProtoIPv4, header.ProtoIPv6:
			dst = appendIPStatic(dst, l.bytes)
		case header.ProtoHopByHop, header.ProtoDestination:
			dst = append(dst, l.bytes[:extensionValue]...)
		case header.ProtoRouting:
			dst = append(dst, l.bytes...)
		case header.ProtoGRE:
			dst = appendGREStatic(dst, l.bytes)
		case header.ProtoAH:
			dst = appendAHStatic(dst, l.bytes)
		case header.ProtoMinimalEncap:
			dst = appendMINEStatic(dst, l.bytes)
		}
	}
	return append(dst, h.segment()[:portsLen]...)
}

func (d *decoder) staticChain() {
	protocol := d.versionFlag()
	d.v6 = protocol == header.ProtoIPv6
	for protocol != header.ProtoTCP {
		start := len(d.bytes)
		if isIP(protocol) {
			d.inner, protocol = uint16(start), d.versionFlag()
		}
		if d.staticItem(protocol); d.bad {
			return
		}
		_, protocol = measure(protocol, d.bytes[start:])
	}
	d.startSegment(d.take(portsLen))
}

func (d *decoder) staticItem(protocol uint8) {
	switch protocol {
	case header.ProtoIPv4:
		d.ipv4Static()
	case header.ProtoIPv6:
		d.ipv6Static()
	case header.ProtoHopByHop, header.ProtoDestination, header.ProtoRouting:
		d.extension(d.uint8(), protocol == header.ProtoRouting)
	case header.ProtoGRE:
		d.greStatic()
	case header.ProtoAH:
		d.ahStatic()
	case header.ProtoMinimalEncap:
		d.mine(d.uint8())
	default:
		d.bad = true
	}
}

func (e *encoder) appendDynamicChain(dst []byte) []byte {
	for l := range e.layers() {
		switch {
		case l.innermost:
			dst = appendIPDynamic(dst, l.bytes, e.behavior)
		case l.isIP():
			dst = appendIPDynamic(dst, l.bytes, outerBehavior(l.bytes))
		case l.protocol == header.ProtoHopByHop, l.protocol == header.ProtoDestination:
			dst = append(dst, l.bytes[extensionValue:]...)
		case l.protocol == header.ProtoGRE:
			dst = appendGREDynamic(dst, l.bytes)
		case l.protocol == header.ProtoAH:
			dst = appendAHDynamic(dst, l.bytes)
		}
	}
	return e.appendTCPDynamic(dst)
}

func (d *decoder) dynamicChain() {
	for l := range d.layers() {
		switch l.protocol {
		case header.ProtoIPv4, header.ProtoIPv6:
			d.ipDynamic(l)
		case header.ProtoHopByHop, header.ProtoDestination:
			d.fillIf(true, l.bytes[extensionValue:])
		case header.ProtoGRE:
			d.greDynamic(l.bytes)
		case header.ProtoAH:
			d.ahDynamic(l.bytes)
		}
	}
	d.tcpDynamic()
}

func (d *decoder) replicateChain(base *headers) {
	d.v6 = base.v6
	for l := range base.layers() {
		if l.innermost {
			d.inner = uint16(len(d.bytes))
		}
		if d.replicateItem(l); d.bad {
			return
		}
	}
	d.startSegment(base.segment()[:header.TCPLen])
	d.tcpReplicate()
}

func (d *decoder) replicateItem(base layer) {
	switch {
	case base.isIP():
		offset := len(d.bytes)
		d.ipReplicate(layer{d.clone(base.bytes), offset, base.protocol, base.innermost})
	case base.protocol == header.ProtoGRE:
		d.greReplicate(base.bytes)
	case base.protocol == header.ProtoAH:
		d.ahReplicate(base.bytes)
	case !d.replaces():
		d.clone(base.bytes)
	case base.protocol == header.ProtoMinimalEncap:
		d.mine(mine(base.bytes).nextHeader())
	default:
		d.extension(header.Extension(base.bytes).NextHeader(), true)
	}
}

// appendIrregularChain leaves out the options that a compressed list has carried.
func (e *encoder) appendIrregularChain(dst []byte) []byte {
	for l := range e.layers() {
		switch {
		case l.innermost:
			if e.behavior == random {
				dst = appendID(dst, l.bytes, random)
			}
		case l.isIP():
			dst = appendOuterIrregular(dst, l.bytes, e.ecnUsed, e.stale.has(changeOuterTTL))
		case l.protocol == header.ProtoGRE:
			dst = appendGREIrregular(dst, l.bytes, e.tunnel)
		case l.protocol == header.ProtoAH:
			dst = appendAHIrregular(dst, l.bytes, e.tunnel)
		}
	}
	return e.appendOptionsIrregular(e.appendTCPIrregular(dst))
}

func (d *decoder) irregularChain(outerTTL bool) {
	for l := range d.layers() {
		switch l.protocol {
		case header.ProtoIPv4, header.ProtoIPv6:
			d.ipIrregular(l, outerTTL)
		case header.ProtoGRE:
			d.greIrregular(l.bytes)
		case header.ProtoAH:
			d.ahIrregular(l.bytes)
		}
	}
	d.tcpIrregular()
	d.optionsIrregular()
}
