package header

const (
	// GTPUPort is the UDP port of GTP-U.
	GTPUPort = 2152
	// GTPULen is the length of the mandatory part of a GTP-U header.
	GTPULen = 8
	// GTPUOptionalLen is the length of the sequence number, N-PDU number and next extension type.
	GTPUOptionalLen = 4
	// GTPUPDUSession is the type of the 5G extension header.
	GTPUPDUSession = 0x85
)

// Offsets of the GTP-U fields.
const (
	GTPULength   = 2
	GTPUTEID     = 4
	GTPUSequence = 8
)

// GTPU is a GTP-U header (3GPP TS 29.281).
type GTPU []byte

// Valid reports whether b starts with a version 1 G-PDU, optional fields included.
func (b GTPU) Valid() bool {
	return len(b) >= GTPULen+GTPUOptionalLen && b[0]>>4 == 3 && b[1] == 0xff
}

func (b GTPU) HasOptional() bool { return b[0]&7 != 0 }
func (b GTPU) HasSequence() bool { return b[0]&2 != 0 }
func (b GTPU) HasNPDU() bool     { return b[0]&1 != 0 }

// NextExtension returns the type of the first extension header, or 0.
func (b GTPU) NextExtension() uint8 {
	if b[0]&4 == 0 {
		return 0
	}
	return b[GTPULen+GTPUOptionalLen-1]
}

// GTPUExtension is an extension header: a length, some content and the next type.
type GTPUExtension []byte

// Valid reports whether b holds the whole header.
func (b GTPUExtension) Valid() bool { return len(b) > 0 && b.Len() > 0 && b.Len() <= len(b) }
func (b GTPUExtension) Len() int    { return 4 * int(b[0]) }
func (b GTPUExtension) Next() uint8 { return b[b.Len()-1] }
