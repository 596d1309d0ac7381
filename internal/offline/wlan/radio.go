package wlan

import "encoding/binary"

var le = binary.LittleEndian

// Radio is what a radio header says about the frame that follows it.
type Radio struct {
	HasFCS  bool
	Damaged bool // the receiver found the FCS wrong
	Padded  bool // the body starts at a multiple of four bytes
}

// CutRadiotap removes a radiotap header. The frame is nil if the header is malformed.
func CutRadiotap(b []byte) (frame []byte, radio Radio) {
	const (
		fixedLen = 8 // version, padding, length, and the first word of presence bits
		timerLen = 8

		hasTimer    = 1 << 0
		hasFlags    = 1 << 1
		hasNextWord = 1 << 31

		flagFCS     = 0x10
		flagPadded  = 0x20
		flagDamaged = 0x40
	)
	if len(b) < fixedLen || b[0] != 0 {
		return nil, radio
	}
	end := int(le.Uint16(b[2:]))
	if end < fixedLen || end > len(b) {
		return nil, radio
	}
	at := fixedLen
	for at+4 <= end && le.Uint32(b[at-4:])&hasNextWord != 0 {
		at += 4
	}
	present := le.Uint32(b[4:])
	if present&hasTimer != 0 {
		at = roundUp(at, timerLen) + timerLen
	}
	if present&hasFlags != 0 && at < end {
		radio = Radio{HasFCS: b[at]&flagFCS != 0, Damaged: b[at]&flagDamaged != 0, Padded: b[at]&flagPadded != 0}
	}
	return b[end:], radio
}

// CutPPI removes a Per-Packet Information header, which can precede a frame of
// any link type. The frame is nil if the header is malformed.
func CutPPI(b []byte) (frame []byte, linkType uint16, radio Radio) {
	const (
		fixedLen       = 8 // version, flags, length, link type
		fieldHeaderLen = 4 // type, length
		isAligned      = 1

		commonField = 2
		flagsAt     = 8
		flagFCS     = 0x01
		flagDamaged = 0x04 | 0x08 // a wrong FCS, or an error of the PHY
	)
	if len(b) < fixedLen || b[0] != 0 {
		return nil, 0, radio
	}
	end := int(le.Uint16(b[2:]))
	if end < fixedLen || end > len(b) {
		return nil, 0, radio
	}
	for at := fixedLen; at+fieldHeaderLen <= end; {
		kind, length := le.Uint16(b[at:]), int(le.Uint16(b[at+2:]))
		at += fieldHeaderLen
		if kind == commonField && length > flagsAt && at+length <= end {
			flags := b[at+flagsAt]
			radio = Radio{HasFCS: flags&flagFCS != 0, Damaged: flags&flagDamaged != 0}
		}
		at += length
		if b[1]&isAligned != 0 {
			at = roundUp(at, 4)
		}
	}
	return b[end:], le.Uint16(b[4:]), radio
}

// CutPrism removes a Prism or an AVS header, which are found under each other's
// link types. Both have their length in the second word, in either byte order.
// It returns nil if the header is malformed.
func CutPrism(b []byte) []byte {
	const fixedLen = 8
	if len(b) < fixedLen {
		return nil
	}
	end := min(le.Uint32(b[4:]), binary.BigEndian.Uint32(b[4:]))
	if end < fixedLen || end > uint32(len(b)) {
		return nil
	}
	return b[end:]
}

func roundUp(n, multiple int) int { return (n + multiple - 1) / multiple * multiple }
