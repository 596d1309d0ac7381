package channel

import (
	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/internal/packet/cache"
)

// A context is two waits for memory away: first its cell of the index, and then itself.
// The second wait starts a few packets after the first, or when a packet comes to be compressed.

// Lookahead is a queue of the keys whose cells have been asked for.
type Lookahead struct {
	in, out uint8
	keys    [4]uint64
}

// Add asks for the cell of a key. The queue must not be full.
func (q *Lookahead) Add(flows *ctxtable.Table[Profile], key uint64) {
	flows.Prefetch(key)
	q.keys[int(q.in)%len(q.keys)] = key
	q.in++
}

// Full reports whether Next must come before Add.
func (q *Lookahead) Full() bool { return int(q.in-q.out) == len(q.keys) }

// Empty reports whether no key waits.
func (q *Lookahead) Empty() bool { return q.in == q.out }

// Next takes the oldest key and asks for its holder. It returns its CID, or -1.
func (q *Lookahead) Next(flows *ctxtable.Table[Profile]) int {
	cid := flows.Find(q.keys[int(q.out)%len(q.keys)])
	q.out++
	if holder := flows.At(cid); holder != nil {
		cache.PrefetchHalfword((*uint16)(holder))
	}
	return cid
}
