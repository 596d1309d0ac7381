package wire

// HelloLen is the length of a hello. A later version may append to it.
const HelloLen = 36

// HelloFlags are the requests and statements in a hello.
type HelloFlags uint8

const (
	// Answer asks for a hello in return, at once.
	Answer HelloFlags = 1 << iota
	// Leaving says that the sender is about to stop, and wants no more bundles.
	Leaving
	// Bundling says that the sender is sending bundles.
	Bundling
)

// Hello is how the ends find each other.
type Hello struct {
	Oldest, Newest Format // the format versions that the sender speaks
	Flags          HelloFlags
	Boot           uint64 // random, and new each time that the sender starts
	Heard          uint64 // the Boot of the peer that the sender hears, or 0
	Challenge      uint32 // what a new peer must echo
	Echo           uint32 // the Challenge in the last hello that the sender got
	MTU            uint16
	Contexts       uint32 // a digest of the 6LoWPAN contexts
	Rules          uint32 // a digest of the SCHC rules
}

// Append appends the hello.
func (h *Hello) Append(b []byte) []byte {
	b = append(b, uint8(h.Oldest<<4|h.Newest), uint8(h.Flags))
	b = be.AppendUint64(be.AppendUint64(b, h.Boot), h.Heard)
	b = be.AppendUint32(be.AppendUint32(b, h.Challenge), h.Echo)
	return be.AppendUint32(be.AppendUint32(be.AppendUint16(b, h.MTU), h.Contexts), h.Rules)
}

// ParseHello reads the body of a hello.
func ParseHello(b []byte) (Hello, error) {
	if len(b) < HelloLen {
		return Hello{}, ErrMalformed
	}
	h := Hello{
		Oldest: Format(b[0] >> 4), Newest: Format(b[0] & 0x0f), Flags: HelloFlags(b[1]),
		Boot: be.Uint64(b[2:]), Heard: be.Uint64(b[10:]),
		Challenge: be.Uint32(b[18:]), Echo: be.Uint32(b[22:]),
		MTU: be.Uint16(b[26:]), Contexts: be.Uint32(b[28:]), Rules: be.Uint32(b[32:]),
	}
	if h.Boot == 0 || h.Oldest > h.Newest {
		return Hello{}, ErrMalformed
	}
	return h, nil
}
