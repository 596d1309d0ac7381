package dataplane_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// loaded plays calls from end 0 over a link with no limit, and returns the bits a second that they take.
func loaded(t *testing.T, delay time.Duration, s source, options ...option) (b *bed, bits float64) {
	b = connect(t, emulate.Impairments{Delay: delay}, configure(append(options, noPayload)...))
	b.add(0, s)
	b.run(2 * time.Second)
	before := b.Wires[0].Carried.Bytes
	b.run(2 * time.Second)
	return b, float64(b.Wires[0].Carried.Bytes-before) * 8 / 2
}

// runUp plays the streams for a time, in all of which both ends must be up.
func (b *bed) runUp(d time.Duration) {
	b.t.Helper()
	for end := b.Now() + d; b.Now() < end; b.run(50 * ms) {
		b.wantStates(link.Up, link.Up)
	}
}

// limit gives the modem of end 0 a rate, and the end too if it is to be paced.
func (b *bed) limit(bits float64, paced bool) {
	b.Wires[0].Rate = int64(bits)
	if paced {
		b.setRate(int64(bits))
	}
}

func (b *bed) setRate(bits int64) {
	if err := b.Nodes[0].SetRate(bits); err != nil {
		b.t.Fatal(err)
	}
}

func TestOverloadDoesNotFeedItself(t *testing.T) {
	const overload = 0.05
	for _, paced := range []bool{false, true} {
		t.Run(fmt.Sprint("paced is ", paced), func(t *testing.T) {
			t.Parallel()
			b, bits := loaded(t, longHop, traffic(workload.Field, 60))
			b.limit(bits/2, paced) // This fills the modem's buffer, and damages contexts.
			b.runUp(1500 * ms)
			b.limit(bits*(1-overload), paced)
			b.runUp(2 * time.Second)
			start := b.Now()
			b.runUp(8 * time.Second)
			lost, repairs := b.fateOf(0, 0, start, b.Now()-2*time.Second).lost, b.Nodes[1].Stats().Repairs
			t.Logf("%.1f%% were lost, with %d repairs", 100*lost, repairs)
			if lost > overload+0.02 || (repairs == 0) != paced {
				t.Errorf("want at most 7%%, and repairs only without pacing: %v", b.describeDrops())
			}
		})
	}
}

func TestANearlyFullLinkIsWellSoonAfterAnOutage(t *testing.T) {
	for _, c := range []struct {
		timing link.Timing
		paced  bool
	}{{link.DefaultTiming(), false}, {link.SatelliteTiming(), false}, {link.SatelliteTiming(), true}} {
		t.Run(fmt.Sprint("hold ", c.timing.Hold, ", paced is ", c.paced), func(t *testing.T) {
			t.Parallel()
			b, bits := loaded(t, longHop, traffic(workload.Field, 60), timing(c.timing))
			b.limit(bits/0.93, c.paced)
			b.outage(true)
			b.run(3 * time.Second)
			b.outage(false)
			back := b.Now()
			b.run(3 * time.Second)
			b.runUp(3 * time.Second)
			b.pause(2 * time.Second)
			took := b.ledgers[0].lastMissing() - back
			t.Logf("the last frame was lost %v after the outage", took)
			if took > 3*time.Second {
				t.Errorf("want at most 3 s: %v", b.describeDrops())
			}
		})
	}
}

// Format 1 has only hellos to show that the peer is alive, unless its bundles and feedback count.
func TestAnOverloadedReturnChannelCostsTheForwardOneNothing(t *testing.T) {
	for _, number := range []int{1, 2} {
		b, bits := loaded(t, longHop, traffic(workload.Field, 20), format(number))
		b.limit(bits/0.9, false)
		b.Wires[1].Rate = 128_000
		back := b.add(1, calls(60))
		b.runUp(10 * time.Second)
		b.pause(2 * time.Second)
		if forward, returned := b.fateOf(0, 0, 0, b.Now()), b.fateOf(1, back, 0, b.Now()); forward.lost > 0 || returned.lost < 0.5 {
			t.Errorf("in format %d, the forward channel: %+v; the return channel: %+v", number, forward, returned)
		}
	}
}
