package live

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/hub"
)

const (
	// KeyOverlap is the longest that a key which was replaced while the appliance ran goes on being accepted.
	KeyOverlap = time.Hour
	// keyLinger is how long it is kept once the link is seen under the new one, since the far end may be a round trip behind.
	// Without handshakes it learns only from a hello, and on an idle link those are far apart.
	keyLinger     = 5 * time.Second
	pairKeyLinger = 2 * time.Minute
	// onlyPeer stands for the far end of a bridged link between two boxes.
	onlyPeer = "peer"
)

// roster makes a node's peers from the configured ones, the addresses of the hubs, and the keys that were lately replaced.
type roster struct {
	Peering
	// found has the addresses of each of Hubs that has any.
	found    map[string][]netip.AddrPort
	replaced map[string]replacedKey // by the name of the peer
}

type replacedKey struct {
	key []byte
	// at is when it was replaced, and neededAt when the link was last not seen under the new key.
	at, neededAt time.Time
}

// keyedPair lets a roster keep the keys of a bridged link between two boxes.
func keyedPair(key, oldKey []byte) Peering {
	return Peering{Peers: []hub.Peer{{Name: onlyPeer, Key: key, OldKey: oldKey}}}
}

// configure gives c the peers or the keys that are in force.
func (r *roster) configure(c *Config) {
	if peers := r.peers(); c.HasHandshakes() {
		c.Peers = peers
	} else {
		c.Key, c.OldKey = peers[0].Key, peers[0].OldKey
	}
}

// replace takes new peers. A peer whose key changes keeps the one that its session is under, until it has the new one.
func (r *roster) replace(next Peering, statuses []hub.Status, now time.Time) {
	onOldKey := map[string]bool{}
	for i := range statuses {
		onOldKey[statuses[i].Name] = statuses[i].OldKey
	}
	before := map[string]hub.Peer{}
	for _, p := range r.peers() {
		before[p.Name] = p
	}
	// No two peers may hold one key, so a key that has gone to another peer has no overlap.
	held := map[string]bool{}
	for _, p := range next.Peers {
		held[string(p.Key)] = true
		held[string(p.OldKey)] = true
	}
	replaced := map[string]replacedKey{}
	for _, p := range next.Peers {
		was, known := before[p.Name]
		old := r.replaced[p.Name]
		switch {
		case !known || len(p.OldKey) > 0 || bytes.Equal(was.Key, p.Key):
		case onOldKey[p.Name] && len(was.OldKey) > 0 && !bytes.Equal(was.OldKey, p.Key):
			old = replacedKey{was.OldKey, now, now}
		default:
			old = replacedKey{was.Key, now, now}
		}
		if len(old.key) > 0 && len(p.OldKey) == 0 && !held[string(old.key)] {
			replaced[p.Name] = old
		}
	}
	r.Hubs = next.Hubs
	r.Peers = next.Peers
	r.replaced = replaced
}

// expire forgets each replaced key that its peer no longer uses, or whose time is over. It reports whether there was one.
func (r *roster) expire(statuses []hub.Status, now time.Time) bool {
	count := len(r.replaced)
	linger := pairKeyLinger
	if r.HasHandshakes() {
		linger = keyLinger
	}
	for i := range statuses {
		s := &statuses[i]
		old, has := r.replaced[s.Name]
		switch {
		case !has:
		case now.Sub(old.at) >= KeyOverlap:
			delete(r.replaced, s.Name)
		case !s.Session || s.OldKey:
			old.neededAt = now
			r.replaced[s.Name] = old
		case now.Sub(old.neededAt) >= linger:
			delete(r.replaced, s.Name)
		}
	}
	return len(r.replaced) < count
}

// learn notes the addresses of a hub, and reports whether they are news.
func (r *roster) learn(name string, addresses []netip.AddrPort) bool {
	if slices.Equal(r.found[name], addresses) {
		return false
	}
	if r.found == nil {
		r.found = map[string][]netip.AddrPort{}
	}
	r.found[name] = addresses
	return true
}

func (r *roster) peers() []hub.Peer {
	peers := slices.Clone(r.Peers)
	for i := range peers {
		if old, has := r.replaced[peers[i].Name]; has {
			peers[i].OldKey = old.key
		}
		if len(r.Hubs) > 0 {
			peers[i].Hubs = r.addresses()
		}
	}
	return peers
}

// addresses gives each hub an equal share of the places in a node's list.
func (r *roster) addresses() (all []netip.AddrPort) {
	share := hub.MaxHubs / len(r.Hubs)
	for _, name := range r.Hubs {
		found := r.found[name]
		for _, address := range found[:min(share, len(found))] {
			if !slices.Contains(all, address) {
				all = append(all, address)
			}
		}
	}
	return all
}
