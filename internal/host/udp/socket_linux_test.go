package udp_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/dataplane/datagram"
	"github.com/hcappliance/hcappliance/internal/host/udp"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// pair is two sockets with a cable between them. The server has a second address in each family.
type pair struct {
	client, server *udp.Socket
	plugs          [2]testbed.Plug
}

var serverAddresses = []string{"192.0.2.2", "192.0.2.3", "2001:db8::2", "2001:db8::3"}

func newPair(t *testing.T, noOffload bool) *pair {
	t.Helper()
	testenv.Root(t)
	p := new(pair)
	for end, socket := range []**udp.Socket{&p.client, &p.server} {
		n, err := testbed.NewNamespace(true)
		must(t, err)
		t.Cleanup(n.Close)
		p.plugs[end] = testbed.Plug{Namespace: n, Name: "eth0"}
		must(t, n.Do(func() (err error) { *socket, err = udp.Open(udp.Options{NoOffload: noOffload}); return err }))
		t.Cleanup((*socket).Close)
	}
	must(t, testbed.Cable(p.plugs[0], p.plugs[1], 1, 1500))
	for end, addresses := range [][]string{{"192.0.2.1", "2001:db8::1"}, serverAddresses} {
		for _, text := range addresses {
			address, err := netlink.ParseAddr(text + map[bool]string{false: "/24", true: "/64"}[strings.Contains(text, ":")])
			must(t, err)
			address.Flags = unix.IFA_F_NODAD
			must(t, p.plugs[end].Link(func(l netlink.Link) error { return netlink.AddrAdd(l, address) }))
		}
	}
	for _, address := range serverAddresses { // The kernel queues little while it asks for a neighbour's address.
		p.client.Send([]datagram.Datagram{{Remote: p.at(address)}})
		receive(t, p.server, 1)
	}
	return p
}

func (p *pair) at(address string) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr(address), p.server.Local().Port())
}

func receive(t *testing.T, s *udp.Socket, want int) (all []datagram.Datagram) {
	t.Helper()
	batch := make([]datagram.Datagram, 7)
	for start := time.Now(); len(all) < want; {
		n := s.Receive(batch)
		for _, d := range batch[:n] {
			d.Payload = bytes.Clone(d.Payload)
			all = append(all, d)
		}
		if n == 0 && time.Since(start) > 20*time.Second {
			t.Fatalf("%d of %d datagrams arrived", len(all), want)
		} else if n == 0 {
			time.Sleep(time.Millisecond)
		}
	}
	return all
}

// runs returns datagrams that often share their size and headers with the one before.
func runs(count int, to func(i int) netip.AddrPort) (datagrams []datagram.Datagram) {
	random := rand.New(rand.NewPCG(1, 2))
	d, size := datagram.Datagram{Remote: to(0)}, 1400
	for i := range count {
		switch random.IntN(40) {
		case 0:
			d.Remote = to(random.IntN(1 << 10))
		case 1:
			d.TOS = uint8(random.Uint32())
		case 2, 3:
			size = random.IntN(1453)
		case 4:
			size = 0
		}
		d.Payload = bytes.Repeat([]byte{byte(i)}, size)
		datagrams = append(datagrams, d)
	}
	return datagrams
}

func TestDatagramsKeepTheirBytesOrderAndClassAndAreAnsweredFromTheAddressAsked(t *testing.T) {
	for _, noOffload := range []bool{false, true} {
		t.Run(fmt.Sprint("NoOffload=", noOffload), func(t *testing.T) {
			p := newPair(t, noOffload)
			sent := runs(600, func(i int) netip.AddrPort { return p.at(serverAddresses[i%len(serverAddresses)]) })
			if n := p.client.Send(sent); n != len(sent) {
				t.Fatalf("%d of %d were sent", n, len(sent))
			}
			arrived := receive(t, p.server, len(sent))
			p.server.Send(arrived)
			for i, answer := range receive(t, p.client, len(sent)) {
				if want := sent[i]; !bytes.Equal(answer.Payload, want.Payload) || answer.TOS != want.TOS || answer.Remote != want.Remote {
					t.Fatalf("datagram %d came back as %d bytes of class %d from %v, not %d of %d from %v",
						i, len(answer.Payload), answer.TOS, answer.Remote, len(want.Payload), want.TOS, want.Remote)
				}
			}
		})
	}
}

// A loopback interface carries a run whole, so this is where the receiver must cut it up.
func TestARunCrossesLoopbackAsOneMessageWithoutAllocating(t *testing.T) {
	s, err := udp.Open(udp.Options{Local: netip.MustParseAddrPort("127.0.0.1:0")})
	must(t, err)
	defer s.Close()
	sent, got := make([]datagram.Datagram, 40), make([]datagram.Datagram, 64)
	for i := range sent {
		sent[i] = datagram.Datagram{Payload: bytes.Repeat([]byte{byte(i)}, 1000-i/39), Remote: s.Local(), Local: s.Local().Addr(), TOS: 0xba}
	}
	s.Send(sent)
	// One system call takes fewer messages than this.
	if n := s.Receive(got); n != len(sent) {
		t.Fatalf("one call gave %d of %d datagrams", n, len(sent))
	}
	for i, want := range sent {
		if d := got[i]; !bytes.Equal(d.Payload, want.Payload) || d.TOS != want.TOS || d.Local != want.Local || d.Remote != want.Remote {
			t.Fatalf("datagram %d is %d bytes of class %d from %v to %v", i, len(d.Payload), d.TOS, d.Remote, d.Local)
		}
	}
	if n := testing.AllocsPerRun(20, func() { s.Send(sent); s.Receive(got); s.Ready() }); n != 0 {
		t.Errorf("%v allocations for each batch", n)
	}
	if _, err := udp.Open(udp.Options{Local: s.Local()}); err == nil || !strings.Contains(err.Error(), "is in use") {
		t.Errorf("a second socket on the port: %v", err)
	}
}

func TestNothingIsFragmentedAndARefusalKeepsNothingElseBack(t *testing.T) {
	p := newPair(t, false)
	tap, err := p.plugs[1].Tap(1 << 20)
	must(t, err)
	defer tap.Close()
	for address, fits := range map[string]int{"192.0.2.2": 1472, "2001:db8::2": 1452} {
		to := p.at(address)
		sent := p.client.Send([]datagram.Datagram{
			{Payload: make([]byte, fits+1), Remote: to, TOS: 0xb9},
			{Payload: make([]byte, fits+1), Remote: to, TOS: 0xb9},
			{Payload: make([]byte, fits), Remote: to, TOS: 0xb9},
			{Payload: make([]byte, 1), Remote: p.at("198.51.100.1")}, // The namespace has no route to it.
			{Payload: make([]byte, 2), Remote: to, TOS: 0xb9},
		})
		if got := receive(t, p.server, 2); sent != 2 || len(got[0].Payload) != fits || len(got[1].Payload) != 2 {
			t.Errorf("to %s, %d were sent, and %d and %d bytes arrived", address, sent, len(got[0].Payload), len(got[1].Payload))
		}
	}
	seen := 0
	for frame, _ := tap.Receive(0); frame != nil; frame, _ = tap.Receive(0) {
		const dontFragment = 0x40
		if ip := frame[header.EthernetLen:]; frame[12] == 0x08 && frame[13] == 0 && ip[9] == header.ProtoUDP {
			seen++
			if ip[1] != 0xb9 || ip[6] != dontFragment {
				t.Errorf("an IPv4 header is % x", ip[:20])
			}
		}
	}
	if seen != 2 {
		t.Errorf("%d IPv4 datagrams were on the cable, want 2", seen)
	}
}
