package tcp

import "github.com/hcappliance/hcappliance/internal/packet/header"

// This file has the base header co_common (section 8.2).

// The flags of its five fixed octets, a group for each.
const (
	typeCommon     = 0xfa
	commonOuterTTL = 0x01

	commonACK = 0x80
	commonPSH = 0x40

	commonStride = 0x08
	commonWindow = 0x04
	commonLongID = 0x02
	commonUrgent = 0x01

	commonReserved = 0x80
	commonECNUsed  = 0x40
	commonDSCP     = 0x20
	commonTTL      = 0x10
	commonList     = 0x08
	commonURG      = 0x01

	commonDF = 0x80
)

const commonLen = 5

var commonMSN, commonShortID = newLSB(4, 4), newLSB(8, 3)

func (e *encoder) appendCommon(dst []byte, crc uint8) []byte {
	ip, b, stale := e.innerIP(), e.segment(), e.stale
	withWindow := e.spans.window != span{}
	longID := e.behavior.sequential() && (stale.has(changeBehavior) || !commonShortID.fits(e.spans.idOffset))

	dst = e.cids.Append(dst, e.cid, typeCommon|flag(stale.has(changeOuterTTL), commonOuterTTL))
	indicators := len(dst) + 1
	dst = append(dst,
		flag(e.flags&header.TCPAck != 0, commonACK)|flag(e.flags&header.TCPPsh != 0, commonPSH)|
			rsfIndex(e.flags)<<4|uint8(e.msn&0x0f),
		flag(stale.has(changeStride), commonStride)|flag(withWindow, commonWindow)|flag(longID, commonLongID)|
			flag(stale.has(changeUrgent), commonUrgent),
		flag(e.ecnUsed, commonECNUsed)|flag(stale.has(changeDSCP), commonDSCP)|flag(stale.has(changeTTL), commonTTL)|
			flag(stale.has(changeList), commonList)|uint8(e.behavior)<<1|flag(e.flags&header.TCPUrg != 0, commonURG),
		flag(ip.df(), commonDF)|crc)

	dst, seqIndicator := appendVariable32(dst, e.seq, e.spans.seq)
	dst, ackIndicator := appendVariable32(dst, e.ack, e.spans.ack)
	dst[indicators] |= seqIndicator<<6 | ackIndicator<<4
	if stale.has(changeStride) {
		dst = be.AppendUint16(dst, e.stride)
	}
	dst = appendIf(dst, withWindow, windowField(b))
	if longID {
		dst = be.AppendUint16(dst, ip.id())
	} else if e.behavior.sequential() {
		dst = append(dst, uint8(e.idOffset))
	}
	dst = appendIf(dst, stale.has(changeUrgent), urgentField(b))
	if stale.has(changeDSCP) {
		dst = append(dst, ip.tos()&^ecnMask)
	}
	dst = appendIf(dst, stale.has(changeTTL), ip.ttl())
	if stale.has(changeList) {
		dst = e.appendList(dst, false)
	}
	return dst
}

// common reads a CO header that starts with co_common, and returns its CRC.
func (d *decoder) common(first uint8) uint8 {
	ip, b, lastMSN, fixed := d.innerIP(), d.segment(), d.msn, d.take(commonLen-1)
	flags, indicators, presence, last := fixed[0], fixed[1], fixed[2], fixed[3]
	d.require(presence&commonReserved == 0)
	d.msn = uint16(commonMSN.decode(uint32(flags), uint32(lastMSN)))
	d.ecnUsed = presence&commonECNUsed != 0
	if ip.v4() {
		d.behavior = behavior(presence >> 1 & 3)
	}
	setControlFlags(b, presence&commonURG != 0, flags&commonACK != 0, flags&commonPSH != 0, flags>>4)
	ip.setDF(last&commonDF != 0)

	b.SetSequence(d.variable32(indicators>>6, b.Sequence()))
	b.SetAckNumber(d.variable32(indicators>>4&3, b.AckNumber()))
	if indicators&commonStride != 0 {
		d.stride = d.uint16()
	}
	d.fillIf(indicators&commonWindow != 0, windowField(b))
	switch {
	case !d.behavior.sequential():
	case indicators&commonLongID != 0:
		header.IPv4(ip).SetID(d.uint16())
	default:
		header.IPv4(ip).SetID(d.behavior.nextID(commonShortID, uint32(d.uint8()), ip.id(), lastMSN, d.msn))
	}
	d.fillIf(indicators&commonUrgent != 0, urgentField(b))
	if presence&commonDSCP != 0 {
		dscp := d.uint8()
		d.require(dscp&ecnMask == 0)
		ip.setTOS(dscp | ip.tos()&ecnMask)
	}
	d.fillIf(presence&commonTTL != 0, ip.ttl())
	if presence&commonList != 0 {
		d.compressedList()
	}
	d.irregularChain(first&commonOuterTTL != 0)
	return last &^ commonDF
}
