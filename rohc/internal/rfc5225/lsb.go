package rfc5225

// reorderRatio is the control field reorder_ratio (section 6.3.2): how many
// quarters of the MSN's interpretation interval lie behind the reference.
type reorderRatio uint8

// offset returns p for k bits of MSN, as msn_lsb has it.
func (r reorderRatio) offset(k uint8) int64 {
	if r == 0 {
		return 1
	}
	return int64(r)<<(k&63)>>2 - 1
}

// shortMSNBits is how many bits of MSN the smallest format has.
const shortMSNBits = 4

// depth returns by how many steps of the MSN a packet of any format may be late.
func (r reorderRatio) depth() int32 { return int32(r.offset(shortMSNBits)) }

// reach returns by how many steps of the MSN a packet of any format may be ahead.
func (r reorderRatio) reach() int32 { return 1<<shortMSNBits - 1 - r.depth() }

// MinRepetitions returns how many packets must carry each change if one of them may overtake the others.
func MinRepetitions(ratio uint8) int {
	r := reorderRatio(ratio)
	return int(min(r.depth()+1, r.reach()))
}

// quarter returns p for k bits of every other field. With no bits the value is the reference.
func quarter(k uint8) int64 { return max(int64(1)<<(k&63)>>2-1, 0) }

// lsb is the low k bits of a value. With k = 32 it is the whole value.
type lsb struct {
	bits uint32
	k    uint8
}

func lowBits(value uint32, k uint8) uint32 { return value & uint32(1<<(k&63)-1) }

// decode returns the value that has these bits and lies from ref - p upward (RFC 4997 section 4.11.5).
func (v lsb) decode(ref uint32, p int64) uint32 {
	lowest := ref - uint32(p)
	return lowest + lowBits(v.bits-lowest, v.k)
}

// span is the range of the differences between a value and each of its references.
type span struct{ min, max int64 }

func (s span) with(delta int64) span { return span{min(s.min, delta), max(s.max, delta)} }

// fits reports whether k bits with an offset of p give the value from every reference.
func (s span) fits(k uint8, p int64) bool { return s.within(interval(k, p)) }

func (s span) within(outer span) bool { return s.min >= outer.min && s.max <= outer.max }

// interval returns the differences that k bits with an offset of p can stand for.
func interval(k uint8, p int64) span { return span{-p, 1<<(k&63) - 1 - p} }

// The self-describing variable-length encodings carry 7, 14, 21 or 28 bits
// after as many ones as they have further octets, or a whole field after 0xff.
const (
	sdvlStep    = 7
	sdvlMaxBits = 28
	sdvlWhole   = 0xff
)

// appendSDVL appends the fewest low bits of a field of size octets that fits accepts.
func appendSDVL(dst []byte, value uint32, size int, fits func(k uint8) bool) []byte {
	for n := 1; n <= size; n++ {
		if k := uint8(n * sdvlStep); fits(k) {
			discriminator := uint32(1)<<n - 2
			return appendOctets(dst, discriminator<<k|lowBits(value, k), n)
		}
	}
	return appendOctets(append(dst, sdvlWhole), value, size)
}

// appendStride is the present case of sdvl_or_static and of sdvl_or_default.
func appendStride(dst []byte, stride uint32) []byte {
	return appendSDVL(dst, stride, 4, func(k uint8) bool { return stride>>k == 0 })
}

// appendOctets appends the low n octets of value.
func appendOctets(dst []byte, value uint32, n int) []byte {
	for shift := 8 * (n - 1); shift >= 0; shift -= 8 {
		dst = append(dst, byte(value>>shift))
	}
	return dst
}
