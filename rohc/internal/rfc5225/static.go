package rfc5225

import (
	"bytes"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// Bits of the first octet of ipv4_static, ipv6_static and gre_static.
const (
	staticIPv6      = 0x80
	staticInnermost = 0x40
	staticReserved  = 0x20
	staticFlowLabel = 0x10

	staticGREChecksum = 0x40
	// staticGREKeyAndSequence are the same bits as in the GRE header's first octet.
	staticGREKeyAndSequence = 0x30
)

// appendStatic appends the static chain of the headers h.
func (l *layout) appendStatic(dst, h []byte) []byte {
	for i := range l.items {
		item := l.item(h, i)
		innermost := flag[uint8](i == l.innermost, staticInnermost)
		switch l.protocols[i] {
		case header.ProtoIPv4:
			dst = append(dst, innermost, item[header.IPv4Protocol])
			dst = append(dst, header.IPv4(item).Addresses()...)
		case header.ProtoIPv6:
			dst = appendIPv6Static(dst, item, innermost)
		case header.ProtoHopByHop, header.ProtoDestination:
			dst = append(dst, item[:header.ExtensionFixedLen]...)
		case header.ProtoRouting:
			dst = append(dst, item...)
		case header.ProtoAH:
			dst = append(dst, item[:header.ExtensionFixedLen]...)
			dst = append(dst, item[ahSPI:ahSequence]...)
		case header.ProtoMinimalEncap:
			dst = append(dst, item[:mineChecksum]...)
			dst = append(dst, item[mineAddresses:]...)
		case header.ProtoGRE:
			dst = appendGREStatic(dst, item)
		}
	}
	if !l.ipOnly() {
		dst = append(dst, l.transport(h)[:selectorLen]...)
	}
	if l.rtp {
		dst = be.AppendUint32(dst, l.rtpHeader(h).SSRC())
	}
	return dst
}

func appendIPv6Static(dst []byte, ip header.IPv6, innermost uint8) []byte {
	if label := ip.FlowLabel(); label != 0 {
		dst = append(dst, staticIPv6|innermost|staticFlowLabel|byte(label>>16))
		dst = be.AppendUint16(dst, uint16(label))
	} else {
		dst = append(dst, staticIPv6|innermost)
	}
	dst = append(dst, ip.NextHeader())
	return append(dst, ip.Addresses()...)
}

func appendGREStatic(dst []byte, gre header.GRE) []byte {
	first := flag[uint8](gre.Protocol() == header.EtherTypeIPv6, staticIPv6)
	first |= flag[uint8](gre.HasChecksum(), staticGREChecksum)
	dst = append(dst, first|gre[0]&staticGREKeyAndSequence)
	return append(dst, gre[gre.KeyOffset():gre.SequenceOffset()]...)
}

// sameStatic reports whether two runs of headers with this layout have the same static chain.
func (l *layout) sameStatic(a, b []byte) bool {
	for i := range l.items {
		if !sameStaticItem(l.protocols[i], l.item(a, i), l.item(b, i)) {
			return false
		}
	}
	if l.ipOnly() {
		return true
	}
	return be.Uint32(l.transport(a)) == be.Uint32(l.transport(b)) && (!l.rtp || l.rtpHeader(a).SSRC() == l.rtpHeader(b).SSRC())
}

// sameStaticItem leaves out the next protocol and the length, which are part of a layout.
func sameStaticItem(protocol uint8, a, b []byte) bool {
	switch protocol {
	case header.ProtoIPv4:
		return be.Uint64(a[header.IPv4Source:]) == be.Uint64(b[header.IPv4Source:])
	case header.ProtoIPv6:
		return header.IPv6(a).FlowLabel() == header.IPv6(b).FlowLabel() && bytes.Equal(a[header.IPv6Source:], b[header.IPv6Source:])
	case header.ProtoRouting, header.ProtoMinimalEncap:
		return bytes.Equal(a, b)
	case header.ProtoAH:
		return header.AH(a).SPI() == header.AH(b).SPI()
	case header.ProtoGRE:
		from, to := header.GRE(a).KeyOffset(), header.GRE(a).SequenceOffset()
		return a[0] == b[0] && bytes.Equal(a[from:to], b[from:to])
	}
	return true
}

// readStatic builds headers from a static chain, with their other fields zero.
// With endEarly it stops where layout.mayEndEarly lets it.
func (d *decoder) readStatic(endEarly bool) error {
	d.protocols[0] = header.ProtoIPv4
	for innermost := false; !d.malformed; {
		if innermost && d.chainEnds(endEarly) {
			break
		}
		if d.items == maxItems {
			return channel.ErrTooLarge
		}
		before := len(d.out)
		var next uint8
		if isIP(d.next()) {
			d.require(!innermost)
			next, innermost = d.readIPStatic()
		} else {
			next = d.readExtensionStatic()
		}
		if len(d.headers()) > maxItemsLen {
			return channel.ErrTooLarge
		}
		d.push(len(d.out)-before, next)
	}
	if d.malformed {
		return channel.ErrMalformed
	}
	if !d.ipOnly() {
		d.fill(d.grow(int(d.length))[:selectorLen])
	}
	if d.rtp {
		rtp := d.rtpHeader(d.headers())
		rtp[0] = rtpVersion2
		rtp.SetSSRC(d.uint32())
	}
	return nil
}

// chainEnds reports whether the items are complete, once the innermost IP header has been read.
func (d *decoder) chainEnds(endEarly bool) bool {
	if d.ipOnly() {
		return !d.extensionFollows() || endEarly && d.mayEndEarly()
	}
	return d.next() == d.protocol
}

func (d *decoder) readIPStatic() (next uint8, innermost bool) {
	first := d.flags(staticReserved)
	// The flag decides, since a tunnel may have either version behind either protocol number.
	d.protocols[d.items] = header.ProtoIPv4
	if first&staticIPv6 != 0 {
		d.protocols[d.items] = header.ProtoIPv6
	}
	label := uint32(first & 0x0f)
	if first&staticIPv6 != 0 && first&staticFlowLabel != 0 {
		label = d.extend(label, 2)
	} else {
		d.require(first&(staticFlowLabel|0x0f) == 0)
	}
	next = d.octet()
	if d.next() == header.ProtoIPv6 {
		ip := header.IPv6(d.grow(header.IPv6Len))
		ip.SetFlow(0, label)
		ip.SetNextHeader(next)
		d.fill(ip.Addresses())
	} else {
		ip := header.IPv4(d.grow(header.IPv4Len))
		ip.SetHeaderLen(header.IPv4Len)
		ip.SetProtocol(next)
		d.fill(ip.Addresses())
	}
	return next, first&staticInnermost != 0
}

func (d *decoder) readExtensionStatic() (next uint8) {
	protocol := d.next()
	if protocol == header.ProtoGRE {
		return d.readGREStatic()
	}
	var fixed [header.ExtensionFixedLen]byte
	d.fill(fixed[:])
	var item []byte
	switch {
	case isIPv6Extension(protocol):
		item = d.grow(header.Extension(fixed[:]).Len())
		if protocol == header.ProtoRouting {
			d.fill(item[header.ExtensionFixedLen:])
		}
	case protocol == header.ProtoAH && header.AH(fixed[:]).Len() >= header.AHLen:
		item = d.grow(header.AH(fixed[:]).Len())
		d.fill(item[ahSPI:ahSequence])
	case protocol == header.ProtoMinimalEncap:
		item = d.grow(header.MinimalEncap(fixed[:]).Len())
		copy(item, fixed[:])
		d.fill(item[mineAddresses:])
		be.PutUint16(item[mineChecksum:], inferMINEChecksum(item))
	default:
		d.malformed = true
	}
	copy(item, fixed[:])
	return fixed[0]
}

func (d *decoder) readGREStatic() (next uint8) {
	first := d.flags(0x0f)
	next, etherType := header.ProtoIPv4, uint16(header.EtherTypeIPv4)
	if first&staticIPv6 != 0 {
		next, etherType = header.ProtoIPv6, header.EtherTypeIPv6
	}
	var fixed [header.GRELen]byte
	fixed[0] = flag[uint8](first&staticGREChecksum != 0, header.GREChecksumPresent>>8) | first&staticGREKeyAndSequence
	be.PutUint16(fixed[2:], etherType)
	gre := header.GRE(d.grow(header.GRE(fixed[:]).Len()))
	copy(gre, fixed[:])
	d.fill(gre[gre.KeyOffset():gre.SequenceOffset()])
	return next
}
