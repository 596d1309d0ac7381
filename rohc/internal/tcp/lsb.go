package tcp

import "math"

// lsb is the encoding method lsb(k, p) of RFC 4997 section 4.11.5. With k and p
// both 0 it is the method static.
type lsb struct {
	mask uint32
	p    int32
}

func newLSB(k int, p int32) lsb { return lsb{1<<k - 1, p} }

// decode returns the value around reference that ends in bits. Higher bits of bits are ignored.
func (e lsb) decode(bits, reference uint32) uint32 {
	lowest := reference - uint32(e.p)
	return lowest + (bits-lowest)&e.mask
}

// span is the least and the greatest amount by which a value exceeds the
// references that the decompressor may hold.
type span struct{ least, most int32 }

func emptySpan() span { return span{math.MaxInt32, math.MinInt32} }

func (s span) with(distance int32) span { return span{min(s.least, distance), max(s.most, distance)} }

func (s span) moves() bool { return s.least|s.most != 0 }

// fits reports whether decode restores a value from each of its references.
func (e lsb) fits(s span) bool { return s.least >= -e.p && s.most <= int32(e.mask)-e.p }

// fitsScaled is fits for a value that is divided by stride before it is encoded.
func (e lsb) fitsScaled(s span, stride int32) bool {
	return s.least >= -e.p*stride && s.most <= (int32(e.mask)-e.p)*stride
}

// variableLength32 is variable_length_32_enc, by indicator. Indicator 3 sends the whole field.
var variableLength32 = [4]struct {
	lsb
	octets uint8
}{{}, {newLSB(8, 63), 1}, {newLSB(16, 16383), 2}, {lsb{1<<32 - 1, 0}, 4}}

// variableIndicator returns the shortest form that fits.
func variableIndicator(s span) uint8 {
	switch {
	case !s.moves():
		return 0
	case variableLength32[1].fits(s):
		return 1
	case variableLength32[2].fits(s):
		return 2
	}
	return 3
}

// decodeVariable32 takes the next four octets, and returns how many of them it used.
func decodeVariable32(indicator uint8, next, reference uint32) (v uint32, octets int) {
	form := &variableLength32[indicator&3]
	return form.decode(next>>((32-8*form.octets)&31), reference), int(form.octets)
}

func (r *reader) variable32(indicator uint8, reference uint32) uint32 {
	v, n := decodeVariable32(indicator, r.peek32(), reference)
	r.take(n)
	return v
}

// lsb_7_or_31, for the sequence numbers of GRE and AH.
var lsb7, lsb31 = newLSB(7, 8), newLSB(31, 256)

func appendLSB7Or31(dst []byte, v uint32, s span) []byte {
	if lsb7.fits(s) {
		return append(dst, uint8(v&lsb7.mask))
	}
	return be.AppendUint32(dst, 1<<31|v)
}

// lsb7Or31 updates a 32-bit field in place.
func (r *reader) lsb7Or31(field []byte) {
	if first := r.uint8(); first < 0x80 {
		be.PutUint32(field, lsb7.decode(uint32(first), be.Uint32(field)))
	} else {
		be.PutUint32(field, lsb31.decode(r.extend(first, 3), be.Uint32(field)))
	}
}

// ts_lsb. The two short forms cannot say that a timestamp is unchanged.
var (
	tsval7  = lsb{1<<7 - 1, -1}
	tsval14 = lsb{1<<14 - 1, -1}
	tsval21 = lsb{1<<21 - 1, 0x00040000}
	tsval29 = lsb{1<<29 - 1, 0x04000000}
)

// appendTimestamp requires that tsval29 fits s.
func appendTimestamp(dst []byte, v uint32, s span) []byte {
	switch {
	case tsval7.fits(s):
		return append(dst, uint8(v&tsval7.mask))
	case tsval14.fits(s):
		return be.AppendUint16(dst, 0b10<<14|uint16(v&tsval14.mask))
	case tsval21.fits(s):
		return append(dst, 0b110<<5|uint8(v&tsval21.mask>>16), uint8(v>>8), uint8(v))
	}
	return be.AppendUint32(dst, 0b111<<29|v)
}

// timestampForms finds a form of ts_lsb by its first three bits.
var timestampForms = [8]struct {
	lsb
	octets uint8
}{{tsval7, 1}, {tsval7, 1}, {tsval7, 1}, {tsval7, 1}, {tsval14, 2}, {tsval14, 2}, {tsval21, 3}, {tsval29, 4}}

// decodeTimestamp takes the next four octets, and returns how many of them it used.
func decodeTimestamp(next, reference uint32) (v uint32, octets int) {
	form := &timestampForms[next>>29]
	return form.decode(next>>((32-8*form.octets)&31), reference), int(form.octets)
}

func (r *reader) timestamp(reference uint32) uint32 {
	v, n := decodeTimestamp(r.peek32(), reference)
	r.take(n)
	return v
}

// appendSACKOffset is sack_pure_lsb.
func appendSACKOffset(dst []byte, offset uint32) []byte {
	switch {
	case offset < 1<<15:
		return be.AppendUint16(dst, uint16(offset))
	case offset < 1<<22:
		return append(dst, 0b10<<6|uint8(offset>>16), uint8(offset>>8), uint8(offset))
	case offset < 1<<29:
		return be.AppendUint32(dst, 0b110<<29|offset)
	}
	return be.AppendUint32(append(dst, 0xff), offset)
}

func (r *reader) sackOffset() uint32 {
	switch first := r.uint8(); {
	case first>>7 == 0:
		return r.extend(first, 1)
	case first>>6 == 0b10:
		return r.extend(first&0x3f, 2)
	case first>>5 == 0b110:
		return r.extend(first&0x1f, 3)
	default:
		r.require(first == 0xff)
		return r.uint32()
	}
}
