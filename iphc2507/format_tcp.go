package iphc2507

import "github.com/hcappliance/hcappliance/internal/packet/header"

// The flag octet of COMPRESSED_TCP (section 6 a).
const (
	flagU = 1 << iota
	flagW
	flagA
	flagS
	flagP
	flagI
	flagO
	flagR

	// The special cases of RFC 1144 section 3.2.2.
	specialMask = flagS | flagA | flagW | flagU
	specialEcho = flagS | flagW | flagU
	specialData = flagS | flagA | flagW | flagU
)

// tcpLengthFields returns the two length fields of a full TCP header (section 5.3.1).
func tcpLengthFields(cid int, number uint16) [2]uint16 {
	return [2]uint16{number<<8 | uint16(cid), number & 0xff00}
}

// tcpLabelOf reads a full TCP header that has n length fields.
func tcpLabelOf(fields [2]uint16, n int) (cid int, number packetNumber) {
	return int(fields[0] & 0xff), packetNumber{fields[1]&0xff00 | fields[0]>>8, n < 2}
}

// A delta is how a segment differs from the one before: the content of COMPRESSED_TCP.
type delta struct {
	sequence, ack      uint32
	window, id, urgent uint16
	flags, rOctet      uint8
}

// between sets d to the change from last to s, leaving out the O flag. It
// fails if COMPRESSED_TCP cannot say that (RFC 1144 section 3.2.3).
func (d *delta) between(last, s *segment, hasID bool) bool {
	d.sequence, d.ack, d.window, d.id, d.urgent = s.sequence-last.sequence, s.ack-last.ack, s.window-last.window, s.id-last.id, s.urgent
	urgent := s.control&header.TCPUrg != 0
	flags := flagIf(urgent, flagU) | flagIf(d.window != 0, flagW) | flagIf(d.ack != 0, flagA) | flagIf(d.sequence != 0, flagS)
	if (s.control^last.control)&offsetMask != 0 || d.sequence|d.ack > 0xffff ||
		!urgent && s.urgent != last.urgent || flags&specialEcho == specialEcho {
		return false
	}
	// RFC 1144's own decompressor keeps the last URG flag in the special cases.
	if d.sequence == last.payload && last.control&header.TCPUrg == 0 {
		if flags == flagS {
			flags = specialData
		} else if flags == flagS|flagA && d.ack == d.sequence {
			flags = specialEcho
		}
	}
	d.rOctet = uint8(s.control&reservedMask>>reservedShift)<<2 | s.ecn
	d.flags = flags | flagIf(s.control&header.TCPPsh != 0, flagP) | flagIf(hasID && d.id != 1, flagI) |
		flagIf((s.control^last.control)&reservedMask != 0 || s.ecn != last.ecn, flagR)
	return true
}

func flagIf(condition bool, flag uint8) uint8 {
	if condition {
		return flag
	}
	return 0
}

// apply sets s to last with the delta added the given number of times. It leaves the payload, checksum and ECN bits.
func (d *delta) apply(s, last *segment, times int) {
	s.sequence, s.ack = last.sequence+uint32(times)*d.sequence, last.ack+uint32(times)*d.ack
	s.window, s.id = last.window+uint16(times)*d.window, last.id+uint16(times)*d.id
	control, urgent := last.control&(offsetMask|reservedMask)|header.TCPAck, last.urgent
	if d.flags&flagR != 0 {
		control = control&^reservedMask | uint16(d.rOctet>>2)<<reservedShift
	}
	if d.flags&flagP != 0 {
		control |= header.TCPPsh
	}
	if d.explicit()&flagU != 0 {
		control, urgent = control|header.TCPUrg, d.urgent
	}
	s.control, s.urgent = control, urgent
}

// explicit returns the flags of the fields that are present.
func (d *delta) explicit() uint8 {
	if d.flags&specialEcho == specialEcho {
		return d.flags &^ specialMask
	}
	return d.flags
}

// appendStart writes COMPRESSED_TCP up to its RANDOM fields.
func (d *delta) appendStart(dst []byte, cid uint8, s *segment, x *tcpState) []byte {
	dst = append(dst, cid, d.flags, uint8(s.checksum>>8), uint8(s.checksum))
	if x.numbered {
		dst = be.AppendUint16(dst, x.number.value)
	}
	return dst
}

// readStart is the reverse of appendStart.
func (d *delta) readStart(s *segment, b []byte, numbered bool) (number packetNumber, rest []byte, ok bool) {
	const size = 4
	if len(b) < size || numbered && len(b) < size+2 {
		return number, nil, false
	}
	d.flags, s.checksum = b[1], be.Uint16(b[2:])
	if numbered {
		return packetNumber{value: be.Uint16(b[size:])}, b[size+2:], true
	}
	return number, b[size:], true
}

// append writes the fields of COMPRESSED_TCP from the R-octet to the Identification.
func (d *delta) append(dst []byte) []byte {
	flags := d.explicit()
	if flags&flagR != 0 {
		dst = append(dst, d.rOctet)
	}
	if flags&flagU != 0 {
		dst = appendNumber(dst, d.urgent)
	}
	if flags&flagW != 0 {
		dst = appendNumber(dst, d.window)
	}
	if flags&flagA != 0 {
		dst = appendNumber(dst, uint16(d.ack))
	}
	if flags&flagS != 0 {
		dst = appendNumber(dst, uint16(d.sequence))
	}
	if flags&flagI != 0 {
		dst = appendNumber(dst, d.id)
	}
	return dst
}

// readRest is the reverse of append, for a delta that is zero but for its flags.
// It returns the options, from b or from the context, and the payload.
func (d *delta) readRest(b []byte, x *tcpState) (options, payload []byte, ok bool) {
	flags, at := d.explicit(), 0
	var n uint16
	if flags&flagR != 0 {
		if at++; len(b) > 0 {
			d.rOctet = b[0]
		}
	}
	if flags&flagU != 0 {
		d.urgent, at = readNumber(b, at)
	}
	if flags&flagW != 0 {
		d.window, at = readNumber(b, at)
	}
	if flags&flagA != 0 {
		n, at = readNumber(b, at)
		d.ack = uint32(n)
	}
	if flags&flagS != 0 {
		n, at = readNumber(b, at)
		d.sequence = uint32(n)
	}
	if d.id = 1; flags&flagI != 0 {
		d.id, at = readNumber(b, at)
	}
	switch d.flags & specialMask {
	case specialEcho:
		d.sequence, d.ack = x.last.payload, x.last.payload
	case specialData:
		d.sequence = x.last.payload
	}
	if at > len(b) {
		return nil, nil, false
	}
	size := x.last.optionsLen()
	switch b = b[at:]; {
	case flags&flagO == 0:
		return x.options[:size], b, true
	case size <= len(b):
		return b[:size], b[size:], true
	}
	return nil, nil, false
}

// appendNumber writes 1 to 255 in one octet, and anything else as a zero and two octets.
func appendNumber(dst []byte, n uint16) []byte {
	if n-1 < 0xff {
		return append(dst, uint8(n))
	}
	return append(dst, 0, uint8(n>>8), uint8(n))
}

// readNumber returns an offset past the end if b is too short.
func readNumber(b []byte, at int) (n uint16, next int) {
	switch {
	case at < len(b) && b[at] != 0:
		return uint16(b[at]), at + 1
	case at+2 < len(b):
		return uint16(b[at+1])<<8 | uint16(b[at+2]), at + 3
	}
	return 0, len(b) + 1
}

// appendNoDelta writes COMPRESSED_TCP_NODELTA from after its RANDOM fields
// (section 6 b). A packet sequence number follows the checksum (section 11.2).
func appendNoDelta(dst, tcp []byte, x *tcpState) []byte {
	if !x.numbered {
		return append(dst, tcp[portsLen:]...)
	}
	dst = be.AppendUint16(append(dst, tcp[portsLen:header.TCPUrgent]...), x.number.value)
	return append(dst, tcp[header.TCPUrgent:]...)
}

// readNoDelta is the reverse of appendNoDelta. It returns the options with the payload.
func (s *segment) readNoDelta(b []byte, numbered bool) (number packetNumber, rest []byte, ok bool) {
	size := header.TCPLen - portsLen
	if numbered {
		size += 2
	}
	if len(b) < size {
		return number, nil, false
	}
	s.sequence, s.ack = be.Uint32(b[header.TCPSequence-portsLen:]), be.Uint32(b[header.TCPAckNumber-portsLen:])
	s.control, s.window = be.Uint16(b[header.TCPDataOffset-portsLen:]), be.Uint16(b[header.TCPWindow-portsLen:])
	s.checksum, s.urgent = be.Uint16(b[header.TCPChecksum-portsLen:]), be.Uint16(b[size-2:])
	if numbered {
		number.value = be.Uint16(b[header.TCPUrgent-portsLen:])
	}
	rest = b[size:]
	s.payload = uint32(len(rest) - s.optionsLen())
	return number, rest, s.optionsLen() >= 0 && s.optionsLen() <= len(rest)
}
