package dataplane_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func (b *bed) carried() uint64 { return b.Wires[0].Carried.Bytes + b.Wires[1].Carried.Bytes }

func TestSavingsOfFormat2WithDefaultSettings(t *testing.T) {
	if testing.Short() {
		t.Skip("start-up is counted, so the runs cannot be shortened")
	}
	for kind, want := range map[workload.Kind]float64{
		workload.Voice: 0.69, workload.Field: 0.67, workload.UDPLite: 0.52, workload.RTPLite6: 0.65, workload.TCPAcks: 0.86,
	} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			lan, wan := twoWayGrowth(t, configure(), cable, traffic(kind, 1000), 300_000)
			if t.Logf("%.2f%% saved", 100*link.Saving(lan, wan)); link.Saving(lan, wan) < want {
				t.Errorf("want %.0f%%", 100*want)
			}
		})
	}
}

// twoWayGrowth is growth for both directions of a link together, with its feedback and its hellos. Beyond the
// hellos of an idle link, it requires at each step that the WAN has not carried more than 1% and 512 bytes above the LAN.
func twoWayGrowth(t *testing.T, c dataplane.Config, wire emulate.Impairments, s source, frames int) (lan, wan uint64) {
	const start, helloInterval, helloPair = 2 * time.Second, 15 * time.Second, 128
	discard := func([]byte, time.Duration) {}
	l := must(emulate.NewLink(c, wire, 0, [2]emulate.Sink{discard, discard}))
	l.Advance(start)
	l.Tap = func(_ int, frame []byte, _ bool, now time.Duration) {
		if wan += uint64(header.WireLen(len(frame))); wan > lan+lan/100+512+uint64(now/helloInterval)*helloPair {
			t.Fatalf("at %v, %d bytes have become %d", now, lan, wan)
		}
	}
	var frame []byte
	var now time.Duration
	for range frames {
		if frame, now = s.Next(frame[:0]); !hasOwnEtherType(frame) {
			l.Advance(start + now)
			lan += uint64(header.WireLen(len(frame)))
			l.Send(0, frame, start+now)
		}
	}
	l.Advance(l.Now() + 2*time.Second)
	if stats := l.Nodes[1].Stats(); stats.LANOut().Bytes != lan {
		t.Errorf("%d of %d bytes came out", stats.LANOut().Bytes, lan)
	}
	return lan, wan
}

func TestATwoWayLinkIsNeverWorseThanACable(t *testing.T) {
	r, stacks := rand.New(rand.NewPCG(7, 0)), append(awkward.Stacks(), make([]awkward.Stack, 12)...)
	pick := func(choices ...int) int { return choices[r.IntN(len(choices))] }
	rounds := scaled(60)
	if *long {
		rounds = 3000
	}
	for i := range rounds {
		s := &spiteful{
			Rand: r, stack: stacks[r.IntN(len(stacks))], burst: pick(1, 1, 2, 3, 8), perFlow: pick(1, 3, 4, 6, 1000),
			perWrap: pick(1, 2, 5, 1000), payload: pick(0, 20, 300, 600, 1300), scrambled: r.IntN(2) == 0,
			gap: time.Duration(pick(2, 20, 400, 800, 2100)) * ms,
		}
		kind := linkKinds[r.IntN(len(linkKinds))]
		c := configure(timing(kind.timing), scheme([]link.Scheme{link.Auto, link.Auto, link.IPHC, link.ROHCv2}[r.IntN(4)]))
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			defer func() {
				if t.Failed() {
					t.Logf("%s, %s, %+v", kind.name, c.Scheme, *s)
				}
			}()
			twoWayGrowth(t, c, emulate.Impairments{Delay: kind.delay}, s, 400)
		})
	}
}

// A few sparse frames must not even pay the bound's fixed part.
func TestSparseFramesCrossAsTheyAre(t *testing.T) {
	s := &spiteful{Rand: rand.New(rand.NewPCG(1, 1)), burst: 1, perFlow: 1, perWrap: 1000, payload: 40, gap: 200 * ms}
	if lan, wan := twoWayGrowth(t, configure(timing(link.SatelliteTiming())), satellite, s, 40); wan != lan {
		t.Errorf("%d bytes became %d", lan, wan)
	}
}

func TestAnIdlePairIsCheapAndCompressesAgain(t *testing.T) {
	for _, c := range []dataplane.Config{configure(), configure(keyed, voiceFirst, lanes(2))} {
		b := connect(t, satellite, c)
		b.talk()
		b.run(time.Second)
		b.pause(5 * time.Second)
		before := b.carried()
		b.pause(24 * time.Hour)
		if t.Logf("%d bytes in a day", b.carried()-before); b.carried()-before > 1_500_000 {
			t.Error("want at most 1.5 MB")
		}
		b.wantStates(link.Up, link.Up)
		b.wantCompressing()
	}
}

func TestAPeerThatDiesWhileIdleCostsUnderThreeSeconds(t *testing.T) {
	for _, idle := range []time.Duration{time.Second, 7 * time.Second, 14 * time.Second} {
		b := connect(t, satellite, configure(timing(link.SatelliteTiming()), lanes(2)))
		b.add(0, inStep{traffic(workload.Voice, 24)})
		b.run(time.Second)
		b.pause(2 * time.Second)
		b.outage(true)
		b.pause(idle)
		start, lastBundle := b.Now(), b.Now()
		b.watch = func(from int, frame []byte) {
			if h, _, _ := linkFrame(frame); from == 0 && h.Type.IsBundle() {
				lastBundle = b.Now()
			}
		}
		if b.run(5 * time.Second); lastBundle-start > 3*time.Second || b.state(0) != link.Searching || idle == time.Second && lastBundle == start {
			t.Errorf("after %v of idleness, bundles went on for %v, and the end is %v", idle, lastBundle-start, b.state(0))
		}
	}
}

func TestEitherEndCanBeUpgradedFirst(t *testing.T) {
	for first := range 2 {
		b := connect(t, terrestrial, configure(keyed, format(1)))
		b.talk()
		for step, want := range []int{1, 2} {
			end := (first + step) % 2
			b.configs[end].Format = 0
			b.Nodes[end].Peer().Leave()
			b.run(4 * oneWay)
			b.restart(end)
			b.run(300 * ms)
			b.wantAll()
			b.wantCompressing()
			if got := [2]int{b.Nodes[0].Peer().Status().Format, b.Nodes[1].Peer().Status().Format}; got != [2]int{want, want} {
				t.Errorf("with %d ends upgraded, the formats are %v", step+1, got)
			}
		}
	}
}

// The bystander hears all that the two ends send, and they hear its hellos.
func TestAThirdApplianceIsIgnoredAndReported(t *testing.T) {
	for _, c := range []dataplane.Config{configure(), configure(format(1)), configure(simplex)} {
		b := connect(t, terrestrial, configure(format(c.Format)))
		var hellos [][]byte
		restored := 0
		c.MAC[5], c.Seed = 0x33, 0x3333
		third := must(emulate.NewNode(c, b.Now(), func(frame []byte, _ time.Duration) { hellos = append(hellos, append([]byte{}, frame...)) }, func([]byte, time.Duration) { restored++ }))
		b.talk()
		b.run(200 * ms)
		b.watch = func(_ int, frame []byte) {
			if _, _, ok := linkFrame(frame); ok {
				third.FromWAN(frame, b.Now())
			}
		}
		for range 30 {
			b.run(100 * ms)
			for _, hello := range hellos {
				b.Nodes[0].FromWAN(hello, b.Now())
				b.Nodes[1].FromWAN(hello, b.Now())
			}
			hellos = nil
		}
		b.wantAll()
		b.wantCompressing()
		if s := third.Peer().Status(); restored != 0 || !s.HasStranger || third.Stats().Foreign < 100 {
			t.Errorf("the bystander restored %d frames, ignored %d, and says %+v", restored, third.Stats().Foreign, s)
		}
		if s := b.Nodes[0].Peer().Status(); s.Restarts != 0 || !c.Simplex && (!s.HasStranger || s.Stranger != c.MAC) {
			t.Errorf("an end says %+v", s)
		}
	}
}
