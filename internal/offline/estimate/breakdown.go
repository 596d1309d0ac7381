package estimate

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/digest"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// maxFlows is how many flows are counted at once. Past that the stalest
// makes way, and is forgotten unless it is among the largest.
const maxFlows = 1 << 15

// tally is some traffic. Its WAN bytes lack its share of the bundles' headers and padding.
type tally struct {
	link.Traffic
	bundled uint64 // frames
}

func (t *tally) add(other tally) {
	t.Add(other.Traffic)
	t.bundled += other.bundled
}

func (t *tally) remove(other tally) {
	t.Frames, t.bundled = t.Frames-other.Frames, t.bundled-other.bundled
	t.LANBytes, t.WANBytes = t.LANBytes-other.LANBytes, t.WANBytes-other.WANBytes
}

type flow struct {
	name dissect.Flow
	tally

	// The last packet that may be RTP, and where it was counted, until another with its SSRC proves that it is.
	ssrc     uint32
	maybeRTP bool
	doubt    tally
	doubtIn  class
}

// class is a kind of traffic, in a tunnel or not.
type class struct {
	kind      kind
	tunnelled uint8
}

// breakdown sorts what one link sends by kind, by flow, and by why it was not compressed.
type breakdown struct {
	layout  dissect.Layout
	hasher  digest.Hasher
	classes [kinds][2]tally
	whys    [link.NumWhys]tally
	flows   *ctxtable.Table[flow]
	largest []flow // of those that have left the table, the largest first
	top     int
}

func newBreakdown(top int) (*breakdown, error) {
	flows, err := ctxtable.New[flow](ctxtable.Config{Capacity: maxFlows})
	return &breakdown{hasher: digest.New(1), flows: flows, top: top}, err
}

func (b *breakdown) of(c class) *tally { return &b.classes[c.kind][c.tunnelled] }

func (b *breakdown) observe(frame []byte, outcome link.Outcome) {
	one := tally{Traffic: link.Traffic{Frames: 1, LANBytes: uint64(header.WireLen(len(frame))), WANBytes: uint64(outcome.Bytes)}}
	if outcome.Form != link.Plain {
		one.bundled = 1
	}
	b.whys[outcome.Why].add(one)
	b.layout.Parse(frame)
	c, candidate := classOf(frame, &b.layout)
	if b.layout.IsIP {
		f := b.flowOf(frame, outcome)
		f.add(one)
		switch {
		case candidate == nil:
		case f.maybeRTP && f.ssrc == candidate.SSRC():
			c.kind = rtp
			b.of(f.doubtIn).remove(f.doubt)
			b.of(c).add(f.doubt)
			f.doubt = tally{}
		default:
			f.ssrc, f.maybeRTP, f.doubt, f.doubtIn = candidate.SSRC(), true, one, c
		}
	}
	b.of(c).add(one)
}

func (b *breakdown) flowOf(frame []byte, outcome link.Outcome) *flow {
	key := b.layout.Inner.Key(frame, b.hasher)
	if id := b.flows.Find(key); id >= 0 {
		return b.flows.Use(id, outcome.Arrived)
	}
	_, f := b.flows.Insert(key, outcome.Arrived)
	b.rank(f)
	*f = flow{name: b.layout.Inner.Flow(frame)}
	return f
}

// rank keeps a flow that leaves the table, if it is among the largest.
func (b *breakdown) rank(f *flow) {
	if f.Frames == 0 {
		return
	}
	at := slices.IndexFunc(b.largest, func(other flow) bool { return other.name == f.name })
	switch {
	case at >= 0:
		b.largest[at].add(f.tally)
	case len(b.largest) < b.top:
		at, b.largest = len(b.largest), append(b.largest, *f)
	case b.top > 0 && f.LANBytes > b.largest[b.top-1].LANBytes:
		at, b.largest[b.top-1] = b.top-1, *f
	}
	for ; at > 0 && b.largest[at].LANBytes > b.largest[at-1].LANBytes; at-- {
		b.largest[at], b.largest[at-1] = b.largest[at-1], b.largest[at]
	}
}

// report fills in the breakdowns. The WAN bytes that are in no frame's record,
// upkeep aside, are shared equally among the frames that were bundled.
func (b *breakdown) report(r *Report, upkeep uint64) {
	var all tally
	for _, t := range b.whys {
		all.add(t)
	}
	overhead := r.WANBytes - min(all.WANBytes+upkeep, r.WANBytes)
	share := func(name string, t tally) Share {
		if all.bundled > 0 {
			high, low := bits.Mul64(overhead, t.bundled)
			part, _ := bits.Div64(high, low, all.bundled)
			t.WANBytes += part
		}
		return newShare(name, t.Traffic)
	}
	r.UpkeepBytes, r.Kinds, r.Flows, r.Uncompressed = upkeep, []Share{}, []Share{}, []Reason{}
	for k, pair := range b.classes {
		for tunnelled, t := range pair {
			if t.Frames > 0 {
				r.Kinds = append(r.Kinds, share(kindNames[k]+[...]string{"", ", in tunnels"}[tunnelled], t))
			}
		}
	}
	for why, t := range b.whys {
		if why := link.Why(why); why != link.Compressed && t.Frames > 0 {
			r.Uncompressed = append(r.Uncompressed, Reason{why.String(), share(explain(why), t)})
		}
	}
	for _, f := range b.flows.All() {
		b.rank(f)
	}
	for _, f := range b.largest {
		r.Flows = append(r.Flows, share(f.name.String(), f.tally))
	}
	slices.SortStableFunc(r.Kinds, func(x, y Share) int { return cmp.Compare(y.LANBytes, x.LANBytes) })
	slices.SortStableFunc(r.Uncompressed, func(x, y Reason) int { return cmp.Compare(y.LANBytes, x.LANBytes) })
}
