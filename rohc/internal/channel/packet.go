package channel

// Packet types that the framework reserves (RFC 5795 section 5.2).
const (
	TypePadding  = 0xe0 // with a CID in its low four bits, Add-CID
	TypeFeedback = 0xf0 // the low three bits are the Code
	TypeIRDyn    = 0xf8
	TypeIR       = 0xfc // the low bit belongs to the profile
	TypeSegment  = 0xfe // the low bit marks the final segment
)

// The highest CID of each size.
const (
	MaxSmallCID = 15
	MaxLargeCID = 1<<14 - 1
)

// CIDs says how a channel writes a CID (RFC 5795 section 5.2.1.3).
type CIDs struct{ Large bool }

// Append appends the first octet of a header with the CID before or after it.
func (c CIDs) Append(dst []byte, cid int, first byte) []byte {
	switch {
	case c.Large && cid > 0x7f:
		return append(dst, first, 0x80|byte(cid>>8), byte(cid))
	case c.Large:
		return append(dst, first, byte(cid))
	case cid != 0:
		return append(dst, TypePadding|byte(cid), first)
	}
	return append(dst, first)
}

// Packet is a ROHC header and its payload, with the CID read.
type Packet struct {
	// Raw starts at the Add-CID octet if there is one, as an IR CRC does.
	Raw []byte
	CID int
	// Type is the first octet of the header.
	Type byte
	// Offset is where in Raw the header goes on after Type and the CID.
	Offset uint8
}

// Body returns what follows the first octet and the CID.
func (p *Packet) Body() []byte { return p.Raw[p.Offset:] }

// IsIR reports whether p is an IR packet of either kind.
func (p *Packet) IsIR() bool { return p.Type&^1 == TypeIR }

// NamesProfile reports whether p is an IR or IR-DYN packet. The framework has
// checked that the Body of such a packet holds the Profile and CRC octets.
func (p *Packet) NamesProfile() bool { return p.IsIR() || p.Type == TypeIRDyn }

// Parse reads the CID of a header that no padding or feedback precedes.
func (c CIDs) Parse(b []byte) (p Packet, ok bool) {
	if len(b) == 0 {
		return p, false
	}
	p = Packet{Raw: b, Type: b[0], Offset: 1}
	if c.Large {
		cid, n := largeCID(b[1:])
		p.CID, p.Offset = cid, uint8(1+n)
		return p, n > 0 && startsHeader(p.Type)
	}
	if isAddCID(b[0]) && len(b) > 1 {
		p.CID, p.Type, p.Offset = int(b[0]&0x0f), b[1], 2
	}
	return p, startsHeader(p.Type)
}

// Cut is Parse for a caller that will take only a first octet below
// TypePadding. For a malformed CID it returns TypePadding.
func (c CIDs) Cut(b []byte) (first byte, cid int, body []byte) {
	switch {
	case len(b) < 3:
	case !c.Large && b[0]&0xf0 == TypePadding:
		return b[1], int(b[0] & 0x0f), b[2:]
	case !c.Large:
		return b[0], 0, b[1:]
	case b[1] < 0x80:
		return b[0], int(b[1]), b[2:]
	case b[1] < 0xc0:
		return b[0], int(b[1]&0x3f)<<8 | int(b[2]), b[3:]
	}
	return TypePadding, 0, nil
}

func isAddCID(octet byte) bool { return octet > TypePadding && octet < TypeFeedback }

func startsHeader(octet byte) bool {
	return octet < TypePadding || octet >= TypeIRDyn && octet < TypeSegment
}

// largeCID returns the CID at the start of b and its length, which is 0 if there is none.
func largeCID(b []byte) (cid, n int) {
	switch {
	case len(b) >= 1 && b[0] < 0x80:
		return int(b[0]), 1
	case len(b) >= 2 && b[0] < 0xc0:
		return int(b[0]&0x3f)<<8 | int(b[1]), 2
	}
	return 0, 0
}
