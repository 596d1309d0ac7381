package rfc3095

import "github.com/hcappliance/hcappliance/internal/packet/cache"

// A context is two waits for memory away: first its cell of the index, and then itself.
// The second wait starts a few packets after the first, or when a packet comes to be compressed.

// awaited is a queue of the keys whose cells have been asked for.
type awaited struct {
	in, out uint8
	keys    [4]uint64
}

// Prefetch asks for what Steady will need of a packet's context.
func (c *Compressor) Prefetch(b []byte) {
	key, ok := c.primaryKey(b)
	if !ok {
		return
	}
	q := &c.awaited
	if c.sender.Flows.Prefetch(key); int(q.in-q.out) == len(q.keys) {
		c.prefetchContext()
	}
	q.keys[int(q.in)%len(q.keys)] = key
	q.in++
}

func (c *Compressor) prefetchAwaited() {
	for c.awaited.in != c.awaited.out {
		c.prefetchContext()
	}
}

func (c *Compressor) prefetchContext() {
	q, flows := &c.awaited, c.sender.Flows
	cid := flows.Find(q.keys[int(q.out)%len(q.keys)])
	q.out++
	if holder := flows.At(cid); holder != nil && cid < len(c.contexts) {
		cache.PrefetchHalfword((*uint16)(holder))
		cache.Prefetch(&c.contexts[cid].watch)
		cache.Prefetch(&c.contexts[cid].octets[0])
	}
}
