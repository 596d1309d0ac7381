package dataplane_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// The modems in these tests have a second of buffer, and these delays each way.
const shortHop, longHop = 50 * ms, 300 * ms

func TestDownloadsLeaveRoomForPingsAndUnmarkedCalls(t *testing.T) {
	const modem = 2_000_000
	for _, c := range []struct {
		delay time.Duration
		lanes int
	}{{shortHop, 1}, {longHop, 1}, {shortHop, 3}} {
		t.Run(fmt.Sprint(2*c.delay, " on ", c.lanes, " lanes"), func(t *testing.T) {
			t.Parallel()
			b := connect(t, emulate.Impairments{Rate: modem, Delay: c.delay}, configure(rate(1_950_000), lanes(c.lanes), noPayload))
			ping, voice, data := b.add(0, pings()), b.add(0, calls(2)), b.download(2)
			data.run(8 * time.Second)
			start := b.Now()
			share := data.run(12*time.Second) / modem
			end := b.Now()
			b.run(time.Second)
			pinged, called := b.fateOf(0, ping, start, end), b.fateOf(0, voice, 0, end)
			t.Logf("%.1f%% of the link carried data; pings %+v; calls %+v", 100*share, pinged, called)
			if share < 0.88 || pinged.lost > 0 || pinged.added > 30*ms || called.lost > 0 || called.added > 20*ms {
				t.Error("want 88%, no loss, and at most 30 ms for pings and 20 ms for calls")
			}
		})
	}
}

// Each call is faster than a fair share, so only its class keeps it from loss.
func TestUnmarkedCallsOutlastAFloodOfFlows(t *testing.T) {
	b := connect(t, emulate.Impairments{Delay: shortHop}, configure(rate(500_000), noPayload))
	voice := b.add(0, calls(20))
	b.run(time.Second)
	b.add(0, traffic(workload.UDP, 200))
	b.run(2 * time.Second)
	b.drain()
	queues := b.Nodes[0].Stats().Queues
	if got := b.fateOf(0, voice, 0, b.Now()); got.lost > 0 || got.added > 40*ms || queues[link.OrdinaryClass].Drops < 10_000 {
		t.Errorf("calls: %+v; queues: %+v", got, queues)
	}
}

func TestPriorityTrafficStarvesNothing(t *testing.T) {
	const bits = 500_000
	for _, c := range []struct {
		lanes   int
		peerOff bool
	}{{1, false}, {4, false}, {1, true}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			t.Parallel()
			b := connect(t, emulate.Impairments{Rate: bits, Delay: longHop}, configure(rate(bits), voiceFirst, lanes(c.lanes)))
			if c.peerOff {
				b.Nodes[1].Peer().Leave()
			}
			flood, ping, arp := b.add(0, marked{datagrams(520_000, 172)}), b.add(0, pings()), b.add(0, arps())
			b.run(10 * time.Second)
			b.drain()
			flooded, pinged, asked := b.fateOf(0, flood, 0, b.Now()), b.fateOf(0, ping, 0, b.Now()), b.fateOf(0, arp, 0, b.Now())
			if flooded.lost < 0.04 || flooded.lost > 0.3 || pinged.lost > 0 || asked.lost > 0 {
				t.Errorf("priority traffic: %+v; pings: %+v; ARP: %+v", flooded, pinged, asked)
			}
			if !c.peerOff {
				b.wantStates(link.Up, link.Up)
			}
		})
	}
}

func TestShardsShareTheRateFairly(t *testing.T) {
	const flows = 12
	b := connect(t, cable, configure(rate(2_000_000), lanes(4), noPayload))
	b.add(0, bulk(flows*500_000))
	b.run(3 * time.Second)
	var came [flows]float64
	for _, e := range b.ledgers[0].entries {
		if e.came {
			came[e.flow]++
		}
	}
	for flow, n := range came {
		if fair := float64(b.ledgers[0].delivered) / flows; math.Abs(n/fair-1) > 0.15 {
			t.Errorf("flow %d got %v frames through, and a fair share is %.0f: %v", flow, n, fair, came)
		}
	}
}

// The ledger fails the test if a frame overtakes one of its flow.
func TestQueuesKeepTheOrderOfEveryKindOfFlow(t *testing.T) {
	for number := range uint64(4) {
		b := connect(t, cable, configure(lanes(1+int(number%2)), noPayload))
		b.add(0, awkward.New(number, 60))
		start := b.Now()
		b.play(1000)
		offered := int64(float64(b.Wires[0].Carried.Bytes) * 8 / (b.Now() - start).Seconds())
		for _, bits := range []int64{offered, 0, offered * 11 / 10} {
			if err := b.Nodes[0].SetRate(bits); err != nil {
				t.Fatal(err)
			}
			b.play(1500)
		}
		b.pause(time.Second)
		b.wantExplained()
		if q := b.Nodes[0].Stats().Queues[link.OrdinaryClass]; q.Waited/float64(q.Frames()) < 0.001 {
			t.Errorf("the frames hardly waited, which proves little: %+v", q)
		}
	}
}

func TestAStoppingEndDoesNotFloodTheModem(t *testing.T) {
	const bits = 1_000_000
	b := connect(t, emulate.Impairments{Rate: bits}, configure(rate(bits), noPayload))
	b.add(0, bulk(20*bits))
	b.run(time.Second)
	before := b.Wires[0].Carried.Bytes
	b.Nodes[0].Shards()[0].Release()
	if burst := time.Duration(b.Wires[0].Carried.Bytes-before) * 8 * time.Second / bits; burst < 100*ms || burst > 300*ms {
		t.Errorf("the modem was given %v of frames", burst)
	}
	b.wantExplained()
}
