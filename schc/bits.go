package schc

import (
	"encoding/binary"
	"slices"
)

var be = binary.BigEndian

// maxChunk is the most bits that one 8-byte access reaches at any alignment.
const maxChunk = 56

func ones(n int) uint64    { return 1<<uint(n) - 1 }
func byteLen(bits int) int { return (bits + 7) >> 3 }
func padding(bits int) int { return -bits & 7 }

// bitWriter appends bits, most significant first. The rest of the last byte is
// always zero, so what it has written is already padded (section 9).
type bitWriter struct {
	buf []byte // extends 8 bytes past the last bit that may be written
	pos int
}

// newBitWriter returns a writer that may append up to n bits to dst.
func newBitWriter(dst []byte, n int) bitWriter {
	room := byteLen(n) + 8
	return bitWriter{slices.Grow(dst, room)[:len(dst)+room], 8 * len(dst)}
}

// write appends the n low bits of v, for n up to maxChunk.
func (w *bitWriter) write(v uint64, n int) {
	b, used := w.buf[w.pos>>3:], uint(w.pos&7)
	be.PutUint64(b, uint64(b[0]&^(0xff>>used))<<56|v<<uint(64-n)>>used)
	w.pos += n
}

// copy appends all that is left in r.
func (w *bitWriter) copy(r bitReader) {
	if n := min(padding(w.pos), r.left()); n != 0 {
		w.write(r.read(n), n)
	}
	whole := r.left() &^ 7
	shiftCopy(w.buf[w.pos>>3:][:whole>>3], r.buf, r.pos)
	w.pos += whole
	r.pos += whole
	if n := r.left(); n != 0 {
		w.write(r.read(n), n)
	}
}

// shiftCopy fills dst with the bits of src from pos on.
func shiftCopy(dst, src []byte, pos int) {
	src, shift := src[pos>>3:], uint(pos&7)
	if shift == 0 {
		copy(dst, src)
		return
	}
	src = src[:len(dst)+1]
	for ; len(dst) >= 8 && len(src) > 8; dst, src = dst[8:], src[8:] {
		be.PutUint64(dst, be.Uint64(src)<<shift|uint64(src[8])<<shift>>8)
	}
	for i := range dst {
		dst[i] = byte(be.Uint16(src[i:]) << shift >> 8)
	}
}

func (w *bitWriter) bytes() []byte { return w.buf[:byteLen(w.pos)] }

// bitReader is the bits of buf from pos up to end. Its user checks left first.
type bitReader struct {
	buf      []byte
	pos, end int
}

func newBitReader(b []byte) bitReader { return bitReader{buf: b, end: 8 * len(b)} }

func (r *bitReader) left() int { return r.end - r.pos }

// read returns the next n bits, for n up to maxChunk.
func (r *bitReader) read(n int) uint64 {
	var word uint64
	if last := len(r.buf) - 8; last >= 0 {
		at := min(r.pos>>3, last)
		word = be.Uint64(r.buf[at:]) << uint(r.pos-8*at)
	} else {
		for i, b := range r.buf {
			word |= uint64(b) << uint(56-8*i)
		}
		word <<= uint(r.pos)
	}
	r.pos += n
	return word >> uint(64-n)
}

// take splits off the next n bits.
func (r *bitReader) take(n int) bitReader {
	r.pos += n
	return bitReader{r.buf, r.pos - n, r.pos}
}

// agree reports whether a and b hold the same bits as far as both go.
func agree(a, b bitReader) bool {
	for {
		n := min(a.left(), b.left(), maxChunk)
		if n == 0 {
			return true
		}
		if a.read(n) != b.read(n) {
			return false
		}
	}
}

// encodeSize returns the size that precedes a variable-length residue, and its
// length in bits (section 7.4.2).
func encodeSize(size int) (code uint64, n int) {
	switch {
	case size < 0xf:
		return uint64(size), 4
	case size < 0xff:
		return 0xf<<8 | uint64(size), 12
	}
	return 0xfff<<16 | uint64(size), 28
}

// readSize is the inverse of encodeSize. It returns -1 if the size is cut short.
func readSize(in *bitReader) (size int) {
	for _, n := range [...]int{4, 8, 16} {
		if in.left() < n {
			return -1
		}
		if size = int(in.read(n)); size != int(ones(n)) {
			break
		}
	}
	return size
}
