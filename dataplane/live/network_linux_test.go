package live_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const echoPort = 7

// network is a hub and its remotes round one router, which masquerades the remotes as a carrier does.
// All the hosts are in one subnet, and the router has no route out.
type network struct {
	testing.TB
	router *testbed.Namespace
	hub    *place
	sites  int
}

// place is a site: a host, and the box that it is cabled to.
type place struct {
	name      string
	host, box *testbed.Namespace
	address   netip.Addr // the host's
	mac       header.MAC
	// uplink is the router's interface towards the site, and wan the box's address on that cable.
	uplink testbed.Plug
	wan    netip.Addr
	key    []byte
	*testbed.Appliance
}

func namespace(t testing.TB, ipv6 bool) *testbed.Namespace {
	t.Helper()
	testenv.Root(t)
	n, err := testbed.NewNamespace(ipv6)
	must(t, err)
	t.Cleanup(n.Close)
	return n
}

func cable(t testing.TB, a *testbed.Namespace, aName string, b *testbed.Namespace, bName string) {
	t.Helper()
	must(t, testbed.Cable(testbed.Plug{Namespace: a, Name: aName}, testbed.Plug{Namespace: b, Name: bName}, 1, 1500))
}

func macOf(t testing.TB, plug testbed.Plug) (mac header.MAC) {
	t.Helper()
	must(t, plug.Link(func(l netlink.Link) error { mac = header.MAC(l.Attrs().HardwareAddr); return nil }))
	return mac
}

func keyOf(name string) []byte { return fmt.Appendf(nil, "a key for tests, held by %s", name) }

// newSite returns a site whose box has no WAN yet. Its host is 192.0.2.number, and answers a probe.
func newSite(t testing.TB, name string, number int) *place {
	t.Helper()
	s := &place{name: name, host: namespace(t, false), box: namespace(t, true), key: keyOf(name)}
	s.address = netip.AddrFrom4([4]byte{192, 0, 2, byte(number)})
	cable(t, s.host, testbed.HostPort, s.box, testbed.LAN)
	must(t, s.plug().AddAddress(s.address.String()+"/24"))
	s.mac = macOf(t, s.plug())
	must(t, s.host.Echo(t.Context(), echoPort))
	return s
}

func (s *place) plug() testbed.Plug { return testbed.Plug{Namespace: s.host, Name: testbed.HostPort} }

func (s *place) peer() hub.Peer { return hub.Peer{Name: s.name, Key: s.key} }

// listens returns the IPv4 address of the site as a hub.
func (s *place) listens() string { return netip.AddrPortFrom(s.wan, testbed.HubPort).String() }

func (s *place) start(t testing.TB, peering live.Peering) {
	t.Helper()
	config := defaults()
	config.Peering = peering
	config.Log = slog.New(slog.NewTextHandler(t.Output(), nil)).With("site", s.name)
	a, err := s.box.StartAppliance(config)
	must(t, err)
	s.Appliance = a
	t.Cleanup(func() {
		must(t, a.Stop())
		if n := a.Status().Panics; n != 0 {
			t.Errorf("%s panicked %d times", s.name, n)
		}
	})
}

func hubOf(remotes ...*place) live.Peering {
	p := live.Peering{Listen: netip.AddrPortFrom(netip.IPv6Unspecified(), testbed.HubPort)}
	for _, r := range remotes {
		p.Peers = append(p.Peers, r.peer())
	}
	return p
}

func remoteOf(key []byte, hubs ...string) live.Peering {
	return live.Peering{Hubs: hubs, Peers: []hub.Peer{{Name: "hub", Key: key}}}
}

func (s *place) peersUp() (n int) {
	for _, p := range s.Status().Peering.Peers {
		if p.State == link.Up {
			n++
		}
	}
	return n
}

func (s *place) probe(t testing.TB, to netip.Addr) *testbed.Probe {
	t.Helper()
	p, err := s.host.Probe(netip.AddrPortFrom(to, echoPort), 20*time.Millisecond)
	must(t, err)
	t.Cleanup(func() { p.Stop(0) })
	return p
}

// answered returns how long after a time the first datagram of a probe was sent that got an answer.
func answered(t testing.TB, p *testbed.Probe, after time.Time) time.Duration {
	t.Helper()
	var sent time.Time
	eventually(t, "a probe is answered", func() (found bool) { sent, found = p.FirstAnswered(after); return found })
	return sent.Sub(after)
}

// reach waits until the site's host has an answer from an address.
func (s *place) reach(t testing.TB, to netip.Addr) {
	t.Helper()
	p := s.probe(t, to)
	answered(t, p, time.Time{})
	p.Stop(0)
}

func (s *place) download(t testing.TB, from *testbed.Namespace, size int64) {
	t.Helper()
	_, err := (&testbed.Bed{Hosts: [2]*testbed.Namespace{from, s.host}}).Transfer(within(t, time.Minute), s.address, size)
	must(t, err)
}

func newNetwork(t testing.TB) *network {
	t.Helper()
	n := &network{TB: t, router: namespace(t, true)}
	must(t, n.router.Forward())
	n.hub = n.addSite("hub", 0)
	n.masquerade("40000-40999")
	return n
}

// masquerade maps the remotes to other ports, and forgets all mappings so far.
func (n *network) masquerade(ports string) {
	n.Helper()
	rules := `flush ruleset; add table ip nat; add chain ip nat out { type nat hook postrouting priority 100; };
		add rule ip nat out oifname "hub*" meta l4proto udp masquerade to :` + ports
	if out, err := n.router.Run(testenv.Tool(n, "nft"), rules); err != nil {
		n.Fatalf("%v: %s", err, out)
	}
	must(n, n.router.Do(func() error { return netlink.ConntrackTableFlush(netlink.ConntrackTable) }))
}

// addSite adds a site that is so far from the router, each way. The name of a hub begins with "hub".
func (n *network) addSite(name string, delay time.Duration) *place {
	n.Helper()
	n.sites++
	s := newSite(n, name, n.sites)
	s.uplink = testbed.Plug{Namespace: n.router, Name: name}
	if delay == 0 {
		cable(n, s.box, testbed.WAN, n.router, name)
	} else {
		sky := namespace(n, false)
		cable(n, s.box, testbed.WAN, sky, "near")
		cable(n, n.router, name, sky, "far")
		_, stop, err := testbed.NewSky([2]testbed.Plug{{Namespace: sky, Name: "near"}, {Namespace: sky, Name: "far"}}, emulate.Impairments{Delay: delay})
		must(n, err)
		n.Cleanup(stop)
	}
	gateway := netip.AddrFrom4([4]byte{198, 18, byte(n.sites), 1})
	gateway6 := netip.MustParseAddr(fmt.Sprintf("2001:db8:%d::1", n.sites))
	s.wan = gateway.Next()
	wan := testbed.Plug{Namespace: s.box, Name: testbed.WAN}
	must(n, s.uplink.AddAddress(gateway.String()+"/24"))
	must(n, s.uplink.AddAddress(gateway6.String()+"/64"))
	must(n, wan.AddAddress(s.wan.String()+"/24"))
	must(n, wan.AddAddress(gateway6.Next().String()+"/64"))
	must(n, s.box.AddRoute("198.18.0.0/16", gateway))
	must(n, s.box.AddRoute("2001:db8::/32", gateway6))
	return s
}

// capture copies all that passes an interface, until its result is called.
func capture(t testing.TB, plug testbed.Plug) (stop func() (in, out [][]byte)) {
	t.Helper()
	socket := tap(t, plug)
	var stopping atomic.Bool
	var frames [2][][]byte
	var running sync.WaitGroup
	running.Go(func() {
		for {
			last := stopping.Load()
			frame, outgoing := socket.Receive(10 * time.Millisecond)
			switch {
			case frame == nil && last:
				return
			case frame == nil:
			case outgoing:
				frames[1] = append(frames[1], bytes.Clone(frame))
			default:
				frames[0] = append(frames[0], bytes.Clone(frame))
			}
		}
	})
	stop = func() (in, out [][]byte) {
		stopping.Store(true)
		running.Wait()
		if n := socket.Overrun(); n > 0 {
			t.Errorf("the capture on %s missed %d frames", plug.Name, n)
		}
		return frames[0], frames[1]
	}
	t.Cleanup(func() { stop() })
	return stop
}

// requireHidden fails if a frame shows a secret, or if there are too few to tell.
func requireHidden(t testing.TB, frames [][]byte, atLeast int, secrets ...[]byte) {
	t.Helper()
	if len(frames) < atLeast {
		t.Errorf("only %d frames were on the WAN", len(frames))
	}
	for _, frame := range frames {
		for _, secret := range secrets {
			if bytes.Contains(frame, secret) {
				t.Fatalf("the WAN shows %q in %x", secret, frame)
			}
		}
	}
}
