package live_test

import (
	"flag"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
)

var remoteCount = flag.Int("remotes", 4, "how many remotes TestAHubServesManyRemotesWhileOneFloods has")

// satellite is a remote behind NAT, a round trip of 600 ms from two hubs whose hosts have one address.
type satellite struct {
	*network
	ship, spare *place
}

func (s *satellite) startShip() {
	s.ship.start(s, remoteOf(s.ship.key, s.hub.listens(), s.spare.listens()))
}

// crash stops a site's appliance with its WAN cut off, so that it takes no leave.
func (s *satellite) crash(p *place) {
	rule := func(verb string) {
		if out, err := p.box.Run("ip", "rule", verb, "blackhole", "priority", "1"); err != nil {
			s.Fatalf("%v: %s", err, out)
		}
	}
	rule("add")
	must(s, p.Stop())
	rule("delete")
}

// Each upset returns once its cause is over, and the link has only to recover.
var upsets = map[string]func(*satellite){
	"the NAT rebinds":     func(s *satellite) { s.masquerade("50000-50999") },
	"the hub restarts":    func(s *satellite) { s.crash(s.hub); s.hub.start(s, hubOf(s.ship)) },
	"the remote restarts": func(s *satellite) { s.crash(s.ship); s.startShip() },
	"the hub is lost":     func(s *satellite) { must(s, s.hub.uplink.Link(netlink.LinkDel)) },
}

// recoveryTime returns how long after an upset the first datagram was sent that crossed and came back.
func recoveryTime(t testing.TB, upset func(*satellite)) time.Duration {
	s := &satellite{network: newNetwork(t)}
	s.ship, s.spare = s.addSite("ship", 300*time.Millisecond), s.addSite("hub2", 0)
	must(t, s.spare.plug().Link(func(l netlink.Link) error { return netlink.LinkSetHardwareAddr(l, s.hub.mac[:]) }))
	must(t, s.spare.plug().AddAddress(s.hub.address.String()+"/32"))
	s.hub.start(t, hubOf(s.ship))
	s.startShip()
	probe := s.ship.probe(t, s.hub.address)
	answered(t, probe, time.Time{})
	s.spare.start(t, hubOf(s.ship)) // only now, since the remote takes whichever hub answers first
	answered(t, probe, time.Now())
	upset(s)
	return answered(t, probe, time.Now())
}

func TestTrafficComesBackAfterAnUpset(t *testing.T) {
	t.Parallel()
	atOnce(t, slices.Collect(maps.Keys(upsets)), func(t *testing.T, name string) {
		t.Logf("when %s, it takes %v", name, recoveryTime(t, upsets[name]))
	})
}

// atOnce runs subtests side by side however few cores there are, since these mostly wait.
func atOnce(t *testing.T, names []string, test func(t *testing.T, name string)) {
	var running sync.WaitGroup
	for _, name := range names {
		running.Go(func() { t.Run(name, func(t *testing.T) { test(t, name) }) })
	}
	running.Wait()
}

func BenchmarkRoutedRecovery(b *testing.B) {
	for name, upset := range upsets {
		b.Run(name, func(b *testing.B) { b.ReportMetric(recoveryTime(b, upset).Seconds(), "s-to-recover") })
	}
}

// The flood is broadcast at about 10 Mbit/s, which the hub must keep from filling the others' links of 256 kbit/s.
func TestAHubServesManyRemotesWhileOneFloods(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	var remotes []*place
	for i := range *remoteCount {
		remotes = append(remotes, n.addSite(fmt.Sprint("remote", i), 0))
	}
	peering := hubOf(remotes...)
	for i := range peering.Peers {
		peering.Peers[i].Rate = 256_000
	}
	n.hub.start(t, peering)
	for _, r := range remotes {
		r.start(t, remoteOf(r.key, n.hub.listens()))
	}
	for _, r := range remotes {
		r.reach(t, n.hub.address)
	}
	measure := func() (trips []time.Duration, lost int) {
		var probes []*testbed.Probe
		for _, r := range remotes[1:] {
			// All the boxes share this machine, so together the probes send 200 datagrams a second.
			p, err := r.host.Probe(netip.AddrPortFrom(n.hub.address, echoPort), time.Duration(len(remotes))*5*time.Millisecond)
			must(t, err)
			probes = append(probes, p)
		}
		time.Sleep(2 * time.Second)
		var stopping sync.WaitGroup
		var mutex sync.Mutex
		for _, p := range probes {
			stopping.Go(func() {
				each, missing := p.Stop(5 * time.Second)
				mutex.Lock()
				defer mutex.Unlock()
				trips, lost = append(trips, each...), lost+missing
			})
		}
		stopping.Wait()
		slices.Sort(trips)
		return trips, lost
	}
	quiet, lostQuiet := measure()
	stop := flood(t, remotes[0])
	loud, lostLoud := measure()
	stop()
	t.Logf("%d remotes are up; the median round trip is %v, and %v in the flood; %d and %d of %d probes were lost",
		n.hub.peersUp(), quiet[len(quiet)/2], loud[len(loud)/2], lostQuiet, lostLoud, len(quiet)+len(loud))
	s := n.hub.Status()
	if n.hub.peersUp() != len(remotes) || 100*(lostQuiet+lostLoud) > len(loud) || s.Peering.Refused.Flood == 0 || s.Link.Drops[link.Overload] > 0 {
		t.Errorf("the hub refused %+v, and dropped %d frames for overload", s.Peering.Refused, s.Link.Drops[link.Overload])
	}
	if i := slices.IndexFunc(s.Peering.Peers, func(p hub.Status) bool { return p.Stations == 0 || p.Restarts > 0 }); i >= 0 {
		t.Errorf("%s has %d stations and %d restarts", remotes[i].name, s.Peering.Peers[i].Stations, s.Peering.Peers[i].Restarts)
	}
}

func flood(t testing.TB, from *place) (stop func()) {
	socket, err := from.host.ListenUDP(netip.AddrPortFrom(from.address, 0))
	must(t, err)
	var running sync.WaitGroup
	running.Go(func() {
		for payload := make([]byte, 1250); ; time.Sleep(10 * time.Millisecond) {
			for range 10 {
				if _, err := socket.WriteToUDPAddrPort(payload, netip.MustParseAddrPort("192.0.2.255:9")); err != nil {
					return
				}
			}
		}
	})
	return func() {
		socket.Close()
		running.Wait()
	}
}

func routed(t testing.TB, bed *testbed.Bed) []live.Config {
	t.Helper()
	peerings, err := bed.Route(keyOf("both"))
	must(t, err)
	configs := []live.Config{defaults(), defaults()}
	for end := range configs {
		configs[end].Peering = peerings[end]
		configs[end].Hold = hub.DefaultConfig().Hold
	}
	return configs
}
