package hub_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func TestAwkwardTrafficCrossesExactlyAndInOrder(t *testing.T) {
	for name, p := range map[string]plan{
		"IPv4":    {},
		"IPv6":    {addresses: address6, config: func(c *hub.Config) { c.MTU, c.Rate = 1280, 1e9 }},
		"payload": {config: func(c *hub.Config) { c.Payload = link.PayloadOn }},
		"bridged": {addresses: onSegment, config: func(c *hub.Config) { c.Encrypt, c.MTU = true, link.MinMTU }},
	} {
		t.Run(name, func(t *testing.T) {
			p.remotes, p.wire = 1, satellite
			b := connect(t, p)
			up := b.play(b.remotes[0], station(0), station(1), awkward.New(1, 50))
			down := b.play(b.hub, station(1), station(0), awkward.New(2, 50))
			for len(up.sent) < 5000 {
				b.run(100 * ms)
			}
			b.drain()
			if name == "IPv6" { // Fair queues keep the order of each flow, and not that between flows.
				for _, frames := range [][][]byte{up.sent, down.sent, b.hub.got, b.remotes[0].got} {
					slices.SortFunc(frames, func(a, b []byte) int { return bytes.Compare(padded(a), padded(b)) })
				}
			}
			b.wantSame(b.hub.take(), up.sent)
			b.wantSame(b.remotes[0].take(), down.sent)
		})
	}
}

func TestAHubLearnsStationsAndForgetsThem(t *testing.T) {
	b := connect(t, plan{remotes: 3, wire: satellite})
	first, second, third := b.remotes[0], b.remotes[1], b.remotes[2]
	for _, step := range []struct {
		wait  time.Duration
		at    *site
		frame []byte
		want  []*site
	}{
		{0, first, note(broadcast, station(1), 0, "to everyone"), []*site{b.hub, second, third}},
		{0, b.hub, note(station(1), station(0), 0, "to a known station"), []*site{first}},
		{0, second, note(station(1), station(2), 0, "between remotes"), []*site{first}},
		{0, second, note(station(0), station(2), 0, "to the LAN"), []*site{b.hub}},
		{0, b.hub, note(station(9), station(0), 0, "to an unknown station"), b.remotes},
		{0, b.hub, note(station(1), station(0), 7, "to one unknown in its VLAN"), b.remotes},
		{0, b.hub, note(station(0), station(8), 0, "within the LAN"), nil},
		{0, first, note(station(1), station(11), 0, "within a remote"), nil},
		{5 * time.Minute, b.hub, note(station(1), station(0), 0, "to one that has aged"), b.remotes},
		{0, third, note(station(0), station(1), 0, "from its new place"), []*site{b.hub}},
		{0, b.hub, note(station(1), station(0), 0, "to its new place"), []*site{third}},
		{0, b.hub, note(station(2), station(1), 0, "from the LAN, which always wins"), b.remotes},
		{0, second, note(station(1), station(2), 0, "to it on the LAN"), []*site{b.hub}},
	} {
		b.run(step.wait)
		b.send(step.at, step.frame)
		b.wantOnly(step.frame, step.want...)
	}
	if stations := b.hub.Peers()[0].Stations; stations != 0 {
		t.Errorf("the first remote still has %d stations", stations)
	}
}

func TestARemoteCannotTakeOverAStation(t *testing.T) {
	b := connect(t, plan{remotes: 2})
	owner, thief := b.remotes[0], b.remotes[1]
	b.send(owner, note(broadcast, station(1), 0, "mine"))
	b.send(b.hub, note(broadcast, station(0), 0, "the gateway"))
	b.hub.take()
	owner.take()
	thief.take()

	b.send(thief, note(broadcast, station(1), 0, "another remote's"))
	b.send(thief, note(broadcast, station(0), 0, "the LAN's"))
	thief.start()
	owner.Up.Outage = true
	b.run(time.Minute)
	b.send(thief, note(broadcast, station(1), 0, "that of a remote that is down"))
	b.wantOnly(nil)

	owner.Up.Outage = false
	b.run(5 * time.Second)
	frame := note(station(1), station(0), 0, "still goes to the owner")
	b.send(b.hub, frame)
	b.wantOnly(frame, owner)
	if status := b.hub.Peers()[1]; status.Refused.Takeover != 3 || status.Stations != 0 {
		t.Errorf("the thief has %d stations, and %+v", status.Stations, status.Refused)
	}
}

func TestARemoteKeepsToItsVLANs(t *testing.T) {
	vlans := [][]uint16{{10}, {0, 20}, {10, 20}}
	b := connect(t, plan{remotes: 3, peer: func(n int, atHub, _ *hub.Peer) { atHub.VLANs = vlans[n] }})
	for vlan, want := range map[uint16][]*site{0: b.remotes[1:2], 10: {b.remotes[0], b.remotes[2]}, 20: b.remotes[1:], 30: nil} {
		frame := note(broadcast, station(0), vlan, "flooded")
		b.send(b.hub, frame)
		b.wantOnly(frame, want...)
	}
	frame := note(broadcast, station(1), 10, "its own")
	b.send(b.remotes[0], frame)
	b.wantOnly(frame, b.hub, b.remotes[2])

	b.send(b.remotes[0], note(station(0), station(1), 20, "another's"))
	b.send(b.remotes[0], note(station(0), station(1), 0, "untagged"))
	b.send(b.remotes[1], slices.Insert(note(station(0), station(2), 10, "behind a priority tag"), 12, 0x81, 0, 0xa0, 0))
	b.send(b.remotes[1], slices.Insert(note(station(0), station(2), 20, "behind a service tag"), 12, 0x88, 0xa8, 0, 10))
	b.wantOnly(nil)
	if refused := b.hub.Totals().Refused; refused.VLAN != 4 {
		t.Errorf("%+v", refused)
	}

	b.hub.peers[0].VLANs = []uint16{20}
	b.hub.reload()
	frame = note(station(1), station(0), 10, "after the VLAN was taken away")
	b.send(b.hub, frame)
	b.wantOnly(frame, b.remotes[2])
}

func TestARemoteHasOnlySoManyStations(t *testing.T) {
	b := connect(t, plan{remotes: 2, config: func(c *hub.Config) { c.MaxStations = 4 }})
	b.send(b.hub, note(broadcast, station(0), 0, "here"))
	for n := range 10 {
		b.send(b.remotes[0], note(station(0), station(100+n), 0, "one of many"))
	}
	b.send(b.remotes[1], note(station(0), station(2), 0, "from the other"))
	if status := b.hub.Peers()[0]; len(b.hub.take()) != 5 || status.Stations != 4 || status.Refused.StationLimit != 6 {
		t.Errorf("%d stations, and %+v", status.Stations, status.Refused)
	}
	b.run(6 * time.Minute)
	b.send(b.remotes[0], note(station(0), station(200), 0, "once the others have aged"))
	if got := b.hub.take(); len(got) != 1 {
		t.Errorf("%d frames crossed", len(got))
	}
}

func TestOneRemoteThatFloodsDelaysNoOther(t *testing.T) {
	const rate = 2_000_000
	// worst returns the longest that a call to the second remote took, while the first is at a kind of flood.
	worst := func(flood func(b *bed)) (longest time.Duration) {
		b := connect(t, plan{remotes: 2, peer: func(_ int, atHub, _ *hub.Peer) { atHub.Rate = rate }})
		b.remotes[1].Down.Rate = rate
		b.send(b.hub, note(broadcast, station(0), 0, "here"))
		for n, remote := range b.remotes {
			b.send(remote, note(station(0), station(n+1), 0, "here"))
		}
		b.remotes[1].take()
		b.remotes[0].forgetful = true
		flood(b)
		call := b.play(b.hub, station(2), station(0), voice(1))
		b.run(3 * time.Second)
		b.drain()
		arrived := 0
		for i, frame := range b.remotes[1].got {
			if header.Ethernet(frame).Destination() == station(2) {
				longest = max(longest, b.remotes[1].times[i]-call.origin-time.Duration(arrived)*20*ms)
				arrived++
			}
		}
		if arrived != len(call.sent) {
			t.Errorf("%d of %d frames of the call arrived", arrived, len(call.sent))
		}
		return longest
	}
	alone := worst(func(*bed) {})
	heavy := func() source { return &download{gap: 500 * time.Microsecond} }
	// The broadcasts that may pass take the link for as long as any frames would.
	for name, c := range map[string]struct {
		flood func(b *bed)
		slack time.Duration
	}{
		"is flooded":       {func(b *bed) { b.play(b.hub, station(1), station(0), heavy()) }, 0},
		"floods the LAN":   {func(b *bed) { b.play(b.remotes[0], station(0), station(1), heavy()) }, 0},
		"floods broadcast": {func(b *bed) { b.play(b.remotes[0], broadcast, station(1), heavy()) }, 15 * ms},
	} {
		delay := worst(c.flood)
		t.Logf("while another remote %s: %v, against %v", name, delay, alone)
		if delay > alone+c.slack {
			t.Errorf("while another remote %s, a call took %v and not %v", name, delay, alone)
		}
	}
}

func TestFloodingIsBoundedHoweverManyRemotesDoIt(t *testing.T) {
	const remotes = 40
	b := connect(t, plan{remotes: remotes})
	b.hub.forgetful = true
	for n, remote := range b.remotes {
		remote.forgetful = true
		if n > 0 {
			b.play(remote, station(0), station(n), voice(1))
		}
	}
	b.run(time.Second)
	b.drain()
	// Twice 64 kbit/s is 205 such frames a second, and a quarter of a second's worth may come at once.
	if got := b.remotes[0].count; got < 200 || got > 260 || b.hub.count != 50*(remotes-1) {
		t.Errorf("the quiet remote got %d frames, and the hub's LAN %d", got, b.hub.count)
	}

	b.remotes[0].count = 0
	for range 1000 {
		b.hub.FromLAN(note(station(999), station(0), 0, "for an unknown station"), b.Now())
	}
	b.drain()
	if got, most := b.remotes[0].count, 100_000/4/remotes+1; got != most {
		t.Errorf("a remote got %d frames of a burst from the LAN, not %d", got, most)
	}
}

func TestASharedSegmentServesSitesWithAndWithoutAnAppliance(t *testing.T) {
	b := connect(t, plan{remotes: 2, wire: emulate.Impairments{Delay: 20 * ms}, addresses: onSegment})
	bare := b.addSite(onSegment(3), emulate.Impairments{Delay: 20 * ms}, hub.Config{})
	sites := []*site{b.hub, b.remotes[0], b.remotes[1], bare}
	// takeFor returns the frames for a station that have come out of its site, since a segment shows others there too.
	takeFor := func(n int, to header.MAC) [][]byte {
		return slices.DeleteFunc(sites[n].take(), func(frame []byte) bool {
			return header.Ethernet(frame).Destination() != to || header.Ethernet(frame).Type() == link.DefaultEtherType
		})
	}
	for from := range sites {
		frame := note(broadcast, station(from), 0, "to everyone, once")
		b.send(sites[from], frame)
		for n := range sites {
			if got := takeFor(n, broadcast); n == from && len(got) > 0 || n != from && (len(got) != 1 || !bytes.Equal(got[0], frame)) {
				t.Errorf("site %d got %q from site %d", n, got, from)
			}
		}
	}
	for from := range sites {
		for to := range sites {
			for _, src := range []source{voice(20), &download{gap: 2 * ms}} {
				if from == to {
					continue
				}
				before := sites[from].Up.Carried.Bytes
				flow := b.play(sites[from], station(to), station(from), src)
				b.run(time.Second)
				b.drain()
				b.wantSame(takeFor(to, station(to)), flow.sent)

				lan := uint64(len(flow.sent) * header.WireLen(len(flow.sent[0])))
				saving := link.Saving(lan, sites[from].Up.Carried.Bytes-before)
				_, isBulk := src.(*download)
				if bundled := min(from, to) == 0 && max(from, to) < 3 && !isBulk; bundled && saving < 0.3 || saving < -0.01 {
					t.Errorf("from site %d to %d, %.1f%% was saved", from, to, 100*saving)
				}
			}
		}
	}

	b.remotes[0].Stop()
	b.play(b.hub, station(1), station(0), voice(20))
	b.run(4 * time.Second)
	b.drain()
	b.remotes[0].take()
	frame := note(station(1), station(0), 0, "to a site whose appliance has gone")
	b.send(b.hub, frame)
	b.wantSame(takeFor(1, station(1)), [][]byte{frame})
}

func TestBadConfigurationsAndPeersAreNamed(t *testing.T) {
	for want, change := range map[string]func(c *hub.Config, p []hub.Peer){
		"simplex":         func(c *hub.Config, _ []hub.Peer) { c.Simplex = true },
		"link format 2":   func(c *hub.Config, _ []hub.Peer) { c.Format = 1 },
		"DSCP is 64":      func(c *hub.Config, _ []hub.Peer) { c.DSCP = 64 },
		"number of flows": func(c *hub.Config, _ []hub.Peer) { c.MaxFlows = 20000 },
		"WAN MTU":         func(c *hub.Config, _ []hub.Peer) { c.MTU = 100 },
		"no name":         func(_ *hub.Config, p []hub.Peer) { p[1].Name = "" },
		`named "a"`:       func(_ *hub.Config, p []hub.Peer) { p[1].Name = "a" },
		"the same key":    func(_ *hub.Config, p []hub.Peer) { p[1].OldKey = p[0].Key },
		"too short":       func(_ *hub.Config, p []hub.Peer) { p[1].Key = nil },
		"no VLAN 4095":    func(_ *hub.Config, p []hub.Peer) { p[1].VLANs = []uint16{4095} },
		"too low":         func(_ *hub.Config, p []hub.Peer) { p[1].Rate = -1 },
		"make a loop":     func(_ *hub.Config, p []hub.Peer) { p[1].Hubs = append(p[1].Hubs, address(5)) },
		"cannot be a hub": func(_ *hub.Config, p []hub.Peer) { p[1].Hubs = append(p[1].Hubs, onSegment(0)) },
		"address of its":  func(_ *hub.Config, p []hub.Peer) { p[1].Calls = true },
	} {
		config, peers := hub.DefaultConfig(), []hub.Peer{{Name: "a", Key: keyOf(0)}, {Name: "b", Key: keyOf(1)}}
		change(&config, peers)
		if _, err := hub.NewRouted(config, peers, new(queue), new(socket), 0); !bytes.Contains(fmt.Append(nil, err), []byte(want)) {
			t.Errorf("the error is %v, and lacks %q", err, want)
		}
	}
}
