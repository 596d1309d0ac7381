package dataplane_test

import (
	"bytes"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

var satellite = emulate.Impairments{Delay: 300 * ms}

// recording plays the frames of a capture, over and over.
type recording struct {
	frames []testenv.Frame
	played int
}

func (r *recording) Flow() int { return awkward.NoFlow }

func (r *recording) Next(dst []byte) ([]byte, time.Duration) {
	first, last := r.frames[0].Time, r.frames[len(r.frames)-1].Time
	f, round := r.frames[r.played%len(r.frames)], time.Duration(r.played/len(r.frames))
	r.played++
	return append(dst, f.Data...), f.Time - first + round*(last-first+ms)
}

// sites returns the frames of each kind of site, by name.
func sites(t testing.TB) map[string][]testenv.Frame {
	all := map[string][]testenv.Frame{}
	for _, path := range testenv.Shared(t, "sites/*.pcap") {
		all[strings.TrimSuffix(filepath.Base(path), ".pcap")] = testenv.ReadFrames(t, path)
	}
	return all
}

// Real payload puts the history at risk as well as the contexts. With -long this sends over 10 million frames.
func TestLossNeverGivesAWrongFrameOfASite(t *testing.T) {
	rounds, frames := 1, scaled(1000)
	if *long {
		rounds, frames = 17, 10_000
	}
	for name, site := range sites(t) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := connect(t, satellite, configure(timing(link.SatelliteTiming()), seed(uint64(len(site)))))
			b.add(0, &recording{frames: site})
			b.add(1, &recording{frames: site[len(site)/2:]})
			sent, delivered, saved := 0, 0, int64(0)
			for round := range rounds {
				for i, hazard := range append(hazards[:len(hazards):len(hazards)], emulate.Impairments{Loss: 0.01}) {
					hazard.Delay = satellite.Delay
					if b.suffer(hazard, frames); i%3 == 1 {
						saved += b.Nodes[0].Stats().Saved.Payload
						b.restart((i + round) % 2)
					}
					b.reopenCounting(&sent, &delivered)
				}
			}
			t.Logf("%d frames went in, and %d came out", sent, delivered)
			if delivered < sent*2/3 || saved <= 0 {
				t.Errorf("%d of %d frames came out, and payload coding saved %d bytes", delivered, sent, saved)
			}
		})
	}
}

func (b *bed) reopenCounting(sent, delivered *int) {
	b.drain()
	for _, l := range b.ledgers {
		*sent, *delivered = *sent+len(l.entries), *delivered+l.delivered
	}
	b.reopen()
}

// Each lost bundle costs its own frames and no others, and the history goes on paying.
func TestLossDoesNotSpreadOnSites(t *testing.T) {
	if testing.Short() {
		t.Skip("it plays every site whole, twice")
	}
	for name, site := range sites(t) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var savings [2]float64
			for i, loss := range []float64{0, 0.01} {
				b := connect(t, satellite, configure(timing(link.SatelliteTiming())))
				b.reopen()
				b.impair(emulate.Impairments{Delay: satellite.Delay, Loss: loss})
				b.add(0, &recording{frames: site})
				b.play(len(site))
				b.wantExplained()
				l := b.ledgers[0]
				if savings[i] = b.saving(); l.reached-l.delivered > len(site)/1000 || l.longestWait() > satellite.Delay+5*ms && loss == 0 {
					t.Errorf("with loss %v, %d frames crossed and were dropped, and one took %v", loss, l.reached-l.delivered, l.longestWait())
				}
			}
			if savings[1] < 0.85*savings[0] || savings[0] < 0.1 {
				t.Errorf("the saving is %.3f, and %.3f with loss", savings[0], savings[1])
			}
		})
	}
}

// An event is a frame that reached one of an end's ports.
type event struct {
	frame   []byte
	now     time.Duration
	fromLAN bool
}

// eventsOf sends frames across a satellite link, and returns all that each end was given.
func eventsOf(config dataplane.Config, frames []testenv.Frame) (events [2][]event) {
	discard := func([]byte, time.Duration) {}
	l := must(emulate.NewLink(config, satellite, 0, [2]emulate.Sink{discard, discard}))
	l.Arrival = func(from int, frame []byte, now time.Duration) {
		events[1-from] = append(events[1-from], event{bytes.Clone(frame), now, false})
	}
	for _, f := range frames {
		now := 2*time.Second + f.Time - frames[0].Time
		l.Advance(now)
		events[0] = append(events[0], event{f.Data, l.Now(), true})
		l.Send(0, f.Data, now)
	}
	l.Advance(l.Now() + time.Second)
	return events
}

// BenchmarkSites times each end of a two-way link with payload coding, from a cold start and a frame at a time.
// zstd at its fastest level, on each frame by itself, stands beside it.
func BenchmarkSites(b *testing.B) {
	all := sites(b)
	g, r := traffic(workload.UDP, 100), rand.NewChaCha8([32]byte{})
	g.SetPayload(1400)
	for range 20_000 {
		frame, now := g.Next(nil)
		ip := header.IPv4(header.Ethernet(frame).Payload())
		udp := header.UDP(ip.Payload())
		_, _ = r.Read(udp.Payload())
		udp.SetChecksum(udp.ComputeChecksum(header.PseudoSum(ip.Addresses(), header.ProtoUDP, len(udp))))
		all["random"] = append(all["random"], testenv.Frame{Time: now, Data: frame})
	}
	config := configure(timing(link.SatelliteTiming()))
	for name, frames := range all {
		lanBytes, events := 0, eventsOf(config, frames)
		for _, f := range frames {
			lanBytes += header.WireLen(len(f.Data))
		}
		timed := func(what string, work func()) {
			b.Run(name+"/"+what, func(b *testing.B) {
				start := cpuTime()
				for b.Loop() {
					work()
				}
				b.ReportMetric(float64(8*lanBytes*b.N)/1e6/(cpuTime()-start).Seconds(), "Mbit/s")
			})
		}
		for end, what := range []string{"compress", "decompress"} {
			timed(what, func() {
				if carried := replayEvents(config, end, events[end]); carried != len(frames) {
					b.Fatalf("%d of %d frames were carried", carried, len(frames))
				}
			})
		}
		encoder := must(zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false)))
		var out []byte
		timed("zstd", func() {
			for _, f := range frames {
				out = encoder.EncodeAll(f.Data, out[:0])
			}
		})
	}
}

// replayEvents gives a new end what eventsOf recorded for it, and returns how many LAN frames it carried.
func replayEvents(config dataplane.Config, end int, events []event) int {
	discard := func([]byte, time.Duration) {}
	l := must(emulate.NewLink(config, emulate.Impairments{Outage: true}, 0, [2]emulate.Sink{discard, discard}))
	node := l.Nodes[end]
	for _, e := range events {
		if e.fromLAN {
			node.FromLAN(e.frame, e.now)
		} else {
			node.FromWAN(e.frame, e.now)
		}
	}
	node.Advance(node.Now() + config.Hold)
	stats := node.Stats()
	return int(stats.LANIn().Frames + stats.LANOut().Frames)
}
