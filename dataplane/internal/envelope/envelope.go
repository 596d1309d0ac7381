// Package envelope compresses what surrounds a packet: the link-layer and
// tunnel headers in front of it, and the padding or trailer behind it.
//
// An envelope is defined once and then named by a number. Nothing in it is
// coded against an earlier frame, so only the loss of its definition can harm it.
package envelope

import (
	"encoding/binary"

	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	// MaxDefinition is the length of the longest definition.
	MaxDefinition = fixedLen + fieldLen*dissect.MaxFields + dissect.MaxEnvelope
	// MaxTrailer is the length of the longest trailer that is kept apart from its packet.
	MaxTrailer = 255
	// MaxCarried is the most that an envelope leaves for each record to carry.
	MaxCarried = dissect.MaxEnvelope + MaxTrailer

	fixedLen  = 2
	fieldLen  = 3
	paddedBit = 0x80
)

var be = binary.BigEndian

// Definition is an envelope as it is sent: the number of fields, the length of
// the trailer, the fields, and a template of the headers. In the template a
// length field has the packet's length taken off, and other fields are zero.
type Definition []byte

// Empty is the envelope of a frame that is carried whole.
var Empty = Definition{0, 0}

func (d Definition) padded() bool     { return d[0]&paddedBit != 0 }
func (d Definition) trailerLen() int  { return int(d[1]) }
func (d Definition) templateAt() int  { return fixedLen + fieldLen*int(d[0]&^paddedBit) }
func (d Definition) fields() []byte   { return d[fixedLen:d.templateAt()] }
func (d Definition) template() []byte { return d[d.templateAt():] }

func nextField(fields []byte) (kind dissect.FieldKind, start, end int) {
	return dissect.FieldKind(fields[0]), int(fields[1]), int(fields[1]) + int(fields[2])
}

// Split appends the definition of the envelope around packet to def, and what
// that leaves for the record to carry to carried. The packet starts where the
// layout's does, and leaves a trailer of at most MaxTrailer.
func Split(def Definition, carried, frame []byte, fields []dissect.Field, packet dissect.Span) (Definition, []byte) {
	first, trailer := uint8(len(fields)), frame[packet.End:]
	if len(frame) == header.MinFrameLen && len(TrimZeros(trailer)) == 0 && len(trailer) > 0 {
		first, trailer = first|paddedBit, nil
	}
	def = append(def, first, uint8(len(trailer)))
	for _, f := range fields {
		def = append(def, uint8(f.Kind), f.Offset, f.Len)
	}
	def = append(def, frame[:packet.Start]...)
	template := def[len(def)-packet.Start:]
	for _, f := range fields {
		field := template[f.Offset:][:f.Len]
		switch f.Kind {
		case dissect.Length:
			be.PutUint16(field, be.Uint16(field)-uint16(packet.Len()))
		case dissect.Carried:
			carried = append(carried, field...)
			clear(field)
		case dissect.IPv4Checksum:
			clear(field)
		}
	}
	return def, append(carried, trailer...)
}

// TrimZeros returns b without the zeros at its end.
func TrimZeros(b []byte) []byte {
	for len(b) > 0 && b[len(b)-1] == 0 {
		b = b[:len(b)-1]
	}
	return b
}

// Envelope is a definition that has been checked. The zero Envelope is undefined.
type Envelope struct {
	length  uint8
	carried uint16
	bytes   [MaxDefinition]byte
}

// Define checks a definition from the link and keeps it. A bad one changes nothing.
func (e *Envelope) Define(d Definition) bool {
	if len(d) < fixedLen || len(d) > MaxDefinition || d.templateAt() > len(d) {
		return false
	}
	carried := d.trailerLen()
	for fields := d.fields(); len(fields) > 0; fields = fields[fieldLen:] {
		kind, start, end := nextField(fields)
		ipStart := start - header.IPv4Checksum
		switch {
		case end > len(d.template()):
			return false
		case kind == dissect.Carried:
			carried += end - start
		case kind == dissect.Length && end-start == 2:
		case kind == dissect.IPv4Checksum && end-start == 2 && ipStart >= 0 && ipStart+header.IPv4Len <= len(d.template()):
		default:
			return false
		}
	}
	e.length, e.carried = uint8(copy(e.bytes[:], d)), uint16(carried)
	return true
}

// Definition returns what was defined, which is empty if nothing was.
func (e *Envelope) Definition() Definition { return e.bytes[:e.length] }

// IsPlain reports whether the envelope is only headers, with nothing that changes and no trailer.
func (e *Envelope) IsPlain() bool { return e.bytes[0] == 0 && e.bytes[1] == 0 }

// IsJust reports whether the envelope is plain, and is these very headers.
func (e *Envelope) IsJust(headers []byte) bool {
	return e.IsPlain() && string(e.bytes[fixedLen:max(e.length, fixedLen)]) == string(headers)
}

// Carried returns how many bytes at the start of a record belong to the envelope.
func (e *Envelope) Carried() int { return int(e.carried) }

// Headers returns the template, which goes in front of the packet.
func (e *Envelope) Headers() []byte { return e.Definition().template() }

// Open appends the headers. The packet is to be appended next.
func (e *Envelope) Open(b []byte) []byte { return append(b, e.Headers()...) }

// Close completes the frame at b[start:], which holds Headers and then the packet.
func (e *Envelope) Close(b []byte, start int, carried []byte) []byte {
	if e.IsPlain() {
		return b
	}
	return e.Definition().close(b, start, carried)
}

func (d Definition) close(b []byte, start int, carried []byte) []byte {
	frame := b[start:]
	packetLen := len(frame) - len(d.template())
	for fields := d.fields(); len(fields) > 0; fields = fields[fieldLen:] {
		switch kind, from, to := nextField(fields); kind {
		case dissect.Length:
			be.PutUint16(frame[from:], be.Uint16(frame[from:])+uint16(packetLen))
		case dissect.Carried:
			carried = carried[copy(frame[from:to], carried):]
		case dissect.IPv4Checksum:
			ip := frame[from-header.IPv4Checksum:][:header.IPv4Len]
			be.PutUint16(frame[from:], ^header.Fold(header.Sum(0, ip)))
		}
	}
	b = append(b, carried...)
	for d.padded() && len(b)-start < header.MinFrameLen {
		b = append(b, 0)
	}
	return b
}
