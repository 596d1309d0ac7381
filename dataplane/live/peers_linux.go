package live

import (
	"context"
	"errors"
	"net"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/host/udp"
)

// peerLooks is how many looks pass between those at a node's peers, of which there may be thousands.
const peerLooks = 5

const stillOldKey = "the link is still under the old key: give the peer the new one"

// SetPeers replaces the Peers and the Hubs, and leaves alone the links with those that stay. A peer
// whose key changes may go on with the old one for KeyOverlap, or until it has the new. Bad peers change nothing.
func (a *Appliance) SetPeers(next Peering) error {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if !a.config.CanBecome(&next) {
		return errors.New("the kind of link cannot change while the appliance runs: restart it")
	}
	if err := next.check(); err != nil {
		return err
	}
	a.roster.replace(next, a.peerStatuses(), time.Now())
	return a.applyRoster()
}

// SetKeys is SetPeers for a bridged link between two boxes that has a key. A simplex
// link cannot tell when its far end has the new key, so there the only overlap is oldKey.
func (a *Appliance) SetKeys(key, oldKey []byte) error {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if a.config.HasHandshakes() || len(a.config.Key) == 0 {
		return errors.New("the link was not started with a key of its own: restart it")
	}
	next := keyedPair(key, oldKey)
	if err := next.check(); err != nil {
		return err
	}
	a.roster.replace(next, a.peerStatuses(), time.Now())
	if a.config.Simplex {
		clear(a.roster.replaced)
	}
	return a.applyRoster()
}

// node returns nil unless a node is serving. The caller holds the mutex, or is the goroutine of Run.
func (a *Appliance) node() *hub.Node {
	if a.engine != nil {
		if n, ok := a.engine.end.(*nodeEnd); ok {
			return n.Node
		}
	}
	return nil
}

func (a *Appliance) peerStatuses() []hub.Status {
	if a.engine == nil {
		return nil
	}
	return a.engine.end.peers()
}

// applyRoster needs the mutex. The shard follows within the time that it takes to renew its lease.
func (a *Appliance) applyRoster() error {
	if a.engine == nil {
		return nil
	}
	return a.engine.end.setPeers(a.roster.peers())
}

// followRoster is applyRoster where there is no caller to tell.
func (a *Appliance) followRoster() {
	if err := a.applyRoster(); err != nil {
		a.log.Error("the peers stay as they were", "error", err)
	}
}

// followHubs keeps a goroutine looking up the name of each hub, until ctx ends. Each has its own, so that a slow name delays no other.
func (a *Appliance) followHubs(ctx context.Context) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	for name, stop := range a.watch.lookups {
		if !slices.Contains(a.roster.Hubs, name) {
			stop()
			delete(a.watch.lookups, name)
		}
	}
	for _, name := range a.roster.Hubs {
		if a.watch.lookups[name] == nil {
			ctx, stop := context.WithCancel(ctx)
			a.watch.lookups[name] = stop
			go a.followHub(ctx, name)
		}
	}
}

func (a *Appliance) followHub(ctx context.Context, name string) {
	resolver, err := udp.NewResolver(name, udp.SystemLookup)
	if err != nil {
		return // The name was checked when it was given.
	}
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for trouble := false; ctx.Err() == nil; {
		addresses, err := resolver.Addresses(ctx, time.Now(), a.answering.Load())
		if err != nil && !trouble && ctx.Err() == nil {
			a.log.Warn("cannot look the hub up, and will go on trying", "hub", name, "error", err)
			trouble = true
		}
		a.mutex.Lock()
		if a.roster.learn(name, addresses) {
			trouble = false
			a.log.Info("found the hub", "hub", name, "addresses", addresses)
			a.followRoster()
		}
		a.mutex.Unlock()
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}

// peerSight is what is logged of a peer when it changes.
type peerSight struct {
	up, oldKey bool
	where      string
	mtu        int
	restarts   uint64
}

func (a *Appliance) lookAtPeers(node *hub.Node) {
	if a.watch.looks%peerLooks != 0 {
		return
	}
	statuses := node.Peers()
	a.answering.Store(len(statuses) > 0 && statuses[0].State == link.Up)
	sights := make(map[string]peerSight, len(statuses))
	for i := range statuses {
		s := &statuses[i]
		sights[s.Name] = a.logPeer(s, a.watch.peers[s.Name])
	}
	a.watch.peers = sights
	a.expireKeys(statuses)
}

func (a *Appliance) expireKeys(statuses []hub.Status) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if a.roster.expire(statuses, time.Now()) {
		a.log.Info("a key that was replaced is no longer accepted")
		a.followRoster()
	}
}

func (a *Appliance) logPeer(s *hub.Status, was peerSight) peerSight {
	is := peerSight{up: s.State == link.Up, oldKey: s.OldKey, where: s.Address.String(), mtu: s.PathMTU, restarts: s.Restarts}
	if !s.Address.IsValid() {
		is.where = net.HardwareAddr(s.MAC[:]).String()
	}
	if is == was {
		return is
	}
	log := a.log.With("peer", s.Name)
	switch {
	case is.up && !was.up:
		log.Info(s.Explain(), "state", s.State, "address", is.where)
	case was.up && !is.up:
		log.Warn(s.Explain(), "state", s.State)
	case is.up && is.where != was.where:
		log.Info("the peer is at another address", "address", is.where)
	}
	if is.mtu != was.mtu && is.mtu != 0 {
		log.Info("the path's MTU is measured", "mtu", is.mtu)
	}
	if is.restarts > was.restarts {
		log.Info("the peer restarted, so contexts start afresh")
	}
	if is.oldKey && !was.oldKey {
		log.Warn(stillOldKey)
	}
	return is
}
