package rfc3095

import (
	"cmp"
	"slices"
)

// The base headers and Extensions 0 to 2: sections 5.7.1 to 5.7.5, 5.11.3 and 5.11.4.

// A field is a value that a compressed header may have bits of.
type field uint8

const (
	fieldSN field = iota
	fieldTS
	fieldID      // of the offsetLevel
	fieldOuterID // of level 0
	fieldM
	fieldCRC
	// The fields from here on have values that are fixed for a form.
	fieldX
	fieldTag // bits that tell the formats apart
	fields
)

// received is the bits of each field that a header has.
type received [fieldX]lsb

// A part is some bits of a field. Only a tag has a value of its own.
type part struct {
	field    field
	k, value uint8
}

// A layout is a sequence of parts, three octets at most.
type layout []part

func tag(value, k uint8) part { return part{fieldTag, k, value} }
func sn(k uint8) part         { return part{field: fieldSN, k: k} }
func ts(k uint8) part         { return part{field: fieldTS, k: k} }
func id(k uint8) part         { return part{field: fieldID, k: k} }

var (
	marker   = part{field: fieldM, k: 1}
	extended = part{field: fieldX, k: 1}
	crc3     = part{field: fieldCRC, k: 3}
	crc7     = part{field: fieldCRC, k: 7}
	type1    = tag(0b10, 2)
	type2    = tag(0b110, 3)
	t0, t1   = tag(0, 1), tag(1, 1)
)

// A base is a base header.
type base struct {
	// forms has the header alone, and with each extension that can follow it.
	alone    *form
	extended [4]*form
	// x is the X bit in a form's word, or 0 if no extension can follow.
	x       uint64
	isType2 bool
	// updates says that the header changes the context (RFC 4815 section 6.1).
	updates bool
}

func newBase(extensions *[3]layout, parts ...part) *base {
	b := &base{isType2: parts[0] == type2}
	b.alone = newForm(b, parts, 0)
	b.updates = b.alone.bits[fieldCRC] != 0
	if extensions == nil {
		return b
	}
	for i, extension := range extensions {
		b.extended[i] = newForm(b, slices.Concat(parts, extension), 1)
	}
	b.extended[3] = newForm(b, parts, 1)
	b.x = b.extended[3].tags ^ b.alone.tags
	return b
}

func rtpExtensions(plusT, minusT func(uint8) part) *[3]layout {
	return &[3]layout{
		{tag(0, 2), sn(3), plusT(3)},
		{tag(1, 2), sn(3), plusT(3), minusT(8)},
		{tag(2, 2), sn(3), plusT(11), minusT(8)},
	}
}

var (
	withoutT      = rtpExtensions(ts, ts)
	withT0        = rtpExtensions(id, ts)
	withT1        = rtpExtensions(ts, id)
	udpExtensions = &[3]layout{
		{tag(0, 2), sn(3), id(3)},
		{tag(1, 2), sn(3), id(11)},
		{tag(2, 2), sn(3), part{field: fieldOuterID, k: outerIDBits}, id(8)},
	}

	r0    = newBase(nil, tag(0b00, 2), sn(6))
	r0CRC = newBase(nil, tag(0b01, 2), sn(7), crc7)
	uo0   = newBase(nil, tag(0, 1), sn(4), crc3)

	r1   = newBase(withoutT, type1, sn(6), marker, extended, ts(6))
	r1ID = newBase(withT0, type1, sn(6), marker, extended, t0, id(5))
	r1TS = newBase(withT1, type1, sn(6), marker, extended, t1, ts(5))

	uo1   = newBase(nil, type1, ts(6), marker, sn(4), crc3)
	uo1ID = newBase(withT0, type1, t0, id(5), extended, sn(4), crc3)
	uo1TS = newBase(nil, type1, t1, ts(5), marker, sn(4), crc3)

	uor2   = newBase(withoutT, type2, ts(6), marker, sn(6), extended, crc7)
	uor2ID = newBase(withT0, type2, id(5), t0, marker, sn(6), extended, crc7)
	uor2TS = newBase(withT1, type2, ts(5), t1, marker, sn(6), extended, crc7)

	udpR1   = newBase(udpExtensions, type1, sn(6), extended, id(7))
	udpUO1  = newBase(nil, type1, id(6), sn(5), crc3)
	udpUOR2 = newBase(udpExtensions, type2, sn(5), extended, crc7)
)

// A repertoire is the base headers that a context can use.
type repertoire struct {
	bases []*base
	// forms is each base header with each of Extensions 0 to 2 or none, the smallest first.
	forms []*form
	// byTags finds a base header by tagIndex.
	byTags [64]*base
}

// tagIndex returns the first three bits of the first two octets of a word, which hold all the tags of a base header.
func tagIndex(word uint64) uint64 { return word>>58&0x38 | word>>53&0x07 }

// newRepertoire takes the base headers in the order to prefer them at equal size.
func newRepertoire(bases ...*base) *repertoire {
	r := &repertoire{bases: bases}
	for _, b := range bases {
		for i := range r.byTags {
			if uint64(i)&tagIndex(b.alone.tagMask) == tagIndex(b.alone.tags) {
				r.byTags[i] = b
			}
		}
		r.forms = append(r.forms, b.alone)
		if b.x != 0 {
			r.forms = append(r.forms, b.extended[:3]...)
		}
	}
	slices.SortStableFunc(r.forms, func(a, b *form) int { return cmp.Compare(a.size, b.size) })
	return r
}

// The repertoires for U- and O-mode, then R-mode. At equal size the stronger CRC comes first.
var (
	rtpFormats  = [2]*repertoire{newRepertoire(uo0, uor2, uo1), newRepertoire(r0, r0CRC, uor2, r1)}
	rtpTFormats = [2]*repertoire{
		newRepertoire(uo0, uor2TS, uor2ID, uo1TS, uo1ID),
		newRepertoire(r0, r0CRC, uor2TS, uor2ID, r1TS, r1ID),
	}
	udpFormats = [2]*repertoire{newRepertoire(uo0, udpUOR2, udpUO1), newRepertoire(r0, r0CRC, udpUOR2, udpR1)}
)

// repertoire returns the formats for a state. RTP has a T bit only while some
// IPv4 header has its RND flag clear (section 5.7.5.1).
func (s *state) repertoire(reliable bool) *repertoire {
	i := flag[uint8](reliable, 1)
	switch {
	case !s.traits().rtp:
		return udpFormats[i]
	case s.offsetLevel() >= 0:
		return rtpTFormats[i]
	}
	return rtpFormats[i]
}

// recognize returns the form that starts a word, or nil.
func (r *repertoire) recognize(word uint64) *form {
	b := r.byTags[tagIndex(word)]
	switch {
	case b == nil:
		return nil
	case word&b.x == 0:
		return b.alone
	}
	return b.extended[word<<(8*b.alone.size&63)>>62]
}
