package live

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
)

// peersOf reads words such as "ship=new,old".
func peersOf(text string) (p Peering) {
	for word := range strings.FieldsSeq(text) {
		name, keys, _ := strings.Cut(word, "=")
		key, old, _ := strings.Cut(keys, ",")
		p.Peers = append(p.Peers, hub.Peer{Name: name, Key: []byte(key), OldKey: []byte(old)})
	}
	return p
}

func TestAReplacedKeyLastsUntilItsPeerHasTheNewOne(t *testing.T) {
	r := roster{Peering: peersOf("ship=a rig=b")}
	now := time.Unix(1e9, 0)
	for _, step := range []struct {
		what, given string
		onOldKey    bool
		after       time.Duration
		want        string
	}{
		{"a key changes", "ship=c rig=b", false, 0, "ship=c,a rig=b,"},
		{"the peer has yet to follow", "ship=c rig=b", true, time.Minute, "ship=c,a rig=b,"},
		{"a second change keeps the key that is in use", "ship=d rig=b", true, time.Minute, "ship=d,a rig=b,"},
		{"the peer follows", "ship=d rig=b", false, time.Minute, "ship=d,a rig=b,"},
		{"and has had time to hear that", "ship=d rig=b", false, pairKeyLinger, "ship=d, rig=b,"},
		{"a peer never follows", "ship=e rig=b", true, KeyOverlap, "ship=e, rig=b,"},
		{"a change is taken back", "ship=f rig=b", true, 0, "ship=f,e rig=b,"},
		{"a change is taken back", "ship=e rig=b", true, 0, "ship=e,f rig=b,"},
		{"keys are swapped", "ship=b rig=e", false, 0, "ship=b, rig=e,"},
		{"a new name shuts the old key out", "boat=g rig=e", false, 0, "boat=g, rig=e,"},
		{"an old key that is named has no end", "boat=h,g rig=e", true, 2 * KeyOverlap, "boat=h,g rig=e,"},
		{"but goes with its name", "boat=h rig=e", true, 0, "boat=h, rig=e,"},
	} {
		next := peersOf(step.given)
		statuses := []hub.Status{{Name: next.Peers[0].Name, Session: true, Status: link.Status{OldKey: step.onOldKey}}}
		r.replace(next, statuses, now)
		now = now.Add(step.after)
		r.expire(statuses, now)
		var got []string
		for _, p := range r.peers() {
			got = append(got, fmt.Sprintf("%s=%s,%s", p.Name, p.Key, p.OldKey))
		}
		if strings.Join(got, " ") != step.want {
			t.Fatalf("%s: the peers are %q, want %s", step.what, got, step.want)
		}
	}
}

func TestANameWithManyAddressesLeavesRoomForTheOtherHubs(t *testing.T) {
	r := roster{Peering: Peering{Hubs: []string{"many", "unknown", "one"}, Peers: []hub.Peer{{Name: "hub"}}}}
	var many []netip.AddrPort
	for i := range byte(20) {
		many = append(many, netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, i + 1}), 1))
	}
	if !r.learn("many", many) || !r.learn("one", many[19:]) || r.learn("one", many[19:]) {
		t.Error("only a change is news")
	}
	if got := fmt.Sprint(r.peers()[0].Hubs); got != "[192.0.2.1:1 192.0.2.2:1 192.0.2.20:1]" {
		t.Errorf("the hubs are %s", got)
	}
}
