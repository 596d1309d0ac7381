package link

import (
	"crypto/sha256"
	"fmt"
	"math"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// Never is the deadline of a lane that has nothing to do.
const Never = time.Duration(math.MaxInt64)

// sweepInterval is the time between steps of housekeeping, while Tick is called.
const sweepInterval = 100 * time.Millisecond

// Lane is one shard's share of the link. Only that shard may call it, but for
// TopFlows. It borrows the frames that it is given until the next Flush.
//
// It allocates only when the far end first uses a channel or a codec.
type Lane struct {
	config   *Config
	peer     *Peer
	session  *session
	number   uint8
	hasher   ctxtable.Hasher
	layout   dissect.Layout
	stats    Stats
	toWAN    outbox
	toLAN    outbox
	guard    guard
	stamp    uint64 // the date on the last keyed frame sent
	tag      [sha256.Size]byte
	scratch  []byte
	deadline time.Duration // no channel has anything to do before this

	senders   []*sender // the ordinary channels, and then as many for priority traffic
	ordinary  int
	stateless statelessCodecs
	receivers [wire.MaxLanes][]*receiver
	receiving []*receiver
	spare     *receiver // made beforehand, so that a peer with one channel causes no stall

	nextSweep time.Duration
	ranking   ranking
}

// NewLane returns the lane with a number from 0 to one less than Config.Lanes.
func (p *Peer) NewLane(number int, toWAN, toLAN Output) (*Lane, error) {
	if number < 0 || number >= p.config.Lanes {
		return nil, fmt.Errorf("there is no lane %d of %d", number, p.config.Lanes)
	}
	l := &Lane{
		config: &p.config, peer: p, session: p.session.Load(), number: uint8(number),
		hasher: ctxtable.NewHasher(p.config.Seed), scratch: make([]byte, 0, wire.MaxBundle),
		toWAN: newOutbox(toWAN, MaxFrame), toLAN: newOutbox(toLAN, (wire.GroupSize+1)*MaxFrame),
	}
	var err error
	if l.stateless, err = newStatelessCodecs(l.config); err != nil {
		return nil, err
	}
	channels, flows := l.config.channels()
	if l.ordinary = channels; l.config.Priority.enabled() {
		channels *= 2
	}
	for channel := range channels {
		s, err := newSender(l, uint8(channel), flows)
		if err != nil {
			return nil, err
		}
		l.senders = append(l.senders, s)
	}
	l.spare = newReceiver(l)
	l.spare.codecs.rohc[0], err = rohc.NewDecompressor(l.config.rohcConfig(wire.ROHC))
	return l, err
}

// FromLAN takes a frame that is to cross the link.
func (l *Lane) FromLAN(frame []byte, now time.Duration) {
	l.follow()
	s := l.senders[0]
	if s.steady.headers != nil && s.sendSteady(frame, now) {
		return
	}
	l.layout.Parse(frame)
	if len(l.senders) > 1 {
		s = l.channelFor(frame)
	}
	switch {
	case !l.session.bundling:
		l.withoutPeer(s, frame, now)
	case l.layout.EtherType == l.config.EtherType:
		s.wrap(frame, &l.layout, now)
	case !s.fitsPort(frame, &l.layout):
		s.sendOversize(frame, &l.layout, now)
	case l.layout.IsControl(frame):
		s.sendPlain(frame, Control, now)
	case l.bypasses(frame):
		s.sendPlain(frame, Bypassed, now)
	default:
		s.send(frame, &l.layout, now)
	}
}

func (l *Lane) channelFor(frame []byte) *sender {
	channel := int(l.hasher.Bytes(0, l.layout.Order(frame)) >> 32 * uint64(l.ordinary) >> 32)
	if l.config.Priority.matches(frame, &l.layout) {
		channel += l.ordinary
	}
	return l.senders[channel]
}

// HasPriority reports whether a LAN frame belongs to the priority class.
func (l *Lane) HasPriority(frame []byte) bool {
	l.layout.Parse(frame)
	return l.config.Priority.matches(frame, &l.layout)
}

func (p Priority) matches(frame []byte, layout *dissect.Layout) bool {
	return layout.Tagged && p.PCP>>layout.Tag(frame).PCP()&1 != 0 ||
		layout.IsIP && p.DSCP>>layout.Outer().DSCP(frame)&1 != 0
}

func (l *Lane) bypasses(frame []byte) bool {
	rules := l.peer.rules.Load().Bypass
	return len(rules) > 0 && matches(rules, frame, &l.layout, l.layout.Outer())
}

func matches(rules rule.List, frame []byte, layout *dissect.Layout, ip *dissect.IP) bool {
	var t rule.Traffic
	if layout.Tagged {
		t.VLAN = layout.Tag(frame).ID()
	}
	if layout.IsIP {
		id := ip.Flow(frame)
		t.Source, t.Destination = id.Addresses()
		t.SourcePort, t.DestinationPort = id.Ports()
		t.DSCP = ip.DSCP(frame)
	}
	return rules.Matches(&t)
}

func (l *Lane) withoutPeer(s *sender, frame []byte, now time.Duration) {
	switch {
	case l.layout.EtherType == l.config.EtherType:
		l.stats.Drops[OwnEtherType]++
	case len(frame) > l.config.MTU+header.EthernetLen+2*header.VLANLen:
		l.stats.Drops[TooBig]++
	default:
		s.sendPlain(frame, NoPeer, now)
	}
}

// LaneOf returns the lane named in the payload of a frame with the link's
// EtherType. That number, modulo the number of lanes here, is the lane that must get the frame.
func LaneOf(payload []byte) int { return int(wire.LaneOf(payload)) }

// FromWAN takes a frame that has crossed the link.
func (l *Lane) FromWAN(frame []byte, now time.Duration) {
	l.follow()
	cost := header.WireLen(len(frame))
	l.stats.WANIn.add(cost)
	etherType, payload := dissect.SkipTags(frame)
	if etherType != l.config.EtherType {
		l.stats.Received[Plain].add(cost, cost)
		l.toLAN.add(frame)
		return
	}
	h, body, err := wire.Parse(payload)
	switch {
	case err == wire.ErrVersion: //nolint:errorlint // Parse does not wrap.
		l.stats.Drops[WrongVersion]++
		l.refuse(OtherVersion, now)
	case err != nil:
		l.stats.Drops[Malformed]++
	case h.Keyed != (len(l.config.Key) > 0):
		l.stats.Drops[Unauthentic]++
		l.refuse(OtherKey, now)
	case h.Type == wire.TypeHello:
		l.hello(h, header.Ethernet(frame).Source(), payload, body, now)
	case h.Keyed && !l.admit(h, payload):
	case h.Type == wire.TypeFeedback:
		l.feedback(h, body, now)
	default:
		l.bundle(h, body, now)
	}
}

func (l *Lane) feedback(h wire.Header, body []byte, now time.Duration) {
	if h.Lane != l.number || int(h.Channel) >= len(l.senders) || h.Generation != l.senders[h.Channel].header.Generation {
		l.stats.Drops[Late]++
		return
	}
	l.senders[h.Channel].feedback(body, now)
}

func (l *Lane) bundle(h wire.Header, body []byte, now time.Duration) {
	channels := &l.receivers[h.Lane]
	if int(h.Channel) >= len(*channels) || (*channels)[h.Channel] == nil {
		if len(l.receiving) == maxChannels {
			l.stats.Drops[TooManyChannels]++
			return
		}
		*channels = append(*channels, make([]*receiver, max(0, int(h.Channel)+1-len(*channels)))...)
		if (*channels)[h.Channel], l.spare = l.spare, nil; (*channels)[h.Channel] == nil {
			(*channels)[h.Channel] = newReceiver(l)
		}
		l.receiving = append(l.receiving, (*channels)[h.Channel])
	}
	l.peer.noteLanes(h.Lanes)
	(*channels)[h.Channel].receive(h, body, now)
}

// emit sends a link frame.
func (l *Lane) emit(h wire.Header, body []byte, priority bool, now time.Duration) (cost int) {
	to, b := l.session.mac, l.toWAN.arena
	if h.Type == wire.TypeHello && !l.session.bundling {
		to = broadcast
	}
	start := len(b)
	if priority && l.config.Priority.Tag != 0 {
		b = header.AppendEthernet(b, to, l.config.MAC, header.EtherTypeVLAN)
		b = header.AppendVLAN(b, l.config.Priority.Tag, 0, l.config.EtherType)
	} else {
		b = header.AppendEthernet(b, to, l.config.MAC, l.config.EtherType)
	}
	payload := len(b)
	h.Keyed, h.Lanes = len(l.config.Key) > 0, max(h.Lanes, 1)
	if b = h.Append(b, body); h.Keyed {
		b = l.sign(h.Type, b, payload, now)
	}
	cost = header.WireLen(len(b) - start)
	l.stats.WANOut.add(cost)
	l.toWAN.arena = b
	l.toWAN.add(b[start:])
	return cost
}

// follow keeps the lane in step with what the Peer has learnt.
func (l *Lane) follow() {
	if s := l.peer.session.Load(); s != l.session {
		l.adopt(s)
	}
}

func (l *Lane) adopt(next *session) {
	if next.epoch != l.session.epoch {
		for _, s := range l.senders {
			s.flush()
			s.reset()
		}
	}
	if next.boot != l.session.boot {
		l.forgetReceivers()
		l.guard = guard{}
	}
	l.session = next
}

// forgetReceivers empties the receivers. It keeps a usual number of them, since
// making them again would stall the shard, and the next peer will want the same.
func (l *Lane) forgetReceivers() {
	if len(l.receiving) > 2*wire.MaxLanes {
		l.receivers, l.receiving = [wire.MaxLanes][]*receiver{}, nil
	}
	for _, r := range l.receiving {
		r.reset()
		r.started, r.retiredAt = false, -lateTime
	}
}

// Tick does what is due: it sends held bundles, feedback and hellos. Call it after each batch and at each Deadline.
func (l *Lane) Tick(now time.Duration) {
	l.follow()
	if l.number == 0 {
		l.greet(now)
	}
	if now >= l.deadline {
		l.deadline = Never
		for i := len(l.senders) - 1; i >= 0; i-- { // priority first
			l.wakeAt(l.senders[i].tick(now))
		}
		for _, r := range l.receiving {
			l.wakeAt(r.tick(now))
		}
	}
	if now >= l.nextSweep {
		l.nextSweep = now + sweepInterval
		l.sweep(now)
	}
}

func (l *Lane) wakeAt(t time.Duration) { l.deadline = min(l.deadline, t) }

// Deadline returns when Tick must next be called, or Never.
func (l *Lane) Deadline() time.Duration {
	if l.number == 0 {
		return min(l.deadline, l.peer.deadline())
	}
	return l.deadline
}

// Flush hands every finished frame to the outputs. A bundle that is being held stays.
func (l *Lane) Flush() {
	l.toWAN.flush()
	l.toLAN.flush()
}

// Release sends every held bundle now.
func (l *Lane) Release() {
	for _, s := range l.senders {
		s.flush()
	}
	l.Flush()
}

// Restart drops what is held and forgets every context, in both directions.
// It makes the lane sound again after a panic or a long stop.
func (l *Lane) Restart() {
	l.stats.Drops[Stale] += uint64(len(l.toWAN.frames) + len(l.toLAN.frames))
	l.toWAN.discard()
	l.toLAN.discard()
	for _, s := range l.senders {
		l.stats.Drops[Stale] += uint64(s.held())
		s.reset()
	}
	l.forgetReceivers()
}

// Dropped counts n frames that the lane's owner dropped.
func (l *Lane) Dropped(reason Drop, n int) { l.stats.Drops[reason] += uint64(n) }

// Stats returns the lane's counters, which later calls go on changing.
func (l *Lane) Stats() *Stats {
	l.stats.Flows, l.stats.Contexts, l.stats.Envelopes, l.stats.Evictions = 0, 0, 0, 0
	for _, s := range l.senders {
		flows := s.flows.table.Stats()
		l.stats.Flows += uint64(flows.Len)
		l.stats.Evictions += flows.Evicted
		l.stats.Envelopes += uint64(s.envelopes.table.Len())
		if s.codec != nil {
			l.stats.Contexts += uint64(s.codec.Contexts())
		}
	}
	return &l.stats
}
