package live_test

import (
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

func encrypted() live.Config {
	c := defaults()
	c.Peering = live.Peering{Encrypt: true, Peers: []hub.Peer{{Name: "peer", Key: keyOf("both"), Calls: true}}}
	return c
}

func TestAnEncryptedLinkShowsNothingAndFailsClosed(t *testing.T) {
	t.Parallel()
	bed := newBed(t, testbed.Options{Sky: new(emulate.Impairments)})
	wan := capture(t, bed.Sky.Modems[0])
	config := encrypted()
	config.Rules = rule.Set{Bypass: rule.List{{DSCP: 1}}}
	ends := startBoth(t, bed, config)
	mac := macOf(t, bed.Host(0))
	lldp := slices.Concat([]byte{0x01, 0x80, 0xc2, 0, 0, 0x0e}, mac[:], []byte{0x88, 0xcc}, secret, secret, secret)
	sender := tap(t, bed.Host(0))
	verdict := record(t, bed, func() {
		must(t, sender.Send(lldp))
		if !ping(t, bed.Hosts[0], testbed.IPv4[1], 20) {
			t.Error("the hosts cannot ping each other")
		}
	})
	if verdict.Lost > 0 {
		t.Errorf("frames were lost: %+v", verdict)
	}

	far := capture(t, bed.Host(1))
	for end, when := range []string{"with the far end stopped", "with both ends stopped"} {
		must(t, ends[1-end].Stop())
		must(t, sender.Send(lldp))
		must(t, tap(t, bed.Sky.Modems[1]).Send(slices.Concat(lldp[:6], []byte{2, 0, 0, 0, 0, 1}, lldp[12:])))
		if ping(t, bed.Hosts[0], testbed.IPv4[1], 1) {
			t.Errorf("a ping crosses %s", when)
		}
	}
	in, out := wan()
	requireHidden(t, append(in, out...), 10, secret[:8], mac[:])
	arrived, _ := far()
	requireHidden(t, arrived, 0, secret[:8])
	if s := ends[0].Status(); s.Peering.Refused.Closed == 0 || s.Classifier[bpf.LAN][bpf.FailedOpen].Frames > 0 {
		t.Errorf("the counts are %+v and %+v", s.Peering.Refused, s.Classifier)
	}
}

func TestAHubOnASegmentServesItsRemotesAndASiteWithoutAnAppliance(t *testing.T) {
	t.Parallel()
	segment := namespace(t, false)
	centre, ship, rig, bare := newSite(t, "hub", 1), newSite(t, "ship", 2), newSite(t, "rig", 3), newSite(t, "bare", 4)
	for _, s := range []*place{centre, ship, rig, bare} {
		cable(t, s.box, testbed.WAN, segment, s.name)
	}
	must(t, segment.Switch("hub", "ship", "rig", "bare"))
	must(t, bare.box.Switch(testbed.LAN, testbed.WAN))
	centre.start(t, live.Peering{Segment: true, Peers: []hub.Peer{ship.peer(), rig.peer()}})
	for _, s := range []*place{ship, rig} {
		s.start(t, live.Peering{Segment: true, Peers: []hub.Peer{{Name: "hub", Key: s.key, Calls: true}}})
	}
	eventually(t, "the remotes are up", func() bool { return centre.peersUp()+ship.peersUp()+rig.peersUp() == 4 })
	for _, s := range []*place{ship, rig, bare} {
		s.download(t, centre.host, 1<<20)
		centre.download(t, s.host, 1<<20)
	}
	ship.download(t, rig.host, 1<<20)
	eventually(t, "the hub has sent each remote its download in bundles", func() bool {
		return !slices.ContainsFunc(centre.Status().Peering.Peers, func(p hub.Status) bool { return p.Stats.LANIn().Bytes < 1<<19 })
	})

	must(t, centre.Stop())
	ship.download(t, centre.host, 1<<16)
}

func TestTheKeyOfAPlainLinkChangesWithoutLosingAFrame(t *testing.T) {
	t.Parallel()
	bed := newBed(t, testbed.Options{Sky: &emulate.Impairments{Delay: 100 * time.Millisecond}})
	config := defaults()
	config.Key = keyOf("both, at first")
	ends := startBoth(t, bed, config)
	calls := testbed.Calls{To: testbed.IPv4[1], Count: 20, Payload: 20, RTP: true}
	for _, a := range ends {
		must(t, a.SetKeys(keyOf("both, later"), nil))
		call(t, bed, calls, time.Second)
		if s := a.Status().Peer; s.State != link.Up || a == ends[0] && !s.OldKey {
			t.Errorf("after a change of key, the peer is %+v", s)
		}
	}
	eventually(t, "both ends are on the new key", func() bool {
		call(t, bed, calls, 500*time.Millisecond)
		return !ends[0].Status().Peer.OldKey && !ends[1].Status().Peer.OldKey
	})
}
