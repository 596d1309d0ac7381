package hub_test

import (
	"net/netip"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// onWAN returns the bytes that a remote has sent and been sent.
func (s *site) onWAN() uint64 { return s.Up.Carried.Bytes + s.Down.Carried.Bytes }

// inWireGuard returns what a frame's packet would cost in WireGuard over IPv4, counted as our datagrams are.
// It pads to 16 bytes, though not past its MTU, and adds 32. Its handshakes and keep-alives are left out.
func inWireGuard(frame []byte) int {
	const mtu, added = 1420, 32
	_, packet := dissect.SkipTags(frame)
	length := len(packet)
	if ipLen := header.IPLen(packet); ipLen > 0 {
		length = min(ipLen, length)
	}
	length = min((length+15)/16*16, max(length, mtu))
	return header.WireLen(header.EthernetLen + header.IPv4Len + header.UDPLen + added + length)
}

func TestAHundredCallsSaveOverHalfWithAllOverheadCounted(t *testing.T) {
	for name, addresses := range map[string]func(int) netip.AddrPort{"IPv4": address, "IPv6": address6} {
		b := connect(t, plan{remotes: 1, wire: satellite, addresses: addresses})
		remote := b.remotes[0]
		calls := b.play(remote, station(0), station(1), voice(100))
		b.run(5 * time.Second)
		b.drain()
		b.wantSame(b.hub.take(), calls.sent)

		stats := remote.Peers()[0].Stats
		saving := link.Saving(stats.LANIn().Bytes, remote.onWAN())
		t.Logf("%s: %.1f%% saved", name, 100*saving)
		if saving < 0.55 {
			t.Errorf("%s: only %.1f%% was saved", name, 100*saving)
		}
		if far := b.hub.Peers()[0].Stats; stats.WANOut != remote.Up.Carried || far.WANIn != stats.WANOut || far.WANOut != remote.Down.Carried {
			t.Errorf("%s: the wires carried %v and %v, but the ends counted %v, %v and %v",
				name, remote.Up.Carried, remote.Down.Carried, stats.WANOut, far.WANIn, far.WANOut)
		}
	}
}

func TestALonePacketOfAKnownFlowCostsNoMoreThanInWireGuard(t *testing.T) {
	for _, kind := range workload.Kinds() {
		b := connect(t, plan{remotes: 1, wire: satellite})
		flow := b.play(b.remotes[0], station(0), station(1), must(workload.New(kind, 1, 1)))
		b.run(3 * time.Second)
		sent, before := b.record(b.remotes[0]), len(flow.sent)
		b.run(10 * time.Second)
		if len(*sent) == 0 {
			t.Fatalf("%s: nothing was sent", kind)
		}
		longest := slices.MaxFunc(*sent, func(a, b []byte) int { return len(a) - len(b) })
		ours, theirs := header.WireLen(len(longest)), inWireGuard(flow.sent[before])
		t.Logf("%s: at most %d bytes, against %d", kind, ours, theirs)
		if ours > theirs {
			t.Errorf("%s: a packet cost %d bytes, and would cost %d in WireGuard", kind, ours, theirs)
		}
	}
}

func TestBulkTCPKeepsTheGoodputOfTheBareLink(t *testing.T) {
	for _, c := range []struct {
		rate      int64
		addresses func(int) netip.AddrPort
	}{{512_000, address}, {10_000_000, address}, {10_000_000, address6}} {
		rate, addresses := c.rate, c.addresses
		wire := emulate.Impairments{Delay: 300 * ms, Rate: rate, Queue: 100 * ms}
		b := connect(t, plan{remotes: 1, wire: wire, addresses: addresses, config: func(c *hub.Config) { c.Rate = rate }})
		remote := b.remotes[0]
		frameTime := time.Duration(int64(header.WireLen(header.EthernetLen+1500)) * 8e9 / rate)
		b.play(b.hub, station(1), station(0), &download{gap: frameTime})
		b.run(400 * frameTime)
		remote.take()
		const bare = 2000
		b.run(bare * frameTime)
		share := float64(len(remote.got)) / bare
		t.Logf("%d bit/s to %v: %.1f%% of the bare link's goodput", rate, remote.Address(), 100*share)
		if share < 0.95 || remote.Down.Lost > 0 {
			t.Errorf("%d bit/s: %.1f%% of the bare link's goodput, and the modem dropped %d", rate, 100*share, remote.Down.Lost)
		}
	}
}

func TestRealSitesTakeFewerBytesThanInWireGuard(t *testing.T) {
	for _, path := range testenv.Shared(t, "sites/*.pcap") {
		frames := testenv.ReadFrames(t, path)
		b := connect(t, plan{remotes: 1, wire: satellite, addresses: address})
		// Each station is put at the other end from the first that it talks to.
		ends, placed := [2]*site{b.remotes[0], b.hub}, map[header.MAC]int{}
		var sent [2][][]byte
		theirs, start := 0, b.Now()-frames[0].Time
		for _, f := range frames {
			from, to := header.Ethernet(f.Data).Source(), header.Ethernet(f.Data).Destination()
			if _, known := placed[from]; !known {
				placed[from] = 0
				if far, known := placed[to]; known {
					placed[from] = 1 - far
				}
			}
			if _, known := placed[to]; !known && to[0]&1 == 0 {
				placed[to] = 1 - placed[from]
			}
			if far, known := placed[to]; known && far == placed[from] {
				continue
			}
			ends[placed[from]].FromLAN(f.Data, start+f.Time)
			sent[placed[from]] = append(sent[placed[from]], f.Data)
			theirs += inWireGuard(f.Data)
		}
		b.drain()
		b.wantSame(ends[1].take(), sent[0])
		b.wantSame(ends[0].take(), sent[1])
		ours := ends[0].onWAN()
		t.Logf("%s: %d of %d frames, %d bytes against %d: %.1f%% fewer", filepath.Base(path),
			len(sent[0])+len(sent[1]), len(frames), ours, theirs, 100*link.Saving(uint64(theirs), ours))
		if ours >= uint64(theirs) {
			t.Errorf("%s took %d bytes, and would take %d in WireGuard", filepath.Base(path), ours, theirs)
		}
	}
}

func TestAnIdleRemoteCostsLittleAndKeepsItsMapping(t *testing.T) {
	for name, addresses := range map[string]func(int) netip.AddrPort{"IPv4": address, "IPv6": address6} {
		b := connect(t, plan{remotes: 1, wire: satellite, addresses: addresses})
		remote := b.remotes[0]
		last, longest := b.Now(), time.Duration(0)
		b.Tap = func(from *emulate.Site, _ []byte, now time.Duration) {
			if from == remote.Site {
				last, longest = now, max(longest, now-last)
			}
		}
		b.run(24 * time.Hour)
		status := b.hub.Peers()[0]
		t.Logf("%s: %d bytes a day, in %d sessions", name, remote.onWAN(), status.Handshakes)
		if remote.onWAN() >= 1_500_000 || longest > 25*time.Second || status.State != link.Up || status.Handshakes < 24*6 {
			t.Errorf("%s: %d bytes, a silence of %v, %d sessions, and the remote is %v", name, remote.onWAN(), longest, status.Handshakes, status.State)
		}
	}
}

func TestSteadyTrafficDoesNotAllocate(t *testing.T) {
	b := connect(t, plan{remotes: 2, wire: emulate.Impairments{Delay: ms}, config: func(c *hub.Config) { c.Rate = 10e6 }})
	for n, remote := range b.remotes {
		remote.forgetful, b.hub.forgetful = true, true
		b.play(remote, station(0), station(n+1), voice(10))
		b.play(b.hub, station(n+1), station(0), voice(10))
	}
	b.run(3 * time.Second)
	before := b.hub.count
	if n := testing.AllocsPerRun(4, func() { b.run(time.Second) }); n > 0 || b.hub.count-before < 4990 {
		t.Errorf("%v allocations a second, and %d frames", n, b.hub.count-before)
	}
}

func heapInUse() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapInuse)
}

// BenchmarkAThousandRemotes reports the memory of a hub whose remotes each have ten calls in both directions.
func BenchmarkAThousandRemotes(b *testing.B) {
	const remotes, calls, seconds = 1000, 10, 2
	for b.Loop() {
		empty := heapInUse()
		bed := connect(b, plan{remotes: remotes, wire: satellite, config: func(c *hub.Config) { c.Rate = 2e6 }})
		bed.hub.forgetful = true
		for _, remote := range bed.remotes {
			remote.forgetful = true
		}
		bed.hub.FromLAN(note(broadcast, station(0), 0, "here"), bed.Now())
		for n, remote := range bed.remotes {
			remote.FromLAN(note(station(0), station(n+1), 0, "here"), bed.Now())
		}
		bed.run(time.Second)
		bed.hub.count = 0
		generator, start := voice(calls), bed.Now()
		for range seconds * calls * time.Second / workload.Interval {
			frame, at := generator.Next(nil)
			for n, remote := range bed.remotes {
				remote.FromLAN(readdress(frame, station(0), station(n+1)), start+at)
				bed.hub.FromLAN(readdress(frame, station(n+1), station(0)), start+at)
			}
		}
		bed.drain()
		totals := bed.hub.Totals().Link
		if want := seconds * calls * remotes * int(time.Second/workload.Interval); bed.hub.count != want || totals.Contexts < calls*remotes {
			b.Fatalf("%d of %d frames came out, and the hub has %d contexts", bed.hub.count, want, totals.Contexts)
		}
		all := heapInUse()
		for _, remote := range bed.remotes {
			remote.Stop()
		}
		b.ReportMetric((heapInUse()-empty)/1e6, "hub-MB")
		b.ReportMetric((all-empty)/1e6, "all-MB")
		runtime.KeepAlive(bed)
	}
}
