package rfc3095

import "github.com/hcappliance/hcappliance/internal/packet/cache"

// Prefetch asks for what Steady will need of a packet's context.
func (c *Compressor) Prefetch(b []byte) {
	key, ok := c.primaryKey(b)
	if !ok {
		return
	}
	if c.awaited.Full() {
		c.prefetchContext()
	}
	c.awaited.Add(c.sender.Flows, key)
}

func (c *Compressor) prefetchAwaited() {
	for !c.awaited.Empty() {
		c.prefetchContext()
	}
}

func (c *Compressor) prefetchContext() {
	if cid := c.awaited.Next(c.sender.Flows); uint(cid) < uint(len(c.contexts)) {
		cache.Prefetch(&c.contexts[cid].watch)
		cache.Prefetch(&c.contexts[cid].octets[0])
	}
}
