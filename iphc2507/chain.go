package iphc2507

import (
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// A class says how a field that is not NOCHANGE is restored (section 7).
type class uint8

const (
	random         class = iota
	randomIPv4           // a whole IPv4 header, which gives its own size (section 7.13 b)
	identification       // DELTA in COMPRESSED_TCP, RANDOM in COMPRESSED_TCP_NODELTA
	inferredLength
	inferredJumboLength
	inferredIPv4Checksum
	inferredMinimalChecksum
)

type span struct{ at, size int }

type field struct {
	span
	class class
	base  int // where the octets begin that an inferred field counts or sums
}

// A chain describes the compressible chain of subheaders of one packet.
// Offsets are from the start of the packet.
type chain struct {
	size     int
	fields   []field // in packet order
	defining []span  // the DEF fields
	// noChange has a 1 for each NOCHANGE bit. It stops after the ports of a TCP header.
	noChange []byte
	random   int // octets that are RANDOM in every form

	lengths      [2]field // the length fields that carry a full header's CID
	lengthFields int      // how many of those there are

	tcp          int // offset of the TCP header, or 0
	ip           int // offset of an IP header that is last, or just before TCP; or -1
	id           int // offset of an Identification that is DELTA, or 0
	udp, jumbo   bool
	ipv4Fragment bool // the chain ends with one
}

// An outline is what must be equal, beside the NOCHANGE bits, for two chains
// to share a context. The count of RANDOM octets tells a fragment from a whole
// packet, and a UDP checksum from none. No chain has the zero outline.
type outline struct{ size, random uint16 }

func (ch *chain) outline() outline { return outline{uint16(len(ch.noChange)), uint16(ch.random)} }

// unchanged reports whether packet has the NOCHANGE bits of stored. Every subheader is whole 32-bit words.
func (ch *chain) unchanged(stored, packet []byte) bool {
	mask := ch.noChange
	stored, packet = stored[:len(mask)], packet[:len(mask)]
	var changed uint64
	i := 0
	for ; i+8 <= len(mask); i += 8 {
		changed |= (le.Uint64(stored[i:i+8]) ^ le.Uint64(packet[i:i+8])) & le.Uint64(mask[i:i+8])
	}
	if i < len(mask) {
		changed |= uint64((le.Uint32(stored[i:]) ^ le.Uint32(packet[i:])) & le.Uint32(mask[i:]))
	}
	return changed == 0
}

// lengthOf returns the value of a 16-bit length field. In a jumbogram, one that would overflow is 0.
func (ch *chain) lengthOf(f *field, packet []byte) (length uint16, ok bool) {
	if n := len(packet) - f.base; n <= 0xffff {
		return uint16(n), true
	}
	return 0, ch.jumbo
}

// inferable reports whether infer would leave packet as it is.
func (ch *chain) inferable(packet []byte) bool {
	for i := range ch.fields {
		f, ok := &ch.fields[i], true
		switch f.class {
		case inferredLength:
			length, fits := ch.lengthOf(f, packet)
			ok = fits && be.Uint16(packet[f.at:]) == length
		case inferredJumboLength:
			ok = be.Uint32(packet[f.at:]) == uint32(len(packet)-f.base)
		case inferredIPv4Checksum:
			ok = be.Uint16(packet[f.at:]) == header.IPv4(packet[f.base:]).ComputeChecksum()
		case inferredMinimalChecksum:
			ok = be.Uint16(packet[f.at:]) == minimalHeader(packet[f.base:]).computeChecksum()
		}
		if !ok {
			return false
		}
	}
	return true
}

// infer writes the INFERRED fields. It fails if packet is too long for them.
func (ch *chain) infer(packet []byte) bool {
	for i := range ch.fields {
		switch f := &ch.fields[i]; f.class {
		case inferredLength:
			length, ok := ch.lengthOf(f, packet)
			if !ok {
				return false
			}
			be.PutUint16(packet[f.at:], length)
		case inferredJumboLength:
			be.PutUint32(packet[f.at:], uint32(len(packet)-f.base))
		case inferredIPv4Checksum:
			be.PutUint16(packet[f.at:], header.IPv4(packet[f.base:]).ComputeChecksum())
		case inferredMinimalChecksum:
			be.PutUint16(packet[f.at:], minimalHeader(packet[f.base:]).computeChecksum())
		}
	}
	return true
}

func (f *field) sentAsIs(kind PacketType) bool {
	return f.class < identification || f.class == identification && kind == CompressedTCPNoDelta
}

// appendRandom appends the fields that are RANDOM in a packet of the given kind.
func (ch *chain) appendRandom(dst, packet []byte, kind PacketType) []byte {
	for i := range ch.fields {
		if f := &ch.fields[i]; f.sentAsIs(kind) {
			dst = append(dst, packet[f.at:f.at+f.size]...)
		}
	}
	return dst
}

// expand appends the stored header, as far as any TCP ports, with the RANDOM
// fields that in begins with. It returns the rest of in.
func (ch *chain) expand(dst, stored, in []byte, kind PacketType) (out, rest []byte, ok bool) {
	start := len(dst)
	dst = append(dst, stored[:len(ch.noChange)]...)
	for i := range ch.fields {
		f := &ch.fields[i]
		if !f.sentAsIs(kind) {
			continue
		}
		if f.class == randomIPv4 {
			size := ipv4HeaderLen(in)
			if size == 0 {
				return nil, nil, false
			}
			dst = slices.Replace(dst, start+f.at, start+f.at+f.size, in[:size]...)
			ch.resize(i, size)
		} else if copy(dst[start+f.at:][:f.size], in) < f.size {
			return nil, nil, false
		}
		in = in[f.size:]
	}
	return dst, in, true
}

// resize gives field i a new size, and moves what follows it.
func (ch *chain) resize(i, size int) {
	f := &ch.fields[i]
	by := size - f.size
	f.size = size
	for _, offset := range [...]*int{&ch.tcp, &ch.ip, &ch.id} {
		if *offset > f.at {
			*offset += by
		}
	}
	for j := i + 1; j < len(ch.fields); j++ {
		ch.fields[j].at += by
		ch.fields[j].base += by
	}
}
