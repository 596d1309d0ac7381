package ctxtable

import "math/bits"

// An index maps keys to identifiers by linear probing. It is never more than
// half full. A cell holds the top 40 bits of a key over its identifier plus
// one, so a lookup reads one cache line and 0 marks an empty cell.
//
// It has only as many cells as its keys need, so that a large table with few contexts stays small and in the cache.
type index struct {
	cells []uint64
	most  int // the number of cells for a full table
	shift uint8
}

const (
	idBits = 24
	idMask = 1<<idBits - 1

	// spread is 2^64 over the golden ratio. Multiplying by it lets every bit
	// of a key reach the top bits, which are the ones that the index uses.
	spread = 0x9e3779b97f4a7c15

	firstCells = 256
	// roomy is the number of cells for each key at which a second probe is rare.
	roomy = 8
)

func newIndex(capacity int) index {
	x := index{most: 1 << bits.Len(uint(2*capacity-1))}
	x.resize(firstCells)
	return x
}

// resize empties the index and gives it a power of two of cells, or the most that it can need.
func (x *index) resize(cells int) {
	cells = min(cells, x.most)
	if cells > cap(x.cells) {
		x.cells = make([]uint64, cells)
	}
	x.cells = x.cells[:cells]
	x.shift = uint8(bits.LeadingZeros64(uint64(len(x.cells) - 1)))
	clear(x.cells)
}

// cramped reports whether the index should grow to hold so many keys, and can.
func (x *index) cramped(keys int) bool {
	return keys*roomy > len(x.cells) && len(x.cells) < x.most
}

func tagOf(key uint64) uint64 { return key * spread &^ idMask }

func (x *index) home(tag uint64) int { return int(tag >> (x.shift & 63)) }
func (x *index) next(i int) int      { return (i + 1) & (len(x.cells) - 1) }

// find returns the identifier for key, or -1.
func (x *index) find(key uint64) int {
	tag := tagOf(key)
	for i := x.home(tag); ; i = x.next(i) {
		if cell := x.cells[i]; cell&^idMask == tag || cell == 0 {
			return int(cell&idMask) - 1
		}
	}
}

func (x *index) add(key uint64, id int) {
	i := x.home(tagOf(key))
	for x.cells[i] != 0 {
		i = x.next(i)
	}
	x.cells[i] = tagOf(key) | uint64(id+1)
}

// remove shifts later cells back over the hole, so that churn leaves no tombstones.
func (x *index) remove(key uint64, id int) {
	hole := x.home(tagOf(key))
	for int(x.cells[hole]&idMask) != id+1 {
		hole = x.next(hole)
	}
	mask := len(x.cells) - 1
	for i := x.next(hole); x.cells[i] != 0; i = x.next(i) {
		if (i-x.home(x.cells[i]))&mask >= (i-hole)&mask {
			x.cells[hole], hole = x.cells[i], i
		}
	}
	x.cells[hole] = 0
}
