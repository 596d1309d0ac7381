package dataplane_test

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// A linkKind is a timing and a link that it is meant for.
type linkKind struct {
	name   string
	timing link.Timing
	delay  time.Duration
}

var linkKinds = []linkKind{
	{"default", link.DefaultTiming(), 20 * ms},
	{"satellite", link.SatelliteTiming(), 300 * ms},
	{"microwave", link.MicrowaveTiming(), ms},
	{"default-on-satellite", link.DefaultTiming(), 300 * ms},
}

var hazards = []emulate.Impairments{
	{Loss: 0.001}, {Loss: 0.01}, {Loss: 0.05}, {Loss: 0.2}, {Loss: 0.05, Burst: 20},
	{Duplicate: 0.1}, {Reorder: 0.1}, {Loss: 0.1, Burst: 3, Duplicate: 0.05, Reorder: 0.05, Jitter: 2 * ms},
	{Outage: true},
}

func TestLossNeverGivesAWrongFrame(t *testing.T) {
	kinds, flows, frames := linkKinds[:1], []int{40}, scaled(3000)
	if *long {
		kinds, flows, frames = linkKinds[:3], []int{40, 1000, 200}, 30_000
	}
	var sent, delivered, dropped atomic.Int64
	t.Cleanup(func() {
		t.Logf("%d frames went in, %d came out, and %d crossed but were dropped and counted", sent.Load(), delivered.Load(), dropped.Load())
	})
	for n, v := range variants() {
		for i, kind := range kinds {
			t.Run(v.name+"/"+kind.name, func(t *testing.T) {
				t.Parallel()
				number := uint64(1 + 10*n + i)
				b := connect(t, emulate.Impairments{Delay: kind.delay}, v.with(timing(kind.timing), seed(number)))
				if b.add(0, awkward.New(number, flows[i])); !b.configs[0].Simplex {
					b.add(1, awkward.New(^number, flows[i]/4))
				}
				b.add(0, traffic(workload.Voice6, learntCalls))
				compressed := 0
				for _, hazard := range hazards {
					hazard.Delay = kind.delay
					b.suffer(hazard, frames)
					b.wantExplained()
					for _, l := range b.ledgers {
						sent.Add(int64(len(l.entries)))
						delivered.Add(int64(l.delivered))
						dropped.Add(int64(l.reached - l.delivered))
					}
					compressed += b.compressed()
					b.reopen()
				}
				if compressed < frames/10 {
					t.Errorf("only %d frames were compressed, which proves little", compressed)
				}
			})
		}
	}
}

// suffer plays some frames under a hazard. An outage lasts for 10 s, in which a third of them are sent.
func (b *bed) suffer(hazard emulate.Impairments, frames int) {
	if b.impair(hazard); hazard.Outage {
		end := b.Now() + 10*time.Second
		for n := frames / 3; n > 0 && b.step(end); n-- {
			frames--
		}
		b.pause(end - b.Now())
		b.outage(false)
	}
	b.play(frames)
}

func TestVoiceUnderTwoPercentLoss(t *testing.T) {
	for _, kind := range linkKinds {
		for _, v := range []variant{{"two-way", nil}, {"simplex", []option{simplex}}} {
			t.Run(kind.name+"/"+v.name, func(t *testing.T) {
				t.Parallel()
				b := connect(t, emulate.Impairments{Delay: kind.delay, Loss: 0.02}, v.with(timing(kind.timing)))
				b.add(0, traffic(workload.Voice, 500))
				if b.run(4 * time.Second); *long {
					b.run(26 * time.Second)
				}
				b.wantExplained()
				l := b.ledgers[0]
				collateral := float64(l.reached-l.delivered) / float64(len(l.entries))
				t.Logf("of %d frames, %d were in lost bundles and %d more (%.4f%%) were dropped; %.1f%% saved",
					len(l.entries), l.put-l.reached, l.reached-l.delivered, 100*collateral, 100*b.saving())
				if collateral >= 0.002 || b.saving() <= 0.55 {
					t.Errorf("want under 0.2%% dropped and over 55%% saved; drops: %v", b.describeDrops())
				}
			})
		}
	}
}

// fast makes each flow of a workload send 1,000 packets a second.
type fast struct{ source }

func (s fast) Next(dst []byte) ([]byte, time.Duration) {
	frame, now := s.source.Next(dst)
	return frame, now / (workload.Interval / ms)
}

// Waiting for a repair would cost the flow 600 frames more than the link lost.
func TestAFastFlowSurvivesABurstOfLoss(t *testing.T) {
	for _, kind := range workload.Kinds() {
		for _, v := range variants() {
			t.Run(string(kind)+"/"+v.name, func(t *testing.T) {
				t.Parallel()
				b := connect(t, emulate.Impairments{Delay: 300 * ms}, v.with())
				b.add(0, fast{traffic(kind, 1)})
				b.run(1500 * ms)
				b.outage(true)
				b.run(105 * ms)
				b.outage(false)
				b.run(time.Second)
				b.wantExplained()
				if l := b.ledgers[0]; l.put-l.reached < 100 || l.reached-l.delivered > 32+16 { // a checkpoint's distance, and a group
					t.Errorf("%d frames were in lost bundles, and %d more were dropped: %v", l.put-l.reached, l.reached-l.delivered, b.describeDrops())
				}
			})
		}
	}
}

func outages() []time.Duration {
	if !*long {
		return []time.Duration{50 * ms, 400 * ms, 1500 * ms, 1900 * ms, 10 * time.Second}[:max(2, scaled(5))]
	}
	var all []time.Duration
	for d := 50 * ms; d < 10*time.Second; d += min(d/3, 130*ms+d/25) {
		all = append(all, d)
	}
	return append(all, 10*time.Second)
}

// A flow is back when every frame that goes in comes out again.
func TestFlowsAreBackSoonAfterAnOutage(t *testing.T) {
	for _, kind := range linkKinds {
		for _, v := range variants() {
			c := v.with(timing(kind.timing))
			if c.Scheme == link.LoWPAN || c.Scheme == link.SCHC || !*long && c.Scheme != link.Auto && kind.name != "default" {
				continue
			}
			limit := 4*kind.delay + 100*ms
			if c.Simplex {
				limit = c.Refresh
			}
			t.Run(fmt.Sprint(kind.name, "/", v.name), func(t *testing.T) {
				t.Parallel()
				b := connect(t, emulate.Impairments{Delay: kind.delay}, c)
				b.add(0, inStep{traffic(workload.Voice, 12)})
				b.add(0, inStep{traffic(workload.TCPAcks, 6)})
				b.add(0, inStep{traffic(workload.GTPVoice, 6)})
				var worst time.Duration
				for _, outage := range outages() {
					worst = max(worst, b.wantBack(outage, limit))
				}
				t.Logf("back within %v, of the %v allowed", worst, limit)
			})
		}
	}
}

func TestAThousandCallsAreBackSoonAfterAnOutage(t *testing.T) {
	kinds := linkKinds[:1]
	if *long {
		kinds = linkKinds
	}
	for _, kind := range kinds {
		b := connect(t, emulate.Impairments{Delay: kind.delay}, configure(timing(kind.timing)))
		b.add(0, traffic(workload.Voice, 1000))
		t.Logf("%s: back within %v", kind.name, b.wantBack(400*ms, 4*kind.delay+100*ms))
	}
}

// wantBack cuts a working link for a time, and returns for how long afterwards frames were lost.
func (b *bed) wantBack(outage, limit time.Duration) time.Duration {
	b.awaitUp(3 * time.Second)
	b.run(700 * ms)
	b.reopen()
	b.outage(true)
	b.run(outage)
	b.outage(false)
	back := b.Now()
	b.run(limit + 300*ms)
	b.wantExplained()
	took := b.ledgers[0].lastMissing() - back
	if took > limit {
		b.t.Errorf("frames were still lost %v after an outage of %v, and the limit is %v: %v", took, outage, limit, b.describeDrops())
	}
	return took
}
