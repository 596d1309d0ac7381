package wire

// BareHeaderLen is the length of the header of a link frame inside a seal. The seal does
// the work of the check value, a datagram needs no padding, and a sealed link has one lane.
const BareHeaderLen = 5

// bareChannels is how many channels a sealed link has: one for each class of traffic.
const bareChannels = 2

// AppendBare appends the header and the body, as they go inside a seal.
func (h Header) AppendBare(b, body []byte) []byte {
	b = append(b, uint8(h.Format)<<5|uint8(h.Type), h.Channel, h.Generation)
	return append(be.AppendUint16(b, h.Sequence), body...)
}

// ParseBare returns the header and the body of a link frame that came inside a seal.
func ParseBare(message []byte) (Header, []byte, error) {
	if len(message) < BareHeaderLen {
		return Header{}, nil, ErrMalformed
	}
	h := Header{
		Format: Format(message[0] >> 5), Type: Type(message[0] & 0x0f), Lanes: 1,
		Channel: message[1], Generation: message[2], Sequence: be.Uint16(message[3:]),
	}
	switch {
	case h.Format < Format1, h.Format > Newest, h.Type == TypeHello && h.Format != Format1:
		return Header{}, nil, ErrVersion
	case message[0]&keyedBit != 0, h.Type > TypeFeedback && !h.Type.IsBundle():
		return Header{}, nil, ErrMalformed
	case h.Channel >= bareChannels && (h.Channel != PathChannel || h.Type != TypeFeedback):
		return Header{}, nil, ErrMalformed
	}
	return h, message[BareHeaderLen:], nil
}
