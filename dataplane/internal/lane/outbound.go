package lane

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/channel"
	"github.com/hcappliance/hcappliance/dataplane/internal/forward"
	"github.com/hcappliance/hcappliance/internal/packet/cache"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// FromLAN takes a frame that is to cross the link.
func (l *Lane) FromLAN(frame []byte, now time.Duration) {
	l.follow(now)
	if l.shortcut != nil && l.shortcut.SendSteady(frame, now) {
		return
	}
	l.layout.Parse(frame)
	l.route(frame, &l.layout, now)
}

// Send is FromLAN for a frame that has been parsed already. It returns about what the frame adds to the WAN.
func (l *Lane) Send(frame []byte, layout *dissect.Layout, now time.Duration) int {
	l.follow(now)
	before := l.counters.SentWANBytes()
	l.route(frame, layout, now)
	cost, plain := int(l.counters.SentWANBytes()-before), header.WireLen(len(frame))
	// A frame that waits for company is counted later, along with another.
	if cost == 0 || cost > plain {
		return plain
	}
	return cost
}

func (l *Lane) route(frame []byte, layout *dissect.Layout, now time.Duration) {
	sender := l.senders[l.table.Channel(frame, layout)]
	verdict := l.table.Route(frame, layout)
	if verdict.Alone {
		l.flushSenders()
	}
	switch verdict.Action {
	case forward.Offer:
		sender.Send(frame, layout, now)
	case forward.Plain:
		sender.SendPlain(frame, verdict.Why, now)
	case forward.Wrap:
		sender.Wrap(frame, layout, now)
	case forward.Drop:
		l.Dropped(verdict.Drop, 1)
	}
	if verdict.Alone {
		sender.Flush(now)
	}
}

// HasPriority reports whether a LAN frame belongs to the priority class.
func (l *Lane) HasPriority(frame []byte, layout *dissect.Layout) bool {
	return l.table.HasPriority(frame, layout)
}

// prefetchLimit is as many frames as a shard takes at once.
const prefetchLimit = 64

// Prefetch is a hint that FromLAN is about to get these frames. It changes nothing.
func (l *Lane) Prefetch(frames [][]byte) {
	if l.senders[0].Flows()*l.table.Channels < cache.ManyFlows {
		return
	}
	type lookup struct {
		sender *channel.Sender
		key    uint64
	}
	lookups := make([]lookup, 0, prefetchLimit)
	for _, frame := range frames[:min(len(frames), prefetchLimit)] {
		l.layout.Parse(frame)
		if l.layout.IsIP {
			sender := l.senders[l.table.Channel(frame, &l.layout)]
			lookups = append(lookups, lookup{sender, sender.PrefetchIndex(frame, &l.layout)})
		}
	}
	for _, each := range lookups {
		each.sender.PrefetchFlow(each.key)
	}
}
