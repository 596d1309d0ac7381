package wire

// Format is a version of the link format. The formats share the header, the
// hello and the feedback frame, and differ in the items of a bundle.
type Format uint8

// The formats that this package speaks. A hello always has the header of Format1.
const (
	Format1 Format = 1
	Format2 Format = 2
	Newest         = Format2
)

const (
	// HeaderLen is the length of the header that starts every link frame.
	HeaderLen = 8
	// MinPayload is the least that an Ethernet frame holds. A link frame is
	// padded to it before it is checked, so that no port pads it afterwards.
	MinPayload = 46
	// TrailerLen is what authentication adds to the end of a frame.
	TrailerLen = 24
	// MaxLanes is the most shards that one end can send from.
	MaxLanes = 16

	keyedBit    = 0x10
	checkOffset = 6
)

// Type says what a link frame holds.
type Type uint8

// A bundle's type is TypeBundle with any of the three flags.
const (
	TypeHello    Type = 0
	TypeFeedback Type = 1
	TypeBundle   Type = 8

	More      Type = 1 // the bundle goes on in the next frame
	Continued Type = 2 // the bundle began in an earlier frame
	Careful   Type = 4 // each record has its own check value
)

// IsBundle reports whether the frame holds a bundle or a part of one.
func (t Type) IsBundle() bool { return t&TypeBundle != 0 }

// Header starts every link frame. In feedback, Lane, Channel and Generation
// name the channel that the feedback is about.
type Header struct {
	Format     Format
	Type       Type
	Keyed      bool
	Lanes      uint8 // 1 to MaxLanes
	Lane       uint8
	Channel    uint8
	Generation uint8
	Sequence   uint16
}

// Append appends the header and the body, padded and checked. A keyed frame
// still lacks its trailer.
func (h Header) Append(b, body []byte) []byte {
	start := len(b)
	first := uint8(h.Format)<<5 | uint8(h.Type)
	least := MinPayload
	if h.Keyed {
		first |= keyedBit
		least -= TrailerLen
	}
	b = append(b, first, (h.Lanes-1)<<4|h.Lane, h.Channel, h.Generation)
	b = be.AppendUint16(b, h.Sequence)
	b = be.AppendUint16(b, 0)
	b = append(b, body...)
	for len(b)-start < least {
		b = append(b, 0)
	}
	be.PutUint16(b[start+checkOffset:], frameCheck(b[start:]))
	return b
}

// Parse checks the payload of a link frame, and returns its header and its body with any padding.
func Parse(payload []byte) (Header, []byte, error) {
	if len(payload) < MinPayload {
		return Header{}, nil, ErrMalformed
	}
	h := Header{
		Format: Format(payload[0] >> 5), Type: Type(payload[0] & 0x0f), Keyed: payload[0]&keyedBit != 0,
		Lanes: payload[1]>>4 + 1, Lane: LaneOf(payload),
		Channel: payload[2], Generation: payload[3], Sequence: be.Uint16(payload[4:]),
	}
	if h.Keyed {
		payload = payload[:len(payload)-TrailerLen]
	}
	switch {
	case be.Uint16(payload[checkOffset:]) != frameCheck(payload):
		return Header{}, nil, ErrMalformed
	case h.Format < Format1, h.Format > Newest, h.Type == TypeHello && h.Format != Format1:
		return Header{}, nil, ErrVersion
	case h.Lane >= h.Lanes, h.Type > TypeFeedback && !h.Type.IsBundle():
		return Header{}, nil, ErrMalformed
	}
	return h, payload[HeaderLen:], nil
}

func frameCheck(payload []byte) uint16 {
	return uint16(Checksum(Checksum(0, payload[:checkOffset]), payload[HeaderLen:]))
}

// LaneOf returns the lane in a link frame's payload, without checking the frame.
func LaneOf(payload []byte) uint8 {
	if len(payload) < 2 {
		return 0
	}
	return payload[1] & 0x0f
}
