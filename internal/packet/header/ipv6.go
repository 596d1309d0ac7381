package header

// IPv6Len is the length of the fixed IPv6 header.
const IPv6Len = 40

// Offsets of the IPv6 fields.
const (
	IPv6PayloadLen  = 4
	IPv6NextHeader  = 6
	IPv6HopLimit    = 7
	IPv6Source      = 8
	IPv6Destination = 24
)

// IPv6 is an IPv6 header and what follows it (RFC 8200).
type IPv6 []byte

// Valid reports whether b holds a whole IPv6 packet.
func (b IPv6) Valid() bool {
	return len(b) >= IPv6Len && b[0]>>4 == 6 && IPv6Len+b.PayloadLen() <= len(b)
}

func (b IPv6) TrafficClass() uint8   { return uint8(be.Uint16(b) >> 4) }
func (b IPv6) FlowLabel() uint32     { return be.Uint32(b) & 0xfffff }
func (b IPv6) PayloadLen() int       { return int(be.Uint16(b[IPv6PayloadLen:])) }
func (b IPv6) NextHeader() uint8     { return b[IPv6NextHeader] }
func (b IPv6) HopLimit() uint8       { return b[IPv6HopLimit] }
func (b IPv6) Source() [16]byte      { return [16]byte(b[IPv6Source:]) }
func (b IPv6) Destination() [16]byte { return [16]byte(b[IPv6Destination:]) }
func (b IPv6) Addresses() []byte     { return b[IPv6Source:IPv6Len] }
func (b IPv6) Payload() []byte       { return b[IPv6Len : IPv6Len+b.PayloadLen()] }

// SetFlow writes the first word: version, traffic class and flow label.
func (b IPv6) SetFlow(class uint8, label uint32) {
	be.PutUint32(b, 6<<28|uint32(class)<<20|label&0xfffff)
}
func (b IPv6) SetPayloadLen(n int)   { be.PutUint16(b[IPv6PayloadLen:], uint16(n)) }
func (b IPv6) SetNextHeader(v uint8) { b[IPv6NextHeader] = v }
func (b IPv6) SetHopLimit(v uint8)   { b[IPv6HopLimit] = v }

// Extension is a hop-by-hop, routing, destination options or mobility header.
type Extension []byte

// Valid reports whether b holds the whole header.
func (b Extension) Valid() bool           { return len(b) >= 2 && b.Len() <= len(b) }
func (b Extension) NextHeader() uint8     { return b[0] }
func (b Extension) Len() int              { return (int(b[1]) + 1) * 8 }
func (b Extension) SetNextHeader(v uint8) { b[0] = v }

// FragmentLen is the length of an IPv6 fragment header.
const FragmentLen = 8

// Fragment is an IPv6 fragment header.
type Fragment []byte

func (b Fragment) NextHeader() uint8 { return b[0] }
func (b Fragment) Offset() int       { return int(be.Uint16(b[2:]) &^ 7) }
func (b Fragment) More() bool        { return b[3]&1 != 0 }
func (b Fragment) ID() uint32        { return be.Uint32(b[4:]) }
