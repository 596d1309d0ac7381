package rfc3095

import (
	"bytes"
	"math/bits"
	"slices"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// listSender is what a compressor remembers of one list (sections 5.8.1 and 5.8.2).
type listSender struct {
	// current is the list of the last packet. The items of known are in the
	// translation table of every reference, and keep their indexes.
	current, known list
	// settled says that known is current.
	settled bool
}

type listSenders [contextLists]listSender

func (s *listSenders) reset() {
	for i := range s {
		s[i].current.clear()
		s[i].known.clear()
		s[i].settled = false
	}
}

// listChange returns the change that stands for list i of a packet.
func listChange(i int) change {
	if i == 0 {
		return changeCSRC
	}
	return changeList.of(i - 1)
}

// observeLists gives the lists of the packet their indexes, and returns how they changed.
func (c *Compressor) observeLists(ctx *sendContext) (changed change) {
	p := &c.packet
	if c.flowLists == nil || c.flowLists.empty() && ctx.hasLists {
		// The entry was given to another flow, so the last lists are not known.
		changed = changeDynamic
	}
	if ctx.hasLists = p.listed; c.flowLists == nil {
		return changed
	}
	stale := changed | ctx.stale(c.repetitions(ctx))
	p.listed = true
	for i := range c.flowLists {
		s, l := &c.flowLists[i], &p.lists[i]
		if stale&(changeStatic|changeDynamic) != 0 {
			s.known.clear()
			s.settled = false
		} else if !s.settled && stale&listChange(i) == 0 {
			s.known.set(&s.current)
			s.settled = true
		}
		l.sn = p.sn
		if moved := l.changesFrom(&s.current, i == 0, p.traits()); moved&changeList != 0 {
			changed |= listChange(i)
			ctx.gens[i]++
			s.settled = false
			l.assignIndexes(&s.known, i == 0)
		} else if l.index = s.current.index; moved != 0 {
			changed |= moved.of(i - 1)
		}
		l.gen, l.hasGen = ctx.gens[i], ctx.mode != channel.Reliable
		l.whole = l.unknownTo(&s.known, i == 0)
		s.current.set(l)
	}
	return changed
}

// forgetUnusedLists follows a dynamic chain for a flow that has no lists now, but may have had.
// The decompressor may have dropped them, so their items must not be sent by index again.
func (c *Compressor) forgetUnusedLists() {
	if c.flowLists != nil || c.lists.Len() == 0 {
		return
	}
	if old := c.lists.At(c.lists.Find(c.key)); old != nil {
		old.reset()
	}
}

func (s *listSenders) empty() bool {
	return s[0].current.count|s[1].current.count|s[2].current.count == 0
}

func sameItem(a, b item, csrc bool) bool { return bytes.Equal(a, b) || !csrc && a.same(b) }

// changesFrom returns changeList, or how the sequence numbers moved against the SN.
func (l *list) changesFrom(old *list, csrc bool, t *traits) (c change) {
	if l.count != old.count {
		return changeList
	}
	for i := range int(l.count) {
		it, was := l.item(i), old.item(i)
		if !sameItem(it, was, csrc) {
			return changeList
		}
		if csrc || it.sequence() == nil {
			continue
		}
		now, then := be.Uint32(it.sequence()), be.Uint32(was.sequence())
		c |= flag(now-then != uint32(t.snDelta(l.sn, old.sn)), changeSequence) |
			flag((now^then)>>shortSequenceBits != 0, changeSequenceHigh) |
			flag((now^then)>>longSequenceBits != 0, changeList)
	}
	return c
}

// position returns where l has an item, or -1.
func (l *list) position(it item, csrc bool) int {
	for i := range int(l.count) {
		if sameItem(l.item(i), it, csrc) {
			return i
		}
	}
	return -1
}

// assignIndexes keeps the indexes of known items, and gives the others the lowest that are free.
func (l *list) assignIndexes(known *list, csrc bool) {
	var taken uint32
	for _, index := range known.index[:known.count] {
		taken |= 1 << index
	}
	for i := range int(l.count) {
		if at := known.position(l.item(i), csrc); at >= 0 {
			l.index[i] = known.index[at]
		} else {
			l.index[i] = uint8(bits.TrailingZeros32(^taken))
			taken |= 1 << l.index[i]
		}
	}
}

// unknownTo returns the items that an index alone would not give. AH, ESP and GRE
// headers are among them, since one that is sent whole needs nothing else.
func (l *list) unknownTo(known *list, csrc bool) (set itemSet) {
	for i := range int(l.count) {
		it := l.item(i)
		if !slices.Contains(known.index[:known.count], l.index[i]) || !csrc && (it.sequence() != nil || it.irregular() != nil) {
			set |= 1 << i
		}
	}
	return set
}

// omitUnchangedLists notes that no item goes whole in a list that a compressed header leaves out.
func (p *packet) omitUnchangedLists(need change) {
	for i := range contextLists {
		if need&listChange(i) == 0 {
			p.lists[i].whole = 0
		}
	}
}
