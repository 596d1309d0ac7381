package g711

import (
	"encoding/binary"
	"math/bits"
)

// A symbol is a part [from, to) of the numbers below total, and costs log2(total/(to-from)) bits.
// The coded bytes are a fraction that lies in the part of every symbol in turn.
const (
	totalBits = 24
	total     = 1 << totalBits

	// The coder works on windowBits of that fraction at a time. The byte above them is the last
	// one written, which takes nearly every carry without a branch.
	windowBits = 56
	window     = 1 << windowBits
)

// refill returns the number of bits, in whole bytes, by which a width must grow to fill the window.
func refill(width uint64) uint {
	return uint(bits.LeadingZeros64(width|1)-(64-windowBits)) & 56
}

// An encoder is the writing half of the range coder.
type encoder struct {
	low   uint64
	width uint64
	// out[at] is the top byte of low. out[0] is not part of the result, and never takes a carry.
	at  int
	out []byte
}

func newEncoder(out []byte) encoder {
	return encoder{width: window - 1, out: out}
}

// put writes one symbol. out must have room for it and for eight bytes more.
func (e *encoder) put(from, to uint32) {
	unit := e.width >> totalBits
	e.add(unit * uint64(from))
	e.width = unit * uint64(to-from)
	binary.BigEndian.PutUint64(e.out[e.at:], e.low)
	shift := refill(e.width)
	e.low <<= shift
	e.width <<= shift
	e.at += int(shift / 8)
}

func (e *encoder) add(step uint64) {
	e.low += step
	if e.low < step {
		carry(e.out[:e.at])
	}
}

// carry adds one to a big-endian number.
func carry(number []byte) {
	for i := len(number) - 1; i >= 0; i-- {
		number[i]++
		if number[i] != 0 {
			return
		}
	}
}

// putUniform writes one of count equally likely values.
func (e *encoder) putUniform(value, count int) {
	share := uint32(total / count)
	e.put(uint32(value)*share, uint32(value+1)*share)
}

// A choice lists where the part of each value of a field begins, and where the last one ends.
type choice []uint32

// newChoice shares total out in proportion to the weights.
func newChoice(weights ...uint32) choice {
	var all, sum uint64
	for _, weight := range weights {
		all += uint64(weight)
	}
	odds := choice{0}
	for _, weight := range weights {
		sum += uint64(weight)
		odds = append(odds, uint32(sum*total/all))
	}
	return odds
}

func (e *encoder) putChoice(value int, odds choice) {
	e.put(odds[value], odds[value+1])
}

func (e *encoder) putFlag(set bool, odds choice) {
	if set {
		e.putChoice(1, odds)
	} else {
		e.putChoice(0, odds)
	}
}

// putNumber writes a number below 1<<maxNumberBits - 1, in fewer bits the smaller it is.
func (e *encoder) putNumber(number int) {
	number++
	digits := bits.Len(uint(number)) - 1
	e.putUniform(digits, maxNumberBits)
	for i := digits - 1; i >= 0; i-- {
		e.putUniform(number>>i&1, 2)
	}
}

const maxNumberBits = 31

// finish returns the coded bytes. The decoder reads zeros past their end, so it takes at most one
// byte more to name a fraction within the last symbol.
func (e *encoder) finish() []byte {
	size := e.at
	step := -e.low % window
	if step >= e.width || size == 0 {
		size++
		step = -e.low % (window >> 8)
	}
	e.add(step)
	binary.BigEndian.PutUint64(e.out[e.at:], e.low)
	return e.out[1 : 1+size]
}

// A decoder is the reading half of the range coder. After an error it goes on giving values that
// are in range, so that callers need only look at failed now and then.
type decoder struct {
	offset uint64 // of the fraction from the low end of the current interval
	width  uint64
	at     int // the next byte to enter the window
	in     []byte
	broken bool
}

func newDecoder(in []byte) decoder {
	d := decoder{width: window - 1, in: in}
	d.offset = load(in, 0) >> 8
	d.at = windowBits / 8
	return d
}

// load returns the eight bytes at an offset, with zeros for those past the end.
func load(in []byte, at int) uint64 {
	if at+8 <= len(in) {
		return binary.BigEndian.Uint64(in[at:])
	}
	var word uint64
	for i := at; i < len(in); i++ {
		word |= uint64(in[i]) << (56 - 8*(i-at))
	}
	return word
}

// peek returns a number that lies in the next symbol's part.
func (d *decoder) peek() uint32 {
	point := d.offset / (d.width >> totalBits)
	if point >= total {
		d.fail()
		return 0
	}
	return uint32(point)
}

func (d *decoder) fail() {
	d.broken = true
	d.offset = 0
}

// take consumes the symbol that peek pointed into.
func (d *decoder) take(from, to uint32) {
	unit := d.width >> totalBits
	d.offset -= unit * uint64(from)
	d.width = unit * uint64(to-from)
	shift := refill(d.width)
	d.offset = d.offset<<shift | load(d.in, d.at)>>1>>(63-shift)
	d.width <<= shift
	d.at += int(shift / 8)
}

func (d *decoder) uniform(count int) int {
	share := uint32(total / count)
	value := d.peek() / share
	if int(value) >= count {
		d.fail()
		return 0
	}
	d.take(value*share, (value+1)*share)
	return int(value)
}

func (d *decoder) choice(odds choice) int {
	point := d.peek()
	// Counting sign bits is quicker than a search, whose last branch cannot be foreseen.
	value := len(odds) - 1
	for _, from := range odds {
		value -= int((point - from) >> 31)
	}
	d.take(odds[value], odds[value+1])
	return value
}

func (d *decoder) number() int {
	number := 1
	for range d.uniform(maxNumberBits) {
		number = number<<1 | d.uniform(2)
	}
	return number - 1
}

// unread returns how many bytes have yet to leave the window. It is 0 or 1 after the last symbol.
func (d *decoder) unread() int {
	return len(d.in) - (d.at - windowBits/8)
}

// failed reports whether the input named no symbol, or ended too soon.
func (d *decoder) failed() bool {
	return d.broken || d.unread() < 0
}
