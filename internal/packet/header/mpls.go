package header

// MPLSLen is the length of a label stack entry, and of a pseudowire control word.
const MPLSLen = 4

// MPLS is a label stack entry (RFC 3032).
type MPLS []byte

func (b MPLS) Bottom() bool { return b[2]&1 != 0 }

// ControlWordSequence is the offset of a control word's sequence number.
const ControlWordSequence = 2

// ControlWord is a pseudowire control word (RFC 4385).
type ControlWord []byte

// Valid reports whether b starts with a control word, by its first nibble.
func (b ControlWord) Valid() bool { return len(b) >= MPLSLen && b[0]>>4 == 0 }

// Sequence is 0 on a pseudowire that does not number its frames.
func (b ControlWord) Sequence() uint16 { return be.Uint16(b[ControlWordSequence:]) }
