package hub_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const ms = time.Millisecond

var (
	cable = emulate.Impairments{}
	// satellite, at one site, gives a round trip of 600 ms.
	satellite = emulate.Impairments{Delay: 300 * ms}
	broadcast = header.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func keyOf(n int) []byte { return fmt.Appendf(nil, "a key that is only for test peer %d", n) }

func station(n int) header.MAC { return header.MAC{2, 0, 0, 0, uint8(n >> 8), uint8(n)} }

func address(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{198, 18, uint8(n >> 8), uint8(n)}), 9759)
}

func address6(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 14: uint8(n >> 8), uint8(n)}), 9759)
}

func onSegment(int) netip.AddrPort { return netip.AddrPort{} }

// note returns a frame that is not IP, in a VLAN unless that is 0.
func note(to, from header.MAC, vlan uint16, text string) []byte {
	const experimental = 0x88b6
	frame := header.AppendEthernet(nil, to, from, experimental)
	if vlan != 0 {
		frame = header.AppendVLAN(header.AppendEthernet(nil, to, from, header.EtherTypeVLAN), 0, vlan, experimental)
	}
	return fmt.Appendf(frame, "%-50s", text)
}

func readdress(frame []byte, to, from header.MAC) []byte {
	copy(frame, to[:])
	copy(frame[len(to):], from[:])
	return frame
}

// A site is an emulated one, with what has left its LAN port.
type site struct {
	*emulate.Site
	config hub.Config
	peers  []hub.Peer
	got    [][]byte
	times  []time.Duration
	// count counts the frames that leave. With forgetful set, they are not kept.
	count     int
	forgetful bool
}

func (s *site) start() {
	if err := s.Start(s.config, s.peers); err != nil {
		panic(err)
	}
}

func (s *site) reload() {
	if err := s.Node.SetPeers(s.peers); err != nil {
		panic(err)
	}
	s.Wake()
}

// take returns the frames that have left the LAN port since the last call.
func (s *site) take() [][]byte {
	got := s.got
	s.got, s.times = nil, nil
	return got
}

// A bed is a hub and its remotes. The hub's wires are perfect.
type bed struct {
	*emulate.Network
	t       testing.TB
	hub     *site
	remotes []*site
	streams []*stream
}

// A plan says what bed to make. Its zero value is a routed hub with no remotes.
type plan struct {
	remotes   int
	wire      emulate.Impairments
	addresses func(n int) netip.AddrPort
	config    func(*hub.Config)
	peer      func(n int, atHub, atRemote *hub.Peer)
}

func newBed(t testing.TB, p plan) *bed {
	b := &bed{Network: emulate.NewNetwork(1, 0), t: t}
	if p.addresses == nil {
		p.addresses = address
	}
	config := hub.DefaultConfig()
	config.Seed = 1
	if p.config != nil {
		p.config(&config)
	}
	b.hub = b.addSite(p.addresses(0), cable, config)
	for n := range p.remotes {
		atHub := hub.Peer{Name: fmt.Sprint("remote ", n), Key: keyOf(n)}
		atRemote := hub.Peer{Name: "hub", Key: keyOf(n), Calls: !b.hub.Address().IsValid()}
		if !atRemote.Calls {
			atRemote.Hubs = []netip.AddrPort{b.hub.Address()}
		}
		if p.peer != nil {
			p.peer(n, &atHub, &atRemote)
		}
		remote := b.addSite(p.addresses(n+1), p.wire, config)
		remote.peers = []hub.Peer{atRemote}
		remote.start()
		b.remotes = append(b.remotes, remote)
		b.hub.peers = append(b.hub.peers, atHub)
	}
	b.hub.start()
	t.Cleanup(func() {
		if err := b.Err(); err != nil {
			t.Error(err)
		}
	})
	return b
}

// connect is newBed, and then waits until every remote is up and has measured its path.
func connect(t testing.TB, p plan) *bed {
	t.Helper()
	b := newBed(t, p)
	b.run(4 * time.Second)
	for n, status := range b.hub.Peers() {
		if far := b.remotes[n].Peers()[0]; status.State != link.Up || far.State != link.Up {
			t.Fatalf("%s is %v, and takes the hub to be %v", status.Name, status.State, far.State)
		}
	}
	return b
}

func (b *bed) addSite(at netip.AddrPort, wire emulate.Impairments, config hub.Config) *site {
	s := &site{config: config}
	s.Site = b.AddSite(at, wire, func(frame []byte, now time.Duration) {
		s.count++
		if !s.forgetful {
			s.got, s.times = append(s.got, bytes.Clone(frame)), append(s.times, now)
		}
	})
	return s
}

// send gives a site a frame, and waits for it to cross.
func (b *bed) send(from *site, frame []byte) {
	from.FromLAN(frame, b.Now())
	b.run(time.Second)
}

// wantOnly requires that a frame, and nothing else, has come out of these sites and no others.
func (b *bed) wantOnly(frame []byte, sites ...*site) {
	b.t.Helper()
	for n, s := range append([]*site{b.hub}, b.remotes...) {
		var want [][]byte
		for _, wanted := range sites {
			if wanted == s {
				want = [][]byte{frame}
			}
		}
		if got := s.take(); fmt.Sprintf("%q", got) != fmt.Sprintf("%q", want) {
			b.t.Errorf("site %d gave its LAN %q, not %q", n, got, want)
		}
	}
}

// A source gives frames and their times.
type source interface {
	Next(dst []byte) ([]byte, time.Duration)
}

// A stream is a source that is playing into a site, from one station to another.
type stream struct {
	source
	into        *site
	to, from    header.MAC
	frame       []byte
	due, origin time.Duration
	sent        [][]byte
	count       int
}

func (s *stream) fetch() {
	s.frame, s.due = s.Next(s.frame[:0])
	s.due += s.origin
	if s.to != s.from {
		readdress(s.frame, s.to, s.from)
	}
}

// play starts a source. If the two stations are the same, its frames keep their addresses.
func (b *bed) play(into *site, to, from header.MAC, src source) *stream {
	s := &stream{source: src, into: into, to: to, from: from, origin: b.Now()}
	s.fetch()
	b.streams = append(b.streams, s)
	return s
}

func voice(calls int) *workload.Generator { return must(workload.New(workload.Voice, calls, 1)) }

// run plays the streams for a time.
func (b *bed) run(d time.Duration) {
	until := b.Now() + d
	for {
		var next *stream
		for _, s := range b.streams {
			if s.due < until && (next == nil || s.due < next.due) {
				next = s
			}
		}
		if next == nil {
			b.Advance(until)
			return
		}
		next.count++
		if !next.into.forgetful {
			next.sent = append(next.sent, bytes.Clone(next.frame))
		}
		next.into.FromLAN(next.frame, next.due)
		next.fetch()
	}
}

// drain stops the streams, and waits for all that is on its way.
func (b *bed) drain() {
	b.streams = nil
	b.run(time.Second)
}

func padded(frame []byte) []byte {
	return append(bytes.Clone(frame), make([]byte, max(header.MinFrameLen-len(frame), 0))...)
}

func (b *bed) wantSame(got, want [][]byte) {
	b.t.Helper()
	if len(got) != len(want) || len(want) == 0 {
		b.t.Fatalf("%d of %d frames came out", len(got), len(want))
	}
	for i := range got {
		if !bytes.Equal(padded(got[i]), padded(want[i])) {
			b.t.Fatalf("frame %d is\n%x, not\n%x", i, got[i], want[i])
		}
	}
}

// record keeps copies of the frames that a site sends on the WAN from now on.
func (b *bed) record(s *site) *[][]byte {
	frames := new([][]byte)
	earlier := b.Tap
	b.Tap = func(from *emulate.Site, frame []byte, now time.Duration) {
		if earlier != nil {
			earlier(from, frame, now)
		}
		if from == s.Site {
			*frames = append(*frames, bytes.Clone(frame))
		}
	}
	return frames
}

// download is one TCP flow of full segments that do not compress, at a steady rate.
type download struct {
	gap  time.Duration
	ecn  header.ECN
	sent uint32
}

const segmentLen = 1448

func (d *download) Next(dst []byte) ([]byte, time.Duration) {
	be := binary.BigEndian
	now := time.Duration(d.sent) * d.gap
	frame := header.AppendEthernet(dst, station(1), station(0), header.EtherTypeIPv4)
	frame = append(frame, 0x45, uint8(d.ecn), 0x05, 0xdc, uint8(d.sent>>8), uint8(d.sent), 0x40, 0, 64, header.ProtoTCP, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2)
	frame = be.AppendUint32(be.AppendUint32(be.AppendUint32(frame, 443<<16|50000), 7+d.sent*segmentLen), 99)
	frame = append(frame, 0x80, 0x10, 0x01, 0xf6, 0, 0, 0, 0, 1, 1, 8, 10)
	frame = be.AppendUint32(be.AppendUint32(frame, uint32(1000+now/ms)), uint32(5000+now/ms/4*4))
	for i := range uint64(segmentLen / 8) {
		x := (uint64(d.sent)<<16 | i + 1) * 0x9e3779b97f4a7c15
		frame = be.AppendUint64(frame, (x^x>>29)*0xbf58476d1ce4e5b9)
	}
	ip := header.IPv4(frame[header.EthernetLen:])
	ip.SetChecksum(ip.ComputeChecksum())
	tcp := ip.Payload()
	be.PutUint16(tcp[16:], ^header.Fold(header.Sum(header.PseudoSum(ip.Addresses(), header.ProtoTCP, len(tcp)), tcp)))
	d.sent++
	return frame, now
}
