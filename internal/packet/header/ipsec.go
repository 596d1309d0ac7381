package header

// ESPLen is the length of the part of an ESP header that is never encrypted.
const ESPLen = 8

// ESP is an encapsulating security payload header (RFC 4303).
type ESP []byte

func (b ESP) SPI() uint32          { return be.Uint32(b) }
func (b ESP) Sequence() uint32     { return be.Uint32(b[4:]) }
func (b ESP) SetSequence(v uint32) { be.PutUint32(b[4:], v) }

// AHLen is the length of an authentication header without its ICV.
const AHLen = 12

// AH is an authentication header (RFC 4302).
type AH []byte

// Valid reports whether b holds the whole header.
func (b AH) Valid() bool          { return len(b) >= AHLen && b.Len() >= AHLen && b.Len() <= len(b) }
func (b AH) NextHeader() uint8    { return b[0] }
func (b AH) Len() int             { return (int(b[1]) + 2) * 4 }
func (b AH) Reserved() uint16     { return be.Uint16(b[2:]) }
func (b AH) SPI() uint32          { return be.Uint32(b[4:]) }
func (b AH) Sequence() uint32     { return be.Uint32(b[8:]) }
func (b AH) ICV() []byte          { return b[AHLen:b.Len()] }
func (b AH) SetSequence(v uint32) { be.PutUint32(b[8:], v) }
