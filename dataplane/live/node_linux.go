package live

import (
	"slices"
	"sync/atomic"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/host/udp"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
)

// nodeEnd is an end with handshakes, and also its one shard.
type nodeEnd struct {
	*hub.Node
	socket *udp.Socket // nil on a bridged link
	// overtaken are the ports whose frames the kernel forwards while the shard has no lease. A sealed link has none.
	overtaken []dataplane.Port
	stale     atomic.Uint64
}

func (e *engine) newNodeEnd(config *Config) (_ end, err error) {
	lan := e.ports[bpf.LAN].forShard(0)
	if e.ports[bpf.LAN].joined {
		if e.door, err = e.ports[bpf.LAN].OpenDoor(bpf.MarkToBox); err != nil {
			return nil, err
		}
		lan = &joinedPort{Port: lan, box: e.door, mac: e.ports[bpf.LAN].MAC}
	}
	lan = tapPort(lan, config.Board, 0, tap.LAN)
	c := config.forNode()
	c.Origin = e.origin
	n := &nodeEnd{socket: e.socket}
	if config.Routed() {
		n.Node, err = hub.NewRouted(c, config.Peers, lan, tapSocket(e.socket, config.Board, e.socket.Local()), e.now())
		return n, err
	}
	c.MAC, c.MTU = e.ports[bpf.WAN].MAC, e.ports[bpf.WAN].MTU
	wan := tapPort(e.ports[bpf.WAN].forShard(0), config.Board, 0, tap.WAN)
	if !config.Encrypt {
		n.overtaken = []dataplane.Port{lan, wan}
	}
	n.Node, err = hub.NewBridged(c, config.Peers, lan, wan, e.now())
	return n, err
}

// Discard drops the frames that wait in the ports, if later ones have gone round them.
func (n *nodeEnd) Discard() {
	var batch [dataplane.BatchSize][]byte
	for _, port := range n.overtaken {
		for count := port.Receive(batch[:]); count > 0; count = port.Receive(batch[:]) {
			n.stale.Add(uint64(count))
		}
	}
}

// Publish has nothing to do before a sleep, since a node's deadline includes the time to publish.
func (*nodeEnd) Publish() {}

func (n *nodeEnd) shards() []shard { return []shard{n} }

func (n *nodeEnd) setRules(rules rule.Set) error { return n.SetRules(rules) }

func (n *nodeEnd) setPeers(peers []hub.Peer) error { return n.SetPeers(peers) }

func (n *nodeEnd) peers() []hub.Status { return n.Peers() }

func (*nodeEnd) peerLanes() int { return 1 }

func (n *nodeEnd) leave() { n.Leave() }

func (n *nodeEnd) hasLeft() bool {
	return !slices.ContainsFunc(n.Peers(), func(s hub.Status) bool { return s.State == link.Up || s.Session && s.PeerBundling })
}

func (n *nodeEnd) addCounts(s *Status) {
	totals := n.Totals()
	s.Link.Add(&totals.Link)
	s.Link.Drops[link.Stale] += n.stale.Load()
	s.Panics += n.Panics()
	s.Peering.Refused.Add(totals.Refused)
	s.Peering.Strangers += totals.Strangers
	s.Rate.Notifications += totals.Notifications
	s.Rate.BadNotifications += totals.BadNotifications
	s.Peering.Busy += totals.Busy
	s.Peering.Unsealed += totals.Unsealed
	if n.socket != nil {
		lost := n.socket.Stats()
		s.Kernel[bpf.WAN].RingFull += lost.Overrun
		s.Kernel[bpf.WAN].Receive += lost.Truncated
	}
}

// describe lets the first peer that is up, or else the first of all, stand for the far end.
func (n *nodeEnd) describe(s *Status) {
	peers := n.Peers()
	s.Peering.Peers = peers
	s.TopFlows = n.TopFlows("", topFlows)
	if n.socket != nil {
		s.Peering.Local = n.socket.Local()
	}
	if len(peers) > 0 {
		first := &peers[max(0, slices.IndexFunc(peers, func(p hub.Status) bool { return p.State == link.Up }))]
		s.Peer = first.Status
		s.Rate.Ceiling, s.Rate.Current = first.Ceiling, first.Rate
		s.Peer.Restarts = 0
	}
	for i := range peers {
		s.Peer.Restarts += peers[i].Restarts
	}
}
