package lane

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/channel"
	"github.com/hcappliance/hcappliance/dataplane/internal/forward"
	"github.com/hcappliance/hcappliance/dataplane/internal/outbox"
	"github.com/hcappliance/hcappliance/dataplane/internal/peer"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
)

// Lane is one shard's share of a link. Only that shard may call it, but for
// TopFlows. It borrows the frames that it is given until the next Flush.
type Lane struct {
	config   *Config
	number   uint8
	peer     *peer.Peer
	newRules *atomic.Pointer[rule.Set]
	// agreed and rules are what the stages were last told.
	agreed *peer.Agreement
	rules  *rule.Set

	table     forward.Table
	senders   []*channel.Sender
	shortcut  *channel.Sender // the only sender, if every frame that it can take would be routed to it
	receivers *channel.Receivers
	wan       transmitter
	toLAN     *outbox.Box
	listener  *Lane                                 // nil unless the lane reads a capture
	readPath  func(items []byte, now time.Duration) // nil if nobody does

	layout   dissect.Layout
	now      time.Duration // as of the last Tick or frame
	counters tally.Counters
	ranking  ranking

	peerName string
	arrivals *tap.Probe // nil while nobody looks
}

func newLane(c *Config, number uint8, p *peer.Peer, rules *atomic.Pointer[rule.Set], wan transmitter, toLAN func([][]byte)) (*Lane, error) {
	l := &Lane{config: c, number: number, peer: p, newRules: rules, table: c.Forward, wan: wan, toLAN: outbox.New(toLAN)}
	l.wan.counters = &l.counters
	l.wan.peer = p
	l.wan.bare = c.Channel.Sealed
	l.agreed = &peer.Agreement{Format: c.Peer.Format, MTU: c.Peer.MTU, BundleMTU: c.Peer.MTU}
	l.receivers = channel.NewReceivers(channel.ReceiverSetup{
		Config: &c.Channel, Lane: number, ToLAN: l.toLAN, Output: &l.wan, Counters: &l.counters,
	})

	channels := c.Forward.Channels
	if c.Forward.PriorityDSCP != 0 || c.Forward.PriorityPCP != 0 {
		channels *= 2
	}
	for n := range channels {
		sender, err := channel.NewSender(channel.SenderSetup{
			Config: &c.Channel, Terms: l.terms(), Priority: n >= c.Forward.Channels,
			Header: wire.Header{Lanes: uint8(c.Lanes), Lane: number, Channel: uint8(n), Generation: uint8(c.Peer.Boot)},
			Output: &l.wan, Passengers: l.receivers, Counters: &l.counters,
		})
		if err != nil {
			return nil, err
		}
		l.senders = append(l.senders, sender)
	}
	l.catchUp()
	return l, nil
}

func (l *Lane) terms() channel.Terms {
	overhead := l.wan.overhead()
	return channel.Terms{
		Format: l.agreed.Format, Capacity: l.agreed.BundleMTU + header.EthernetLen - overhead, Overhead: overhead,
		SameContexts: l.agreed.SameContexts, SameRules: l.agreed.SameRules,
	}
}

// follow keeps the stages in step with the peer and with the operator's rules.
func (l *Lane) follow(now time.Duration) {
	l.now = now
	if l.peer.Agreement() != l.agreed || l.newRules.Load() != l.rules {
		l.catchUp()
	}
}

func (l *Lane) catchUp() {
	if next := l.peer.Agreement(); next != l.agreed {
		l.adoptAgreement(next)
	}
	if next := l.newRules.Load(); next != l.rules {
		l.adoptRules(next)
	}
}

func (l *Lane) adoptAgreement(next *peer.Agreement) {
	if next.Epoch != l.agreed.Epoch {
		for _, s := range l.senders {
			s.Flush(l.now)
			s.Reset()
		}
	} else if next.BundleMTU != l.agreed.BundleMTU {
		l.flushSenders()
	}
	if next.Boot != l.agreed.Boot {
		l.receivers.Reset()
		l.wan.seal.Meet(next.Boot)
	}
	l.agreed = next
	l.wan.agreed = next
	l.table.Bundling = next.Bundling
	l.table.MTU = cmp.Or(next.PathMTU, next.MTU)
	terms := l.terms()
	l.receivers.SetCapacity(terms.Capacity)
	for _, s := range l.senders {
		s.SetTerms(terms)
	}
}

func (l *Lane) adoptRules(next *rule.Set) {
	l.rules = next
	l.table.Bypass = next.Bypass
	l.shortcut = nil
	if len(l.senders) == 1 && len(next.Bypass) == 0 {
		l.shortcut = l.senders[0]
	}
	var isRTP func([]byte, *dissect.Layout) bool
	if len(next.RTP) > 0 {
		isRTP = func(frame []byte, layout *dissect.Layout) bool {
			return forward.Matches(next.RTP, frame, layout, &layout.Inner)
		}
	}
	for _, s := range l.senders {
		s.SetRTPRule(isRTP)
	}
}

// Tick does what is due: it sends hellos, held bundles and feedback. Call it after each batch and at each Deadline.
func (l *Lane) Tick(now time.Duration) {
	l.follow(now)
	if l.number == 0 {
		hello, due := l.peer.Greet(now)
		l.follow(now)
		if due {
			l.wan.sendHello(&hello, uint8(l.config.Lanes), wire.HelloLen, now)
		}
		if probe, size := l.peer.Probe(now); size > 0 {
			l.wan.sendHello(&probe, uint8(l.config.Lanes), size+header.EthernetLen-l.wan.overhead(), now)
		}
	}
	for i := len(l.senders) - 1; i >= 0; i-- { // Priority channels go first.
		l.senders[i].Tick(now)
	}
	l.receivers.Tick(now)
	l.wan.reportLong()
	if now >= l.ranking.nextSweep {
		l.ranking.sweep(l.senders, now)
		l.followBoard()
	}
}

// Deadline returns when Tick must next be called, or channel.Never.
func (l *Lane) Deadline() time.Duration {
	deadline := l.receivers.Deadline()
	for _, s := range l.senders {
		deadline = min(deadline, s.Deadline())
	}
	if l.number == 0 {
		deadline = min(deadline, l.peer.Deadline())
	}
	return deadline
}

// SetHurried, while true, makes the lane skip payload coding.
func (l *Lane) SetHurried(hurried bool) {
	for _, s := range l.senders {
		s.SetHurried(hurried)
	}
}

// Flush hands every finished frame to the ports. A bundle that is being held stays.
func (l *Lane) Flush() {
	l.wan.carrier.Flush()
	l.toLAN.Flush()
}

// Release sends every held bundle now.
func (l *Lane) Release() {
	l.flushSenders()
	l.Flush()
}

func (l *Lane) flushSenders() {
	for _, s := range l.senders {
		s.Flush(l.now)
	}
}

// Restart drops what is held and forgets every context, in both directions.
// It makes the lane sound again after a panic or a long stop.
func (l *Lane) Restart() {
	stale := l.wan.carrier.Discard() + l.toLAN.Discard()
	for _, s := range l.senders {
		stale += s.Reset()
	}
	l.receivers.Reset()
	l.Dropped(tally.Stale, stale)
}

// Tally returns the counters themselves, for a stage that the lane's owner holds.
func (l *Lane) Tally() *tally.Counters { return &l.counters }

// Dropped counts n frames that the lane's owner dropped.
func (l *Lane) Dropped(reason tally.Drop, n int) { l.counters.Drops[reason] += uint64(n) }

// Counters returns the lane's counters, which later calls go on changing.
func (l *Lane) Counters() *tally.Counters {
	c := &l.counters
	c.Flows, c.Contexts, c.Envelopes, c.Evictions = 0, 0, 0, 0
	for _, s := range l.senders {
		s.AddGauges(c)
	}
	return c
}
