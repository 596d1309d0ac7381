package hub

import (
	"encoding/binary"
	"iter"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/forward"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
)

// On an open segment, a plain frame does not show whether its sender is behind an appliance. So
// each node tells its peers which stations are on its LAN, and bundles only the frames for
// stations that it was told of. All others cross as they are, and reach any site.

const (
	// stationsMessage starts a list of stations. No link frame starts with it.
	stationsMessage = 0x01
	stationLen      = 8
	// maxStationsLen keeps such a message within the lowest MTU.
	maxStationsLen = 1 + 64*stationLen
	// announcementsPerAge is how often a station that goes on sending is announced before a peer would forget it.
	announcementsPerAge = 3
)

func (n *Node) fromLANToSegment(frame []byte, source forward.Station, isNews bool, to *side) {
	if isNews {
		n.news = append(n.news, source)
	}
	if to != nil && to != n.lanSide && to.Owner.isUp() {
		n.send(to.Owner, frame)
		return
	}
	stats := &n.own.Link
	if etherType, _ := dissect.SkipTags(frame); etherType == n.config.EtherType {
		stats.Drops[link.OwnEtherType]++
		return
	}
	if len(frame) > n.config.MTU+header.EthernetLen+2*header.VLANLen {
		stats.Drops[link.TooBig]++
		return
	}
	cost := uint64(header.WireLen(len(frame)))
	stats.Sent[link.Plain].Add(link.Traffic{Frames: 1, LANBytes: cost, WANBytes: cost})
	stats.Uncompressed[link.NoPeer]++
	stats.WANOut.Add(link.Count{Frames: 1, Bytes: cost})
	n.config.Board.ShowPlain(0, tap.In, frame)
	n.open.SendPlain(frame)
}

func (n *Node) plainFromWAN(frame []byte) {
	stats := &n.own.Link
	cost := uint64(header.WireLen(len(frame)))
	stats.WANIn.Add(link.Count{Frames: 1, Bytes: cost})
	if n.open == nil {
		n.own.Unsealed++
		return
	}
	stats.Received[link.Plain].Add(link.Traffic{Frames: 1, LANBytes: cost, WANBytes: cost})
	n.config.Board.ShowPlain(0, tap.Out, frame)
	n.toLAN.Copy(frame)
}

// announce tells the peers of the LAN's new stations, and now and then of all that have been sending.
func (n *Node) announce() {
	if n.open == nil {
		return
	}
	if n.now-n.announcedAt >= n.config.StationAge/announcementsPerAge {
		n.news = slices.AppendSeq(n.news[:0], n.stations.On(n.lanSide, n.announcedAt))
		n.announcedAt = n.now
	}
	if len(n.news) == 0 {
		return
	}
	for _, m := range n.up {
		m.tell(slices.Values(n.news), n.now)
		n.agenda.touch(m)
	}
	n.news = n.news[:0]
}

func (n *Node) announceAll(m *member, since time.Duration) {
	m.tell(n.stations.On(n.lanSide, since), n.now)
}

// tell sends the peer those of the stations that are in its VLANs.
func (m *member) tell(stations iter.Seq[forward.Station], now time.Duration) {
	m.out.now = now
	begin := func() []byte { return append(m.out.Begin(header.MAC{}, carrier.Marks{}), stationsMessage) }
	message := begin()
	for station := range stations {
		if m.vlans.Has(station.VLAN()) {
			message = binary.BigEndian.AppendUint64(message, uint64(station))
		}
		if len(message) == maxStationsLen {
			m.spokenOut.Add(m.out.Send(message))
			message = begin()
		}
	}
	if len(message) > 1 {
		m.spokenOut.Add(m.out.Send(message))
	}
}

func (n *Node) takeStations(m *member, message []byte, cost int) {
	m.spokenIn.Add(cost)
	list := message[1:]
	if n.open == nil { // The peer's end is open and this one is not, so stations are learned from their frames.
		return
	}
	if len(list)%stationLen != 0 {
		n.own.Link.Drops[link.Malformed]++
		return
	}
	for each := range slices.Chunk(list, stationLen) {
		n.admits(m, forward.Station(binary.BigEndian.Uint64(each)))
	}
}
