package header

// MinimalEncapLen is the length of a minimal forwarding header without the original source address.
const MinimalEncapLen = 8

// MinimalEncap is a minimal forwarding header (RFC 2004).
type MinimalEncap []byte

// Valid reports whether b holds the whole header.
func (b MinimalEncap) Valid() bool { return len(b) >= MinimalEncapLen && b.Len() <= len(b) }

// Len is the length of the header, with the original source address if the S bit is set.
func (b MinimalEncap) Len() int { return MinimalEncapLen + 4*int(b[1]>>7) }
