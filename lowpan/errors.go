package lowpan

import "errors"

// Reasons for which a packet is not compressed or not restored.
var (
	// ErrNotIPv6 means that the input to compress is not a whole IPv6 packet.
	ErrNotIPv6 = errors.New("lowpan: not a whole IPv6 packet")
	// ErrChecksum means that a UDP checksum was to be elided but is wrong or zero.
	// RFC 6282 section 4.3.2 has such a packet dropped.
	ErrChecksum = errors.New("lowpan: wrong UDP checksum")
	// ErrTooLong means that a packet exceeds Config.MaxPacketLen, or needs fragments
	// and exceeds MaxFragmentedLen.
	ErrTooLong = errors.New("lowpan: packet too long")
	// ErrNoRoom means that a frame has less room than MinRoom.
	ErrNoRoom = errors.New("lowpan: frame too small for a fragment")
	// ErrMalformed means that a frame is cut short, uses a reserved value or contradicts itself.
	ErrMalformed = errors.New("lowpan: malformed frame")
	// ErrNoContext means that a frame uses a context that is not configured.
	ErrNoContext = errors.New("lowpan: context not configured")
	// ErrNoIntegrityCheck means that a UDP checksum is elided while Config.IntegrityCheck is false.
	ErrNoIntegrityCheck = errors.New("lowpan: UDP checksum elided without another integrity check")
	// ErrUnsupported means that a frame is not 6LoWPAN or uses an encoding that is not
	// implemented. A Decompressor also returns it for a fragment.
	ErrUnsupported = errors.New("lowpan: unsupported dispatch or header")
)
