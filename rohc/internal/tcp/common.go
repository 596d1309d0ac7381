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

var commonMSN, commonShortID = lsb{1<<4 - 1, 4}, lsb{1<<8 - 1, 3}

// commonFlags has the bits of the second and fourth octets of co_common that each combination of TCP flags gives.
var commonFlags = func() (table [64]uint32) {
	for i := range table {
		flags := uint8(i)
		table[i] = uint32(flag(flags&header.TCPAck != 0, commonACK)|flag(flags&header.TCPPsh != 0, commonPSH)|rsfIndex(flags)<<4)<<24 |
			uint32(flag(flags&header.TCPUrg != 0, commonURG))<<8
	}
	return table
}()

// A run is up to eight octets that are put together in a register.
type run struct {
	word uint64
	bits uint8
}

// with adds the low bits of v, 32 at most.
func (r run) with(v uint32, bits uint8) run {
	return run{r.word<<(bits&63) | uint64(v)&(1<<(bits&63)-1), r.bits + bits}
}

func (r run) appendTo(dst []byte) []byte {
	return be.AppendUint64(dst, r.word<<(-r.bits&63))[:len(dst)+int(r.bits/8)]
}

func (e *encoder) appendCommon(dst []byte, crc uint8) []byte {
	stale := e.stale
	seq, ack := variableIndicator(e.spans.seq), variableIndicator(e.spans.ack)
	numbers := run{}.with(e.seq, 8*variableLength32[seq&3].octets).with(e.ack, 8*variableLength32[ack&3].octets)
	indicators, presence := seq<<6|ack<<4, flag(e.ecnUsed, commonECNUsed)|uint8(e.behavior)<<1
	var rest run
	if stale.has(changeStride) {
		indicators, rest = indicators|commonStride, run{uint64(e.stride), 16}
	}
	if e.spans.window.moves() {
		indicators, rest = indicators|commonWindow, rest.with(uint32(e.window), 16)
	}
	switch {
	case !e.behavior.sequential():
	case stale.has(changeBehavior) || !commonShortID.fits(e.spans.idOffset):
		indicators, rest = indicators|commonLongID, rest.with(uint32(e.id), 16)
	default:
		rest = rest.with(uint32(e.idOffset), 8)
	}
	seldom := stale.has(changeUrgent | changeDSCP | changeTTL | changeList)
	if seldom {
		indicators |= flag(stale.has(changeUrgent), commonUrgent)
		presence |= flag(stale.has(changeDSCP), commonDSCP) | flag(stale.has(changeTTL), commonTTL) | flag(stale.has(changeList), commonList)
	}
	fixed := commonFlags[e.flags%64] | uint32(e.msn&0x0f)<<24 | uint32(indicators)<<16 | uint32(presence)<<8 | uint32(flag(e.df, commonDF)|crc)
	dst = be.AppendUint32(e.cids.Append(dst, e.cid, typeCommon|flag(stale.has(changeOuterTTL), commonOuterTTL)), fixed)
	if dst = rest.appendTo(numbers.appendTo(dst)); seldom {
		return e.appendSeldomSent(dst)
	}
	return dst
}

// appendSeldomSent appends the last fields of co_common.
func (e *encoder) appendSeldomSent(dst []byte) []byte {
	ip, stale := e.innerIP(), e.stale
	dst = appendIf(dst, stale.has(changeUrgent), urgentField(e.segment()))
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
