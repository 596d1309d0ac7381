package hub

import (
	"errors"
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/datagram"
	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/outbox"
	"github.com/hcappliance/hcappliance/dataplane/internal/rate"
	"github.com/hcappliance/hcappliance/dataplane/internal/seal"
	"github.com/hcappliance/hcappliance/dataplane/internal/tunnel"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	// publishInterval is the most that published counters lag.
	publishInterval = 100 * time.Millisecond
	// retryInterval is how soon a node looks again at a port that was full.
	retryInterval = 100 * time.Microsecond
	// After this many full batches in a row a port has a backlog, and payload coding is skipped.
	hurryAfter = 4
)

// Node moves frames between a LAN port and a set of peers.
// One goroutine calls Step, Deadline, Behind, Publish and Release. Any goroutine may call the other methods.
type Node struct {
	config  Config
	lan     dataplane.Port
	toLAN   *outbox.Box
	way     carrier.Way
	routed  bool
	tunnels *tunnel.Set[*member]
	// open is the way, if frames may cross it as they are.
	open *carrier.Segment
	now  time.Duration

	roster
	switchboard
	agenda agenda

	// fromWAN is the packets of the batch that have not been opened yet.
	fromWAN     []carrier.Packet
	wanBatch    [dataplane.BatchSize]carrier.Packet
	lanBatch    [dataplane.BatchSize][]byte
	fullBatches int
	// working is the member whose lane would be to blame for a panic.
	working *member

	// own counts what belongs to no present peer. It is published at publishAt, which is link.Never while nothing has changed.
	own       Totals
	published ctxtable.Snapshot[Totals]
	publishAt time.Duration
	// wayRefused is the way's count of refused packets, as far as own has it.
	wayRefused uint64
	panics     atomic.Uint64
}

// NewRouted returns a node that reaches its peers over UDP.
func NewRouted(config Config, peers []Peer, lan dataplane.Port, wan datagram.Socket, now time.Duration) (*Node, error) {
	marks := carrier.UDPConfig{DSCP: config.DSCP, PriorityDSCP: config.DSCP}
	if config.Priority.DSCP != 0 || config.Priority.PCP != 0 {
		marks.PriorityDSCP = config.PriorityDSCP
	}
	n := &Node{way: carrier.NewUDP(marks, wan), routed: true}
	return n.start(config, peers, lan, now)
}

// NewBridged returns a node that reaches its peers over an Ethernet, from Config.MAC.
func NewBridged(config Config, peers []Peer, lan, wan dataplane.Port, now time.Duration) (*Node, error) {
	segment := carrier.NewSegment(carrier.EthernetConfig{MAC: config.MAC, EtherType: config.EtherType, PriorityTag: config.Priority.Tag}, wan)
	n := &Node{way: segment}
	if !config.Encrypt {
		n.open = segment
	}
	return n.start(config, peers, lan, now)
}

func (n *Node) start(config Config, peers []Peer, lan dataplane.Port, now time.Duration) (*Node, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	n.config = config
	n.lan = lan
	n.now = now
	n.toLAN = outbox.New(func(frames [][]byte) { n.own.Link.Drops[link.PortFull] += uint64(len(frames) - lan.Send(frames)) })
	n.tunnels = tunnel.NewSet[*member](n.way, now)
	n.switchboard = newSwitchboard(config.StationAge, now)
	n.publishAt = link.Never
	n.wishes.latest.Store(&wish{rules: config.Rules, rate: config.Rate})
	if err := n.SetPeers(peers); err != nil {
		return nil, err
	}
	n.followWishes()
	return n, nil
}

// Step does one round of work, and reports whether the LAN or the WAN had input.
//
// If the round panics, the link with the peer concerned starts afresh, and
// the error says what happened. The frames of that round may be lost, and the node can go on.
func (n *Node) Step(now time.Duration) (busy bool, err error) {
	defer n.recover(&err)
	n.now = now
	n.followWishes()

	largest := max(n.readWAN(), n.readLAN())
	if answered := n.answer(); answered != nil {
		n.agenda.touch(answered)
	}
	n.announce()
	n.agenda.touchDue(now)
	n.serveTouched()
	n.way.Flush()
	n.toLAN.Flush()
	n.stations.Sweep(now)

	n.fullBatches++
	if largest < dataplane.BatchSize {
		n.fullBatches = 0
	}
	if now >= n.publishAt {
		n.publishOwn()
	} else if largest > 0 {
		n.publishAt = min(n.publishAt, now+publishInterval)
	}
	return largest > 0, nil
}

func (n *Node) answer() *member {
	if t := n.tunnels.Answer(n.now); t != nil {
		return t.Owner
	}
	return nil
}

func (n *Node) serveTouched() {
	for m := n.agenda.nextTouched(); m != nil; m = n.agenda.nextTouched() {
		n.working = m
		m.serve(n.way.Ready(), n.fullBatches >= hurryAfter, n.now)
		if m.isUp() != m.wasUp {
			n.noteChange(m)
		}
		n.agenda.plan(m, m.deadline())
	}
	n.working = nil
}

// readWAN takes a batch, and returns how many packets that was. One bundle can
// turn into hundreds of frames, so it stops within the batch if the LAN port fills.
func (n *Node) readWAN() (taken int) {
	if len(n.fromWAN) == 0 && n.lan.Ready() {
		n.fromWAN = n.wanBatch[:n.way.Receive(n.wanBatch[:])]
	}
	for ; len(n.fromWAN) > 0 && n.lan.Ready(); taken++ {
		n.takeNext()
	}
	return taken
}

func (n *Node) takeNext() {
	p := &n.fromWAN[0]
	n.fromWAN = n.fromWAN[1:]
	switch p.Kind {
	case carrier.Foreign:
		n.own.Link.Foreign++
	case carrier.Plain:
		n.listenToRadio(p.Payload)
		n.plainFromWAN(p.Payload)
	default:
		n.openSealed(p)
	}
}

// listenToRadio applies a bandwidth notification to every peer, since it is about the port that they share.
func (n *Node) listenToRadio(frame []byte) {
	if n.config.RateSource != dataplane.RadioRate {
		return
	}
	notification, err := rate.ParseNotification(frame)
	if errors.Is(err, rate.ErrBadNotification) {
		n.own.BadNotifications++
	}
	if err != nil {
		return
	}
	n.own.Notifications++
	for _, m := range n.members {
		m.governor.Follow(notification, n.now)
		n.agenda.touch(m)
	}
}

func (n *Node) openSealed(p *carrier.Packet) {
	t, message, err := n.tunnels.Open(p, n.now)
	if err != nil {
		n.refuse(p, err)
		return
	}
	m := t.Owner
	n.working = m
	n.agenda.touch(m)
	m.followTunnel(n.now)
	switch {
	case len(message) == 0:
	case message[0] == stationsMessage:
		n.takeStations(m, message, carrier.Cost(n.way, p))
	default:
		m.take(message, p.ECN, carrier.Cost(n.way, p), n.now)
	}
}

func (n *Node) refuse(p *carrier.Packet, err error) {
	n.own.Link.WANIn.Add(link.Count{Frames: 1, Bytes: uint64(carrier.Cost(n.way, p))})
	switch {
	case errors.Is(err, tunnel.ErrMalformed):
		n.own.Link.Drops[link.Malformed]++
	case errors.Is(err, tunnel.ErrBusy):
		n.own.Busy++
	case errors.Is(err, tunnel.ErrStranger):
		n.own.Strangers++
	case errors.Is(err, seal.ErrReplayed):
		n.own.Link.Drops[link.Replayed]++
	default:
		n.own.Link.Drops[link.Unauthentic]++
	}
}

// readLAN takes a batch, and returns how many frames that was. Frames that
// the WAN cannot take wait, and are dropped, before they reach a compressor.
func (n *Node) readLAN() int {
	if !n.way.Ready() {
		return 0
	}
	frames := n.lanBatch[:n.lan.Receive(n.lanBatch[:])]
	for _, frame := range frames {
		if len(frame) < header.EthernetLen {
			n.own.Link.Drops[link.Malformed]++
			continue
		}
		n.fromLAN(frame)
	}
	return len(frames)
}

func (n *Node) recover(err *error) {
	cause := recover()
	if cause == nil {
		return
	}
	*err = fmt.Errorf("link restarted after a panic: %v\n%s", cause, debug.Stack())
	n.panics.Add(1)
	n.own.Link.Drops[link.Stale] += uint64(n.toLAN.Discard())
	if m := n.working; m != nil {
		m.restart()
		n.agenda.plan(m, n.now+publishInterval)
	}
	n.working = nil
}

// Deadline returns when Step must be called even if nothing arrives, or link.Never.
func (n *Node) Deadline() time.Duration {
	if n.wishes.latest.Load() != n.granted {
		return n.now
	}
	deadline := min(n.agenda.deadline(), n.tunnels.Deadline(), n.publishAt)
	if len(n.fromWAN) > 0 {
		deadline = min(deadline, n.now+retryInterval)
	}
	return deadline
}

// Behind reports whether the last Step took a whole batch, so that more is likely to be waiting.
func (n *Node) Behind() bool { return n.fullBatches > 0 }

// Release sends all that is held, and as much of the queues as the rates allow in the queue time.
func (n *Node) Release() {
	for len(n.fromWAN) > 0 {
		n.takeNext()
	}
	for _, m := range n.members {
		m.release(n.now)
	}
	n.serveTouched()
	n.way.Flush()
	n.toLAN.Flush()
	n.Publish()
}

// Panics returns how often a Step has panicked.
func (n *Node) Panics() uint64 { return n.panics.Load() }
