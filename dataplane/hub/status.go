package hub

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/link"
)

// Refused counts the LAN frames that a node dropped, beside those in link.Stats.Drops.
type Refused struct {
	// Closed counts the frames for a peer that was not up, on a link that fails closed.
	Closed uint64
	// VLAN counts the frames in a VLAN that is not the peer's.
	VLAN uint64
	// Takeover counts the frames from a station that is on the LAN or behind another peer.
	Takeover uint64
	// StationLimit counts the frames from stations past Config.MaxStations.
	StationLimit uint64
	// Flood counts the frames past Config.FloodRate, which reached the LAN but no other peer.
	// In Totals it also has the LAN's frames for unknown stations, past 100,000 copies a second.
	Flood uint64
	// Congested counts the frames that could not be marked, and came in a datagram that was (RFC 6040 section 4.2).
	Congested uint64
}

// Add adds other to r.
func (r *Refused) Add(other Refused) {
	r.Closed += other.Closed
	r.VLAN += other.VLAN
	r.Takeover += other.Takeover
	r.StationLimit += other.StationLimit
	r.Flood += other.Flood
	r.Congested += other.Congested
}

// Status is what is known about one peer.
type Status struct {
	Name string
	link.Status
	// Closed says that frames for the peer are being dropped, because it is not up and the link fails closed.
	Closed bool
	// Session says whether a handshake has given the ends keys.
	Session bool
	// Address is where the peer is, or last was, on a routed link.
	Address netip.AddrPort
	// Stations is how many stations are known to be behind the peer. A remote that fails closed learns none.
	Stations int
	// Rate is the one in use, or 0.
	Rate int64
	// Ceiling is the operator's rate, below which Config.RateSource may have put that.
	Ceiling int64
	// Handshakes counts the sessions, Moves the changes of address within one, and Failovers the changes of hub.
	Handshakes, Moves, Failovers uint64
	// Stats has in its WAN bytes the handshakes, and for each packet the seal and the Ethernet, IP and UDP headers.
	Stats   link.Stats
	Refused Refused
}

// Explain says what the state means for traffic, and what to do about it.
func (s *Status) Explain() string {
	fate := "cross as they are"
	if s.Closed {
		fate = "are dropped, because a sealed link fails closed"
	}
	switch {
	case s.State == link.Up:
		return s.State.Explain()
	case s.State == link.Leaving:
		return "one end is stopping, so frames " + fate
	case s.Session:
		return "the peer has the key but is not answering, so frames " + fate + ": check the link in both directions"
	}
	return "there is no session with the peer, so frames " + fate + ": check that it runs, can reach or be reached, and has the same key"
}

// Totals are the counters of a whole node. They keep those of peers that have been removed.
type Totals struct {
	// Link counts a flooded frame once for each peer. Its Drops have the packets that were forged, replayed or cut short.
	Link    link.Stats
	Refused Refused
	// Strangers counts the packets under a key or in a session that this node does not have.
	Strangers uint64
	// Busy counts the authentic handshakes that were put aside because their peer sent too many.
	Busy uint64
	// Unsealed counts the plain frames that came from the WAN of a link that fails closed.
	Unsealed uint64
	// Local counts the frames that went nowhere, because their destination is on the side that they came from.
	Local uint64
	// Notifications and BadNotifications are as in dataplane.RateStatus.
	Notifications, BadNotifications uint64
}

func (t *Totals) add(s *Status) {
	t.Link.Add(&s.Stats)
	t.Refused.Add(s.Refused)
}

func (m *member) status() Status {
	counters := &m.tunnel.Counters
	s := Status{
		Name: m.name, Session: m.tunnel.Established(), Address: m.tunnel.Address().IP,
		Closed: m.out.open == nil && !m.isUp(), Stations: m.side.Stations(), Rate: m.out.pacer.Rate(), Refused: m.refused,
		Handshakes: counters.Handshakes, Moves: counters.Moves, Failovers: counters.Failovers,
	}
	if m.governor != nil {
		s.Ceiling = m.governor.Ceiling()
	}
	if m.lane != nil {
		s.Status = (*link.Peer)(m.link).Status()
		s.MAC = m.tunnel.Address().MAC
		s.Stats = *m.reports.Load().Stats()
	}
	s.OldKey = m.tunnel.OnOldKey()
	if !s.Session {
		s.State = link.Searching
	}
	for _, sent := range [...]tally.Count{counters.Out, m.spokenOut} {
		s.Stats.WANOut.Add(link.Count(sent))
		s.Stats.Upkeep.Add(link.Count(sent))
	}
	s.Stats.WANIn.Add(link.Count(counters.In))
	s.Stats.WANIn.Add(link.Count(m.spokenIn))
	return s
}

func (m *member) publish() {
	status := m.status()
	m.published.Publish(&status)
}

func (n *Node) publishOwn() {
	n.own.Link.Drops[link.PortFull] += n.way.Refused() - n.wayRefused
	n.wayRefused = n.way.Refused()
	n.published.Publish(&n.own)
	n.publishAt = link.Never
}

// Publish brings all status and counters up to date. Step keeps them within 100 ms without it.
func (n *Node) Publish() {
	for _, m := range n.members {
		m.publish()
	}
	n.publishOwn()
}

// Peers returns the status of each peer, in the order in which they were given.
func (n *Node) Peers() []Status {
	members := *n.listed.Load()
	all := make([]Status, len(members))
	for i, m := range members {
		all[i] = m.published.Load()
	}
	return all
}

// Totals sums the counters.
func (n *Node) Totals() Totals {
	// A peer leaves the list before its counters join the node's own, so this order never counts it twice.
	totals := n.published.Load()
	for _, m := range *n.listed.Load() {
		status := m.published.Load()
		totals.add(&status)
	}
	return totals
}

// TopFlows returns the largest flows that the node sends to a peer, or to any if the name is empty. It returns at most limit.
func (n *Node) TopFlows(name string, limit int) []link.FlowReport {
	var flows []link.FlowReport
	for _, m := range *n.listed.Load() {
		if reports := m.reports.Load(); reports != nil && (name == "" || name == m.name) {
			flows = append(flows, reports.TopFlows()...)
		}
	}
	slices.SortFunc(flows, func(a, b link.FlowReport) int { return cmp.Compare(b.LANBytes, a.LANBytes) })
	return flows[:min(limit, len(flows))]
}
