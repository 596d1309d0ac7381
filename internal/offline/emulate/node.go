package emulate

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/steer"
)

// Sink takes a frame that leaves a port, and must not keep it.
type Sink func(frame []byte, now time.Duration)

// port is a dataplane.Port that holds one frame at most.
type port struct {
	waiting [][]byte
	sink    Sink
	node    *Node
}

func (p *port) Receive(frames [][]byte) int {
	n := copy(frames, p.waiting)
	p.waiting = p.waiting[:0]
	return n
}

func (p *port) Send(frames [][]byte) int {
	for _, frame := range frames {
		p.sink(frame, p.node.now)
	}
	return len(frames)
}

func (p *port) Ready() bool { return true }

// Node is one end of a link. It steers frames to shards as the classifiers do.
// If the times that it is given go back, its clock stands still.
type Node struct {
	*dataplane.End
	routed    *hub.Node // in place of End
	shards    []shard
	lan, wan  []*port
	etherType uint16
	fragments steer.Fragments
	now       time.Duration
	err       error
}

// shard is a *dataplane.Shard or a *hub.Node.
type shard interface {
	Step(now time.Duration) (busy bool, err error)
	Deadline() time.Duration
}

// NewNode returns an end with Config.Lanes shards.
func NewNode(config dataplane.Config, now time.Duration, toWAN, toLAN Sink) (_ *Node, err error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	n := &Node{etherType: config.EtherType, now: now}
	ports := make([]dataplane.Ports, config.Lanes)
	for i := range ports {
		n.lan, n.wan = append(n.lan, &port{sink: toLAN, node: n}), append(n.wan, &port{sink: toWAN, node: n})
		ports[i] = dataplane.Ports{LAN: n.lan[i], WAN: n.wan[i]}
	}
	if n.End, err = dataplane.NewEnd(config, ports, now); err != nil {
		return nil, err
	}
	for _, s := range n.Shards() {
		n.shards = append(n.shards, s)
	}
	return n, nil
}

// FromLAN gives the node a frame on its LAN port.
func (n *Node) FromLAN(frame []byte, now time.Duration) {
	shard := 0
	if len(n.lan) > 1 {
		shard = steer.Lane(n.fragments.Hash(frame), len(n.lan))
	}
	n.deliver(n.lan, shard, frame, now)
}

// FromWAN gives the node a frame on its WAN port.
func (n *Node) FromWAN(frame []byte, now time.Duration) {
	shard := 0
	if etherType, payload := dissect.SkipTags(frame); etherType == n.etherType {
		shard = link.LaneOf(payload) % len(n.wan)
	}
	n.deliver(n.wan, shard, frame, now)
}

func (n *Node) deliver(ports []*port, shard int, frame []byte, now time.Duration) {
	n.Advance(now)
	ports[shard].waiting = append(ports[shard].waiting, frame)
	n.step(n.shards[shard])
}

func (n *Node) step(s shard) {
	if _, err := s.Step(n.now); n.err == nil {
		n.err = err
	}
}

// Deadline returns when the node next has something to do, or link.Never.
func (n *Node) Deadline() time.Duration {
	_, deadline := n.next()
	return deadline
}

func (n *Node) next() (first shard, deadline time.Duration) {
	deadline = link.Never
	for _, s := range n.shards {
		if d := s.Deadline(); d < deadline {
			first, deadline = s, d
		}
	}
	return first, deadline
}

// Advance does all that is due up to now, each thing at its own time.
func (n *Node) Advance(now time.Duration) {
	for s, deadline := n.next(); s != nil && deadline <= now; s, deadline = n.next() {
		n.now = max(n.now, deadline)
		n.step(s)
	}
	n.now = max(n.now, now)
}

// Now returns the node's clock.
func (n *Node) Now() time.Duration { return n.now }

// Stats returns the node's counters, up to date.
func (n *Node) Stats() link.Stats {
	if n.routed != nil {
		return n.routedStats()
	}
	for _, s := range n.Shards() {
		s.Publish()
	}
	return n.End.Stats()
}

// Stop, on a bridged link, drops and counts all that is unfinished, such as the first parts of a bundle.
func (n *Node) Stop() {
	for _, s := range n.Shards() {
		s.Discard()
	}
}

// Err returns the first panic from which a shard recovered.
func (n *Node) Err() error { return n.err }
