package rfc3095

import "math/bits"

// lsb is the k least significant bits of a value (section 4.5.1).
type lsb struct {
	value uint32
	k     uint8
}

// extend adds k less significant bits (section 4.5.7).
func (l *lsb) extend(value uint32, k uint8) { l.value, l.k = l.value<<k|value, l.k+k }

// decode returns the value with these bits in [ref - p, ref - p + 2^k - 1].
func (l lsb) decode(ref uint32, p int64) uint32 {
	low := ref - uint32(p)
	return low + (l.value-low)&lowBits(l.k)
}

func lowBits(k uint8) uint32 { return uint32(1<<(k&63) - uint64(1)) }

// span is the range of value - reference over a window (section 4.5.2).
type span struct{ lo, hi int64 }

// beyond is further than any field reaches.
const beyond = 1 << 40

var (
	emptySpan = span{beyond, -beyond}
	// fullSpan fits no interval: the field must be sent whole.
	fullSpan = span{-beyond, beyond}
)

func (s *span) include(delta int64) { s.lo, s.hi = min(s.lo, delta), max(s.hi, delta) }

// widths is a set of numbers of bits. Bit k says that k bits of a field are enough.
type widths uint64

func (w widths) has(k uint8) bool { return w>>(k&63)&1 != 0 }

// widthsFrom returns all widths of k and more.
func widthsFrom(k int) widths { return ^widths(0) << (k & 63) }

// widths returns those that decode rightly against every reference, if p is 2^(k-shift) - 1.
// The interval then reaches 2^shift - 1 times as far ahead as p + 1.
func (s span) widths(shift int) widths {
	ahead := uint64(max(s.hi-1, 0)) / (1<<shift - 1)
	return widthsFrom(shift + bits.Len64(max(uint64(max(-s.lo, 0)), ahead)))
}
