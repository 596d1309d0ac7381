package header

// Routing types whose layout is known.
const (
	routingSource   = 0 // RFC 2460 section 4.4
	routingMobile   = 2 // RFC 6275 section 6.4
	routingRPL      = 3 // RFC 6554 section 3
	routingSegments = 4 // RFC 8754 section 2

	routingFixedLen = 8
)

// Routing is one whole IPv6 routing header.
type Routing []byte

func (b Routing) Type() uint8       { return b[2] }
func (b Routing) SegmentsLeft() int { return int(b[3]) }

// FinalDestination returns the address that a pseudo-header uses (RFC 8200
// section 8.1), given the one in the IPv6 header. It fails for an unknown type.
func (b Routing) FinalDestination(current [16]byte) (final [16]byte, ok bool) {
	addresses := b[routingFixedLen:]
	elided, end := 0, len(addresses)
	switch {
	case b.SegmentsLeft() == 0:
		return current, true
	case b.Type() == routingSource, b.Type() == routingMobile:
	case b.Type() == routingRPL:
		cmprE, pad := int(b[4]&0x0f), int(b[5]>>4)
		elided, end = cmprE, end-pad
	case b.Type() == routingSegments:
		end = min(end, len(final)) // the list is in reverse
	default:
		return final, false
	}
	start := end - (len(final) - elided)
	if start < 0 {
		return final, false
	}
	final = current
	copy(final[elided:], addresses[start:end])
	return final, true
}
