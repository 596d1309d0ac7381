package hub

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/forward"
	"github.com/hcappliance/hcappliance/dataplane/internal/lane"
	"github.com/hcappliance/hcappliance/dataplane/internal/peer"
	"github.com/hcappliance/hcappliance/dataplane/internal/rate"
	"github.com/hcappliance/hcappliance/dataplane/internal/sched"
	"github.com/hcappliance/hcappliance/dataplane/internal/seal"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/tunnel"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// A remote that has had a run of steadyRun messages, and then none for pauseTime, asks whether its hub is still there.
// The hub cannot reach it after a restart or a new NAT mapping, and a remote that only listens would not notice.
const (
	steadyRun = 16
	pauseTime = time.Second
)

// member is all that a node keeps for one peer.
type member struct {
	name   string
	config dataplane.Config
	wish   *wish
	dials  bool
	vlans  forward.VLANs

	tunnel   *tunnel.Tunnel[*member]
	out      outlet
	governor *rate.Governor
	// link, lane and queues are nil until the peer has been met, so that an absent peer costs little.
	link    *lane.Link
	lane    *lane.Lane
	queues  *sched.Scheduler
	reports atomic.Pointer[link.Lane]
	// deliver takes the frames that the lane has restored.
	deliver func(frames [][]byte)
	layout  dissect.Layout

	// handshakes and address are the tunnel's, as the lane last knew them.
	handshakes uint64
	address    carrier.Address
	// outerECN is that of the datagram being opened, and delivered says whether it has given any frames.
	outerECN  header.ECN
	delivered bool
	// congested says that an earlier datagram was marked and gave none, as the first part of a bundle does.
	congested bool
	run       int
	heardAt   time.Duration
	// resumeAt is the earliest time to try the queues again, after the WAN had no room.
	resumeAt time.Duration

	side   side
	wasUp  bool
	floods floodBudget
	appointment

	refused Refused
	// spokenOut and spokenIn count the messages that the node itself exchanged with the peer.
	spokenOut, spokenIn tally.Count
	published           ctxtable.Snapshot[Status]
	publishAt           time.Duration
}

func (n *Node) newMember(name string) *member {
	n.joined++
	m := &member{name: name, config: n.config.forPeer(), publishAt: n.now}
	if m.config.Seed != 0 {
		m.config.Seed = (m.config.Seed+n.joined<<32)*0x9e3779b97f4a7c15 | 1
	}
	m.tunnel = n.tunnels.Add(m, n.now)
	m.out = outlet{tunnel: m.tunnel, open: n.open, pacer: sched.NewPacer(0, 1, m.maxFrame(), n.now)}
	m.side = side{Owner: m, Limit: n.config.MaxStations}
	m.deliver = func(frames [][]byte) { n.fromPeer(m, frames) }
	n.agenda.add(m)
	m.publish()
	return m
}

func (m *member) configure(t terms, w *wish, now time.Duration) {
	m.wish = w
	m.dials = t.dials()
	m.vlans = t.vlans
	if m.dials { // The peer is the hub, which has the rest of the network behind it.
		m.side.Trusted = true
		m.side.Limit = maxLANStations
	}
	m.tunnel.Configure(t.tunnel, now)
	ceiling := cmp.Or(t.rate, w.rate)
	if m.governor == nil {
		m.governor = rate.New(rate.Source(m.config.RateSource), ceiling, m.maxFrame(), m.out.pacer, now)
	}
	m.governor.SetCeiling(ceiling)
	if m.link != nil {
		m.followWish()
	}
}

func (m *member) followWish() {
	m.link.SetRules(m.wish.rules)
	if m.wish.leaving {
		m.link.Peer().Leave()
	}
}

func (m *member) maxFrame() int { return header.WireLen(header.EthernetLen + m.config.MTU) }

// followTunnel tells the lane of a new session or a new path, and makes the lane for the first.
func (m *member) followTunnel(now time.Duration) {
	m.out.now = now
	if m.tunnel.Counters.Handshakes != m.handshakes {
		m.handshakes = m.tunnel.Counters.Handshakes
		if m.lane == nil {
			m.makeLane(now)
		}
		m.link.Peer().Prompt()
	}
	if address := m.tunnel.Address(); address != m.address {
		if address.IP.Addr() != m.address.IP.Addr() {
			m.lane.PathChanged(now)
		}
		m.address = address
	}
}

func (m *member) makeLane(now time.Duration) {
	bridged, err := link.NewPeer(m.config.Config, now)
	if err != nil {
		panic(err) // The configuration was checked.
	}
	m.link = (*lane.Link)(bridged).Sealed(m.out.open == nil, m.config.Payload == link.PayloadOn, now)
	m.followWish()
	m.lane, err = m.link.NewLaneOn(0, seal.None{}, &m.out, m.deliver)
	if err != nil {
		panic(err) // The configuration was checked.
	}
	m.lane.SetPathReader(func(items []byte, now time.Duration) { m.governor.Take(items, m.lane, now) })
	m.queues = sched.New(sched.Config{Limit: m.config.QueueTime, RoundTrip: m.config.RoundTrip, MaxFrame: m.maxFrame()}, m.out.pacer, m.lane.Tally())
	m.lane.NamePeer(m.name)
	m.reports.Store((*link.Lane)(lane.NewFront[*link.Stats](m.lane)))
}

func (m *member) isUp() bool { return m.tunnel.Established() && m.link.Peer().Agreement().Bundling }

// isAwake reports whether the lane has anything to do. It has not once the session is gone and the lane has noticed.
func (m *member) isAwake() bool {
	return m.lane != nil && (m.tunnel.Established() || m.link.Peer().Agreement().Bundling)
}

// take gives the lane a link frame that came in a session.
func (m *member) take(message []byte, outer header.ECN, cost int, now time.Duration) {
	if now-m.heardAt >= pauseTime {
		m.run = 0
	}
	m.run++
	m.heardAt = now
	m.outerECN = outer
	m.delivered = false
	m.lane.FromSeal(message, cost, now)
	m.lane.Flush()
	m.congested = !m.delivered && (m.congested || outer == header.CE)
}

// send passes on a frame for the peer, which must be up.
func (m *member) send(frame []byte, now time.Duration) {
	m.out.now = now
	if !m.queues.Needed() {
		m.lane.FromLAN(frame, now)
		return
	}
	m.layout.Parse(frame)
	m.queues.Add(frame, &m.layout, m.lane.HasPriority(frame, &m.layout), now)
}

// serve does all that is due for the peer.
func (m *member) serve(wanReady, hurried bool, now time.Duration) {
	m.out.now = now
	if m.isAwake() {
		m.lane.SetHurried(hurried)
		m.governor.Tick(m.lane, now)
		m.dequeue(wanReady, now)
		if now >= m.askTime() {
			m.run = 0
			m.link.Peer().Ask(now)
		}
		m.lane.Tick(now)
	}
	troubled := m.lane == nil || m.link.Peer().Agreement().State != peer.Up || m.link.Peer().Overdue(now)
	m.tunnel.Tick(troubled && !m.wish.leaving, now)

	if now >= m.publishAt || m.isUp() != m.wasUp {
		m.publish()
		m.publishAt = link.Never
	} else {
		m.publishAt = min(m.publishAt, now+publishInterval)
	}
}

// dequeue passes on as much as the rate allows.
func (m *member) dequeue(wanReady bool, now time.Duration) {
	if !m.isUp() && m.out.open == nil {
		m.refused.Closed += uint64(m.queues.Clear())
	}
	limit := dataplane.BatchSize // The other peers get their turn before this one gets more.
	if !wanReady {
		m.resumeAt = now + retryInterval
		limit = 0
	}
	m.queues.Serve(m.lane, limit, now)
}

func (m *member) askTime() time.Duration {
	if !m.dials || m.run < steadyRun {
		return link.Never
	}
	return m.heardAt + pauseTime
}

func (m *member) deadline() time.Duration {
	deadline := min(m.tunnel.Deadline(), m.publishAt)
	if !m.isAwake() {
		return deadline
	}
	return min(deadline, max(m.queues.Deadline(), m.resumeAt), m.governor.Deadline(), m.lane.Deadline(), m.askTime())
}

// release sends all that is held, and what the rate allows of the queues.
func (m *member) release(now time.Duration) {
	if m.lane == nil {
		return
	}
	m.out.now = now
	m.queues.Release(m.lane, now)
	m.lane.Release()
}

// restart drops all that is held or queued, and forgets every context.
func (m *member) restart() {
	if m.lane == nil {
		return
	}
	m.lane.Restart()
	m.lane.Dropped(tally.Stale, m.queues.Clear())
}
