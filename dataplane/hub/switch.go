package hub

import (
	"errors"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/forward"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	// maxLANStations bounds the table. Frames from further stations still cross, and those for them are flooded.
	maxLANStations = 1 << 16
	// floodBurst is the time's worth of its flood rate that a remote may use at once.
	floodBurst = 250 * time.Millisecond
	// floodShares is how many remotes may use their whole flood rate at once. Without
	// such a bound, a hub that restarts would copy every remote's traffic to every other.
	floodShares = 2
	// copyPace is the mean time between copies of the LAN's frames for unknown stations, when they go to several peers.
	// After a restart all stations are unknown, and the copying would leave no time to meet their peers.
	copyPace = 10 * time.Microsecond
)

// side is the LAN, whose Owner is nil, or one peer.
type side = forward.Side[*member]

// switchboard decides which peers get a frame.
type switchboard struct {
	stations *forward.Stations[*member]
	lanSide  *side
	// isCable is set at a remote that fails closed. With only one way to go, it learns nothing.
	isCable bool
	// up lists the members that can be sent to.
	up []*member
	// floods is for all remotes together, and copies for the LAN.
	floods, copies floodBudget
	// news lists the LAN's new stations, which peers on an open segment have yet to hear of.
	news []forward.Station
	// announcedAt is when they last heard of them all.
	announcedAt time.Duration
}

func newSwitchboard(age, now time.Duration) switchboard {
	return switchboard{stations: forward.NewStations[*member](age, now), lanSide: &side{Limit: maxLANStations, Trusted: true}}
}

// noteChange acts on a member that has come up or gone down. Its stations stay its own meanwhile.
func (n *Node) noteChange(m *member) {
	m.wasUp = !m.wasUp
	if !m.wasUp {
		n.up = slices.DeleteFunc(n.up, func(other *member) bool { return other == m })
		return
	}
	n.up = append(n.up, m)
	m.side.Joined = n.now
	if n.open != nil {
		n.announceAll(m, n.now-n.config.StationAge)
	}
}

func addressesOf(frame []byte) (source, destination forward.Station) {
	vlan := forward.VLANOf(frame)
	return forward.StationOf(vlan, header.Ethernet(frame).Source()), forward.StationOf(vlan, header.Ethernet(frame).Destination())
}

func (n *Node) fromLAN(frame []byte) {
	if n.isCable {
		n.sendIfAllowed(n.members[0], frame)
		return
	}
	source, destination := addressesOf(frame)
	// The LAN is trusted, so the only failure is a full table, which costs no frame.
	isNews, _ := n.stations.Learn(source, n.lanSide, n.now)
	to := n.stations.Find(destination, n.now)
	switch {
	case n.open != nil:
		n.fromLANToSegment(frame, source, isNews, to)
	case to == n.lanSide:
		n.own.Local++
	case to != nil:
		n.send(to.Owner, frame)
	case !destination.IsGroup() && len(n.up) > 1 && !n.copies.take(time.Duration(len(n.up))*copyPace, n.now):
		n.own.Refused.Flood++
	case n.flood(frame, source.VLAN(), nil) == 0:
		n.own.Refused.Closed++
	}
}

func (n *Node) sendIfAllowed(m *member, frame []byte) {
	if m.vlans.Has(forward.VLANOf(frame)) {
		n.send(m, frame)
		return
	}
	m.refused.VLAN++
	n.agenda.touch(m)
}

func (n *Node) send(m *member, frame []byte) {
	n.agenda.touch(m)
	if !m.isUp() {
		m.refused.Closed++
		return
	}
	outer := n.working
	n.working = m
	m.send(frame, n.now)
	n.working = outer
}

// flood sends a frame to each peer in its VLAN but one, and returns how many that was.
func (n *Node) flood(frame []byte, vlan uint16, except *member) (copies int) {
	for _, m := range n.up {
		if m != except && m.vlans.Has(vlan) {
			n.send(m, frame)
			copies++
		}
	}
	return copies
}

// fromPeer takes the frames that a member's lane has restored from one datagram.
func (n *Node) fromPeer(m *member, frames [][]byte) {
	for _, frame := range frames {
		if len(frame) < header.EthernetLen {
			m.lane.Dropped(tally.Malformed, 1)
			continue
		}
		if m.congested {
			// Only a frame that can be marked pays for an earlier datagram, which may have been of another bundle.
			carrier.Decapsulate(frame, header.CE)
		}
		if carrier.Decapsulate(frame, m.outerECN) {
			n.switchFromPeer(m, frame)
		} else {
			m.refused.Congested++
		}
	}
	m.delivered = true
}

func (n *Node) switchFromPeer(m *member, frame []byte) {
	source, destination := addressesOf(frame)
	if !n.admits(m, source) {
		return
	}
	if n.isCable || n.open != nil {
		n.toLAN.Copy(frame)
		return
	}
	switch to := n.stations.Find(destination, n.now); {
	case to == n.lanSide:
		n.toLAN.Copy(frame)
	case to == &m.side:
		n.own.Local++
	case to != nil:
		n.send(to.Owner, frame)
	default:
		n.toLAN.Copy(frame)
		n.floodFromPeer(m, frame, source.VLAN())
	}
}

// admits learns a station behind a peer, and reports whether the peer may have it.
func (n *Node) admits(m *member, station forward.Station) bool {
	if !m.vlans.Has(station.VLAN()) {
		m.refused.VLAN++
		return false
	}
	if n.isCable {
		return true
	}
	_, err := n.stations.Learn(station, &m.side, n.now)
	switch {
	case err == nil, m.side.Trusted:
		return true
	case errors.Is(err, forward.ErrTaken):
		m.refused.Takeover++
	default:
		m.refused.StationLimit++
	}
	return false
}

func (n *Node) floodFromPeer(m *member, frame []byte, vlan uint16) {
	if len(n.up) == 1 && n.up[0] == m {
		return
	}
	if rate := n.config.FloodRate; rate > 0 {
		cost := time.Duration(int64(header.WireLen(len(frame))) * 8e9 / rate)
		if m.floods.take(cost, n.now) && n.floods.take(cost/floodShares, n.now) {
			n.flood(frame, vlan, m)
			return
		}
	}
	m.refused.Flood++
}

// floodBudget keeps flooding within a rate. Each frame has a cost in time.
type floodBudget struct {
	// spentUntil is when all that was flooded so far will have been paid for.
	spentUntil time.Duration
}

func (b *floodBudget) take(cost, now time.Duration) bool {
	if b.spentUntil-now > floodBurst {
		return false
	}
	b.spentUntil = max(b.spentUntil, now) + cost
	return true
}
