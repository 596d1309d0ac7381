package header

import "encoding/binary"

const (
	// IEEE802154MaxLen is aMaxPHYPacketSize: the longest frame, with its FCS.
	IEEE802154MaxLen = 127
	// IEEE802154FCSLen is the length of the frame check sequence.
	IEEE802154FCSLen = 2
	// IEEE802154Broadcast is the short address of every device in a PAN.
	IEEE802154Broadcast = 0xffff
	// IEEE802154UnicastLen is the length of the header that AppendIEEE802154Unicast writes.
	IEEE802154UnicastLen = 21
)

// The frame control field. Every field of a frame is little-endian.
const (
	wpanControlLen = 2
	wpanPANLen     = 2

	wpanTypeMask         = 7
	wpanData             = 1
	wpanSecured          = 1 << 3
	wpanPANCompression   = 1 << 6
	wpanNoSequence       = 1 << 8 // since the 2015 edition
	wpanHasElements      = 1 << 9 // likewise
	wpanDestinationShift = 10
	wpanVersionShift     = 12
	wpanSourceShift      = 14

	wpanReservedMode = 1
	wpanShort        = 2
	wpanExtended     = 3

	wpanVersion2015 = 2
)

// Information elements start with a 16-bit descriptor.
const (
	wpanDescriptorLen = 2

	wpanHeaderElementLen  = 0x007f
	wpanHeaderEnd1        = 0x7e << 7 // payload elements follow
	wpanHeaderEnd2        = 0x7f << 7 // the payload follows
	wpanPayloadElementLen = 0x07ff
	wpanPayloadEnd        = 0xf800
)

var wpanAddressLen = [4]int{wpanShort: 2, wpanExtended: 8}

// IEEE802154 is an IEEE 802.15.4 frame without its FCS.
type IEEE802154 []byte

// Valid reports whether b holds a frame control field.
func (b IEEE802154) Valid() bool     { return len(b) >= wpanControlLen }
func (b IEEE802154) IsData() bool    { return b.control()&wpanTypeMask == wpanData }
func (b IEEE802154) IsSecured() bool { return b.control()&wpanSecured != 0 }
func (b IEEE802154) control() uint16 { return binary.LittleEndian.Uint16(b) }

// IEEE802154Address is an address as a frame holds it: absent, short or extended.
type IEEE802154Address []byte

func (b IEEE802154Address) IsShort() bool    { return len(b) == 2 }
func (b IEEE802154Address) IsExtended() bool { return len(b) == 8 }
func (b IEEE802154Address) Short() uint16    { return binary.LittleEndian.Uint16(b) }
func (b IEEE802154Address) Extended() (eui [8]byte) {
	be.PutUint64(eui[:], binary.LittleEndian.Uint64(b))
	return eui
}

// Split takes an unsecured data frame apart. The payload is nil if the frame is malformed.
func (b IEEE802154) Split() (source, destination IEEE802154Address, payload []byte) {
	control := b.control()
	to, from, version := control>>wpanDestinationShift&3, control>>wpanSourceShift, control>>wpanVersionShift&3
	if to == wpanReservedMode || from == wpanReservedMode || version > wpanVersion2015 {
		return nil, nil, nil
	}
	toAt, fromAt := wpanControlLen, wpanAddressLen[to]
	if version < wpanVersion2015 || control&wpanNoSequence == 0 {
		toAt++
	}
	toPAN, fromPAN := wpanPANs(to, from, version, control&wpanPANCompression != 0)
	if toPAN {
		toAt += wpanPANLen
	}
	if fromAt += toAt; fromPAN {
		fromAt += wpanPANLen
	}
	end := fromAt + wpanAddressLen[from]
	if end > len(b) {
		return nil, nil, nil
	}
	if payload = b[end:]; version == wpanVersion2015 && control&wpanHasElements != 0 {
		payload = wpanSkipElements(payload)
	}
	return IEEE802154Address(b[fromAt:end]), IEEE802154Address(b[toAt : toAt+wpanAddressLen[to]]), payload
}

// PANs returns the PAN identifiers of a frame that Split takes apart. One that is left
// out is the same as the other, and both are 0 if the frame has neither.
func (b IEEE802154) PANs() (source, destination uint16) {
	control := b.control()
	to, from, version := control>>wpanDestinationShift&3, control>>wpanSourceShift, control>>wpanVersionShift&3
	toPAN, fromPAN := wpanPANs(to, from, version, control&wpanPANCompression != 0)
	at := wpanControlLen
	if version < wpanVersion2015 || control&wpanNoSequence == 0 {
		at++
	}
	if !toPAN && !fromPAN {
		return 0, 0
	}
	if !toPAN {
		at += wpanAddressLen[to]
	}
	destination = binary.LittleEndian.Uint16(b[at:])
	if toPAN && fromPAN {
		at += wpanPANLen + wpanAddressLen[to]
	}
	return binary.LittleEndian.Uint16(b[at:]), destination
}

// wpanPANs says which PAN identifiers a frame holds, given its addressing modes.
func wpanPANs(to, from, version uint16, compressed bool) (toPAN, fromPAN bool) {
	switch {
	case version < wpanVersion2015:
		return to != 0, from != 0 && !compressed
	case to == 0 && from == 0:
		return compressed, false
	case to == 0:
		return false, !compressed
	case from == 0, to == wpanExtended && from == wpanExtended:
		return !compressed, false
	}
	return true, !compressed
}

// wpanSkipElements returns what follows the information elements, or nil if one is cut short.
func wpanSkipElements(b []byte) []byte {
	for lengthMask := uint16(wpanHeaderElementLen); len(b) > 0; {
		if len(b) < wpanDescriptorLen {
			return nil
		}
		descriptor := binary.LittleEndian.Uint16(b)
		n := wpanDescriptorLen + int(descriptor&lengthMask)
		if n > len(b) {
			return nil
		}
		b = b[n:]
		switch descriptor &^ lengthMask {
		case wpanHeaderEnd1:
			lengthMask = wpanPayloadElementLen
		case wpanHeaderEnd2, wpanPayloadEnd:
			return b
		}
	}
	return b
}

// AppendIEEE802154Unicast appends the header of a data frame between two extended addresses in one PAN.
func AppendIEEE802154Unicast(b []byte, sequence uint8, pan uint16, destination, source uint64) []byte {
	b = appendWPANStart(b, wpanExtended, sequence, pan)
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(b, destination), source)
}

// AppendIEEE802154Broadcast appends the header of a data frame from an extended address to all of its PAN.
func AppendIEEE802154Broadcast(b []byte, sequence uint8, pan uint16, source uint64) []byte {
	b = appendWPANStart(b, wpanShort, sequence, pan)
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint16(b, IEEE802154Broadcast), source)
}

func appendWPANStart(b []byte, to uint16, sequence uint8, pan uint16) []byte {
	control := wpanData | wpanPANCompression | to<<wpanDestinationShift | wpanExtended<<wpanSourceShift
	return append(b, uint8(control), uint8(control>>8), sequence, uint8(pan), uint8(pan>>8))
}

// CutIEEE802154FCS removes the FCS, a CRC with the polynomial x^16 + x^12 + x^5 + 1, and reports whether it was right.
func CutIEEE802154FCS(b []byte) (frame []byte, ok bool) {
	if len(b) < IEEE802154FCSLen {
		return nil, false
	}
	var crc uint16
	for _, octet := range b {
		octet ^= uint8(crc)
		x := uint16(octet ^ octet<<4)
		crc = crc>>8 ^ x<<8 ^ x<<3 ^ x>>4
	}
	return b[:len(b)-IEEE802154FCSLen], crc == 0
}
