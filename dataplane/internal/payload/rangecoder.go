package payload

import "encoding/binary"

// The range coder works in a window of 56 bits, and moves it on by 32 bits at a time. It is written
// here because the coders of compression libraries send a table with each block, and end a block
// with more bytes than most records gain.
const (
	windowBits = 56
	minSpan    = 1 << (windowBits - 32)
)

// A rangeEncoder narrows the interval [low, low+span) by each symbol.
type rangeEncoder struct {
	low, span uint64
	out       []byte
}

func (e *rangeEncoder) start() {
	*e = rangeEncoder{span: 1 << windowBits, out: e.out[:0]}
}

func (e *rangeEncoder) put(t *table, symbol uint8) {
	unit := e.span >> oddsBits
	below := uint64(t.below[symbol])
	e.low += unit * below
	e.span = unit * (uint64(t.below[int(symbol)+1]) - below)
	if e.span < minSpan {
		e.shift()
	}
}

// putBits writes a value of at most 16 bits, with even odds.
func (e *rangeEncoder) putBits(value, count int) {
	e.span >>= count
	e.low += e.span * uint64(value)
	if e.span < minSpan {
		e.shift()
	}
}

func (e *rangeEncoder) shift() {
	if e.low>>windowBits != 0 {
		for i := len(e.out) - 1; i >= 0; i-- {
			e.out[i]++
			if e.out[i] != 0 {
				break
			}
		}
	}
	e.out = binary.BigEndian.AppendUint32(e.out, uint32(e.low/minSpan))
	e.low = e.low % minSpan << 32
	e.span <<= 32
}

// finish returns all that was written.
func (e *rangeEncoder) finish() []byte {
	value, size := ending(e.low, e.span)
	size += len(e.out)
	e.low = value
	e.shift()
	e.shift()
	return e.out[:size]
}

// ending finds the fewest leading bytes of the window that stay within the interval whatever bytes
// follow them. That lets raw bytes follow with no length between.
func ending(low, span uint64) (value uint64, size int) {
	for block := uint64(1) << windowBits; ; block >>= 8 {
		value = (low + block - 1) &^ (block - 1)
		if value+block <= low+span {
			return value, size
		}
		size++
	}
}

// A rangeDecoder follows a rangeEncoder. It reads zeros past the end of its input.
type rangeDecoder struct {
	// offset is how far the window's value lies above the low end of the interval.
	offset, span uint64
	window       uint64
	in           []byte
	at           int
}

func (d *rangeDecoder) start(in []byte) {
	var first [8]byte
	copy(first[1:], in)
	window := binary.BigEndian.Uint64(first[:])
	*d = rangeDecoder{offset: window, span: 1 << windowBits, window: window, in: in, at: windowBits / 8}
}

func (d *rangeDecoder) get(t *table) uint8 {
	unit := d.span >> oddsBits
	slot := min(d.offset/unit, oddsTotal-1)
	symbol := t.first[uint8(slot>>(oddsBits-8))]
	for uint64(t.below[int(symbol)+1]) <= slot {
		symbol++
	}
	below := uint64(t.below[symbol])
	d.offset -= unit * below
	d.span = unit * (uint64(t.below[int(symbol)+1]) - below)
	if d.span < minSpan {
		d.shift()
	}
	return symbol
}

func (d *rangeDecoder) getBits(count int) int {
	d.span >>= count
	value := min(d.offset/d.span, 1<<count-1)
	d.offset -= value * d.span
	if d.span < minSpan {
		d.shift()
	}
	return int(value)
}

func (d *rangeDecoder) shift() {
	var next uint64
	if d.at+4 <= len(d.in) {
		next = uint64(binary.BigEndian.Uint32(d.in[d.at:]))
	} else if d.at < len(d.in) {
		var last [4]byte
		copy(last[:], d.in[d.at:])
		next = uint64(binary.BigEndian.Uint32(last[:]))
	}
	d.at += 4
	d.offset = d.offset<<32 | next
	d.window = d.window<<32 | next
	d.span <<= 32
}

// size is the number of bytes that the encoder's finish returned, if it wrote no more symbols.
func (d *rangeDecoder) size() int {
	_, size := ending((d.window-d.offset)%(1<<windowBits), d.span)
	return d.at - windowBits/8 + size
}

// overrun reports that the window lies wholly past the input.
func (d *rangeDecoder) overrun() bool {
	return d.at-windowBits/8 > len(d.in)
}
