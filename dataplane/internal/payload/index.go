package payload

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// The indexes only suggest where a match may be. Every suggestion is compared with the bytes, so
// an entry that is stale does no harm, and nothing needs clearing.

// golden is 2^32 over the golden ratio.
const golden = 0x9e3779b1

func hash4(b []byte) uint32 {
	return binary.LittleEndian.Uint32(b) * golden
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

// An entry of either index is a place, under more bits of its hash, so that most wrong entries are
// told without reading bytes. Each slot holds a pair: the last two entries, the newer in the low half.
const placeMask = 2*ringBytes - 1

func hasTag(pair uint64, tag uint32) bool {
	return uint32(pair)^tag <= placeMask || uint32(pair>>32)^tag <= placeMask
}

const nearHashBits = 11

// A nearIndex finds matches in the open bundle.
type nearIndex struct {
	places *[1 << nearHashBits]uint64
	salt   uint32
}

func (x *nearIndex) tag(hash uint32) uint32 {
	return (hash<<nearHashBits + x.salt) &^ placeMask
}

// forget moves on from a bundle. A new salt makes its entries look wrong.
func (x *nearIndex) forget() {
	x.salt += placeMask + 1
}

// swap enters a place and returns the pair that was there.
func (x *nearIndex) swap(hash uint32, at int) uint64 {
	slot := &x.places[hash>>(32-nearHashBits)]
	old := *slot
	*slot = old<<32 | uint64(x.tag(hash)|uint32(at))
	return old
}

func (x *nearIndex) enter(data []byte, from, to int) {
	for at := from; at < min(to, len(data)-3); at++ {
		x.swap(hash4(data[at:]), at)
	}
}

const (
	minFarBuckets = 1 << 12
	maxFarBuckets = 1 << 15

	// A match is extended backwards, so not every place needs an entry. Bytes that went raw seldom
	// come again, and then do so at length.
	denseStride  = 2
	sparseStride = 15

	openingSlots = 1 << 10
)

// A farIndex finds matches in the history and the vocabulary, and references in the history.
type farIndex struct {
	// A place in buckets is one in the ring, or ringBytes more than one in the vocabulary.
	buckets []uint64
	shift   uint8
	// openings holds the number of the last record, by a hash of the start of its payload.
	openings *[openingSlots]uint16
}

// vocabularyIndex serves every encoder that has no history. It is never written.
var vocabularyIndex = newFarIndex(minFarBuckets)

func newFarIndex(buckets int) farIndex {
	x := farIndex{buckets: make([]uint64, buckets), shift: uint8(32 - bits.TrailingZeros(uint(buckets)))}
	x.enter(vocabularyBytes, ringBytes, 0, 1)
	return x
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
	if x.openings == nil {
		*x = farIndex{buckets: slices.Clone(x.buckets), shift: x.shift, openings: new([openingSlots]uint16)}
	}
	if len(x.buckets) < maxFarBuckets && h.bytes > 2*minFarBuckets {
		openings := x.openings
		*x = newFarIndex(maxFarBuckets)
		x.openings = openings
		x.enter(h.ring[:start], 0, 0, denseStride)
	}
	// Newer entries push out the vocabulary's, so it is entered again at each turn of the ring.
	if start/ringBytes != h.bytes/ringBytes {
		x.enter(vocabularyBytes, ringBytes, 0, 1)
	}
	for i, e := range b.entries {
		record := b.data[e.start:][:e.size]
		at := start + int(e.start)
		dense := len(record) - int(e.tail)
		dense = min(max(dense, headBytes), len(record))
		x.enter(record[:min(dense+3, len(record))], 0, at, denseStride)
		x.enter(record[dense:], 0, at+dense, sparseStride)
		if len(record) >= int(e.header)+4 {
			x.openings[openingSlot(record[e.header:])] = uint16(h.records - len(b.entries) + i)
		}
	}
}

func (x *farIndex) enter(data []byte, area uint32, start, stride int) {
	buckets, shift := x.buckets, x.shift&31
	for at := 0; at+4 <= len(data); at += stride {
		hash := hash4(data[at:])
		b := &buckets[hash>>shift]
		*b = *b<<32 | uint64(farTag(hash)|area|uint32(start+at)%ringBytes)
	}
}
