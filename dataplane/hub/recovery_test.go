package hub_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// backAt returns when the last gap in what a site has given its LAN ended.
func (s *site) backAt(t *testing.T, now time.Duration) time.Duration {
	t.Helper()
	const gap = 35 * ms // A call sends each 20 ms.
	at := len(s.times) - 1
	if at < 0 || now-s.times[at] > gap {
		t.Fatalf("at %v traffic is not back", now)
	}
	for at > 0 && s.times[at]-s.times[at-1] <= gap {
		at--
	}
	return s.times[at]
}

// withSecondHub makes a bed whose one remote lists two hubs, and returns the second too.
func withSecondHub(t *testing.T) (*bed, *site) {
	second := address(100)
	b := connect(t, plan{remotes: 1, wire: satellite, peer: func(_ int, _, atRemote *hub.Peer) { atRemote.Hubs = append(atRemote.Hubs, second) }})
	standby := b.addSite(second, cable, b.hub.config)
	standby.peers = b.hub.peers
	standby.start()
	return b, standby
}

func TestTrafficIsBackWithinFiveSeconds(t *testing.T) {
	// Each event returns the hub that is to carry the traffic afterwards.
	events := map[string]func(b *bed, standby *site) *site{
		"a new port": func(b *bed, _ *site) *site {
			b.remotes[0].Rebind(netip.AddrPortFrom(address(1).Addr(), 1234))
			return b.hub
		},
		"a new address":     func(b *bed, _ *site) *site { b.remotes[0].Rebind(address(77)); return b.hub },
		"remote restarts":   func(b *bed, _ *site) *site { b.remotes[0].start(); return b.hub },
		"hub restarts":      func(b *bed, _ *site) *site { b.hub.start(); return b.hub },
		"first hub is lost": func(b *bed, standby *site) *site { b.hub.Stop(); return standby },
		"first hub leaves":  func(b *bed, standby *site) *site { b.hub.Node.Leave(); b.hub.Wake(); return standby },
	}
	for name, event := range events {
		for _, direction := range []string{"up", "down", "both"} {
			t.Run(name+"/"+direction, func(t *testing.T) {
				var worst time.Duration
				for phase := time.Duration(0); phase < 700*ms; phase += 170 * ms {
					b, standby := withSecondHub(t)
					remote := b.remotes[0]
					if direction != "down" {
						b.play(remote, station(0), station(1), voice(1))
					}
					if direction != "up" {
						b.play(b.hub, station(1), station(0), voice(1))
						b.play(standby, station(1), station(0), voice(1))
					}
					b.run(2*time.Second + phase)
					at := b.Now()
					carrier := event(b, standby)
					b.run(7 * time.Second)
					if direction != "down" {
						worst = max(worst, carrier.backAt(t, b.Now())-at)
					}
					if direction != "up" {
						worst = max(worst, remote.backAt(t, b.Now())-at)
					}
				}
				t.Logf("back within %v", worst)
				if worst > 5*time.Second {
					t.Errorf("traffic was back after %v", worst)
				}
			})
		}
	}
}

func TestARemoteIsNeverJoinedToTwoHubs(t *testing.T) {
	b, standby := withSecondHub(t)
	remote := b.remotes[0]
	b.send(remote, note(broadcast, station(1), 0, "by the first hub"))
	b.send(standby, b.hub.take()[0]) // The hubs share a LAN, on which the second now takes the station to be.

	// The first hub goes deaf, but what it sends still arrives.
	b.hub.Down.Outage = true
	b.play(b.hub, broadcast, station(50), voice(1))
	b.play(remote, station(0), station(1), voice(1))
	b.run(6 * time.Second)
	b.hub.Down.Outage = false
	remote.take()
	standby.take()
	b.run(time.Minute)

	status := remote.Peers()[0]
	if status.Address != standby.Address() || status.Failovers != 1 || len(remote.got) > 0 || len(standby.got) != 3000 {
		t.Errorf("the remote is with %v after %d failovers; it took %d frames from the first hub, and the second got %d",
			status.Address, status.Failovers, len(remote.got), len(standby.got))
	}
}

func TestRekeyingLosesNothing(t *testing.T) {
	for name, p := range map[string]plan{
		"routed": {remotes: 1, wire: satellite},
		"both ends call": {
			remotes: 1, wire: satellite, addresses: onSegment,
			config: func(c *hub.Config) { c.Encrypt = true }, peer: func(_ int, atHub, _ *hub.Peer) { atHub.Calls = true },
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := connect(t, p)
			b.run(10*time.Minute - 10*time.Second)
			before := b.hub.Peers()[0].Handshakes
			up, down := b.play(b.remotes[0], station(0), station(1), voice(1)), b.play(b.hub, station(1), station(0), voice(1))
			b.run(80 * time.Second)
			b.drain()
			b.wantSame(b.hub.take(), up.sent)
			b.wantSame(b.remotes[0].take(), down.sent)
			if after := b.hub.Peers()[0].Handshakes; after == before || after > before+2 {
				t.Errorf("there were %d sessions, and are now %d", before, after)
			}
		})
	}
}

func TestAKeyIsChangedWithoutLosingAFrame(t *testing.T) {
	for _, first := range []int{0, 1} {
		b := connect(t, plan{remotes: 1, wire: satellite})
		ends := [2]*site{b.hub, b.remotes[0]}
		up, down := b.play(ends[1], station(0), station(1), voice(1)), b.play(ends[0], station(1), station(0), voice(1))
		set := func(end int, old []byte, wait time.Duration, wantOld bool) {
			t.Helper()
			ends[end].peers[0].Key, ends[end].peers[0].OldKey = keyOf(99), old
			ends[end].reload()
			b.run(wait)
			if got := ends[end].Peers()[0].OldKey; got != wantOld {
				t.Errorf("at %v end %d says that it is on the old key: %v", b.Now(), end, got)
			}
		}
		set(first, keyOf(0), 20*time.Second, true)
		set(1-first, keyOf(0), time.Minute, false)
		set(first, nil, 15*time.Second, false)
		set(1-first, nil, 15*time.Second, false)
		b.drain()
		b.wantSame(ends[0].take(), up.sent)
		b.wantSame(ends[1].take(), down.sent)
	}
}

func TestARemoteThatStartsWithBothKeysFindsAHubWithEither(t *testing.T) {
	connect(t, plan{remotes: 2, wire: satellite, peer: func(n int, atHub, atRemote *hub.Peer) {
		atRemote.Key, atRemote.OldKey = keyOf(100+n), atHub.Key
		if n == 1 {
			atHub.Key = atRemote.Key
		}
	}})
}

func TestAKeyThatIsTakenAwayStopsWorking(t *testing.T) {
	b := connect(t, plan{remotes: 1})
	b.play(b.remotes[0], station(0), station(1), voice(1))
	b.hub.peers[0].Key = keyOf(99)
	b.hub.reload()
	b.run(11 * time.Second)
	b.hub.take()
	b.run(time.Minute)
	if status := b.hub.Peers()[0]; len(b.hub.got) > 0 || status.Session || !status.Closed {
		t.Errorf("%d frames still crossed: %s", len(b.hub.got), status.Explain())
	}
}

func TestPeersComeAndGoWithoutDisturbingTheRest(t *testing.T) {
	b := connect(t, plan{remotes: 3, wire: satellite})
	b.send(b.hub, note(broadcast, station(0), 0, "here"))
	b.remotes[0].take()
	calls := b.play(b.remotes[0], station(0), station(1), voice(5))
	all := b.hub.peers
	b.send(b.remotes[1], note(station(0), station(2), 0, "before"))
	counted := b.hub.Totals().Link.WANIn.Bytes

	b.hub.peers = []hub.Peer{all[2], all[0]}
	b.hub.reload()
	if after := b.hub.Totals().Link.WANIn.Bytes; after != counted {
		t.Errorf("the hub's count went from %d to %d bytes", counted, after)
	}
	b.send(b.remotes[1], note(station(0), station(2), 0, "cut off"))
	b.send(b.remotes[2], note(station(0), station(2), 0, "the station is free"))
	b.hub.peers = all
	b.hub.reload()
	b.run(6 * time.Second)
	b.send(b.remotes[1], note(station(0), station(3), 0, "back"))
	b.drain()

	var notes []string
	var rest [][]byte
	for _, frame := range b.hub.take() {
		if frame[11] == 1 {
			rest = append(rest, frame)
		} else {
			notes = append(notes, string(frame[14:18]))
		}
	}
	b.wantSame(rest, calls.sent)
	if status := b.hub.Peers()[0]; fmt.Sprint(notes) != "[befo the  back]" || status.Handshakes != 1 {
		t.Errorf("the hub got %q, and %s needed %d handshakes", notes, status.Name, status.Handshakes)
	}
}

func TestThePathIsMeasuredAndFollowed(t *testing.T) {
	for name, addresses := range map[string]func(int) netip.AddrPort{"IPv4": address, "IPv6": address6, "segment": onSegment} {
		t.Run(name, func(t *testing.T) {
			wire := emulate.Impairments{Delay: 300 * ms, MTU: 1437}
			b := connect(t, plan{remotes: 1, wire: wire, addresses: addresses, config: func(c *hub.Config) { c.Encrypt = true }})
			remote := b.remotes[0]
			check := func(want int) {
				t.Helper()
				flow := b.play(b.hub, station(1), station(0), &download{gap: 20 * ms})
				b.run(25 * time.Second)
				b.drain()
				b.wantSame(remote.take(), flow.sent)
				if status := b.hub.Peers()[0]; status.PathMTU != want || status.State != link.Up {
					t.Errorf("the path MTU is %d, not %d", status.PathMTU, want)
				}
			}
			check(1437)

			remote.Down.MTU = 1300
			b.play(b.hub, station(1), station(0), &download{gap: 20 * ms})
			b.run(12 * time.Second)
			b.drain()
			remote.take()
			check(1300)
		})
	}
}

func TestLossNeverGivesAWrongFrameOrEndsASession(t *testing.T) {
	wire := emulate.Impairments{Delay: 300 * ms, Loss: 0.03, Duplicate: 0.02, Reorder: 0.02}
	b := newBed(t, plan{remotes: 1, wire: wire})
	b.run(8 * time.Second)
	calls := b.play(b.remotes[0], station(0), station(1), voice(10))
	b.run(30 * time.Second)
	b.drain()
	sent := map[string]bool{}
	for _, frame := range calls.sent {
		sent[string(frame)] = true
	}
	for _, frame := range b.hub.got {
		if !sent[string(frame)] {
			t.Fatalf("%x was not sent, or came out twice", frame)
		}
		delete(sent, string(frame))
	}
	if status := b.hub.Peers()[0]; len(sent) > len(calls.sent)/12 || status.Restarts > 0 || b.hub.Totals().Link.Drops[link.Replayed] == 0 {
		t.Errorf("%d of %d frames were lost: %+v", len(sent), len(calls.sent), status)
	}
}
