package top

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
)

// MaxFlows bounds the memory of one interval, since a scan or a flood makes a flow of each frame.
const MaxFlows = 1 << 16

// ways is indexed by tap.Direction.
type ways [2]link.Traffic

func (w *ways) both(seconds float64) Both {
	return Both{newTraffic(w[tap.In], seconds), newTraffic(w[tap.Out], seconds)}
}

// hostName has an IP address or a MAC address.
type hostName struct {
	peer string
	ip   netip.Addr
	mac  header.MAC
}

func (h hostName) address() string {
	if h.ip.IsValid() {
		return h.ip.String()
	}
	return net.HardwareAddr(h.mac[:]).String()
}

func endsOf(name *tap.Name) (source, destination hostName) {
	if name.IsIP {
		source.ip, destination.ip = name.Flow.Addresses()
		return source, destination
	}
	return hostName{mac: name.Source}, hostName{mac: name.Destination}
}

type hostCount struct {
	flows int
	ways  ways
}

type hosts map[hostName]*hostCount

// add counts traffic for a host. One with no ranked flow is let in only while there is room.
func (hs hosts) add(name hostName, direction tap.Direction, traffic link.Traffic, flows int) {
	h := hs[name]
	if h == nil && flows == 0 && len(hs) >= MaxFlows {
		return
	}
	if h == nil {
		h = new(hostCount)
		hs[name] = h
	}
	h.flows += flows
	h.ways[direction].Add(traffic)
}

// tally counts one interval.
type tally struct {
	request          Request
	flows            map[tap.Name]*link.Traffic
	near, far        hosts
	total            ways
	unranked, missed uint64
}

func newTally(request Request) *tally {
	return &tally{request: request, flows: map[tap.Name]*link.Traffic{}, near: hosts{}, far: hosts{}}
}

func (t *tally) add(c *tap.Crossing) {
	if t.request.Peer != "" && c.Peer != t.request.Peer {
		return
	}
	traffic := link.Traffic{Frames: 1, LANBytes: uint64(c.LANBytes), WANBytes: uint64(c.WANBytes)}
	t.total[c.Direction].Add(traffic)
	flow := t.flows[c.Name]
	if flow == nil && len(t.flows) == MaxFlows {
		t.unranked++
		t.addToHosts(&c.Name, traffic, 0)
		return
	}
	if flow == nil {
		flow = new(link.Traffic)
		t.flows[c.Name] = flow
	}
	flow.Add(traffic)
}

func (t *tally) addToHosts(name *tap.Name, traffic link.Traffic, flows int) {
	near, far := endsOf(name)
	if name.Direction == tap.Out {
		near, far = far, near
	}
	far.peer = name.Peer
	t.near.add(near, name.Direction, traffic, flows)
	t.far.add(far, name.Direction, traffic, flows)
}

// finish ends the interval. It must be called only once.
func (t *tally) finish(seconds float64) *View {
	v := &View{
		Seconds: seconds, Total: t.total.both(seconds), Flows: []Flow{},
		FlowCount: len(t.flows), Unranked: t.unranked, Missed: t.missed,
	}
	for name, traffic := range t.flows {
		t.addToHosts(&name, *traffic, 1)
	}
	for _, name := range largest(t.flows, t.request.Limit, func(f *link.Traffic) int64 { return t.request.Sort.weigh(*f) }) {
		v.Flows = append(v.Flows, newFlow(&name, newTraffic(*t.flows[name], seconds)))
	}
	v.Hosts = t.rank(t.near, seconds)
	v.FarHosts = t.rank(t.far, seconds)
	return v
}

func (t *tally) rank(hs hosts, seconds float64) []Host {
	weigh := func(h *hostCount) int64 {
		return t.request.Sort.weigh(h.ways[tap.In]) + t.request.Sort.weigh(h.ways[tap.Out])
	}
	ranked := []Host{}
	for _, name := range largest(hs, t.request.Limit, weigh) {
		ranked = append(ranked, Host{name.address(), name.peer, hs[name].flows, hs[name].ways.both(seconds)})
	}
	return ranked
}

// largest returns the keys of the heaviest values, at most limit of them, with the heaviest first.
func largest[K comparable, V any](all map[K]V, limit int, weigh func(V) int64) []K {
	type weighed struct {
		key    K
		weight int64
	}
	list := make([]weighed, 0, len(all))
	for key, value := range all {
		list = append(list, weighed{key, weigh(value)})
	}
	slices.SortFunc(list, func(a, b weighed) int { return cmp.Compare(b.weight, a.weight) })
	keys := make([]K, min(limit, len(list)))
	for i := range keys {
		keys[i] = list[i].key
	}
	return keys
}

func newFlow(name *tap.Name, traffic Traffic) Flow {
	source, destination := endsOf(name)
	f := Flow{Peer: name.Peer, Direction: "sent", Source: source.address(), Destination: destination.address(), Traffic: traffic}
	if name.Direction == tap.Out {
		f.Direction = "received"
	}
	if !name.IsIP {
		f.EtherType = name.EtherType
		f.Name = fmt.Sprintf("ethertype 0x%04x %s > %s", f.EtherType, f.Source, f.Destination)
		return f
	}
	f.Name = name.Flow.String()
	f.Protocol = name.Flow.Protocol()
	f.SourcePort, f.DestinationPort = name.Flow.Ports()
	return f
}
