package iphc2507

import "github.com/hcappliance/hcappliance/internal/packet/header"

// Nothing in a compressed TCP header says whether it has a packet sequence
// number (section 11.2), so the decompressor has to work that out. A full header
// with a number other than 0 settles it. One with a single length field has room
// for only the low octet, where 0 may stand for no number or for a multiple of
// 256. The packets that follow then decide, by their TCP checksum.

// A packetNumber is a packet sequence number.
type packetNumber struct {
	value uint16
	short bool // only the low octet is known
}

func (n *packetNumber) increment() { n.value = max(n.value+1, 1) }

// gap returns how many packets later than n the other is: 1 if it is next, 0 or less if it is late.
func (n packetNumber) gap(other packetNumber) int {
	gap := int(int16(other.value - n.value))
	if n.short || other.short {
		gap = int(int8(gap))
	}
	if !n.short && int(n.value)+gap > 0xffff || n.short && !other.short && int(other.value) < gap {
		gap-- // zero is skipped
	}
	return gap
}

// gap returns how many packets later than the context a number is. A compressor
// may or may not have counted the headers that it sent without their number.
func (x *tcpContext) gap(number packetNumber) int {
	gap := x.number.gap(number)
	if gap > 1 {
		return max(1, gap-int(x.unnumbered))
	}
	return gap
}

// noteFullHeader takes what the number in a full header says of its stream. If it leaves
// the matter open, x.numbered becomes the likelier answer. sameStream is whether the
// header has the NOCHANGE fields of the one that it replaces.
func (x *tcpContext) noteFullHeader(number packetNumber, sameStream, reordering bool) {
	gap := x.gap(number)
	continues := number.short && x.numbered && sameStream && 1 <= gap && gap <= maxTimes
	x.undecided = number.value == 0 && (number.short || reordering)
	x.numbered = number.value != 0 || reordering || continues
	x.setNumber(number)
}

func (x *tcpContext) setNumber(number packetNumber) {
	x.number = number
	x.unnumbered = 0
}

// deltasAreNumbered reports whether a COMPRESSED_TCP header has a number. It tries the
// header on copies of an undecided context, with the spare capacity of dst as room.
func (d *Decompressor) deltasAreNumbered(dst, packet []byte, x *tcpContext) bool {
	number, _, ok := new(delta).readStart(new(segment), packet, true)
	if !ok || d.config.ExpectReordering || !x.numbered && x.gap(number) != 1 {
		return x.numbered
	}
	for _, numbered := range [...]bool{x.numbered, !x.numbered} {
		trial := *x
		if _, times, err := d.applyDeltas(dst, packet, &trial, numbered); err == nil && times == 1 {
			return numbered
		}
	}
	return x.numbered
}

// noDeltaIsNumbered reports whether a COMPRESSED_TCP_NODELTA header has a number after its
// checksum. Section 6 b) shows none and section 11.2 asks for one, so both forms are read.
// expanded is the header up to its ports, and in is what follows the RANDOM fields.
func (x *tcpContext) noDeltaIsNumbered(expanded, in []byte) bool {
	const size = header.TCPLen - portsLen
	if !x.numbered && !x.undecided || len(in) < size {
		return false
	}
	// These two octets are the number, which is never 0, or else the Urgent Pointer.
	next := be.Uint16(in[size-2:])
	urgent := be.Uint16(in[header.TCPDataOffset-portsLen:])&header.TCPUrg != 0
	if next == 0 || !x.undecided && !urgent {
		return next != 0
	}
	for _, numbered := range [...]bool{x.numbered, !x.numbered} {
		var s segment
		number, rest, ok := s.readNoDelta(in, numbered)
		plausible := x.numbered || !numbered || x.gap(number) == 1
		if ok && plausible && x.accepts(s.residue(expanded, rest), expanded) {
			return numbered
		}
	}
	return x.numbered
}
