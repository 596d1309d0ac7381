package ctxtable

import (
	"fmt"
	"iter"
	"math/bits"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/cache"
)

// MaxCapacity is the largest capacity of a table.
const MaxCapacity = idMask

// evictionSample is how many contexts a full table weighs for one eviction.
// It makes eviction exactly least-recently-used among ROHC's small CIDs.
const evictionSample = 16

// Config describes a table. Times are measured on the clock that its methods
// are passed, which may have any origin.
type Config struct {
	// Capacity is the number of contexts. Identifiers run from 0 to Capacity-1.
	Capacity int
	// Protect is how long after its last use a context cannot be evicted.
	// With 0, a new flow always gets a context.
	Protect time.Duration
	// Idle is how long after its last use Expire removes a context. With 0 it never does.
	Idle time.Duration
}

// Stats counts what a table has done.
type Stats struct {
	Len                                 int
	Inserted, Evicted, Expired, Refused uint64
}

type slot[V any] struct {
	used  time.Duration
	value V
}

// pageSlots is the number of contexts in a page. A table grows by adding pages, so that no context moves.
const pageSlots = 32

// Table holds contexts of type V. Its memory follows the most contexts that it
// has held at once. If V has no pointers, the garbage collector does not scan them.
type Table[V any] struct {
	index  index
	pages  [][]slot[V] // not pointers to arrays, whose nil check would wait for a cache line that nothing needs
	keys   []uint64
	taken  []uint64 // one bit for each identifier
	lowest int      // no word of taken before this one has a free bit
	limit  int      // no identifier from this one on has been used
	hand   int      // where the next eviction looks
	sweep  int      // where the next Expire looks
	config Config

	length                              atomic.Int64
	inserted, evicted, expired, refused atomic.Uint64
}

// New returns an empty table.
func New[V any](config Config) (*Table[V], error) {
	if config.Capacity < 1 || config.Capacity > MaxCapacity {
		return nil, fmt.Errorf("ctxtable: capacity %d is outside 1 to %d", config.Capacity, MaxCapacity)
	}
	if config.Protect < 0 || config.Idle < 0 {
		return nil, fmt.Errorf("ctxtable: Protect (%v) and Idle (%v) cannot be negative", config.Protect, config.Idle)
	}
	return &Table[V]{index: newIndex(config.Capacity), config: config}, nil
}

func (t *Table[V]) slot(id int) *slot[V] { return &t.pages[uint(id)/pageSlots][uint(id)%pageSlots] }

// Find returns the identifier of the context for key, or -1. It is not a use of that context.
func (t *Table[V]) Find(key uint64) int { return t.index.find(key) }

// Prefetch is a hint that key will soon be looked for. In a large table, that lets the waits for memory overlap.
func (t *Table[V]) Prefetch(key uint64) { cache.PrefetchWord(&t.index.cells[t.index.home(tagOf(key))]) }

// Use returns the context with an identifier that Find or Insert gave, and notes that it is in use.
func (t *Table[V]) Use(id int, now time.Duration) *V {
	s := t.slot(id)
	s.used = now
	return &s.value
}

// LastUse returns when the context with an identifier that Find or Insert gave was last used.
func (t *Table[V]) LastUse(id int) time.Duration { return t.slot(id).used }

// At returns the context with any identifier, or nil if there is none. It is not a use of that context.
func (t *Table[V]) At(id int) *V {
	if uint(id) >= uint(t.limit) || t.taken[uint(id)/64]>>(uint(id)%64)&1 == 0 {
		return nil
	}
	return &t.slot(id).value
}

// Insert gives key, which must not be in the table, the lowest free
// identifier, since low ones are cheaper to send. A full table evicts the
// stalest of a few contexts, and returns -1 and nil if all of those are protected.
//
// The context holds whatever its last owner left there, since a protocol may
// need to know what the far end still remembers under that identifier.
func (t *Table[V]) Insert(key uint64, now time.Duration) (int, *V) {
	if t.Len() == t.config.Capacity && !t.evict(now) {
		t.refused.Add(1)
		return -1, nil
	}
	if t.index.cramped(t.Len() + 1) {
		t.growIndex()
	}
	id := t.lowestFree()
	if id == len(t.keys) {
		t.grow()
	}
	t.limit = max(t.limit, id+1)
	t.taken[id/64] |= 1 << (id % 64)
	t.keys[id] = key
	t.index.add(key, id)
	t.length.Add(1)
	t.inserted.Add(1)
	return id, t.Use(id, now)
}

func (t *Table[V]) lowestFree() int {
	for ; t.lowest < len(t.taken); t.lowest++ {
		if free := ^t.taken[t.lowest]; free != 0 {
			return t.lowest*64 + bits.TrailingZeros64(free)
		}
	}
	return t.limit
}

// grow doubles the number of contexts that there is room for, up to the capacity.
func (t *Table[V]) grow() {
	most := (t.config.Capacity + pageSlots - 1) / pageSlots
	added := make([][pageSlots]slot[V], min(max(len(t.pages), 1), most-len(t.pages)))
	t.pages = slices.Grow(t.pages, len(added))
	for i := range added {
		t.pages = append(t.pages, added[i][:])
	}
	t.keys = append(t.keys, make([]uint64, len(added)*pageSlots)...)
	t.taken = append(t.taken, make([]uint64, (len(t.keys)+63)/64-len(t.taken))...)
}

func (t *Table[V]) growIndex() {
	t.index.resize(2 * len(t.index.cells))
	for id := range t.All() {
		t.index.add(t.keys[id], id)
	}
}

func (t *Table[V]) evict(now time.Duration) bool {
	stalest := t.hand
	for range min(evictionSample, t.config.Capacity) {
		if t.slot(t.hand).used < t.slot(stalest).used {
			stalest = t.hand
		}
		if t.hand++; t.hand == t.config.Capacity {
			t.hand = 0
		}
	}
	if t.config.Protect > 0 && now-t.slot(stalest).used < t.config.Protect {
		return false
	}
	t.Remove(stalest)
	t.evicted.Add(1)
	return true
}

// Remove frees an identifier, if it is taken.
func (t *Table[V]) Remove(id int) {
	if t.At(id) == nil {
		return
	}
	t.index.remove(t.keys[id], id)
	t.taken[id/64] &^= 1 << (id % 64)
	t.lowest = min(t.lowest, id/64)
	t.length.Add(-1)
}

// Expire looks at the next n identifiers and removes the contexts that are
// idle. Called now and then, it sweeps the table without a long pause.
func (t *Table[V]) Expire(now time.Duration, n int) {
	if t.config.Idle == 0 {
		return
	}
	for range min(n, t.limit) {
		if t.At(t.sweep) != nil && now-t.slot(t.sweep).used >= t.config.Idle {
			t.Remove(t.sweep)
			t.expired.Add(1)
		}
		if t.sweep++; t.sweep == t.limit {
			t.sweep = 0
		}
	}
}

// Clear removes every context.
func (t *Table[V]) Clear() {
	t.index.resize(firstCells)
	clear(t.taken)
	t.lowest = 0
	t.length.Store(0)
}

// All visits the contexts in order of identifier. The visitor may remove them.
func (t *Table[V]) All() iter.Seq2[int, *V] {
	return func(yield func(int, *V) bool) {
		for id := range t.limit {
			if v := t.At(id); v != nil && !yield(id, v) {
				return
			}
		}
	}
}

// Len returns the number of contexts. Any goroutine may call it.
func (t *Table[V]) Len() int { return int(t.length.Load()) }

// Stats returns the table's counters. Any goroutine may call it.
func (t *Table[V]) Stats() Stats {
	return Stats{t.Len(), t.inserted.Load(), t.evicted.Load(), t.expired.Load(), t.refused.Load()}
}
