package lowpan

// The Mesh Addressing header (RFC 4944 section 5.2), and the broadcast header
// that may follow it (section 11.1):
//
//	| 1 0 | V | F | Hops Left | [Deep Hops Left] | originator | final destination |
//	| LOWPAN_BC0 | Sequence Number |
const (
	meshShortOriginator = 1 << 5
	meshShortFinal      = 1 << 4
	meshDeepHops        = 0x0f

	shortLen     = 2
	extendedLen  = 8
	broadcastLen = 2
)

// Mesh holds the headers that route a frame through a link-layer mesh. A sender
// or forwarder needs it; a Decompressor or Reassembler reads them by itself.
type Mesh struct {
	// Link holds the originator and the final destination. The packet that follows
	// is compressed against these, not against the addresses of one hop.
	Link     Link
	HopsLeft uint8
	// Broadcast says that there is a broadcast header, which holds Sequence.
	Broadcast bool
	Sequence  uint8
}

// Append appends the headers. If m.Link lacks an address, there is no Mesh Addressing header.
func (m Mesh) Append(dst []byte) []byte {
	if m.Link.Source.kind != absent && m.Link.Destination.kind != absent {
		first := dispatchMesh | min(m.HopsLeft, meshDeepHops)
		if m.Link.Source.kind == short {
			first |= meshShortOriginator
		}
		if m.Link.Destination.kind == short {
			first |= meshShortFinal
		}
		if dst = append(dst, first); m.HopsLeft >= meshDeepHops {
			dst = append(dst, m.HopsLeft)
		}
		dst = appendMeshAddress(appendMeshAddress(dst, m.Link.Source), m.Link.Destination)
	}
	if m.Broadcast {
		dst = append(dst, dispatchBroadcast, m.Sequence)
	}
	return dst
}

func appendMeshAddress(b []byte, a Address) []byte {
	if address, ok := a.Short(); ok {
		return be.AppendUint16(b, address)
	}
	eui, _ := a.Extended()
	return append(b, eui[:]...)
}

// ParseMesh is the inverse of Mesh.Append, and returns what follows the headers.
// A frame that has neither gives the zero Mesh.
func ParseMesh(frame []byte) (m Mesh, rest []byte, err error) {
	if len(frame) > 0 && frame[0]&dispatchMeshMask == dispatchMesh {
		first := frame[0]
		m.HopsLeft, frame = first&meshDeepHops, frame[1:]
		if m.HopsLeft == meshDeepHops && len(frame) > 0 {
			m.HopsLeft, frame = frame[0], frame[1:]
		}
		m.Link.Source, frame = cutMeshAddress(frame, first&meshShortOriginator != 0)
		m.Link.Destination, frame = cutMeshAddress(frame, first&meshShortFinal != 0)
		if m.Link.Destination.kind == absent {
			return Mesh{}, nil, ErrMalformed
		}
	}
	if len(frame) > 0 && frame[0] == dispatchBroadcast {
		if len(frame) < broadcastLen {
			return Mesh{}, nil, ErrMalformed
		}
		m.Broadcast, m.Sequence, frame = true, frame[1], frame[broadcastLen:]
	}
	return m, frame, nil
}

// cutMeshAddress returns the zero Address and nothing more if b is too short.
func cutMeshAddress(b []byte, isShort bool) (Address, []byte) {
	switch {
	case isShort && len(b) >= shortLen:
		return FromShort(be.Uint16(b)), b[shortLen:]
	case !isShort && len(b) >= extendedLen:
		return FromExtended([extendedLen]byte(b)), b[extendedLen:]
	}
	return Address{}, nil
}

func hasMeshHeaders(frame []byte) bool {
	return len(frame) > 0 && (frame[0]&dispatchMeshMask == dispatchMesh || frame[0] == dispatchBroadcast)
}

// skipMeshHeaders returns what follows the headers, and puts their addresses in link.
func skipMeshHeaders(frame []byte, link *Link) ([]byte, error) {
	m, rest, err := ParseMesh(frame)
	if m.Link != (Link{}) {
		*link = Link{m.Link.Source.InPAN(link.Source.pan), m.Link.Destination.InPAN(link.Destination.pan)}
	}
	return rest, err
}
