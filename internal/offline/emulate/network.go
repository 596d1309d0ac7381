package emulate

import (
	"container/heap"
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/datagram"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Network joins any number of sites, either as an IP network or as one Ethernet segment.
// Each site has a wire to the middle and a wire from it, and the middle takes no time.
type Network struct {
	// Tap, unless it is nil, sees each frame that a site sends. A datagram is in a frame of IP and UDP.
	Tap func(from *Site, frame []byte, now time.Duration)

	sites     []*Site
	byAddress map[netip.AddrPort]*Site
	events    events
	seed      uint64
	now       time.Duration
	err       error
}

// NewNetwork returns a network with no sites.
func NewNetwork(seed uint64, now time.Duration) *Network {
	return &Network{byAddress: map[netip.AddrPort]*Site{}, seed: seed, now: now}
}

// Now returns the network's clock.
func (n *Network) Now() time.Duration { return n.now }

// Err returns the first panic from which a node recovered.
func (n *Network) Err() error { return n.err }

// AddSite returns a site that has no node yet. With a valid address it is routed, and otherwise
// it is on the segment. The impairments apply to each of its wires. toLAN gets what leaves its LAN port.
func (n *Network) AddSite(address netip.AddrPort, impairments Impairments, toLAN Sink) *Site {
	number := uint64(len(n.sites))
	s := &Site{
		Up: NewWire(impairments, n.seed+2*number), Down: NewWire(impairments, n.seed+2*number+1),
		network: n, toLAN: toLAN, mac: header.MAC{0x02, 0x68, 0x63}, due: link.Never, number: number,
	}
	binary.BigEndian.PutUint16(s.mac[4:], uint16(number+1))
	s.Rebind(address)
	n.sites = append(n.sites, s)
	heap.Push(&n.events, s)
	return s
}

// Advance does all that is due up to now, each thing at its own time.
func (n *Network) Advance(now time.Duration) {
	for len(n.events) > 0 && n.events[0].due <= now {
		s := n.events[0]
		n.now = max(n.now, s.due)
		switch {
		case s.Up.Due() <= n.now:
			n.route(s, s.Up.Take())
		case s.Down.Due() <= n.now:
			s.arrive(s.Down.Take())
		default:
			s.step()
		}
		s.plan()
	}
	n.now = max(n.now, now)
}

func (n *Network) route(from *Site, frame []byte) {
	if from.address.IsValid() {
		if to := n.byAddress[parseDatagram(frame).to]; to != nil {
			to.Inject(frame)
		}
		return
	}
	for _, to := range n.sites { // Like a satellite's outroute, the segment gives every site every frame.
		if to != from && !to.address.IsValid() {
			to.Inject(frame)
		}
	}
}

// Site is one place on a Network.
type Site struct {
	// Node is nil while the site has none. On a segment, the site's LAN is then joined straight to its wires.
	Node *hub.Node
	// Up carries what the site sends, and Down what is sent to it.
	Up, Down *Wire
	// MTU, unless it is 0, is the longest IP packet or Ethernet payload that the wires carry. Longer ones vanish.
	MTU int
	// Congested sets CE in each datagram for the site that is capable of ECN.
	Congested bool

	network *Network
	address netip.AddrPort
	mac     header.MAC
	number  uint64
	starts  uint64
	toLAN   Sink
	// fromLAN and fromWAN are what the node's next Step will find.
	fromLAN, fromWAN []byte
	frame            []byte
	due              time.Duration
	at               int // in the heap
}

// Start puts a new node at the site, with no warning to any that was there. It gets
// the site's MAC address and, if the configuration has a seed, a seed of its own.
func (s *Site) Start(config hub.Config, peers []hub.Peer) (err error) {
	s.starts++
	config.MAC = s.mac
	if config.Seed != 0 {
		config.Seed = (config.Seed+s.number<<32+s.starts<<16)*0x9e3779b97f4a7c15 | 1
	}
	lan := sitePort{&s.fromLAN, func(frame []byte) { s.toLAN(frame, s.network.now) }}
	if s.address.IsValid() {
		s.Node, err = hub.NewRouted(config, peers, lan, siteSocket{s}, s.network.now)
	} else {
		s.Node, err = hub.NewBridged(config, peers, lan, sitePort{&s.fromWAN, s.transmit}, s.network.now)
	}
	s.plan()
	return err
}

// Stop takes the node away, with no warning to its peers.
func (s *Site) Stop() {
	s.Node = nil
	s.plan()
}

// Wake lets the node act on a call such as SetPeers.
func (s *Site) Wake() {
	s.step()
	s.plan()
}

// Address returns the site's address, as the others see it.
func (s *Site) Address() netip.AddrPort { return s.address }

// Rebind gives a routed site another address, as a NAT may. What is sent to the old one is lost.
func (s *Site) Rebind(address netip.AddrPort) {
	delete(s.network.byAddress, s.address)
	s.address = address
	if address.IsValid() {
		s.network.byAddress[address] = s
	}
}

// FromLAN advances the network, and gives the site a frame on its LAN port.
func (s *Site) FromLAN(frame []byte, now time.Duration) {
	s.network.Advance(now)
	if s.Node != nil {
		s.fromLAN = frame
		s.step()
	} else if !s.address.IsValid() {
		s.transmit(frame)
	}
	s.plan()
}

// Inject puts a frame on the wire to the site. For a routed site it must be one that Tap saw, or that AppendDatagram made.
func (s *Site) Inject(frame []byte) {
	if s.carries(frame) {
		s.Down.Put(frame, s.network.now)
		s.plan()
	}
}

// Peers returns the status of the node's peers, up to date.
func (s *Site) Peers() []hub.Status {
	s.Node.Publish()
	return s.Node.Peers()
}

// Totals returns the node's counters, up to date.
func (s *Site) Totals() hub.Totals {
	s.Node.Publish()
	return s.Node.Totals()
}

func (s *Site) carries(frame []byte) bool { return fitsMTU(frame, s.MTU) }

func (s *Site) transmit(frame []byte) {
	if tap := s.network.Tap; tap != nil {
		tap(s, frame, s.network.now)
	}
	if s.carries(frame) {
		s.Up.Put(frame, s.network.now)
	}
}

func (s *Site) arrive(frame []byte) {
	if s.Node != nil {
		s.fromWAN = frame
		s.step()
	} else if !s.address.IsValid() {
		s.toLAN(frame, s.network.now)
	}
}

func (s *Site) step() {
	if s.Node == nil {
		return
	}
	if _, err := s.Node.Step(s.network.now); s.network.err == nil {
		s.network.err = err
	}
}

func (s *Site) plan() {
	s.due = min(s.Up.Due(), s.Down.Due())
	if s.Node != nil {
		s.due = min(s.due, s.Node.Deadline())
	}
	heap.Fix(&s.network.events, s.at)
}

// sitePort is a dataplane.Port that holds one frame at most.
type sitePort struct {
	waiting *[]byte
	send    func(frame []byte)
}

func (p sitePort) Receive(frames [][]byte) int {
	if *p.waiting == nil {
		return 0
	}
	frames[0], *p.waiting = *p.waiting, nil
	return 1
}

func (p sitePort) Send(frames [][]byte) int {
	for _, frame := range frames {
		p.send(frame)
	}
	return len(frames)
}

func (sitePort) Ready() bool { return true }

// siteSocket is a datagram.Socket that holds one datagram at most.
type siteSocket struct{ *Site }

func (s siteSocket) Receive(datagrams []datagram.Datagram) int {
	if s.fromWAN == nil {
		return 0
	}
	d := parseDatagram(s.fromWAN)
	s.fromWAN = nil
	if s.Congested && header.ECNOf(d.tos) != header.NotECT {
		d.tos |= uint8(header.CE)
	}
	datagrams[0] = datagram.Datagram{Payload: d.payload, Remote: d.from, TOS: d.tos}
	return 1
}

func (s siteSocket) Send(datagrams []datagram.Datagram) (sent int) {
	for _, d := range datagrams {
		if d.Remote.Addr().Is4() == s.address.Addr().Is4() {
			s.frame = AppendDatagram(s.frame[:0], s.address, d)
			s.transmit(s.frame)
			sent++
		}
	}
	return sent
}

func (siteSocket) Ready() bool { return true }

// events is a heap of sites, by when each next has something to do.
type events []*Site

func (e events) Len() int           { return len(e) }
func (e events) Less(i, j int) bool { return e[i].due < e[j].due }

func (e events) Swap(i, j int) {
	e[i], e[j] = e[j], e[i]
	e[i].at = i
	e[j].at = j
}

func (e *events) Push(s any) {
	s.(*Site).at = len(*e)
	*e = append(*e, s.(*Site))
}

func (e *events) Pop() any {
	s := (*e)[len(*e)-1]
	*e = (*e)[:len(*e)-1]
	return s
}
