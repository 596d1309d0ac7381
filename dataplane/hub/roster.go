package hub

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/forward"
	"github.com/hcappliance/hcappliance/dataplane/internal/seal"
	"github.com/hcappliance/hcappliance/dataplane/internal/tunnel"
	"github.com/hcappliance/hcappliance/dataplane/rule"
)

// terms are a Peer in the form that the stages take. They share no memory with it.
type terms struct {
	name   string
	tunnel tunnel.Config
	vlans  forward.VLANs
	rate   int64 // 0 for the node's
}

func (t *terms) dials() bool { return len(t.tunnel.Dial) > 0 }

// wish is all that other goroutines have asked of a node. It never changes: a new one takes its place.
type wish struct {
	peers   []terms
	rules   rule.Set
	rate    int64
	leaving bool
}

// roster is a node's peers.
type roster struct {
	wishes struct {
		sync.Mutex // held by those who wish, and never by Step
		latest     atomic.Pointer[wish]
	}
	granted *wish
	members []*member
	// listed is members, for other goroutines. It is never changed in place.
	listed atomic.Pointer[[]*member]
	// joined counts the members so far, so that each can have a seed of its own.
	joined uint64
}

func (r *roster) wishFor(change func(*wish)) {
	r.wishes.Lock()
	defer r.wishes.Unlock()
	next := *r.wishes.latest.Load()
	change(&next)
	r.wishes.latest.Store(&next)
}

// SetPeers replaces the set of peers at the next Step, so the caller should wake the goroutine that steps.
// A peer that keeps its name keeps its session, its contexts and its counters. One that is left out is cut off at once.
func (n *Node) SetPeers(peers []Peer) error {
	if err := CheckPeers(peers, n.routed); err != nil {
		return err
	}
	all := make([]terms, len(peers))
	for i := range peers {
		all[i] = n.termsOf(&peers[i])
	}
	n.wishFor(func(w *wish) { w.peers = all })
	return nil
}

func (n *Node) termsOf(p *Peer) terms {
	t := terms{name: p.Name, vlans: forward.NewVLANs(p.VLANs), rate: p.Rate}
	for _, key := range p.keys() {
		t.tunnel.Keys = append(t.tunnel.Keys, seal.NewKey(key))
	}
	for _, hub := range p.Hubs {
		t.tunnel.Dial = append(t.tunnel.Dial, carrier.Address{IP: carrier.Unmapped(hub)})
	}
	if p.Calls {
		t.tunnel.Dial = []carrier.Address{{MAC: carrier.Broadcast}}
	}
	return t
}

// SetRules replaces the bypass and RTP rules at the next Step. On a link that
// fails closed, bypassed frames are still sealed, but are neither compressed nor held.
func (n *Node) SetRules(rules rule.Set) error {
	if err := rules.Check(); err != nil {
		return err
	}
	n.wishFor(func(w *wish) { w.rules = rules })
	return nil
}

// SetRate replaces Config.Rate at the next Step.
func (n *Node) SetRate(bits int64) error {
	if err := n.config.CheckRate(bits); err != nil {
		return err
	}
	n.wishFor(func(w *wish) { w.rate = bits })
	return nil
}

// Leave tells every peer, from the next Step, that this node is about to stop. A remote that lists another hub turns to it.
func (n *Node) Leave() { n.wishFor(func(w *wish) { w.leaving = true }) }

func (n *Node) followWishes() {
	w := n.wishes.latest.Load()
	if w == n.granted {
		return
	}
	n.granted = w
	if w.leaving {
		n.tunnels.Leave()
	}
	former := make(map[string]*member, len(n.members))
	for _, m := range n.members {
		former[m.name] = m
	}
	members := make([]*member, len(w.peers))
	for i, t := range w.peers {
		m := former[t.name]
		delete(former, t.name)
		if m == nil {
			m = n.newMember(t.name)
		}
		m.configure(t, w, n.now)
		n.agenda.touch(m)
		members[i] = m
	}
	for _, m := range former {
		n.dismiss(m)
	}
	n.members = members
	n.stations.Forget(func(s forward.Station, side *side) bool {
		m := side.Owner
		return m != nil && (former[m.name] == m || !m.vlans.Has(s.VLAN()))
	})
	n.isCable = n.open == nil && len(members) == 1 && (members[0].dials || n.config.Cable)
	n.listed.Store(&members)
	n.publishOwn()
}

func (n *Node) dismiss(m *member) {
	m.tunnel.Close(n.now)
	m.restart()
	n.agenda.remove(m)
	n.up = slices.DeleteFunc(n.up, func(other *member) bool { return other == m })
	last := m.status()
	last.Stats.Flows, last.Stats.Contexts, last.Stats.Envelopes = 0, 0, 0
	n.own.add(&last)
}
