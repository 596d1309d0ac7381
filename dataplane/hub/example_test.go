package hub_test

import (
	"bytes"
	"fmt"
	"log"
	"net/netip"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/datagram"
	"github.com/hcappliance/hcappliance/dataplane/hub"
)

// queue is a LAN port in memory.
type queue struct{ in, out [][]byte }

func (q *queue) Ready() bool { return true }

func (q *queue) Receive(frames [][]byte) int {
	n := copy(frames, q.in)
	q.in = q.in[n:]
	return n
}

func (q *queue) Send(frames [][]byte) int {
	for _, frame := range frames {
		q.out = append(q.out, bytes.Clone(frame))
	}
	return len(frames)
}

// socket is a UDP socket in memory, which reaches one other.
type socket struct {
	address netip.AddrPort
	far     *socket
	in      []datagram.Datagram
}

func (s *socket) Ready() bool { return true }

func (s *socket) Receive(datagrams []datagram.Datagram) int {
	n := copy(datagrams, s.in)
	s.in = s.in[n:]
	return n
}

func (s *socket) Send(datagrams []datagram.Datagram) int {
	for _, d := range datagrams {
		s.far.in = append(s.far.in, datagram.Datagram{Payload: bytes.Clone(d.Payload), Remote: s.address, TOS: d.TOS})
	}
	return len(datagrams)
}

func Example() {
	key := []byte("use 32 random bytes, not a phrase")
	hubSocket := &socket{address: netip.MustParseAddrPort("192.0.2.1:9759")}
	shipSocket := &socket{address: netip.MustParseAddrPort("198.51.100.7:40000"), far: hubSocket}
	hubSocket.far = shipSocket
	var hubLAN, shipLAN queue

	centre, err := hub.NewRouted(hub.DefaultConfig(), []hub.Peer{{Name: "ship", Key: key}}, &hubLAN, hubSocket, 0)
	if err != nil {
		log.Fatal(err)
	}
	toHub := hub.Peer{Name: "hub", Key: key, Hubs: []netip.AddrPort{hubSocket.address}}
	ship, err := hub.NewRouted(hub.DefaultConfig(), []hub.Peer{toHub}, &shipLAN, shipSocket, 0)
	if err != nil {
		log.Fatal(err)
	}

	// A live node has a goroutine that steps while Step reports input, and then
	// sleeps until a port is readable, its Deadline comes, or the peers are changed.
	frame := append([]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2, 0, 0, 0, 0, 7, 0x08, 0x06}, make([]byte, 46)...)
	for now := time.Duration(0); now < time.Second; now += time.Millisecond {
		if now == 500*time.Millisecond {
			shipLAN.in = append(shipLAN.in, frame)
		}
		for _, node := range []*hub.Node{ship, centre} {
			if _, err := node.Step(now); err != nil {
				log.Print(err)
			}
		}
	}

	status := centre.Peers()[0]
	fmt.Println(status.Name, "is", status.State, "at", status.Address, "with", status.Stations, "station")
	fmt.Println("the frame crossed exactly:", len(hubLAN.out) == 1 && bytes.Equal(hubLAN.out[0], frame))
	// Output:
	// ship is up at 198.51.100.7:40000 with 1 station
	// the frame crossed exactly: true
}
