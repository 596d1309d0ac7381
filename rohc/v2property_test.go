package rohc_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

func randomConfigV2(r *rand.Rand) rohc.Config {
	config := randomConfig(r)
	config.Profiles, config.ReorderRatio = rohc.ProfilesV2(), rohc.ReorderRatio(r.IntN(2)*r.IntN(4))
	return config
}

// newTrafficV2 is newTraffic with headers that only ROHCv2 tells apart: zero IP-IDs and sound MINE checksums.
func newTrafficV2(seed uint64, flows int, plain bool) *traffic {
	t := newTraffic(seed, flows, plain)
	for _, f := range t.flows {
		for i := range f.layers {
			l := &f.layers[i]
			l.soundMINE = t.random.IntN(4) > 0
			if t.random.IntN(4) == 0 {
				l.id, l.style = 0, idFixed
			}
		}
	}
	return t
}

func TestV2AnyPacketIsExact(t *testing.T) {
	forSeeds(t, 150, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		config := randomConfigV2(r)
		if r.IntN(2) == 0 {
			config.MaxCID = 1 + r.IntN(4)
		}
		if r.IntN(3) == 0 {
			// Each profile is there in either version, or not at all.
			config.Profiles = []rohc.Profile{rohc.ProfileUncompressed}
			for _, p := range []rohc.Profile{1, 2, 3, 4, 7, 8} {
				config.Profiles = append(config.Profiles, []rohc.Profile{0, p, 0x100 | p}[r.IntN(3)])
			}
		}
		l, packets := newLink(t, config), newTrafficV2(seed, 1+r.IntN(6), false)
		l.delay = r.IntN(40)
		for range 600 {
			packet := packets.next()
			if r.IntN(20) == 0 {
				packet = mangle(r, packet)
			}
			l.carry(packet)
			switch cid := l.c.Last().CID; r.IntN(200) {
			case 0:
				l.c.Release(cid)
			case 1:
				l.c.Checkpoint(cid)
			case 2:
				l.c.Refresh(cid)
			case 3:
				l.c.Reset()
			}
			if r.IntN(3) == 0 {
				l.c.Seal()
			}
		}
	})
}

// oneContext returns traffic of one flow that keeps to one context, and sets the channel up for it.
func oneContext(seed uint64, config *rohc.Config) *traffic {
	packets := newTrafficV2(seed, 1, false)
	config.RTPPorts = []uint16{5002}
	if !packets.flows[0].rtp {
		config.Profiles = slices.DeleteFunc(config.Profiles, func(p rohc.Profile) bool { return p == rohc.ProfileRTPv2 || p == rohc.ProfileRTPLitev2 })
	}
	// Headers that cannot be compressed come and go with the options.
	config.AllFormats = true
	return packets
}

func TestV2LossWithinTheWindowIsHarmless(t *testing.T) {
	forSeeds(t, 150, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		config := randomConfigV2(r)
		packets := oneContext(seed, &config)
		l := newLink(t, config)
		l.delay = r.IntN(40)
		for lost, sent := 0, 0; sent < 600; l.c.Seal() {
			size := 1
			if config.Bundled {
				size += r.IntN(3) * r.IntN(8)
			}
			lost++
			if lost >= config.Repetitions || r.IntN(3) == 0 {
				lost = 0
			}
			for range size {
				packet := packets.next()
				l.loseFeedback = r.IntN(4) == 0
				if wire := l.compress(packet); lost == 0 {
					l.expect(wire, packet)
				}
				sent++
			}
		}
	})
}

// reordered returns an order for n packets in which none is more than late
// places behind the highest so far, or more than ahead places in front of it.
func reordered(r *rand.Rand, n, late, ahead int) (order []int) {
	var waiting []int
	for highest := -1; len(order) < n; {
		next := min(highest+1+r.IntN(ahead), n-1)
		if len(waiting) > 0 && (next-waiting[0] > late || next == highest || r.IntN(4) == 0) {
			i := r.IntN(len(waiting))
			order = append(order, waiting[i])
			waiting = slices.Delete(waiting, i, i+1)
			continue
		}
		for highest++; highest < next; highest++ {
			waiting = append(waiting, highest)
		}
		order = append(order, next)
	}
	return order
}

// Whatever else changes in the flow, a packet that is late or early within the ratio arrives exactly.
func TestV2ReorderingWithinTheRatioLosesNothing(t *testing.T) {
	forSeeds(t, 200, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		config := rohc.Config{Profiles: rohc.ProfilesV2(), ReorderRatio: rohc.ReorderRatio(seed % 4), Repetitions: 1 + r.IntN(3), Refresh: time.Second}
		packets := oneContext(seed, &config)
		l, f := newLink(t, config), packets.flows[0]
		var originals, wires [400][]byte
		for i := range originals {
			// The ratio is in steps of the sequence number, so here that counts the packets.
			if sn := f.sn; r.IntN(packets.calm) == 0 {
				f.upset(false)
				f.sn = sn
			}
			originals[i] = f.next()
			wires[i] = l.compress(originals[i])
		}
		// The receiving end learns the ratio from the packets.
		config.ReorderRatio = rohc.ReorderNone
		l = newLink(t, config)
		order := reordered(r, len(wires), []int{1, 3, 7, 11}[seed%4], []int{2, 4, 8, 4}[seed%4])
		if slices.IsSorted(order) {
			t.Fatal("nothing was reordered")
		}
		for _, i := range order {
			l.expect(wires[i], originals[i])
		}
	})
}

func TestV2SteadyPathsEqualTheGeneralPaths(t *testing.T) {
	forSeeds(t, 150, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		config := randomConfigV2(r)
		steady, general := newLink(t, config), newLink(t, config)
		rohc.ShutSteadyPaths(general.c, general.d)
		if seed%2 == 0 {
			steady.hint = func() int { return r.IntN(5) - 1 }
		}
		packets := newTrafficV2(seed, 1+r.IntN(3), false)
		packets.calm = 60
		for _, f := range packets.flows {
			f.layers = f.layers[:1]
			f.layers[0].tunnel, f.layers[0].options = 0, nil
		}
		outcome := func(l *link, wire []byte) string {
			packet, err := l.deliver(wire)
			return fmt.Sprintf("%x, %v, feedback %x, %v", packet, err, l.feedback, l.d.Last())
		}
		for losing, i := false, 0; i < 600; i++ {
			packet := packets.next()
			if r.IntN(50) == 0 {
				packet = mangle(r, packet)
			}
			wire := steady.compress(packet)
			if want := general.compress(packet); !bytes.Equal(wire, want) || steady.c.Last() != general.c.Last() {
				t.Fatalf("packet %d, %x, compressed to\n%x, want\n%x", i, packet, wire, want)
			}
			seal, checkpoint := r.IntN(1+int(seed%20)) == 0, r.IntN(100) == 0
			for _, l := range []*link{steady, general} {
				if seal {
					l.c.Seal()
				}
				if checkpoint {
					l.c.Checkpoint(l.c.Last().CID)
				}
			}
			losing = r.IntN(200) == 0 || losing && r.IntN(15) > 0
			if losing {
				continue
			}
			if r.IntN(100) == 0 {
				wire = mangle(r, wire)
			}
			if got, want := outcome(steady, wire), outcome(general, wire); got != want {
				t.Fatalf("packet %d, %x, became\n%s, want\n%s", i, wire, got, want)
			}
		}
	})
}

// After any loss, feedback or the periodic IR packets bring a flow back to its smallest headers.
func TestV2ContextsRecover(t *testing.T) {
	forSeeds(t, 60, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		config := randomConfigV2(r)
		config.Bundled, config.Refresh = false, time.Second
		packets := oneContext(seed, &config)
		l, f := newLink(t, config), packets.flows[0]
		l.delay = r.IntN(25)
		for losing, i := false, 0; i < 300; i++ {
			losing = losing != (r.IntN(15) == 0)
			l.loseFeedback = l.loseFeedback != (r.IntN(15) == 0)
			if r.IntN(300) == 0 {
				l.d.Reset()
			}
			if wire := l.compress(packets.next()); !losing {
				_, _ = l.deliver(wire)
			}
		}
		l.loseFeedback = false
		for range 300 {
			// A 3-bit CRC can miss damage for good. This is the link's own check, as Refresh expects.
			packet := f.next()
			if got, err := l.deliver(l.compress(packet)); err == nil && !bytes.Equal(got, packet) {
				l.c.Refresh(l.d.Last().CID)
			}
		}
		l.run(f, 50)
	})
}

func TestV2DoesNotAllocate(t *testing.T) {
	for _, protocol := range []uint8{header.ProtoUDP, header.ProtoUDPLite, header.ProtoESP, header.ProtoICMP} {
		l := newLink(t, rohc.Config{Profiles: rohc.ProfilesV2(), Mode: rohc.Optimistic, RTPPorts: []uint16{5002}})
		f := voice().with(func(f *flow) { f.protocol = protocol })
		var packets [2000][]byte
		for i := range packets {
			if i%10 == 9 {
				f.upset(true)
			}
			packets[i] = f.next()
		}
		wire, out, feedback := make([]byte, 0, 512), make([]byte, 0, 512), make([]byte, 0, 512)
		// The first run, which is not counted, sets the context up.
		allocations := testing.AllocsPerRun(1, func() {
			for i, packet := range packets {
				l.now += tick
				if wire, _ := l.c.Compress(wire, packet, l.now); i%7 != 0 {
					_, _ = l.d.Decompress(out, wire, l.now)
				}
				_ = l.c.Feedback(l.d.AppendFeedback(feedback, cap(feedback)), l.now)
			}
		})
		if allocations != 0 {
			t.Errorf("protocol %d: %v allocations in %d packets", protocol, allocations, len(packets))
		}
	}
}

// The steady path has a shortcut of its own for an IP-ID that moves by small steps.
func TestV2SteadyPathFollowsASharedIPIDCounter(t *testing.T) {
	forSeeds(t, 60, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		config := randomConfigV2(r)
		config.RTPPorts = []uint16{5002}
		steady, general := newLink(t, config), newLink(t, config)
		rohc.ShutSteadyPaths(general.c, general.d)
		steady.hint = func() int { return r.IntN(2) }
		f := voice().with([]func(*flow){notRTP, udpLite, func(*flow) {}, func(f *flow) { f.protocol = header.ProtoESP }}[seed%4])
		f.sn, f.ts, f.layers[0].id = 1<<32-200, 1<<32-50000, 0xff00
		for i := range 500 {
			f.layers[0].id += uint16(r.IntN(3+int(seed%7)) - 1)
			switch r.IntN(40) {
			case 0:
				skip(f, r.Uint32N(14))
			case 1:
				f.marker = true
			case 2:
				f.ts += f.stride
			}
			packet := f.next()
			if got, want := steady.carry(packet), general.carry(packet); !bytes.Equal(got, want) {
				t.Fatalf("packet %d compressed to\n%x, want\n%x", i, got, want)
			}
			if r.IntN(2) == 0 {
				steady.c.Seal()
				general.c.Seal()
			}
		}
	})
}
