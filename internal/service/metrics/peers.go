package metrics

import (
	"net"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/service/printable"
)

// The carriers of a link.
const (
	Ethernet = "ethernet"
	UDP      = "udp"
)

// Link is the kind of link.
type Link struct {
	// Carrier is Ethernet or UDP. With UDP there is no WAN port.
	Carrier string `json:"carrier"`
	// Sealed is whether every frame is encrypted, so that the link fails closed.
	Sealed bool `json:"sealed"`
	// Handshakes is whether the link is routed, encrypted or shared, so that its peers have names.
	Handshakes bool `json:"handshakes"`
	// Local is where a routed link's socket listens.
	Local string `json:"local,omitempty"`
}

// Carried is the traffic that goes one way between this end and one peer, counted as in [Direction].
type Carried struct {
	LAN    Count   `json:"lan"`
	WAN    Count   `json:"wan"`
	Saving float64 `json:"saving"`
}

// NamedPeer is one of the far ends. A bridged link between two boxes has one, named "peer".
type NamedPeer struct {
	Name        string `json:"name"`
	State       string `json:"state"`
	Explanation string `json:"explanation"`
	// Address is the IP address and port, or else the MAC address, at which the peer is or last was.
	Address string `json:"address,omitempty"`
	// Closed is whether frames for the peer are being dropped, because the link is sealed and the peer is not up.
	Closed   bool  `json:"closed"`
	OldKey   bool  `json:"old_key"`
	PathMTU  int   `json:"path_mtu"`
	Stations int   `json:"stations"`
	Rate     int64 `json:"wan_rate"`

	Sent     Carried `json:"sent"`
	Received Carried `json:"received"`
	// Drops leaves out the reasons that have counted nothing.
	Drops       map[string]uint64 `json:"drops"`
	BundlesLost uint64            `json:"bundles_lost"`
	Handshakes  uint64            `json:"handshakes"`
	Moves       uint64            `json:"moves"`
	Failovers   uint64            `json:"failovers"`
	Restarts    uint64            `json:"restarts"`
}

// Up reports whether the peer is sent bundles.
func (p *NamedPeer) Up() bool { return p.State == link.Up.String() || p.State == link.Simplex.String() }

func (r *Report) addPeers(s *live.Status) {
	p := &s.Peering
	r.Link = Link{Carrier: Ethernet, Sealed: p.Sealed, Handshakes: p.Active}
	if p.Routed {
		r.Link.Carrier = UDP
		r.WAN = Port{Classifier: r.WAN.Classifier, KernelDrops: r.WAN.KernelDrops}
	}
	if p.Local.IsValid() {
		r.Link.Local = p.Local.String()
	}
	addRefusals(r.Drops, p.Refused)
	r.Drops["stranger"] = p.Strangers
	r.Drops["handshake_limit"] = p.Busy
	r.Drops["unsealed"] = p.Unsealed
	if p.Sealed { // The WAN's classifier drops plain frames whether or not a shard is alive.
		plain := s.Classifier[bpf.WAN][bpf.Dropped].Frames
		r.Drops[noShard] -= plain
		r.Drops["unsealed"] += plain
	}

	r.Peers = []NamedPeer{}
	if !p.Active {
		only := newNamedPeer(&hub.Status{Name: "peer", Status: s.Peer, Stats: s.Link, Rate: s.Rate.Current})
		only.Explanation = r.Peer.Explanation
		only.Sent = Carried{r.Sent.LAN, r.Sent.WAN, r.Sent.Saving}
		only.Received = Carried{r.Received.LAN, r.Received.WAN, r.Received.Saving}
		r.Peers = append(r.Peers, only)
		return
	}
	for i := range p.Peers {
		r.Peers = append(r.Peers, newNamedPeer(&p.Peers[i]))
	}
	r.Peer.Explanation = (&hub.Status{Status: s.Peer, Closed: p.Sealed}).Explain()
	if len(r.Peers) == 1 {
		r.Peer.Explanation = r.Peers[0].Explanation
	}
}

func addRefusals(drops map[string]uint64, refused hub.Refused) {
	drops["closed"] = refused.Closed
	drops["vlan"] = refused.VLAN
	drops["takeover"] = refused.Takeover
	drops["station_limit"] = refused.StationLimit
	drops["flood"] = refused.Flood
	drops["congested"] = refused.Congested
}

func newNamedPeer(s *hub.Status) NamedPeer {
	p := NamedPeer{
		Name: printable.String(s.Name), State: s.State.String(), Explanation: s.Explain(),
		Closed: s.Closed, OldKey: s.OldKey, PathMTU: s.PathMTU, Stations: s.Stations, Rate: s.Rate,
		Sent: newCarried(s.Stats.LANIn(), s.Stats.WANOut), Received: newCarried(s.Stats.LANOut(), s.Stats.WANIn),
		Drops: map[string]uint64{}, BundlesLost: s.Stats.Lost,
		Handshakes: s.Handshakes, Moves: s.Moves, Failovers: s.Failovers, Restarts: s.Restarts,
	}
	if s.Address.IsValid() {
		p.Address = s.Address.String()
	} else if s.MAC != [6]byte{} {
		p.Address = net.HardwareAddr(s.MAC[:]).String()
	}
	for drop := range link.NumDrops {
		p.Drops[drop.String()] = s.Stats.Drops[drop]
	}
	addRefusals(p.Drops, s.Refused)
	for reason, n := range p.Drops {
		if n == 0 {
			delete(p.Drops, reason)
		}
	}
	return p
}

func newCarried(lan, wan link.Count) Carried {
	return Carried{Count(lan), Count(wan), link.Saving(lan.Bytes, wan.Bytes)}
}

// peers keeps to few series for each peer, since a hub may have thousands.
func (s scrape) peers(r *Report) {
	s.flag("link_sealed", "Whether every frame is encrypted, so that the link fails closed.", r.Link.Sealed)
	for i := range r.Peers {
		p := &r.Peers[i]
		s.flag("remote_up", "Whether the link with the peer is up.", p.Up(), "peer", p.Name)
		s.flag("remote_old_key", "Whether the link with the peer is still under a key that is being replaced.", p.OldKey, "peer", p.Name)
		s.gauge("remote_path_mtu_bytes", "The MTU of the path to the peer, or 0 until it is measured.", float64(p.PathMTU), "peer", p.Name)
		s.gauge("remote_stations", "MAC addresses known to be behind the peer.", float64(p.Stations), "peer", p.Name)
		s.gauge("remote_rate_bytes_per_second", "The rate at which the peer is sent to now, or 0 without pacing.", float64(p.Rate)/8, "peer", p.Name)
		s.carried(p.Name, "sent", &p.Sent)
		s.carried(p.Name, "received", &p.Received)
		for cause, n := range p.dropsByCause() {
			s.counter("remote_drops_total", "Frames to or from the peer that were dropped.", n, "peer", p.Name, "cause", cause)
		}
		s.counter("remote_bundles_lost_total", "Bundles from the peer that never arrived.", p.BundlesLost, "peer", p.Name)
		for event, n := range map[string]uint64{"handshake": p.Handshakes, "move": p.Moves, "failover": p.Failovers, "restart": p.Restarts} {
			s.counter("remote_events_total", "Changes in the link with the peer.", n, "peer", p.Name, "event", event)
		}
	}
}

func (s scrape) carried(peer, direction string, c *Carried) {
	const help = "Bytes carried to and from the peer, with all overhead on the WAN."
	s.counter("remote_bytes_total", help, c.LAN.Bytes, "peer", peer, "port", "lan", "direction", direction)
	s.counter("remote_bytes_total", help, c.WAN.Bytes, "peer", peer, "port", "wan", "direction", direction)
	s.counter("remote_wan_frames_total", "Frames or datagrams to and from the peer.", c.WAN.Frames, "peer", peer, "direction", direction)
}

// dropsByCause joins the reasons by what the operator would do about them.
func (p *NamedPeer) dropsByCause() map[string]uint64 {
	causes := map[string]uint64{"closed": 0, "overload": 0, "forbidden": 0, "other": 0}
	for reason, n := range p.Drops {
		switch reason {
		case "closed", "overload":
			causes[reason] += n
		case "vlan", "takeover", "station_limit":
			causes["forbidden"] += n
		default:
			causes["other"] += n
		}
	}
	return causes
}
