package rohc_test

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/rohc"
)

var seedFactor = flag.Uint64("seeds", 1, "multiply the number of seeds of each property")

// forSeeds runs a property with n fixed seeds.
func forSeeds(t *testing.T, n uint64, property func(t *testing.T, seed uint64)) {
	if testing.Short() {
		n = n/8 + 1
	}
	for seed := range n * *seedFactor {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { property(t, seed) })
	}
}

func randomConfig(r *rand.Rand) rohc.Config {
	return rohc.Config{
		MaxCID: []int{15, 15, 200}[r.IntN(3)], Repetitions: 1 + r.IntN(4), Window: r.IntN(rohc.MaxWindow + 1),
		Mode: rohc.Mode(r.IntN(3)), AllFormats: r.IntN(3) > 0, ConstantID: r.IntN(2) == 0, Bundled: r.IntN(2) == 0,
		Jitter: time.Duration(r.IntN(4)/3) * tick, RTPPorts: []uint16{5002}[:r.IntN(2)], Seed: r.Uint64() | 1,
		NullESP: r.IntN(4) > 0, Strict: r.IntN(2) == 0,
	}
}

// Whatever the packets and however few the contexts, a link without loss is exact.
func TestAnyPacketIsExact(t *testing.T) {
	forSeeds(t, 100, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		config := randomConfig(r)
		if r.IntN(2) == 0 {
			config.MaxCID, config.ListContexts = 1+r.IntN(4), r.IntN(3)
		}
		if r.IntN(4) == 0 {
			config.Profiles = []rohc.Profile{rohc.ProfileUncompressed}
			for range 3 {
				config.Profiles = append(config.Profiles, []rohc.Profile{1, 2, 3, 4, 7, 8}[r.IntN(6)])
			}
		}
		l, packets := newLink(t, config), newTraffic(seed, 1+r.IntN(6), false).withNullESP()
		l.delay = r.IntN(40)
		for range 600 {
			packet := packets.next()
			if r.IntN(20) == 0 {
				packet = mangle(r, packet)
			}
			if l.carry(packet); r.IntN(3) == 0 {
				l.c.Seal()
			}
			if r.IntN(200) == 0 {
				_ = l.d.SetMode(rohc.Mode(r.IntN(3)))
			}
		}
	})
}

// Losing fewer packets or bundles in a row than Repetitions costs nothing more.
func TestLossWithinTheWindowIsHarmless(t *testing.T) {
	forSeeds(t, 150, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		config := randomConfig(r)
		config.RTPPorts = []uint16{5002}
		l, packets := newLink(t, config), newTraffic(seed, 1, false).withNullESP()
		l.delay = r.IntN(40)
		// Streams that look like RTP now and then would move between contexts, and so break the count of losses.
		packets.flows[0].rtp, packets.flows[0].port = true, 5002
		if r.IntN(3) == 0 {
			config.Profiles = []rohc.Profile{0, 2, 3, 4, 8}
			l = newLink(t, config)
		}
		for lost, sent := 0, 0; sent < 600; l.c.Seal() {
			size := 1
			if config.Bundled {
				size += r.IntN(3) * r.IntN(8)
			}
			if lost++; lost >= config.Repetitions || r.IntN(3) == 0 {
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

// Once R-mode is reached, no amount of loss in either direction harms a packet that arrives.
func TestReliableModeSurvivesAnyLoss(t *testing.T) {
	forSeeds(t, 150, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		config := randomConfig(r)
		config.Mode, config.Bundled, config.RTPPorts = rohc.Reliable, false, []uint16{5002}
		packets := newTraffic(seed, 1, false).withNullESP()
		if !packets.flows[0].rtp {
			config.Profiles = []rohc.Profile{0, 2, 3, 4, 8}
		}
		l := newLink(t, config)
		l.delay = r.IntN(25)
		l.run(packets.flows[0], 150)
		for losing, i := false, 0; i < 800; i++ {
			losing = losing != (r.IntN(20) == 0)
			l.loseFeedback = l.loseFeedback != (r.IntN(20) == 0)
			packet := packets.next()
			if wire := l.compress(packet); !losing {
				l.expect(wire, packet)
			}
		}
	})
}

// After any mix of mode changes, loss, delay and damage, both ends reach the mode
// last asked for, and packets arrive exactly in the smallest format of that mode.
func TestModesConverge(t *testing.T) {
	forSeeds(t, 150, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		config := randomConfig(r)
		config.Bundled, config.Refresh = false, time.Second
		l, packets := newLink(t, config), newTraffic(seed, 1, false)
		l.delay = r.IntN(30)
		mode := config.Mode
		for losing, i := false, 0; i < 700; i++ {
			losing = losing != (r.IntN(15) == 0)
			l.loseFeedback = l.loseFeedback != (r.IntN(15) == 0)
			if r.IntN(60) == 0 {
				mode = rohc.Mode(r.IntN(3))
				_ = l.d.SetMode(mode)
			}
			if i%50 == 0 {
				l.c.Checkpoint(l.c.Last().CID)
			}
			if r.IntN(1000) == 0 {
				l.d.Reset()
			}
			if wire := l.compress(packets.next()); !losing {
				_, _ = l.deliver(wire)
			}
		}

		f := packets.flows[0]
		f.stride, f.coverage, f.sn, f.ts, l.loseFeedback = 160, coverFixed, f.sn+1000, 0, false
		for i := range f.layers {
			f.layers[i].style = idCounts
		}
		for range 500 {
			// A 3-bit CRC can miss damage for good. This is the link's own check, as Refresh expects.
			packet := f.next()
			if got, err := l.deliver(l.compress(packet)); err == nil && !bytes.Equal(got, packet) {
				l.c.Refresh(l.d.Last().CID)
			}
		}
		smallest, feedback := 0, 0
		for range 100 {
			packet := f.next()
			wire := l.carry(packet)
			if first := firstOctet(wire, config); first < 0x40 || first < 0x80 && mode != rohc.Reliable {
				smallest++
			}
			feedback += len(l.feedback)
		}
		// Only R-mode acknowledges a steady flow, and only U-mode refreshes it.
		if smallest < 85 || (feedback > 0) != (mode == rohc.Reliable) || mode != rohc.Reliable && (smallest == 100) != (mode == rohc.Optimistic) {
			t.Errorf("%v mode: %d of 100 packets were of the smallest type, with %d octets of feedback", mode, smallest, feedback)
		}
	})
}

// firstOctet returns the octet of a ROHC packet that has its type.
func firstOctet(wire []byte, config rohc.Config) byte {
	if config.MaxCID <= rohc.MaxSmallCID && wire[0]&0xf0 == 0xe0 {
		return wire[1]
	}
	return wire[0]
}
