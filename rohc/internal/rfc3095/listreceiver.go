package rfc3095

import (
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// A table is the decompressor's translation table (section 5.8.1). Its records
// are an index, a 2-octet length and an item, the least recently used first.
type table struct {
	size    uint16
	records [2*maxListLen + 2*maxItems*recordHeaderLen]byte
}

const (
	recordHeaderLen = 3
	// firstRetired is the first of the indexes that no XI field can name. An item moves
	// to one when its own is given to another, so that reference lists keep their items.
	firstRetired = 0x80
)

func (t *table) recordEnd(at int) int { return at + recordHeaderLen + int(be.Uint16(t.records[at+1:])) }

// find returns where the record for index starts, or -1.
func (t *table) find(index uint8) int {
	for at := 0; at < int(t.size); at = t.recordEnd(at) {
		if t.records[at] == index {
			return at
		}
	}
	return -1
}

func (t *table) get(index uint8) item {
	if at := t.find(index); at >= 0 {
		return t.records[at+recordHeaderLen : t.recordEnd(at)]
	}
	return nil
}

func (t *table) remove(at int) {
	t.size = uint16(at + copy(t.records[at:], t.records[t.recordEnd(at):t.size]))
}

// leastNeeded returns where the oldest retired record starts, or else the oldest of all.
func (t *table) leastNeeded() int {
	for at := 0; at < int(t.size); at = t.recordEnd(at) {
		if t.records[at] >= firstRetired {
			return at
		}
	}
	return 0
}

func (t *table) put(index uint8, it item) {
	if at := t.find(index); at >= 0 {
		t.remove(at)
	}
	for int(t.size)+recordHeaderLen+len(it) > len(t.records) {
		t.remove(t.leastNeeded())
	}
	record := append(be.AppendUint16(append(t.records[:t.size], index), uint16(len(it))), it...)
	t.size = uint16(len(record))
}

// idSet has a bit for each value of a ref_id.
type idSet [256 / 64]uint64

func (s *idSet) has(id uint8) bool { return s[id/64]>>(id%64)&1 != 0 }

func (s *idSet) set(id uint8, member bool) {
	s[id/64] = s[id/64]&^(1<<(id%64)) | flag[uint64](member, 1)<<(id%64)
}

// A generation is a list that can serve as a reference.
type generation struct {
	// ids has a bit for each ref_id that names it: a gen_id or, in R-mode, the
	// low octet of the SN of a packet that had the list. No two generations share one.
	ids   idSet
	count uint8
	index [maxItems]uint8
}

func (g *generation) indexes() []uint8 { return g.index[:g.count] }

// listContext is all that a decompressor remembers of one list.
type listContext struct {
	current list
	// generations is the sliding window of section 5.8.2.1, the most recently used first.
	generations [16]generation
	// sns has the ref_ids that stand for an SN, and not for a gen_id.
	sns   idSet
	table table
}

func (c *listContext) reset() {
	c.current.clear()
	clear(c.generations[:])
	c.table.size = 0
}

// reference returns the list that a ref_id names. An unknown one is empty.
func (c *listContext) reference(id uint8) generation {
	for i, g := range c.generations {
		if g.ids.has(id) {
			c.promote(i, g)
			return g
		}
	}
	return generation{}
}

// promote drops generation i and puts g first.
func (c *listContext) promote(i int, g generation) {
	copy(c.generations[1:i+1], c.generations[:i])
	c.generations[0] = g
}

// remember makes l the reference that a ref_id names.
func (c *listContext) remember(l *list, id uint8, isSN bool) {
	at, g := len(c.generations)-1, generation{count: l.count, index: l.index}
	for i := at; i >= 0; i-- {
		old := &c.generations[i]
		if old.ids.set(id, false); slices.Equal(old.indexes(), g.indexes()) {
			at, g.ids = i, old.ids
		}
	}
	g.ids.set(id, true)
	c.sns.set(id, isSN)
	c.promote(at, g)
}

// learn puts the items of a list that a header carries into the table.
func (c *listContext) learn(l *list, csrc bool) {
	for i := range int(l.count) {
		if old := c.table.get(l.index[i]); l.whole.has(i) && old != nil && !sameItem(old, l.item(i), csrc) {
			c.retire(l.index[i], l)
		}
	}
	for i := range int(l.count) {
		c.table.put(l.index[i], l.item(i))
	}
}

// retire moves the item at an index to a retired one, in the table and in every list that has it.
// Of the list that is arriving, that is only the items that came from the table.
func (c *listContext) retire(index uint8, arriving *list) {
	retired := c.freeIndex(arriving)
	if at := c.table.find(retired); at >= 0 {
		c.table.remove(at)
	}
	c.table.records[c.table.find(index)] = retired
	rename := func(indexes []uint8, except itemSet) {
		for i := range indexes {
			if indexes[i] == index && !except.has(i) {
				indexes[i] = retired
			}
		}
	}
	rename(arriving.index[:arriving.count], arriving.whole)
	rename(c.current.index[:c.current.count], 0)
	for i := range c.generations {
		rename(c.generations[i].indexes(), 0)
	}
}

// freeIndex returns a retired index that no list has. It forgets the generations that would leave none.
func (c *listContext) freeIndex(arriving *list) uint8 {
	var taken [256]bool
	free := len(taken) - firstRetired
	take := func(indexes []uint8) {
		for _, index := range indexes {
			if index >= firstRetired && !taken[index] {
				taken[index] = true
				free--
			}
		}
	}
	take(arriving.index[:arriving.count])
	take(c.current.index[:c.current.count])
	for i := range c.generations {
		if free <= maxItems {
			c.generations[i] = generation{}
		}
		take(c.generations[i].indexes())
	}
	return uint8(firstRetired + slices.Index(taken[firstRetired:], false))
}

// reserveLists finds the context an entry for lists, if the packet needs one.
func (d *Decompressor) reserveLists(cid int, now time.Duration) error {
	if d.known != nil || !d.packet.hasLists() {
		return nil
	}
	d.lists.Remove(d.lists.Find(uint64(cid)))
	id, known := d.lists.Insert(uint64(cid), now)
	if known == nil {
		d.sweepLists()
		if id, known = d.lists.Insert(uint64(cid), now); known == nil {
			return channel.ErrTooLarge
		}
	}
	d.known, d.listOwners[id] = known, uint16(cid)
	for i := range known {
		known[i].reset()
	}
	return nil
}

// sweepLists frees the entries of CIDs that have passed to another family.
func (d *Decompressor) sweepLists() {
	for id, cid := range d.listOwners {
		if d.receiver.Holders[cid] != d.contexts[cid].profile {
			d.lists.Remove(id)
		}
	}
}

// commitLists follows section 5.8.2.1.
func (d *Decompressor) commitLists(ctx *receiveContext, h *incoming, cid int, now time.Duration) {
	p, reliable := &d.packet, ctx.mode == channel.Reliable
	if h.newFlow && !p.hasLists() {
		d.lists.Remove(d.lists.Find(uint64(cid)))
		return
	}
	if d.known == nil || !p.listed && !ctx.hasLists {
		return
	}
	d.lists.Use(d.lists.Find(uint64(cid)), now)
	ctx.hasLists = false
	for i := range d.known {
		l, known := &p.lists[i], &d.known[i]
		if l.carried {
			known.learn(l, i == 0)
		}
		// Outside R-mode, a list without a gen_id holds for its own packet only.
		if !l.carried || h.base == nil || h.updatesAll() && (l.hasGen || reliable) {
			known.current.set(l)
		}
		if reliable {
			known.remember(&known.current, uint8(p.sn), true)
		} else if l.hasGen {
			known.remember(l, l.gen, false)
		}
		ctx.hasLists = ctx.hasLists || known.current.count > 0
	}
}
