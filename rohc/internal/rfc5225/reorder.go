package rfc5225

import (
	"errors"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// A late packet was compressed against the packets before it, so a field that
// has changed since would spoil it. When the MSN skips, the decompressor keeps the
// reference from before the gap for as long as the reorder ratio lets a packet
// fill it. A late packet is decoded against that, and updates nothing (section 5.2.2).

// gap is a run of MSNs that have not come in their turn.
type gap struct {
	before reference
	// end is the first MSN after the gap.
	end uint32
}

// maxGaps returns how many gaps can be open at once.
func (r reorderRatio) maxGaps() int { return int(r.depth()+1) / 2 }

// isLate reports whether an MSN is behind the newest, within the reorder ratio.
func (s *state) isLate(msn, newest uint32) bool {
	behind := s.msnDelta(newest, msn)
	return behind > 0 && behind <= s.ratio.depth()
}

// msnSource returns the SSRC or the SPI whose packets the MSN counts. The MSNs of two sources say nothing
// of which packet came first. A generated MSN goes on from one flow to the next (section 6.3.1), and has the source 0.
func (l *layout) msnSource(h []byte) uint32 {
	switch {
	case l.rtp:
		return l.rtpHeader(h).SSRC()
	case l.esp():
		return header.ESP(l.transport(h)).SPI()
	}
	return 0
}

// trails reports whether a packet that has been verified must leave the context as it is.
func (ctx *receiveContext) trails(msn uint32) bool {
	return ctx.level == fullContext && ctx.isLate(msn, ctx.msn)
}

func (g *gap) holds(msn uint32) bool {
	return g.before.msnDelta(msn, g.before.msn) > 0 && g.before.msnDelta(g.end, msn) > 0
}

// gapsOf returns the open gaps of a context, oldest first. Its capacity is the room that the context has.
func (d *Decompressor) gapsOf(cid int) []gap {
	start := cid * d.gapsEach
	return d.gaps[start : start+int(d.contexts[cid].gaps) : start+d.gapsEach]
}

// makeRoomForGaps lets every context have as many gaps as a ratio needs.
func (d *Decompressor) makeRoomForGaps(ratio reorderRatio) {
	each := max(d.gapsEach, ratio.maxGaps())
	if len(d.gaps) == each*len(d.contexts) {
		return
	}
	grown := make([]gap, each*len(d.contexts))
	for cid := 0; cid*d.gapsEach < len(d.gaps); cid++ {
		copy(grown[cid*each:], d.gapsOf(cid))
	}
	d.gaps = grown
	d.gapsEach = each
}

// noteGaps is called before a context takes a packet as its newest. It closes
// the gaps that fall out of reach, and opens one if the MSN has skipped.
func (d *Decompressor) noteGaps(cid int, next *state) {
	ctx := &d.contexts[cid]
	step := ctx.msnDelta(next.msn, ctx.msn)
	if step == 1 && ctx.gaps == 0 {
		return
	}
	gaps := d.gapsOf(cid)
	open := 0
	for i := range gaps {
		// Swapping leaves each element with memory of its own for long headers.
		if step >= 0 && next.isLate(gaps[i].end-1, next.msn) {
			gaps[open], gaps[i] = gaps[i], gaps[open]
			open++
		}
	}
	if step > 1 && open < cap(gaps) {
		g := &gaps[:open+1][open]
		g.before.set(&ctx.state, ctx.headers(), &ctx.table, ctx.arrivedAt)
		g.end = next.msn
		open++
	}
	ctx.gaps = uint8(open)
}

// errNotLate says that a packet fills no gap.
var errNotLate = errors.New("not late")

// decodeLate decodes a CO packet that fills a gap.
func (d *Decompressor) decodeLate(dst []byte, p channel.Packet, ctx *receiveContext) error {
	gaps := d.gapsOf(p.CID)
	for i := range gaps {
		g := &gaps[i]
		err := d.decoder.decodeCO(dst, p, &g.before)
		if msn := d.decoder.msn; !g.holds(msn) || !ctx.trails(msn) {
			continue
		}
		// The two sets of formats have the MSN in different places, so then only the CRC tells that it was read right.
		if err == nil || g.before.idBehavior.sequential() == ctx.idBehavior.sequential() {
			return err
		}
	}
	return errNotLate
}
