package rfc5225

import (
	"math"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// changes is a set of seldom-changing fields that a reference has wrong.
type changes uint16

const (
	changedTOS changes = 1 << iota
	changedTTL
	// changedIDFlags is for DF and the IP-ID behavior of the innermost IP header.
	changedIDFlags
	// changedOuter is for the TOS and the TTL of any other IP header.
	changedOuter
	changedCoverage
	changedPayloadType
	// changedRTPFlags is for the padding and extension bits.
	changedRTPFlags
	changedStride
	changedList
	// needsRepair is for what only a dynamic chain carries, and needsIR for a static chain.
	needsRepair
	needsIR
	// lookedLate is no change. It marks a packet that the decompressor may not have taken as a reference.
	lookedLate
)

// flag returns value if any of some changes is in the set.
func (c changes) flag(some changes, value uint8) uint8 { return flag(c&some != 0, value) }

// sent is what the compressor keeps of a packet that the decompressor may have as its reference.
type sent struct {
	msn, ts uint32
	// drift adds up how far the sequence numbers of GRE and AH have moved.
	drift uint32
	id    uint16
	// stale is what has changed since.
	stale changes
}

// window holds the last packet of each of a flow's last bundles (appendix B.1).
type window struct {
	// bundle is that of the newest.
	bundle      uint32
	head, count uint8
	ring        [channel.MaxWindow]sent
}

// at returns the newest element for an age of 0, and so on back.
func (w *window) at(age uint8) *sent { return &w.ring[(w.head-age)%channel.MaxWindow] }

// note marks every reference as lacking some changes. That includes the places not
// yet filled, which stand for a decompressor that has had none of the flow's packets.
func (w *window) note(c changes) {
	for i := range w.ring {
		w.ring[i].stale |= c
	}
}

// joins reports whether a packet travels with the newest, and so needs no other reference.
func (w *window) joins(bundle uint32) bool { return w.count > 0 && w.bundle == bundle }

func (w *window) push(packet sent, bundle uint32) {
	if !w.joins(bundle) {
		w.head++
		w.count = min(w.count+1, channel.MaxWindow)
		w.bundle = bundle
	}
	*w.at(0) = packet
}

// extent returns how many elements it takes to cover n references that a packet can count on. Those
// do not include packets that looked late, or that have overtaken this one. ok is false if there are too few.
func (w *window) extent(s *state, n uint8) (extent uint8, ok bool) {
	for ; n > 0 && extent < channel.MaxWindow; extent++ {
		ref := w.at(extent)
		if extent >= w.count || ref.stale&lookedLate == 0 && !s.isLate(s.msn, ref.msn) {
			n--
		}
	}
	return extent, n == 0
}

// stale returns what any of the newest n references lacks.
func (w *window) stale(n uint8) (c changes) {
	for age := range n {
		c |= w.at(age).stale
	}
	return c &^ lookedLate
}

// deltas says how a packet differs from all the references that it must suit.
type deltas struct {
	changes                     changes
	msn, idOffset, ts, scaledTS span
	// tsInferred says that the timestamp follows from the MSN, and tsScales that its residue is as it was.
	// Neither holds across a wraparound, after which section 6.6.8 asks for the unscaled value.
	tsInferred, tsScales bool
	// drift is the most by which a sequence number of GRE or AH is ahead.
	drift uint32
}

// measure compares a packet with the newest n references, of which there must be one at least.
func (w *window) measure(d *deltas, s *state, n uint8) {
	n = min(n, w.count)
	behavior, stride := s.idBehavior, int64(s.tsStride)
	offset := behavior.idOffset(s.id, s.msn)
	msn, id := span{math.MaxInt64, math.MinInt64}, span{}
	var offLine int64
	for age := range n {
		ref := w.at(age)
		steps := int64(s.msnDelta(s.msn, ref.msn))
		msn = msn.with(steps)
		id = id.with(int64(int16(offset - behavior.idOffset(ref.id, ref.msn))))
		offLine |= int64(s.ts) - int64(ref.ts) - steps*stride
	}
	if !behavior.sequential() {
		id = span{}
	}
	d.msn, d.idOffset = msn, id
	d.tsInferred, d.tsScales = offLine == 0, stride != 0
	d.scaledTS, d.ts = msn, span{msn.min * stride, msn.max * stride}
	if !d.tsInferred {
		w.measureTimestamp(d, s, n)
	}
}

func (w *window) measureTimestamp(d *deltas, s *state, n uint8) {
	d.scaledTS, d.ts = span{}, span{}
	stride := int64(max(s.tsStride, 1))
	for age := range n {
		ref := w.at(age)
		ticks := int64(s.ts) - int64(ref.ts)
		d.ts = d.ts.with(int64(int32(s.ts - ref.ts)))
		d.scaledTS = d.scaledTS.with(ticks / stride)
		d.tsScales = d.tsScales && ticks%stride == 0
	}
}
