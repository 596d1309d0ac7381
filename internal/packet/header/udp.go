package header

// UDPLen is the length of a UDP or UDP-Lite header.
const UDPLen = 8

// Offsets of the UDP fields.
const (
	UDPDestinationPort = 2
	UDPLength          = 4
	UDPChecksum        = 6
)

// UDP is a UDP header (RFC 768) or a UDP-Lite header (RFC 3828), in which the
// length field holds the checksum coverage.
type UDP []byte

func (b UDP) SourcePort() uint16      { return be.Uint16(b) }
func (b UDP) DestinationPort() uint16 { return be.Uint16(b[UDPDestinationPort:]) }
func (b UDP) Ports() uint32           { return be.Uint32(b) }
func (b UDP) Length() int             { return int(be.Uint16(b[UDPLength:])) }
func (b UDP) Checksum() uint16        { return be.Uint16(b[UDPChecksum:]) }
func (b UDP) Payload() []byte         { return b[UDPLen:] }

func (b UDP) SetSourcePort(v uint16)      { be.PutUint16(b, v) }
func (b UDP) SetDestinationPort(v uint16) { be.PutUint16(b[UDPDestinationPort:], v) }
func (b UDP) SetLength(n int)             { be.PutUint16(b[UDPLength:], uint16(n)) }
func (b UDP) SetChecksum(v uint16)        { be.PutUint16(b[UDPChecksum:], v) }

// ComputeChecksum returns the checksum over all of b, whatever its checksum
// field holds. pseudo comes from PseudoSum.
func (b UDP) ComputeChecksum(pseudo uint64) uint16 {
	if sum := ^Fold(Sum(Sum(pseudo, b[:UDPChecksum]), b[UDPLen:])); sum != 0 {
		return sum
	}
	return 0xffff
}

// Fill writes the whole header, with a checksum over the first covered bytes. For UDP that is all of them.
func (b UDP) Fill(source, destination uint16, covered int, pseudo uint64) {
	b.SetSourcePort(source)
	b.SetDestinationPort(destination)
	b.SetLength(covered)
	b.SetChecksum(b[:covered].ComputeChecksum(pseudo))
}
