package rfc5225

import "github.com/hcappliance/hcappliance/internal/packet/header"

// co_common has one layout in the RTP profiles, and another in the rest.

// Bits of the third octet, above the control CRC.
const (
	commonFlags      = 0x80
	commonTTL        = 0x40
	commonTOS        = 0x20
	commonRatioShift = 3

	commonRTPFlags1 = 0x80
	commonRTPFlags2 = 0x40
	commonScaled    = 0x20
	commonTSStride  = 0x10
	commonRTPLongID = 0x08
)

// Bits of the flag octets, once shifted down to bit 0.
const (
	// These are in profile_2_3_4_flags_enc and profile_8_flags_enc, above ip_id_behavior.
	flagOuter = 0x08
	flagDF    = 0x04

	// These are in profile_1_7_flags1_enc, above df, ip_id_behavior and reorder_ratio.
	flag1Outer = 0x80
	flag1TTL   = 0x40
	flag1TOS   = 0x20

	// These are in profile_1_flags2_enc and profile_7_flags2_enc, above pad_bit and extension.
	flag2List        = 0x10
	flag2PayloadType = 0x08
	flag2TimeStride  = 0x04
)

const (
	commonMSNBits = 8
	commonIDBits  = 8
	// commonLongID is ip_id_indicator outside the RTP profiles, where the marker would be.
	commonLongID = 0x80
)

// placeFlags makes an octet of the n flags that profiles share. UDP-Lite puts
// coverage_behavior below them, and the others put them at the top.
func (s *state) placeFlags(flags uint8, n int) uint8 {
	if s.lite() {
		return flags<<2 | byte(s.coverageBehavior)
	}
	return flags << (8 - n)
}

// readFlags undoes placeFlags.
func (d *decoder) readFlags(n int) uint8 {
	if d.lite() {
		octet := d.flags(0xff << (n + 2))
		d.setCoverageBehavior(octet)
		return octet >> 2
	}
	return d.flags(0xff>>n) >> (8 - n)
}

// idFlags returns df and ip_id_behavior.
func (s *state) idFlags(ip ipHeader) uint8 { return flag[uint8](ip.df(), flagDF) | byte(s.idBehavior) }

func (d *decoder) setIDFlags(flags uint8) {
	behavior := idBehavior(flags & 3)
	if ip := d.inner(d.headers()); ip.isIPv4() {
		d.idBehavior = behavior
		header.IPv4(ip).SetFlags(flag[uint16](flags&flagDF != 0, header.IPv4DontFragment))
	} else {
		d.require(flags&flagDF == 0 && !behavior.sequential())
	}
}

// commonCarries reports whether co_common has enough bits of MSN.
func (s *state) commonCarries(d *deltas) bool {
	return !s.generatedMSN || d.msn.fits(commonMSNBits, s.ratio.offset(commonMSNBits))
}

// needsLongID is ip_id_indicator. Until a new behavior is established there is no offset to build on.
func (s *state) needsLongID(d *deltas) bool {
	// librohc reads the short form with this p in place of 63, so it is sent only where both readings agree.
	const librohcOffset = 3
	short := d.idOffset.fits(commonIDBits, quarter(commonIDBits)) && d.idOffset.fits(commonIDBits, librohcOffset)
	return s.idBehavior.sequential() && (d.changes&changedIDFlags != 0 || !short)
}

// appendCommon appends what follows the first octet of co_common, in a profile without RTP.
func (s *state) appendCommon(dst, h []byte, d *deltas) []byte {
	ip, longID := s.inner(h), s.needsLongID(d)
	hasFlags := d.changes&(changedOuter|changedIDFlags|changedCoverage) != 0
	indicators := flag[uint8](hasFlags, commonFlags) | d.changes.flag(changedTTL, commonTTL) | d.changes.flag(changedTOS, commonTOS)
	dst = append(dst, flag[uint8](longID, commonLongID)|headerCRC(7, h), indicators|byte(s.ratio)<<commonRatioShift|s.controlCRC())
	if hasFlags {
		dst = append(dst, s.placeFlags(d.changes.flag(changedOuter, flagOuter)|s.idFlags(ip), 4))
	}
	dst = appendTOSAndTTL(dst, ip, d.changes)
	if s.esp() {
		dst = s.appendSN(dst, 4, d)
	} else {
		dst = append(dst, byte(s.msn))
	}
	return s.appendID(dst, longID)
}

// readCommon reads what appendCommon writes, and returns outer_ip_flag.
func (d *decoder) readCommon() (outer bool) {
	second, third := d.octet(), d.octet()
	d.noteCRCs(second, third)
	d.ratio = reorderRatio(third >> commonRatioShift & 3)
	if third&commonFlags != 0 {
		flags := d.readFlags(4)
		outer = flags&flagOuter != 0
		d.setIDFlags(flags)
	}
	d.readTOSAndTTL(third&commonTOS != 0, third&commonTTL != 0)
	if d.esp() {
		d.decodeMSN(d.sdvl(4))
	} else {
		d.decodeMSN(lsb{uint32(d.octet()), commonMSNBits})
	}
	d.readID(second&commonLongID != 0)
	return outer
}

// appendRTPCommon appends what follows the first octet of co_common in an RTP profile, without a CSRC list.
func (s *state) appendRTPCommon(dst, h []byte, d *deltas) []byte {
	ip, rtp, changes, longID := s.inner(h), s.rtpHeader(h), d.changes, s.needsLongID(d)
	indicators := changes.flag(changedOuter|changedTTL|changedTOS|changedIDFlags, commonRTPFlags1)
	indicators |= changes.flag(changedList|changedPayloadType|changedRTPFlags|changedCoverage, commonRTPFlags2)
	scaled := d.tsScales && changes&changedStride == 0
	indicators |= flag[uint8](scaled, commonScaled) | changes.flag(changedStride, commonTSStride) | flag[uint8](longID, commonRTPLongID)
	dst = append(dst, rtp[1]&rtpMarker|headerCRC(7, h), indicators|s.controlCRC())
	if indicators&commonRTPFlags1 != 0 {
		flags := changes.flag(changedOuter, flag1Outer) | changes.flag(changedTTL, flag1TTL) | changes.flag(changedTOS, flag1TOS)
		dst = append(dst, flags|s.idFlags(ip)<<2|byte(s.ratio))
	}
	if indicators&commonRTPFlags2 != 0 {
		flags := changes.flag(changedList, flag2List) | changes.flag(changedPayloadType, flag2PayloadType)
		dst = append(dst, s.placeFlags(flags|rtpFlags(rtp), 5))
	}
	dst = appendTOSAndTTL(dst, ip, changes)
	if changes&changedPayloadType != 0 {
		dst = append(dst, rtp.PayloadType())
	}
	dst = s.appendSN(dst, 2, d)
	dst = s.appendID(dst, longID)
	ts, steps := s.ts, d.ts
	if scaled {
		ts, steps = s.ts/s.tsStride, d.scaledTS
	}
	dst = appendSDVL(dst, ts, 4, func(k uint8) bool { return steps.fits(k, quarter(k)) })
	if changes&changedStride != 0 {
		dst = appendStride(dst, s.tsStride)
	}
	return dst
}

// readRTPCommon reads what appendRTPCommon writes and any list, and returns outer_ip_flag.
func (d *decoder) readRTPCommon() (outer bool) {
	rtp := d.rtpHeader(d.headers())
	second, third := d.octet(), d.octet()
	d.noteCRCs(second, third)
	d.marker = second&rtpMarker != 0
	var flags1, flags2 uint8
	if third&commonRTPFlags1 != 0 {
		flags1 = d.octet()
		d.setIDFlags(flags1 >> 2)
		d.ratio = reorderRatio(flags1 & 3)
	}
	if third&commonRTPFlags2 != 0 {
		flags2 = d.readFlags(5)
		setRTPFlags(rtp, flags2)
	}
	d.readTOSAndTTL(flags1&flag1TOS != 0, flags1&flag1TTL != 0)
	if flags2&flag2PayloadType != 0 {
		rtp[1] = d.flags(rtpMarker)
	}
	d.decodeMSN(d.sdvl(2))
	d.readID(third&commonRTPLongID != 0)
	ts := d.sdvl(4)
	if third&commonTSStride != 0 {
		d.require(third&commonScaled == 0)
		d.tsStride = d.sdvl(4).bits
	}
	if flags2&flag2TimeStride != 0 {
		d.timeStride = d.sdvl(4).bits
	}
	if third&commonScaled != 0 {
		d.decodeScaledTS(ts)
	} else {
		d.ts = ts.decode(d.ts, quarter(ts.k))
	}
	if flags2&flag2List != 0 {
		d.readList(false)
	}
	return flags1&flag1Outer != 0
}

func appendTOSAndTTL(dst []byte, ip ipHeader, changes changes) []byte {
	if changes&changedTOS != 0 {
		dst = append(dst, ip.tos())
	}
	if changes&changedTTL != 0 {
		dst = append(dst, ip.ttl())
	}
	return dst
}

func (d *decoder) readTOSAndTTL(hasTOS, hasTTL bool) {
	ip := d.inner(d.headers())
	if hasTOS {
		ip.setTOS(d.octet())
	}
	if hasTTL {
		ip.setTTL(d.octet())
	}
}

// appendSN is sdvl_sn_lsb, for a sequence number of size octets.
func (s *state) appendSN(dst []byte, size int, d *deltas) []byte {
	return appendSDVL(dst, s.msn, size, func(k uint8) bool { return d.msn.fits(k, s.ratio.offset(k)) })
}

// appendID is ip_id_sequential_variable.
func (s *state) appendID(dst []byte, long bool) []byte {
	switch {
	case long:
		return be.AppendUint16(dst, s.id)
	case s.idBehavior.sequential():
		return append(dst, byte(s.idBehavior.idOffset(s.id, s.msn)))
	}
	return dst
}

func (d *decoder) readID(long bool) {
	switch {
	case !d.idBehavior.sequential():
	case long:
		d.id = d.uint16()
	default:
		d.id = d.idBehavior.decodeID(lsb{uint32(d.octet()), commonIDBits}, &d.ref.counters, d.msn)
	}
}
