package payload

import (
	"encoding/binary"
	"math/bits"
)

// The indexes only suggest where a match may be. Every suggestion is compared with the bytes, so
// an entry that is stale does no harm, and nothing needs clearing.

func hash4(b []byte) uint32 {
	return binary.LittleEndian.Uint32(b) * 0x9e3779b1
}

// commonPrefix is the number of bytes at the start of a that b starts with too.
func commonPrefix(a, b []byte) int {
	size := min(len(a), len(b))
	n := 0
	for ; n+8 <= size; n += 8 {
		if x := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); x != 0 {
			return n + bits.TrailingZeros64(x)/8
		}
	}
	for n < size && a[n] == b[n] {
		n++
	}
	return n
}

const nearBits = 12

// A nearIndex finds matches in the open bundle.
type nearIndex struct {
	// places holds the last two places of each hash, plus base, in 16 bits each.
	places *[1 << nearBits]uint32
	base   int
}

// forget makes the places in a bundle of the given size look too far back to use.
func (x *nearIndex) forget(size int) {
	x.base += size
}

// swap enters a place and returns the ones before it.
func (x *nearIndex) swap(hash uint32, at int) uint32 {
	slot := &x.places[hash>>(32-nearBits)]
	old := *slot
	*slot = old<<16 | uint32(uint16(x.base+at))
	return old
}

const (
	farWays       = 4
	maxFarBuckets = 1 << 15
	placeBits     = 20
	placeMask     = 1<<placeBits - 1
	openingSlots  = 1 << 10
)

// A farIndex finds matches and references in the history.
type farIndex struct {
	// buckets holds the last places of each hash, each under more bits of the hash, so that most
	// wrong ones are told without reading the history.
	buckets [][farWays]uint32
	shift   uint
	// openings holds the number of the last record, by a hash of the start of its payload.
	openings *[openingSlots]uint16
}

func farTag(hash uint32) uint32 {
	return hash << 15 &^ placeMask
}

func openingSlot(payload []byte) uint32 {
	return hash4(payload) >> 22
}

// add enters the bundle that h has just taken.
func (x *farIndex) add(h *history, b bundle) {
	start := h.bytes - len(b.data)
	if want := min(max(len(h.ring)/4, 256), maxFarBuckets); len(x.buckets) < want {
		x.buckets = make([][farWays]uint32, want)
		x.shift = uint(32 - bits.TrailingZeros(uint(want)))
		x.enter(h.ring[:min(start, len(h.ring))], 0)
	}
	if x.openings == nil {
		x.openings = new([openingSlots]uint16)
	}
	x.enter(b.data, start)
	for i, e := range b.entries {
		if payload := b.data[e.start:][e.trueHeader:e.size]; len(payload) >= 4 {
			x.openings[openingSlot(payload)] = uint16(h.records - len(b.entries) + i)
		}
	}
}

func (x *farIndex) enter(data []byte, start int) {
	for at := 0; at+4 <= len(data); at++ {
		hash := hash4(data[at:])
		b := &x.buckets[hash>>x.shift]
		b[3], b[2], b[1] = b[2], b[1], b[0]
		b[0] = farTag(hash) | uint32(start+at)&placeMask
	}
}
