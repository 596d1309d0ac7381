package header

const (
	// PPPoELen is the length of a PPPoE session header with the PPP protocol field.
	PPPoELen = 8
	// PPPoELength is the offset of its length field.
	PPPoELength = 4
)

// PPPoE is a PPPoE session header (RFC 2516).
type PPPoE []byte

// Type returns the EtherType that stands for the PPP protocol, or 0 if that is not IP.
func (b PPPoE) Type() uint16 {
	switch be.Uint16(b[6:]) {
	case 0x0021:
		return EtherTypeIPv4
	case 0x0057:
		return EtherTypeIPv6
	}
	return 0
}
