package iphc2507

import "github.com/hcappliance/hcappliance/internal/packet/header"

const (
	// The control word of a TCP header. Reserved is the six bits of RFC 793, so it includes CWR and ECE.
	offsetMask    = 0xf000
	reservedMask  = 0x0fc0
	reservedShift = 6

	// Bits 6 and 7 of the TOS or Traffic Class are in the second octet of either IP header.
	ecnOctet     = header.IPv4TOS
	ecnMask      = 0x03
	ecnShiftIPv6 = 4

	maxOptionsLen = 40
)

// A segment is the fields of a TCP packet that change, other than its options.
type segment struct {
	sequence, ack             uint32
	payload                   uint32 // its length
	control, window, checksum uint16
	urgent                    uint16
	id                        uint16 // of an IPv4 header just before
	ecn                       uint8  // of an IP header just before
}

func (s *segment) optionsLen() int { return int(s.control>>12)*4 - header.TCPLen }

// read fills s from a whole packet.
func (s *segment) read(ch *chain, packet []byte) {
	s.readTCP(packet[ch.tcp:])
	s.readIP(ch, packet)
}

func (s *segment) readTCP(tcp header.TCP) {
	fixed := tcp[:header.TCPLen]
	s.sequence, s.ack, s.payload = fixed.Sequence(), fixed.AckNumber(), uint32(len(tcp)-fixed.HeaderLen())
	s.control, s.window = be.Uint16(fixed[header.TCPDataOffset:]), fixed.Window()
	s.checksum, s.urgent = fixed.Checksum(), fixed.Urgent()
}

func (s *segment) readIP(ch *chain, packet []byte) {
	s.id, s.ecn = 0, 0
	if ch.id != 0 {
		s.id = be.Uint16(packet[ch.id:])
	}
	if ch.ip >= 0 {
		s.ecn = packet[ch.ip+ecnOctet] >> ecnShift(packet[ch.ip:]) & ecnMask
	}
}

func ecnShift(ip []byte) uint8 {
	if header.IPVersion(ip) == 6 {
		return ecnShiftIPv6
	}
	return 0
}

func setECN(ip []byte, ecn uint8) {
	shift := ecnShift(ip)
	ip[ecnOctet] = ip[ecnOctet]&^(ecnMask<<shift) | ecn<<shift
}

// append writes the TCP header from after its ports to before its options.
func (s *segment) append(dst []byte) []byte {
	dst = be.AppendUint64(dst, uint64(s.sequence)<<32|uint64(s.ack))
	return be.AppendUint64(dst, uint64(s.control)<<48|uint64(s.window)<<32|uint64(s.checksum)<<16|uint64(s.urgent))
}

// sum is the Internet checksum of what append writes, unfolded.
func (s *segment) sum() uint64 {
	return uint64(s.sequence) + uint64(s.ack) + uint64(s.control) + uint64(s.window) + uint64(s.checksum) + uint64(s.urgent)
}

// residueOf sums a TCP header, its payload and its length. With a right
// checksum that is the complement of the rest of the pseudo-header, and so is
// the same for the whole stream. Both ends learn it from the full header, and
// then test checksums without summing the addresses again.
func residueOf(tcp []byte) uint16 { return header.Fold(header.Sum(uint64(len(tcp)), tcp)) }

// tcpState is what the two ends of a TCP stream keep in step.
type tcpState struct {
	last     segment
	residue  uint16
	number   packetNumber
	numbered bool // the stream has packet sequence numbers
	options  [maxOptionsLen]byte
}

// save takes a full header as the context.
func (x *tcpState) save(ch *chain, packet []byte, residue uint16) {
	x.last.read(ch, packet)
	copy(x.options[:], header.TCP(packet[ch.tcp:]).Options())
	x.residue = residue
}

// advance takes a COMPRESSED_TCP segment as the context, but for what the R-octet carries (section 6 a).
func (x *tcpState) advance(s *segment) {
	last := &x.last
	last.sequence, last.ack, last.payload = s.sequence, s.ack, s.payload
	last.control = s.control&^reservedMask | last.control&reservedMask
	last.window, last.urgent, last.id = s.window, s.urgent, s.id
}
