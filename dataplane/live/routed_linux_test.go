package live_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// secret fills the pings and the DHCP messages. Ping repeats a pattern of 16 bytes at most.
var secret = []byte("not for the WAN.")

// ping sends three echo requests that fill a frame of 1514 bytes, and reports whether all were answered.
func ping(t testing.TB, from *testbed.Namespace, to netip.Addr, wait int) bool {
	t.Helper()
	out, _ := from.Run(testenv.Tool(t, "ping"), "-n", "-c3", "-i0.05", fmt.Sprint("-w", wait), "-Mdo", "-s1472", "-p", hex.EncodeToString(secret), to.String())
	return strings.Contains(out, "3 packets transmitted, 3 received") || strings.Count(out, "1480 bytes from") >= 3
}

// lease passes DHCP's four messages between two hosts as broadcasts, on its ports and in its format (RFC 2131 section 2).
func lease(t testing.TB, client, server *place) {
	t.Helper()
	const serverPort, clientPort, typeOption, endOption = 67, 68, 53, 255
	var sockets [2]*net.UDPConn
	ports := [2]uint16{clientPort, serverPort}
	for end, s := range []*place{client, server} {
		must(t, s.plug().Link(func(l netlink.Link) error {
			return netlink.RouteReplace(&netlink.Route{LinkIndex: l.Attrs().Index, Dst: netlink.NewIPNet(net.IPv4bcast)})
		}))
		socket, err := s.host.ListenUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), ports[end]))
		must(t, err)
		defer socket.Close()
		must(t, socket.SetDeadline(time.Now().Add(20*time.Second)))
		sockets[end] = socket
	}
	for step, kind := range []byte{1, 2, 3, 5} { // discover, offer, request, acknowledge
		from := step % 2
		message := make([]byte, 236, 300)
		copy(message, []byte{byte(1 + from), 1, 6, 0, 0x12, 0x34, 0x56, 0x78, 0, 0, 0x80})
		copy(message[28:], client.mac[:])
		copy(message[44:], secret)
		message = append(message, 99, 130, 83, 99, typeOption, 1, kind, endOption)
		_, err := sockets[from].WriteToUDP(message, &net.UDPAddr{IP: net.IPv4bcast, Port: int(ports[1-from])})
		must(t, err)
		got := make([]byte, 600)
		n, err := sockets[1-from].Read(got)
		if !bytes.Equal(got[:n], message) {
			t.Fatalf("DHCP message %d of %s arrived as %x, %v", kind, client.name, got[:n], err)
		}
	}
}

// between returns the frames that one host sent for another to hear.
func between(frames [][]byte, from, to *place) (trace testbed.Trace) {
	for _, frame := range frames {
		if header.MAC(frame[6:]) == from.mac && (header.MAC(frame) == to.mac || frame[0]&1 != 0) {
			trace.Add(frame)
		}
	}
	return trace
}

func TestAHubAndTwoRemotesBehindNATAreOneLANAndAWrongKeyGetsNothing(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	ship, rig, intruder := n.addSite("ship", 0), n.addSite("rig", 0), n.addSite("intruder", 0)
	wan, toIntruder := capture(t, n.hub.uplink), capture(t, intruder.uplink)
	n.hub.start(t, hubOf(ship, rig, intruder))
	ship.start(t, remoteOf(ship.key, n.hub.listens()))
	rig.start(t, remoteOf(rig.key, fmt.Sprintf("[2001:db8:1::2]:%d", testbed.HubPort)))
	intruder.start(t, remoteOf(keyOf("nobody"), n.hub.listens()))
	eventually(t, "the remotes are up", func() bool { return n.hub.peersUp()+ship.peersUp()+rig.peersUp() == 4 })

	sites := []*place{n.hub, ship, rig}
	var captures []func() (in, out [][]byte)
	for _, s := range append(sites, intruder) {
		captures = append(captures, capture(t, s.plug()))
	}
	for i, s := range sites {
		next := sites[(i+1)%len(sites)]
		if !ping(t, s.host, next.address, 20) {
			t.Errorf("%s cannot ping %s", s.name, next.name)
		}
		lease(t, s, next)
		s.download(t, next.host, 1<<20)
	}
	if ping(t, intruder.host, n.hub.address, 1) {
		t.Error("the intruder can ping the hub's host")
	}

	var heard, said [][][]byte
	for _, stop := range captures {
		in, out := stop()
		heard, said = append(heard, in), append(said, out)
	}
	for i, from := range sites {
		for j, to := range sites {
			sent, received := between(said[i], from, to), between(heard[j], from, to)
			if v := testbed.Compare(&sent, &received); i != j && (v.Sent.Frames < 20 || v.Wrong+v.Reordered > 0 || 20*v.Lost > int(v.Sent.Frames)) {
				t.Errorf("from %s to %s: %+v", from.name, to.name, v)
			}
		}
	}
	// The boxes have IPv6, and so say a little on their LAN ports themselves.
	fromAHost := func(frame []byte) bool {
		return slices.ContainsFunc(sites, func(s *place) bool { return header.MAC(frame[6:]) == s.mac })
	}
	if slices.ContainsFunc(heard[3], fromAHost) {
		t.Error("a frame reached the intruder's LAN")
	}
	requireHidden(t, slices.Concat(heard[:3]...), 100, intruder.mac[:])
	_, answers := toIntruder()
	requireHidden(t, answers, 0, n.hub.wan.AsSlice())
	in, out := wan()
	requireHidden(t, append(in, out...), 2000, secret[:8], n.hub.mac[:], ship.mac[:], rig.mac[:])

	s := n.hub.Status().Peering
	if port := s.Peers[0].Address.Port(); port < 40000 || port > 40999 || !s.Peers[1].Address.Addr().Is6() || s.Peers[2].Session || s.Strangers == 0 {
		t.Errorf("the hub has its peers at %v, %v and %v, and counts %d strangers", s.Peers[0].Address, s.Peers[1].Address, s.Peers[2].Address, s.Strangers)
	}
	if s := intruder.Status().Peering; !s.Peers[0].Closed || s.Refused.Closed == 0 {
		t.Errorf("the intruder does not say that it fails closed: %s, %+v", s.Peers[0].Explain(), s.Refused)
	}
}

func TestPeersAndKeysChangeWithoutLosingAFrame(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	ship, leaver, joiner := n.addSite("ship", 0), n.addSite("leaver", 0), n.addSite("joiner", 0)
	n.hub.start(t, hubOf(ship, leaver))
	for _, s := range []*place{ship, leaver, joiner} {
		s.start(t, remoteOf(s.key, n.hub.listens()))
	}
	ship.reach(t, n.hub.address)
	leaver.reach(t, n.hub.address)
	steady := ship.probe(t, n.hub.address)

	ship.key = keyOf("the ship, later")
	must(t, n.hub.SetPeers(hubOf(ship, joiner)))
	joiner.reach(t, n.hub.address)
	if ping(t, leaver.host, n.hub.address, 1) {
		t.Error("a remote that was removed still reaches the hub's host")
	}
	if !n.hub.Status().Peering.Peers[0].OldKey {
		t.Error("the hub does not say that the ship has the old key")
	}
	must(t, ship.SetPeers(remoteOf(ship.key, n.hub.listens())))
	eventually(t, "the ship is on the new key", func() bool { return !n.hub.Status().Peering.Peers[0].OldKey })
	answered(t, steady, time.Now())
	if trips, lost := steady.Stop(10 * time.Second); lost > 0 || ship.Status().Peer.Restarts > 0 {
		t.Errorf("%d of %d probes were lost, and the ship counts %d restarts", lost, lost+len(trips), ship.Status().Peer.Restarts)
	}
}

// The box has one port, on a switch with the site's host and the router. That is also where it is managed.
func TestABoxWithOnePortKeepsItsOwnTrafficAndIsManagedThroughTheLink(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	s, lan := newSite(t, "hut", 2), namespace(t, false)
	must(t, s.plug().Link(netlink.LinkDel))
	cable(t, s.host, testbed.HostPort, lan, "host")
	cable(t, s.box, testbed.LAN, lan, "box")
	cable(t, n.router, "hut", lan, "router")
	must(t, lan.Switch("host", "box", "router"))
	port, managed, gateway := testbed.Plug{Namespace: s.box, Name: testbed.LAN}, netip.MustParseAddr("192.0.2.99"), netip.MustParseAddr("198.18.2.1")
	must(t, s.plug().AddAddress("192.0.2.2/24"))
	must(t, testbed.Plug{Namespace: n.router, Name: "hut"}.AddAddress("198.18.2.1/24"))

	// The box gets its addresses only once the appliance runs, as from DHCP.
	n.hub.start(t, hubOf(s))
	s.start(t, remoteOf(s.key, n.hub.listens()))
	must(t, port.AddAddress("198.18.2.2/24"))
	must(t, port.AddAddress("192.0.2.99/24"))
	must(t, s.box.AddRoute("198.18.0.0/16", gateway))
	s.reach(t, n.hub.address)
	s.download(t, n.hub.host, 1<<20)

	box := &place{host: s.box, address: managed}
	if !ping(t, n.hub.host, managed, 20) || !ping(t, s.host, managed, 20) {
		t.Fatal("the box cannot be pinged both through the link and from its own LAN")
	}
	box.download(t, n.hub.host, 1<<20)
	n.hub.download(t, s.box, 1<<20)

	before := s.Status().Link
	s.download(t, s.box, 4<<20)
	if after := s.Status().Link; after.LANIn().Bytes-before.LANIn().Bytes > 2<<20 {
		t.Errorf("what the box sent to its own LAN took %d bytes of the link", after.LANIn().Bytes-before.LANIn().Bytes)
	}
	must(t, s.Stop())
	if !ping(t, s.box, gateway, 20) || !ping(t, s.host, managed, 20) {
		t.Error("the box's own traffic stopped with the appliance")
	}
}

func TestAHubsLANPortMayHaveAnAddressThatRemotesReach(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	ship := n.addSite("ship", 0)
	must(t, testbed.Plug{Namespace: n.hub.box, Name: testbed.LAN}.AddAddress("192.0.2.99/24"))
	must(t, n.hub.box.Echo(t.Context(), echoPort))
	n.hub.start(t, hubOf(ship))
	ship.start(t, remoteOf(ship.key, n.hub.listens()))
	for _, s := range []*place{ship, n.hub} {
		s.reach(t, netip.MustParseAddr("192.0.2.99"))
	}
	ship.reach(t, n.hub.address)
	if state := n.hub.Status().Peer.State; state != link.Up {
		t.Errorf("the hub's state is %v", state)
	}
}
