package header

// Types of hop-by-hop and destination options.
const (
	IPv6OptionPad1        = 0
	IPv6OptionPadN        = 1
	IPv6OptionHomeAddress = 0xc9 // RFC 6275 section 6.3
)

// ExtensionFixedLen covers the Next Header and length fields of an extension header.
const ExtensionFixedLen = 2

// Body returns what follows the length field: in an options header, the options.
func (b Extension) Body() []byte { return b[ExtensionFixedLen:b.Len()] }

// Reserved returns the octet that other extension headers use for their length.
func (b Fragment) Reserved() uint8 { return b[1] }

// IPv6Option is one whole hop-by-hop or destination option (RFC 8200 section 4.2).
type IPv6Option []byte

func (b IPv6Option) Type() uint8  { return b[0] }
func (b IPv6Option) Data() []byte { return b[min(2, len(b)):] }

// CutIPv6Option splits off the first option. It returns nil if there is no whole one.
func CutIPv6Option(options []byte) (first IPv6Option, rest []byte) {
	n := 1
	if len(options) == 0 || options[0] != IPv6OptionPad1 {
		if len(options) < 2 || 2+int(options[1]) > len(options) {
			return nil, nil
		}
		n = 2 + int(options[1])
	}
	return options[:n], options[n:]
}

// AppendIPv6Padding appends one Pad1 or PadN option of n octets, or nothing if n is 0.
func AppendIPv6Padding(b []byte, n int) []byte {
	switch n {
	case 0:
		return b
	case 1:
		return append(b, IPv6OptionPad1)
	}
	b = append(b, IPv6OptionPadN, uint8(n-2))
	for range n - 2 {
		b = append(b, 0)
	}
	return b
}

// HomeAddress returns the address in the Home Address option of a Destination Options header, or nil.
func (b Extension) HomeAddress() []byte {
	for option, rest := CutIPv6Option(b.Body()); option != nil; option, rest = CutIPv6Option(rest) {
		if option.Type() == IPv6OptionHomeAddress && len(option.Data()) == 16 {
			return option.Data()
		}
	}
	return nil
}
