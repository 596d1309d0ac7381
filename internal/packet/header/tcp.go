package header

// TCPLen is the length of a TCP header without options.
const TCPLen = 20

// TCP flags.
const (
	TCPFin = 1 << iota
	TCPSyn
	TCPRst
	TCPPsh
	TCPAck
	TCPUrg
	TCPEce
	TCPCwr
)

// Offsets of the TCP fields.
const (
	TCPSequence   = 4
	TCPAckNumber  = 8
	TCPDataOffset = 12
	TCPFlags      = 13
	TCPWindow     = 14
	TCPChecksum   = 16
	TCPUrgent     = 18
)

// TCP is a TCP header and what follows it (RFC 9293).
type TCP []byte

// Valid reports whether b holds the whole header, options included.
func (b TCP) Valid() bool {
	return len(b) >= TCPLen && b.HeaderLen() >= TCPLen && b.HeaderLen() <= len(b)
}

func (b TCP) SourcePort() uint16      { return be.Uint16(b) }
func (b TCP) DestinationPort() uint16 { return be.Uint16(b[2:]) }
func (b TCP) Ports() uint32           { return be.Uint32(b) }
func (b TCP) Sequence() uint32        { return be.Uint32(b[TCPSequence:]) }
func (b TCP) AckNumber() uint32       { return be.Uint32(b[TCPAckNumber:]) }
func (b TCP) HeaderLen() int          { return int(b[TCPDataOffset]>>4) * 4 }
func (b TCP) Reserved() uint8         { return b[TCPDataOffset] & 0x0f }
func (b TCP) Flags() uint8            { return b[TCPFlags] }
func (b TCP) Window() uint16          { return be.Uint16(b[TCPWindow:]) }
func (b TCP) Checksum() uint16        { return be.Uint16(b[TCPChecksum:]) }
func (b TCP) Urgent() uint16          { return be.Uint16(b[TCPUrgent:]) }
func (b TCP) Options() []byte         { return b[TCPLen:b.HeaderLen()] }
func (b TCP) Payload() []byte         { return b[b.HeaderLen():] }

func (b TCP) SetPorts(v uint32)     { be.PutUint32(b, v) }
func (b TCP) SetSequence(v uint32)  { be.PutUint32(b[TCPSequence:], v) }
func (b TCP) SetAckNumber(v uint32) { be.PutUint32(b[TCPAckNumber:], v) }
func (b TCP) SetHeaderLen(n int)    { b[TCPDataOffset] = uint8(n/4)<<4 | b.Reserved() }
func (b TCP) SetReserved(v uint8)   { b[TCPDataOffset] = b[TCPDataOffset]&0xf0 | v&0x0f }
func (b TCP) SetFlags(v uint8)      { b[TCPFlags] = v }
func (b TCP) SetWindow(v uint16)    { be.PutUint16(b[TCPWindow:], v) }
func (b TCP) SetChecksum(v uint16)  { be.PutUint16(b[TCPChecksum:], v) }
func (b TCP) SetUrgent(v uint16)    { be.PutUint16(b[TCPUrgent:], v) }

// ComputeChecksum returns the checksum over all of b, whatever its checksum
// field holds. pseudo comes from PseudoSum.
func (b TCP) ComputeChecksum(pseudo uint64) uint16 {
	return ^Fold(Sum(Sum(pseudo, b[:TCPChecksum]), b[TCPUrgent:]))
}
