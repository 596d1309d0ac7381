package link

import (
	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/cache"
)

// With many flows, each frame's state is in main memory. Asking for that of a
// whole batch first lets the waits overlap. Nothing here changes any state.

// prefetchLimit is as many frames as a shard takes at once.
const prefetchLimit = 64

// Prefetch is a hint that FromLAN is about to get these frames.
func (l *Lane) Prefetch(frames [][]byte) {
	if l.senders[0].flows.table.Len()*l.ordinary < cache.ManyFlows {
		return
	}
	type lookup struct {
		table *ctxtable.Table[flow]
		key   uint64
	}
	lookups := make([]lookup, 0, prefetchLimit)
	for _, frame := range frames[:min(len(frames), prefetchLimit)] {
		if l.layout.Parse(frame); !l.layout.IsIP {
			continue
		}
		s, key := l.channelFor(frame), l.layout.Inner.Key(frame, l.hasher)
		s.flows.table.Prefetch(key)
		lookups = append(lookups, lookup{s.flows.table, key})
		if codec, ok := s.codec.(*rohcCompressor); ok {
			codec.Prefetch(l.layout.Packet.Of(frame))
		}
	}
	for _, each := range lookups {
		if f := each.table.At(each.table.Find(each.key)); f != nil {
			cache.Prefetch(&f.rules)
		}
	}
}

// prefetch does the same for the records of a bundle.
func (r *receiver) prefetch(reader wire.Reader) {
	codec := r.codecs.rohc[0]
	if codec == nil {
		return
	}
	var record wire.Record
	for _, ok := reader.NextGroup(); ok; _, ok = reader.NextGroup() {
		for reader.Next(&record) {
			if record.Coding != wire.ROHC || int(record.Envelope) >= r.defined {
				continue
			}
			if carried := r.envelopes[record.Envelope].Carried(); carried < len(record.Data) {
				codec.Prefetch(record.Data[carried:])
			}
		}
	}
}
