package rfc5225

import "github.com/hcappliance/hcappliance/internal/packet/header"

// Bits of the first octet of the ipv4_*_dynamic items, and of rtp_dynamic.
const (
	dynamicDF         = 0x04
	dynamicRatioShift = 3

	dynamicRTPRatioShift = 5
	dynamicList          = 0x10
	dynamicTSStride      = 0x08
	dynamicTimeStride    = 0x04
)

// appendDynamic appends the dynamic chain of the headers h, without a CSRC list.
func (s *state) appendDynamic(dst, h []byte) []byte {
	for i := range s.items {
		switch item := s.item(h, i); s.protocols[i] {
		case header.ProtoIPv4, header.ProtoIPv6:
			dst = s.appendIPDynamic(dst, item, i)
		case header.ProtoHopByHop, header.ProtoDestination:
			dst = append(dst, item[header.ExtensionFixedLen:]...)
		case header.ProtoAH:
			dst = append(dst, item[ahSequence:]...)
		case header.ProtoGRE:
			dst = append(dst, greChecksum(item)...)
			dst = append(dst, sequenceField(header.ProtoGRE, item)...)
		}
	}
	switch {
	case s.esp():
		return append(be.AppendUint32(dst, s.msn), byte(s.ratio))
	case s.ipOnly():
		return dst
	case s.lite() && s.rtp:
		dst = append(dst, byte(s.coverageBehavior)<<6)
	case s.lite():
		dst = append(dst, byte(s.coverageBehavior)<<2|byte(s.ratio))
	}
	// Erratum 3248 leaves an inferred coverage out.
	if s.coverageBehavior != coverageInferred {
		dst = be.AppendUint16(dst, s.coverage)
	}
	dst = be.AppendUint16(dst, header.UDP(s.transport(h)).Checksum())
	if s.rtp {
		return s.appendRTPDynamic(dst, s.rtpHeader(h))
	}
	dst = be.AppendUint16(dst, uint16(s.msn))
	if s.udp() {
		dst = append(dst, byte(s.ratio))
	}
	return dst
}

func (s *state) appendIPDynamic(dst []byte, ip ipHeader, i uint8) []byte {
	// In the IP-only profile the innermost IP header carries the MSN and the reorder ratio.
	endpoint := s.ipOnly() && i == s.innermost
	if ip.isIPv4() {
		behavior := s.behaviorOf(i)
		first := flag(endpoint, byte(s.ratio)<<dynamicRatioShift) | flag[uint8](ip.df(), dynamicDF) | byte(behavior)
		dst = append(dst, first, ip.tos(), ip.ttl())
		if behavior != idZero {
			dst = be.AppendUint16(dst, header.IPv4(ip).ID())
		}
	} else {
		dst = append(dst, ip.tos(), ip.ttl())
		if endpoint {
			dst = append(dst, byte(s.ratio))
		}
	}
	if endpoint {
		dst = be.AppendUint16(dst, uint16(s.msn))
	}
	return dst
}

func (s *state) appendRTPDynamic(dst []byte, rtp header.RTP) []byte {
	first := byte(s.ratio)<<dynamicRTPRatioShift | rtpFlags(rtp)
	first |= flag[uint8](rtp.CSRCCount() > 0, dynamicList)
	first |= flag[uint8](s.tsStride != defaultTSStride, dynamicTSStride)
	dst = append(dst, first)
	// The marker, the payload type, the sequence number and the timestamp are as in the header.
	dst = append(dst, rtp[1:header.RTPSSRC]...)
	if s.tsStride != defaultTSStride {
		dst = appendStride(dst, s.tsStride)
	}
	return dst
}

// readDynamic reads a dynamic chain into headers that have their static fields.
func (d *decoder) readDynamic() {
	d.control = control{idBehavior: idRandom}
	for i := range d.items {
		switch item := d.item(d.headers(), i); d.protocols[i] {
		case header.ProtoIPv4, header.ProtoIPv6:
			d.readIPDynamic(item, i)
		case header.ProtoHopByHop, header.ProtoDestination:
			d.fill(item[header.ExtensionFixedLen:])
		case header.ProtoAH:
			d.fill(item[ahSequence:])
		case header.ProtoGRE:
			d.fill(greChecksum(item))
			d.fill(sequenceField(header.ProtoGRE, item))
		}
	}
	switch {
	case d.esp():
		d.msn = d.uint32()
		d.readRatio()
		return
	case d.ipOnly():
		return
	case d.lite() && d.rtp:
		d.setCoverageBehavior(d.flags(0x3f) >> 6)
	case d.lite():
		first := d.flags(0xf0)
		d.setCoverageBehavior(first >> 2)
		d.ratio = reorderRatio(first & 3)
	}
	if d.coverageBehavior != coverageInferred {
		d.coverage = d.uint16()
	}
	checksum := d.uint16()
	header.UDP(d.transport(d.headers())).SetChecksum(checksum)
	d.checksumUsed = d.lite() || checksum != 0
	if d.rtp {
		d.readRTPDynamic()
		return
	}
	d.msn = uint32(d.uint16())
	if d.udp() {
		d.readRatio()
	}
}

func (d *decoder) readRatio() { d.ratio = reorderRatio(d.flags(0xfc) & 3) }

func (d *decoder) setCoverageBehavior(field uint8) {
	d.coverageBehavior = coverageBehavior(field & 3)
	d.require(d.coverageBehavior <= coverageIrregular)
}

func (d *decoder) readIPDynamic(ip ipHeader, i uint8) {
	endpoint := d.ipOnly() && i == d.innermost
	var first uint8
	if ip.isIPv4() {
		first = d.flags(0xf8 &^ flag[uint8](endpoint, 3<<dynamicRatioShift))
	}
	ip.setTOS(d.octet())
	ip.setTTL(d.octet())
	if ip.isIPv4() {
		d.readIPv4Dynamic(header.IPv4(ip), i, first)
	}
	if !endpoint {
		return
	}
	if ip.isIPv4() {
		d.ratio = reorderRatio(first >> dynamicRatioShift & 3)
	} else {
		d.readRatio()
	}
	d.msn = uint32(d.uint16())
}

func (d *decoder) readIPv4Dynamic(ip header.IPv4, i, first uint8) {
	ip.SetFlags(flag[uint16](first&dynamicDF != 0, header.IPv4DontFragment))
	behavior := idBehavior(first & 3)
	var id uint16
	if behavior != idZero {
		id = d.uint16()
	}
	if i == d.innermost {
		d.idBehavior = behavior
		d.id = id
		return
	}
	// Section 6.3.3 keeps the sequential behaviors for the innermost header.
	d.require(!behavior.sequential())
	d.zeroIDs |= flag(behavior == idZero, uint16(1)<<i)
	ip.SetID(id)
}

func (d *decoder) readRTPDynamic() {
	rtp := d.rtpHeader(d.headers())
	first := d.flags(0x80)
	d.ratio = reorderRatio(first >> dynamicRTPRatioShift & 3)
	setRTPFlags(rtp, first)
	d.fill(rtp[1:header.RTPSSRC])
	d.marker = rtp.Marker()
	d.msn = uint32(rtp.Sequence())
	d.ts = rtp.Timestamp()
	d.tsStride = defaultTSStride
	if first&dynamicTSStride != 0 {
		d.tsStride = d.sdvl(4).bits
	}
	if first&dynamicTimeStride != 0 {
		d.timeStride = d.sdvl(4).bits
	}
	if first&dynamicList != 0 {
		d.readList(true)
	} else {
		d.resizeList(0)
	}
}
