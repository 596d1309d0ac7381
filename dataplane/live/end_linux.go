package live

import (
	"time"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
)

// leaveTime is the longest that a stopping appliance waits for its peers to stop sending bundles.
const leaveTime = 2 * time.Second

// An end is what an engine runs between its ports: a pairEnd or a nodeEnd.
type end interface {
	shards() []shard
	setRules(rule.Set) error
	SetRate(bits int64) error
	setPeers([]hub.Peer) error
	peers() []hub.Status
	// peerLanes is the number of shards that the far end sends from.
	peerLanes() int
	// leave tells the far ends to send no more bundles, and hasLeft reports whether they have heard.
	leave()
	hasLeft() bool
	// addCounts adds what only rises to s, and describe sets what is so now.
	addCounts(s *Status)
	describe(s *Status)
}

// pairEnd is one end of a bridged link between two boxes.
type pairEnd struct{ *dataplane.End }

func (e *engine) newPairEnd(config *Config, shards int) (end, error) {
	lan, wan := &e.ports[bpf.LAN], &e.ports[bpf.WAN]
	c := config.Config
	c.MAC, c.MTU, c.Origin, c.Rules = wan.MAC, wan.MTU, e.origin, rule.Set{}
	pairs := make([]dataplane.Ports, shards)
	for shard := range pairs {
		pairs[shard] = dataplane.Ports{
			LAN: tapPort(lan.forShard(shard), c.Board, shard, tap.LAN),
			WAN: tapPort(wan.forShard(shard), c.Board, shard, tap.WAN),
		}
	}
	made, err := dataplane.NewEnd(c, pairs, e.now())
	return pairEnd{made}, err
}

func (p pairEnd) shards() (all []shard) {
	for _, s := range p.Shards() {
		all = append(all, s)
	}
	return all
}

func (p pairEnd) setRules(rules rule.Set) error { return p.Peer().SetRules(rules) }

func (p pairEnd) setPeers(only []hub.Peer) error {
	return p.Peer().SetKeys(only[0].Key, only[0].OldKey)
}

func (p pairEnd) peers() []hub.Status {
	s := p.Peer().Status()
	return []hub.Status{{Name: onlyPeer, Status: s, Session: s.State == link.Up}}
}

func (p pairEnd) peerLanes() int { return p.Peer().Status().Lanes }

func (p pairEnd) leave() { p.Peer().Leave() }

func (p pairEnd) hasLeft() bool {
	status := p.Peer().Status()
	return status.State == link.Leaving && !status.PeerBundling
}

func (p pairEnd) addCounts(s *Status) {
	stats := p.Stats()
	s.Link.Add(&stats)
	s.Panics += p.Panics()
	rate := p.Rate()
	s.Rate.Notifications += rate.Notifications
	s.Rate.BadNotifications += rate.BadNotifications
	s.Peer.Restarts += p.Peer().Status().Restarts
}

func (p pairEnd) describe(s *Status) {
	restarts := s.Peer.Restarts
	s.Peer = p.Peer().Status()
	s.Peer.Restarts = restarts
	s.Rate.Current = p.Rate().Current
	s.TopFlows = p.TopFlows(topFlows)
}
