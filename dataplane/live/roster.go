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
	// statusLag is long enough for a node's status to show the keys that it was last given.
	statusLag = 2 * time.Second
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
	at  time.Time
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
			old = replacedKey{was.OldKey, now}
		default:
			old = replacedKey{was.Key, now}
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
	for i := range statuses {
		s := &statuses[i]
		old, has := r.replaced[s.Name]
		if age := now.Sub(old.at); has && (age >= KeyOverlap || age >= statusLag && s.Session && !s.OldKey) {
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
