package rfc3095

import "slices"

// A form is a base header with one of Extensions 0 to 2, or with none. It lies in
// the high octets of a word. Extension 3 is apart, and follows a form that has X set.
type form struct {
	base          *base
	size          uint8
	bits          [fields]uint8
	capacity      capacity
	tags, tagMask uint64
	slots         [fieldX]slot
}

// A slot is where a field lies in a word. An extension may add less
// significant bits to those of the base header (section 4.5.7).
type slot struct {
	masks  [2]uint64
	shifts [2]uint8
}

func (s *slot) put(v uint32) uint64 {
	return uint64(v)<<(s.shifts[0]&63)&s.masks[0] | uint64(v)<<(s.shifts[1]&63)&s.masks[1]
}

func (s *slot) get(word uint64) uint32 {
	return uint32(word&s.masks[0]>>(s.shifts[0]&63) | word&s.masks[1]>>(s.shifts[1]&63))
}

// add takes bits that are more significant than those already in the slot.
func (s *slot) add(mask uint64, shift uint8) {
	i := 0
	if s.masks[0] != 0 && s.shifts[0] != shift {
		i = 1
	}
	s.masks[i] |= mask
	s.shifts[i] = shift
}

func newForm(b *base, parts layout, x uint64) *form {
	f := &form{base: b}
	var length uint8
	for _, p := range parts {
		length += p.k
	}
	f.size = length / 8
	at := 64 - length
	for _, p := range slices.Backward(parts) {
		mask := uint64(lowBits(p.k)) << at
		switch p.field {
		case fieldTag:
			f.tags |= uint64(p.value) << at
			f.tagMask |= mask
		case fieldX:
			f.tags |= x << at
		default:
			f.slots[p.field].add(mask, at-f.bits[p.field])
		}
		f.bits[p.field] += p.k
		at += p.k
	}
	f.capacity = capacityOf(1<<f.bits[fieldSN], 1<<f.bits[fieldTS], 1<<f.bits[fieldID]) |
		flag(f.bits[fieldOuterID] == 0, withoutOuterID) | flag(f.bits[fieldOuterID] != 0, withOuterID) |
		flag(f.bits[fieldM] == 0, withoutMarker) | flag(f.bits[fieldCRC] != 7, withoutCRC7)
	return f
}

// hasExtension3 reports whether Extension 3 follows the form.
func (f *form) hasExtension3() bool { return f == f.base.extended[3] }

// fieldValues is what each field of a form takes its bits from.
type fieldValues [fieldX]uint32

func (f *form) pack(values *fieldValues) uint64 {
	return f.tags | f.slots[fieldSN].put(values[fieldSN]) | f.slots[fieldTS].put(values[fieldTS]) |
		f.slots[fieldID].put(values[fieldID]) | f.slots[fieldOuterID].put(values[fieldOuterID]) |
		f.slots[fieldM].put(values[fieldM]) | f.slots[fieldCRC].put(values[fieldCRC])
}

// field returns the bits that a word has of a field.
func (f *form) field(word uint64, field field) lsb {
	return lsb{f.slots[field].get(word), f.bits[field]}
}

func (f *form) unpack(word uint64, into *received) {
	for field := range fieldX {
		into[field] = f.field(word, field)
	}
}

// appendHigh appends the n high octets of a word.
func appendHigh(dst []byte, word uint64, n uint8) []byte {
	return be.AppendUint64(dst, word)[:len(dst)+int(n)]
}

// A capacity is a set of properties that a form may have. A form has one width for
// each field, and suits a packet that allows every one of its properties.
type capacity uint64

// The widths of the SN, TS and IP-ID start at these bits. Each set has room for the widest form.
const (
	snWidthsAt = 0
	tsWidthsAt = 10
	idWidthsAt = 36
	widthsEnd  = 55
)

const (
	withoutOuterID capacity = 1 << (widthsEnd + iota)
	withOuterID
	withoutMarker
	withoutCRC7
)

// outerIDBits is the width of the outer IP-ID in the one extension that has it.
const outerIDBits = 11

func capacityOf(sn, ts, id widths) capacity {
	const snWidths, tsWidths, idWidths = 1<<(tsWidthsAt-snWidthsAt) - 1, 1<<(idWidthsAt-tsWidthsAt) - 1, 1<<(widthsEnd-idWidthsAt) - 1
	return capacity(sn&snWidths<<snWidthsAt | ts&tsWidths<<tsWidthsAt | id&idWidths<<idWidthsAt)
}
