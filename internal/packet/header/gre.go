package header

// GRELen is the length of a GRE header without optional fields.
const GRELen = 4

// Bits of the first GRE word.
const (
	GREChecksumPresent = 0x8000
	GREKeyPresent      = 0x2000
	GRESequencePresent = 0x1000
)

// GRE is a generic routing encapsulation header (RFC 2784 and RFC 2890).
type GRE []byte

// Valid reports whether b holds a whole version 0 header with no reserved flag set.
func (b GRE) Valid() bool {
	return len(b) >= GRELen && b.Flags()&^(GREChecksumPresent|GREKeyPresent|GRESequencePresent) == 0 &&
		b.Len() <= len(b)
}

func (b GRE) Flags() uint16     { return be.Uint16(b) }
func (b GRE) Protocol() uint16  { return be.Uint16(b[2:]) }
func (b GRE) HasChecksum() bool { return b.Flags()&GREChecksumPresent != 0 }
func (b GRE) HasKey() bool      { return b.Flags()&GREKeyPresent != 0 }
func (b GRE) HasSequence() bool { return b.Flags()&GRESequencePresent != 0 }

// KeyOffset is where the key is, or would be.
func (b GRE) KeyOffset() int { return GRELen + 4*int(b[0]>>7) }

// SequenceOffset is where the sequence number is, or would be.
func (b GRE) SequenceOffset() int { return b.KeyOffset() + 4*int(b[0]>>5&1) }

// Len is the length of the header with its optional fields.
func (b GRE) Len() int { return b.SequenceOffset() + 4*int(b[0]>>4&1) }
