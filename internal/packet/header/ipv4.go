package header

// IPv4Len is the length of an IPv4 header without options.
const IPv4Len = 20

// Bits of the IPv4 flags and fragment offset field.
const (
	IPv4Reserved      = 0x8000
	IPv4DontFragment  = 0x4000
	IPv4MoreFragments = 0x2000
	IPv4OffsetMask    = 0x1fff
)

// Offsets of the IPv4 fields.
const (
	IPv4TOS         = 1
	IPv4TotalLen    = 2
	IPv4ID          = 4
	IPv4Flags       = 6
	IPv4TTL         = 8
	IPv4Protocol    = 9
	IPv4Checksum    = 10
	IPv4Source      = 12
	IPv4Destination = 16
)

// IPv4 is an IPv4 header and what follows it (RFC 791).
type IPv4 []byte

// Valid reports whether b holds a whole IPv4 packet. It does not look at the checksum.
func (b IPv4) Valid() bool {
	return len(b) >= IPv4Len && b[0]>>4 == 4 && b.HeaderLen() >= IPv4Len &&
		b.HeaderLen() <= b.TotalLen() && b.TotalLen() <= len(b)
}

func (b IPv4) HeaderLen() int       { return int(b[0]&0x0f) * 4 }
func (b IPv4) TOS() uint8           { return b[IPv4TOS] }
func (b IPv4) TotalLen() int        { return int(be.Uint16(b[IPv4TotalLen:])) }
func (b IPv4) ID() uint16           { return be.Uint16(b[IPv4ID:]) }
func (b IPv4) Flags() uint16        { return be.Uint16(b[IPv4Flags:]) }
func (b IPv4) DontFragment() bool   { return b.Flags()&IPv4DontFragment != 0 }
func (b IPv4) IsFragment() bool     { return b.Flags()&(IPv4MoreFragments|IPv4OffsetMask) != 0 }
func (b IPv4) TTL() uint8           { return b[IPv4TTL] }
func (b IPv4) Protocol() uint8      { return b[IPv4Protocol] }
func (b IPv4) Checksum() uint16     { return be.Uint16(b[IPv4Checksum:]) }
func (b IPv4) Source() [4]byte      { return [4]byte(b[IPv4Source:]) }
func (b IPv4) Destination() [4]byte { return [4]byte(b[IPv4Destination:]) }
func (b IPv4) Addresses() []byte    { return b[IPv4Source:IPv4Len] }
func (b IPv4) Payload() []byte      { return b[b.HeaderLen():b.TotalLen()] }

func (b IPv4) SetHeaderLen(n int)   { b[0] = 4<<4 | uint8(n/4) }
func (b IPv4) SetTOS(v uint8)       { b[IPv4TOS] = v }
func (b IPv4) SetTotalLen(n int)    { be.PutUint16(b[IPv4TotalLen:], uint16(n)) }
func (b IPv4) SetID(v uint16)       { be.PutUint16(b[IPv4ID:], v) }
func (b IPv4) SetFlags(v uint16)    { be.PutUint16(b[IPv4Flags:], v) }
func (b IPv4) SetTTL(v uint8)       { b[IPv4TTL] = v }
func (b IPv4) SetProtocol(v uint8)  { b[IPv4Protocol] = v }
func (b IPv4) SetChecksum(v uint16) { be.PutUint16(b[IPv4Checksum:], v) }

// ComputeChecksum returns the header checksum that a decompressor would infer.
// Compare it with Checksum: summing the whole header also accepts 0xffff for
// 0x0000, and such a header would not be restored exactly.
func (b IPv4) ComputeChecksum() uint16 {
	_ = b[IPv4Len-1]
	sum := uint64(be.Uint32(b)) + uint64(be.Uint32(b[IPv4ID:])) + uint64(be.Uint16(b[IPv4TTL:])) +
		uint64(be.Uint32(b[IPv4Source:])) + uint64(be.Uint32(b[IPv4Destination:]))
	if n := b.HeaderLen(); n > IPv4Len {
		sum = Sum(sum, b[IPv4Len:n])
	}
	return ^Fold(sum)
}
