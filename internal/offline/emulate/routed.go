package emulate

import (
	"net/netip"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/datagram"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// routedHeaders is what an IPv4 network on an Ethernet puts in front of a datagram.
const routedHeaders = header.EthernetLen + 20 + header.UDPLen

var routedAddresses = [2]netip.AddrPort{netip.MustParseAddrPort("198.51.100.1:9759"), netip.MustParseAddrPort("198.51.100.2:9759")}

// NewEnd returns end 0 or 1 of a bridged link, or of a routed link over IPv4. The second has a nil End.
//
// On a routed link end 1 is the hub. It learns no stations, so that every frame of a capture crosses,
// whichever side it is given to. On the WAN a datagram is a frame whose headers are blank but for its class.
func NewEnd(config dataplane.Config, routed bool, end int, now time.Duration, toWAN, toLAN Sink) (_ *Node, err error) {
	if !routed {
		return NewNode(config, now, toWAN, toLAN)
	}
	n := &Node{now: now}
	n.lan = []*port{{sink: toLAN, node: n}}
	n.wan = []*port{{sink: toWAN, node: n}}
	c := hub.DefaultConfig()
	c.Config = config
	c.AnySize = false
	c.Cable = true
	peer := hub.Peer{Name: "far", Key: []byte("a key for a link in memory")}
	if end == 0 {
		peer.Hubs = routedAddresses[1:]
	}
	n.routed, err = hub.NewRouted(c, []hub.Peer{peer}, n.lan[0], &socket{port: n.wan[0], far: routedAddresses[1-end]}, now)
	n.shards = []shard{n.routed}
	return n, err
}

// socket is a datagram.Socket on a port.
type socket struct {
	*port
	far   netip.AddrPort
	frame []byte
}

const classAt = header.EthernetLen + 1

func (s *socket) Receive(datagrams []datagram.Datagram) int {
	var frames [1][]byte
	if s.port.Receive(frames[:]) == 0 {
		return 0
	}
	datagrams[0] = datagram.Datagram{Payload: frames[0][routedHeaders:], Remote: s.far, TOS: frames[0][classAt]}
	return 1
}

func (s *socket) Send(datagrams []datagram.Datagram) int {
	for _, d := range datagrams {
		s.frame = append(append(s.frame[:0], make([]byte, routedHeaders)...), d.Payload...)
		s.frame[classAt] = d.TOS
		s.sink(s.frame, s.node.now)
	}
	return len(datagrams)
}

// NewRoutedLink is NewLink for a routed link.
func NewRoutedLink(config dataplane.Config, impairments Impairments, now time.Duration, toLAN [2]Sink) (*Link, error) {
	return (&Link{toLAN: toLAN, now: now, routed: true}).start(config, impairments)
}

func (n *Node) routedStats() link.Stats {
	n.routed.Publish()
	return n.routed.Totals().Link
}
