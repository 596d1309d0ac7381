package channel

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

// sweepStep is how many flows, contexts and envelopes one step of housekeeping visits.
const sweepStep = 2048

// owner says which flow uses a context. A flow may use several, as when RTP and RTCP share its ports.
type owner struct {
	flowKey uint64
	context coding.Context
}

// ownerPlace gives each context a place of its own. RFC 2507 numbers its TCP contexts apart from the others.
func ownerPlace(context coding.Context) int {
	if context.Kind == wire.RefreshIPHCTCP {
		return 2*int(context.ID) + 1
	}
	return 2 * int(context.ID)
}

// own notes that a flow has moved to another context.
func (t *flows) own(f *flow, context coding.Context) {
	f.context = context
	if context == (coding.Context{}) {
		return
	}
	place := ownerPlace(context)
	t.owners = grown(t.owners, place+1)
	t.owners[place] = owner{f.key, context}
}

// FlowVisitor is shown a flow and its cost so far on each side.
type FlowVisitor func(name *dissect.Flow, lanBytes, wanBytes uint64)

// Sweep does one step of housekeeping. It forgets idle flows and envelopes, gives back the contexts of flows
// that have ended, and shows visit some of the flows that remain. It reports whether that has completed a pass.
func (s *Sender) Sweep(now time.Duration, visit FlowVisitor) (done bool) {
	t := &s.flows
	t.table.Expire(now, sweepStep)
	s.envelopes.Expire(now, sweepStep)

	from, to := t.sweptTo, t.sweptTo+sweepStep
	for id := from; id < min(to, len(t.names)); id++ {
		if f := t.table.At(id); f != nil {
			visit(&t.names[id], f.lanBytes, f.wanBytes)
		}
	}
	if from == 0 {
		stats := t.table.Stats()
		t.orphans = stats.Expired+stats.Evicted != t.ended
		t.ended = stats.Expired + stats.Evicted
	}
	for place := 2 * from; t.orphans && place < min(2*to, len(t.owners)); place++ {
		if o := &t.owners[place]; o.context != (coding.Context{}) && t.table.Find(o.flowKey) < 0 {
			s.codec.Release(o.context)
			*o = owner{}
		}
	}
	done = to >= len(t.names) && 2*to >= len(t.owners)
	t.sweptTo = to
	if done {
		t.sweptTo = 0
	}
	return done
}
