package hub

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/datagram"
	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/forward"
	"github.com/hcappliance/hcappliance/dataplane/link"
)

// memoryPort keeps what it is sent in another port's queue.
type memoryPort struct {
	waiting [][]byte
	far     *memoryPort
	// failing makes Send panic.
	failing bool
}

func (p *memoryPort) Ready() bool { return true }

func (p *memoryPort) Receive(frames [][]byte) int {
	n := copy(frames, p.waiting)
	p.waiting = p.waiting[n:]
	return n
}

func (p *memoryPort) Send(frames [][]byte) int {
	if p.failing {
		panic("the port has failed")
	}
	for _, frame := range frames {
		p.far.waiting = append(p.far.waiting, bytes.Clone(frame))
	}
	return len(frames)
}

// memorySocket is a memoryPort whose frames are datagrams, with an ECN field that is passed on to the frames inside.
type memorySocket struct{ *memoryPort }

var anyAddress = netip.MustParseAddrPort("192.0.2.1:9759")

func (s memorySocket) Receive(datagrams []datagram.Datagram) int {
	payloads := make([][]byte, len(datagrams))
	n := s.memoryPort.Receive(payloads)
	for i, payload := range payloads[:n] {
		datagrams[i] = datagram.Datagram{Payload: payload, Remote: anyAddress, TOS: 1}
	}
	return n
}

func (s memorySocket) Send(datagrams []datagram.Datagram) int {
	for _, d := range datagrams {
		s.memoryPort.Send([][]byte{d.Payload})
	}
	return len(datagrams)
}

const allowedVLAN = 7

// A pair is a hub and a remote that may use one VLAN. What leaves their LAN ports waits at the ports' far ends.
type pair struct {
	nodes      [2]*Node
	lans, wans [2]*memoryPort
	now        time.Duration
}

func newPair(t testing.TB, routed bool) *pair {
	p := &pair{wans: [2]*memoryPort{{}, {}}, lans: [2]*memoryPort{{far: &memoryPort{}}, {far: &memoryPort{}}}}
	p.wans[0].far, p.wans[1].far = p.wans[1], p.wans[0]
	for end := range p.nodes {
		config := DefaultConfig()
		config.MAC[5] += uint8(end)
		config.MaxStations = 3
		peers := []Peer{{Name: "far", Key: []byte("a key that is only for tests"), VLANs: []uint16{allowedVLAN}, Calls: end == 1 && !routed}}
		if routed && end == 1 {
			peers[0].Hubs = []netip.AddrPort{anyAddress}
		}
		var err error
		if routed {
			p.nodes[end], err = NewRouted(config, peers, p.lans[end], memorySocket{p.wans[end]}, 0)
		} else {
			p.nodes[end], err = NewBridged(config, peers, p.lans[end], p.wans[end], 0)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	p.run(t, 6)
	if !p.nodes[0].members[0].isUp() {
		t.Fatal("the remote is not up")
	}
	return p
}

func (p *pair) run(t testing.TB, steps int) {
	for range steps {
		p.now += 10 * time.Millisecond
		for _, n := range p.nodes {
			if _, err := n.Step(p.now); err != nil {
				t.Fatal(err)
			}
		}
	}
}

var taggedFrame = append([]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2, 0, 0, 0, 0, 1, 0x81, 0, 0, allowedVLAN, 8, 0, 0x45, 2}, make([]byte, 44)...)

// FuzzNode gives a hub any bytes on each of its ports, and inside the session of a remote that has the key.
func FuzzNode(f *testing.F) {
	f.Add(true, taggedFrame, []byte{stationsMessage, 0, allowedVLAN, 2, 0, 0, 0, 0, 1})
	f.Add(false, append([]byte{2, 0x68, 0x63, 0, 0, 1, 2, 0, 0, 0, 0, 1, 0x88, 0xb5, 0xe0, 3, 3}, make([]byte, 43)...), []byte{0x41, 0, 0, 0, 0, 1, 2, 0, 0})
	f.Add(false, taggedFrame, append([]byte{0x20, 0, 0, 0, 0, 0x12, 1}, bytes.Repeat([]byte{5}, 34)...))
	f.Add(true, taggedFrame[:15], append([]byte{0x48, 0, 0, 0, 0, 0, 0, 0, 0, 0xcf}, taggedFrame...))
	f.Fuzz(func(t *testing.T, routed bool, packet, sealed []byte) {
		p := newPair(t, routed)
		p.wans[0].waiting = append(p.wans[0].waiting, packet)
		for _, lan := range p.lans {
			lan.waiting = append(lan.waiting, packet)
		}
		p.nodes[1].members[0].tunnel.Send(sealed, carrier.Marks{})
		p.run(t, 3)
		if stations := p.nodes[0].members[0].side.Stations(); stations > 3 {
			t.Errorf("the remote has %d stations", stations)
		}
		for _, frame := range p.lans[0].far.waiting {
			if routed && forward.VLANOf(frame) != allowedVLAN {
				t.Errorf("%x reached the LAN", frame)
			}
		}
	})
}

func TestANodeGoesOnAfterAPanic(t *testing.T) {
	p := newPair(t, true)
	hub, lan := p.nodes[0], p.lans[0]
	p.lans[1].waiting = [][]byte{taggedFrame}
	p.run(t, 2)
	lan.failing = true
	if _, err := hub.Step(p.now); err == nil || hub.Panics() != 1 {
		t.Fatalf("%d panics: %v", hub.Panics(), err)
	}
	lan.failing = false
	p.lans[1].waiting = [][]byte{taggedFrame}
	p.run(t, 3)
	hub.Publish()
	if stale := hub.Totals().Link.Drops[link.Stale]; len(lan.far.waiting) != 1 || stale != 1 {
		t.Errorf("%d frames came out, and %d were counted as lost", len(lan.far.waiting), stale)
	}
}
