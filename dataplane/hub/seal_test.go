package hub_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/datagram"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// inject gives a site a datagram from an address.
func inject(to *site, from netip.AddrPort, payload []byte) {
	to.Inject(emulate.AppendDatagram(nil, from, datagram.Datagram{Payload: payload, Remote: to.Address()}))
}

// rejected returns how many packets a site has dropped before opening them.
func (s *site) rejected() int {
	totals := s.Totals()
	drops := totals.Link.Drops
	return int(totals.Strangers + drops[link.Malformed] + drops[link.Unauthentic] + drops[link.Replayed])
}

func TestBadDatagramsAreDroppedAndCountedAndTeachNothing(t *testing.T) {
	b := newBed(t, plan{remotes: 1})
	ends := [2]*site{b.hub, b.remotes[0]}
	recordings := [2]*[][]byte{b.record(ends[0]), b.record(ends[1])}
	b.run(time.Second)
	b.send(ends[0], note(broadcast, station(0), 0, "down"))
	b.send(ends[1], note(broadcast, station(1), 0, "up"))
	b.run(2 * time.Second)
	recorded := slices.Concat(*recordings[0], *recordings[1])

	for end, s := range ends {
		s.take()
		status, sent, rejected, injected := s.Peers()[0], s.Up.Carried, s.rejected(), 0
		try := func(payload []byte) {
			inject(s, address(66), payload)
			injected++
		}
		for _, frame := range recorded { // Each is a replay at one end, and a reflection at the other.
			payload := emulate.DatagramIn(frame).Payload
			try(payload)
			try(append(bytes.Clone(payload), 0))
			for at := range min(len(payload), 120) {
				forged := bytes.Clone(payload)
				forged[at] ^= 1 << (at % 8)
				try(forged)
				try(payload[:at])
			}
		}
		b.run(500 * ms)
		if got := s.rejected() - rejected; got != injected || len(s.got) > 0 || s.Up.Carried != sent {
			t.Errorf("end %d rejected %d of %d datagrams, gave its LAN %d frames, and sent %v after %v", end, got, injected, len(s.got), s.Up.Carried, sent)
		}
		if after := s.Peers()[0]; after != status {
			t.Errorf("the status at end %d went from\n%+v to\n%+v", end, status, after)
		}
	}
}

func TestARecordingGetsNothingFromAHubThatHasRestarted(t *testing.T) {
	b := newBed(t, plan{remotes: 1})
	recording := b.record(b.remotes[0])
	b.run(time.Second)
	b.send(b.remotes[0], note(broadcast, station(1), 0, "recorded"))
	b.remotes[0].Stop()
	b.hub.take()
	b.hub.start()
	answers := b.record(b.hub)
	for range 3 {
		for _, frame := range *recording {
			inject(b.hub, address(66), emulate.DatagramIn(frame).Payload)
			b.run(200 * ms)
		}
	}
	// The hub cannot know that it has seen the initiation before, and answers it once, with less than it got.
	if status := b.hub.Peers()[0]; len(*answers) != 1 || len((*answers)[0]) >= len((*recording)[0]) || status.Session || status.Address.IsValid() || b.hub.got != nil {
		t.Errorf("the hub sent %d answers and took %d frames: %+v", len(*answers), len(b.hub.got), status)
	}
}

func TestAWrongKeyGetsNoAnswerAndFailsClosed(t *testing.T) {
	for name, addresses := range map[string]func(int) netip.AddrPort{"routed": address, "bridged": onSegment} {
		b := newBed(t, plan{
			remotes: 1, addresses: addresses, config: func(c *hub.Config) { c.Encrypt = true },
			peer: func(_ int, _, atRemote *hub.Peer) { atRemote.Key = keyOf(99) },
		})
		sent := b.record(b.remotes[0])
		b.run(5 * time.Second)
		b.send(b.remotes[0], note(broadcast, station(1), 0, "secret"))
		b.send(b.hub, note(broadcast, station(0), 0, "secret"))
		b.wantOnly(nil)
		totals, status := b.hub.Totals(), b.remotes[0].Peers()[0]
		if b.hub.Up.Carried.Frames > 0 || int(totals.Strangers) != len(*sent) || len(*sent) == 0 || totals.Refused.Closed != 1 {
			t.Errorf("%s: the hub sent %d packets, and counted %d of %d and %+v", name, b.hub.Up.Carried.Frames, totals.Strangers, len(*sent), totals.Refused)
		}
		if !status.Closed || status.Refused.Closed != 1 || !strings.Contains(status.Explain(), "fails closed") {
			t.Errorf("%s: %+v: %s", name, status.Refused, status.Explain())
		}
	}
}

func TestNothingCrossesAnEncryptedLinkInTheClear(t *testing.T) {
	for name, addresses := range map[string]func(int) netip.AddrPort{"routed": address, "bridged": onSegment} {
		b := connect(t, plan{remotes: 1, addresses: addresses, config: func(c *hub.Config) {
			c.Encrypt = true
			c.Rules.Bypass = rule.List{{VLAN: 5}}
		}})
		sent := b.record(b.remotes[0])
		control := note(header.MAC{0x01, 0x80, 0xc2, 0, 0, 0x0e}, station(1), 0, "secret")
		header.Ethernet(control).SetType(header.EtherTypeLLDP)
		own := note(station(0), station(1), 0, "secret")
		header.Ethernet(own).SetType(link.DefaultEtherType)
		frames := [][]byte{control, own, note(station(0), station(1), 5, "secret"), note(station(0), station(1), 0, strings.Repeat("secret", 1500))}
		for _, frame := range frames {
			b.send(b.remotes[0], frame)
		}
		b.wantSame(b.hub.take(), frames)
		if source := station(1); bytes.Contains(slices.Concat(*sent...), []byte("secret")) || bytes.Contains(slices.Concat(*sent...), source[:]) {
			t.Errorf("%s: the WAN shows what the frames hold", name)
		}
		if name == "bridged" {
			b.hub.Inject(note(broadcast, station(66), 0, "from the WAN"))
			b.run(time.Second)
			if b.wantOnly(nil); b.hub.Totals().Unsealed != 1 {
				t.Error("a plain frame from the WAN was not counted")
			}
		}
	}
}

func TestAFloodOfHandshakesStarvesNoPeer(t *testing.T) {
	const flooders = 5
	b := connect(t, plan{remotes: 2 + flooders, wire: satellite})
	b.send(b.hub, note(broadcast, station(0), 0, "here"))
	call := b.play(b.remotes[0], station(0), station(1), voice(1))
	answers := b.record(b.hub)
	start := b.Now()
	b.remotes[1].start()
	// Remotes that restart without end are the worst flood, since their handshakes are authentic and new.
	const rounds = 300
	for range rounds {
		for _, flooder := range b.remotes[2:] {
			flooder.start()
		}
		b.run(5 * ms)
	}
	if state := b.remotes[1].Peers()[0].State; state != link.Up {
		t.Errorf("a remote that called during the flood is still %v after %v", state, b.Now()-start)
	}
	b.drain()
	b.wantSame(b.hub.take(), call.sent)
	responses := slices.DeleteFunc(*answers, func(frame []byte) bool { return emulate.DatagramIn(frame).Payload[0] != 2 })
	if busy := b.hub.Totals().Busy; len(responses) > flooders*rounds/10 || busy < flooders*rounds*8/10 {
		t.Errorf("the hub answered %d handshakes, and put %d aside", len(responses), busy)
	}
}

func TestSizesShowNothingOfAnotherPairOfHosts(t *testing.T) {
	const secret = "session=7f3a9c1e5b8d2046a1c3e5f7091b2d4f; the rest is known to all"
	// cost returns what a guess costs, when it is sent from a station after the secret and beside it.
	cost := func(payload link.Payload, from int, guess string) uint64 {
		b := connect(t, plan{remotes: 1, config: func(c *hub.Config) { c.Payload = payload }})
		remote := b.remotes[0]
		for range 3 {
			b.send(remote, note(station(0), station(1), 0, secret))
		}
		before := remote.Up.Carried.Bytes
		remote.FromLAN(note(station(0), station(1), 0, secret), b.Now())
		b.send(remote, note(station(0), station(from), 0, guess))
		if len(b.hub.got) != 5 {
			t.Fatalf("%d frames crossed", len(b.hub.got))
		}
		return remote.Up.Carried.Bytes - before
	}
	wrong := strings.Replace(secret, secret[8:40], "0e4d6b8a2c1f3957b6d8f0a2c4e61380", 1)
	for _, c := range []struct {
		payload link.Payload
		from    int
		leaks   bool
	}{{link.PayloadAuto, 1, false}, {link.PayloadOn, 2, false}, {link.PayloadOn, 1, true}} {
		if right, other := cost(c.payload, c.from, secret), cost(c.payload, c.from, wrong); (right != other) != c.leaks {
			t.Errorf("%+v: a right guess costs %d bytes, and a wrong one %d", c, right, other)
		}
	}
}

func TestDatagramsCarryTheirClassAndCongestion(t *testing.T) {
	const ordinary, expedited = 10, 46
	b := connect(t, plan{remotes: 1, config: func(c *hub.Config) { c.DSCP, c.Priority.DSCP = ordinary, 1<<expedited }})
	remote := b.remotes[0]
	packet := func(tos uint8, length int) []byte {
		g := voice(1)
		g.SetPayload(length)
		frame, _ := g.Next(nil)
		ip := header.IPv4(header.Ethernet(frame).Payload())
		ip.SetTOS(tos)
		ip.SetChecksum(ip.ComputeChecksum())
		return frame
	}
	b.hub.Congested = true
	for _, c := range []struct {
		length        int
		inner         []uint8
		outer, marked uint8
	}{
		{20, []uint8{0}, ordinary << 2, 0},
		{20, []uint8{expedited<<2 | 1}, expedited<<2 | 1, 3},
		{20, []uint8{2, 2}, ordinary<<2 | 2, 3},
		{20, []uint8{2, 0, 2}, ordinary << 2, 0},
		{1460, []uint8{2}, ordinary<<2 | 2, 3},
	} {
		sent := b.record(remote)
		var want [][]byte
		for _, tos := range c.inner {
			remote.FromLAN(packet(tos, c.length), b.Now())
			want = append(want, packet(tos|c.marked, c.length))
		}
		b.run(10 * ms)
		if tos := emulate.DatagramIn((*sent)[0]).TOS; tos != c.outer {
			t.Errorf("%+v: the datagram has %#x", c, tos)
		}
		b.wantSame(b.hub.take(), want)
	}
}

func TestStatusCanBeReadWhileTheNodeRuns(t *testing.T) {
	b := connect(t, plan{remotes: 2})
	node, peers := b.hub.Node, b.hub.peers
	b.play(b.remotes[0], station(0), station(1), voice(1))
	done := make(chan error)
	go func() {
		var err error
		for i := 0; i < 200 && err == nil; i++ {
			_ = fmt.Sprint(node.Peers(), node.Totals(), node.TopFlows("", 3))
			err = node.SetPeers(peers[:1+i%2])
		}
		done <- err
	}()
	b.run(5 * time.Second)
	if err := <-done; err != nil {
		t.Fatal(err)
	}
	b.drain()
	if stats := node.Peers()[0].Stats; stats.LANOut().Frames != 250 {
		t.Errorf("the status that Step published has %d frames", stats.LANOut().Frames)
	}
}
