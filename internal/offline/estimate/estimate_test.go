package estimate

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/schc"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func defaults() Options { return Options{Config: dataplane.DefaultConfig(), Top: 3} }

type source func(dst []byte) ([]byte, time.Duration)

func generate(kind workload.Kind, flows int) source { return must(workload.New(kind, flows, 1)).Next }

// feed gives the estimator frames from each source in turn.
func feed(e *Estimator, rounds int, sources ...source) *Estimator {
	var frame []byte
	for range rounds {
		for _, next := range sources {
			var t time.Duration
			frame, t = next(frame[:0])
			e.Add(frame, t)
		}
	}
	return e
}

func run(options Options, rounds int, sources ...source) *Report {
	return must(feed(must(New(options)), rounds, sources...).Report())
}

func exchange(b []byte) {
	half := len(b) / 2
	copy(b, slices.Concat(b[half:], b[:half]))
}

// changed returns a source whose frames are changed in place.
func (s source) changed(change func(frame []byte)) source {
	return func(dst []byte) ([]byte, time.Duration) {
		frame, t := s(dst)
		change(frame)
		return frame, t
	}
}

func TestPartsAddUpToTheWhole(t *testing.T) {
	for _, twoWay := range []bool{false, true} {
		options := defaults()
		options.TwoWay, options.Compare = twoWay, true
		r := run(options, 5000, awkward.New(1, 30).Next)
		if faulty, found := r.Faulty(); found {
			t.Fatalf("%+v", faulty)
		}
		for name, parts := range map[string][]Share{"kinds": append(r.Kinds, Share{WANBytes: r.UpkeepBytes}), "directions": r.Directions[:]} {
			var sum link.Traffic
			for _, p := range parts {
				sum.Add(link.Traffic{Frames: p.Frames, LANBytes: p.LANBytes, WANBytes: p.WANBytes})
			}
			if rounding := uint64(len(parts)); sum.Frames != 5000 || sum.LANBytes != r.LANBytes || r.WANBytes-sum.WANBytes > rounding {
				t.Errorf("the %s add up to %+v, not %d and %d bytes", name, sum, r.LANBytes, r.WANBytes)
			}
		}
		var lan, wan uint64
		for i := range r.Timeline.LANBytes {
			lan, wan = lan+r.Timeline.LANBytes[i], wan+r.Timeline.WANBytes[i]
		}
		if lan != r.LANBytes || wan != r.WANBytes || (r.UpkeepBytes > 0) != twoWay {
			t.Errorf("the timeline has %d and %d of %d and %d bytes, and upkeep is %d", lan, wan, r.LANBytes, r.WANBytes, r.UpkeepBytes)
		}
	}
}

func TestComparisonsAreWhatThoseSettingsGive(t *testing.T) {
	options := defaults()
	options.Compare, options.Config.Hold = true, 3*time.Millisecond
	r := run(options, 2000, generate(workload.Voice6, 20))
	if len(r.Schemes) != 5 || len(r.Holds) != 5 {
		t.Fatalf("%d schemes and %d hold times", len(r.Schemes), len(r.Holds))
	}
	for _, got := range slices.Concat(r.Schemes, r.Holds) {
		alone := defaults()
		alone.Config.Scheme, alone.Config.Hold = got.Scheme, time.Duration(got.HoldMS*1e6)
		if want := run(alone, 2000, generate(workload.Voice6, 20)).Result; got != want || got.AddedDelay.Max > got.HoldMS {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestKindsDoNotDependOnTheScheme(t *testing.T) {
	for kind, want := range map[workload.Kind]string{
		workload.Voice: "RTP voice and video", workload.RTPLite6: "RTP voice and video", workload.UDP: "UDP", workload.UDPLite: "UDP-Lite",
		workload.TCPAcks: "TCP acknowledgements", workload.GTPVoice: "RTP voice and video, in tunnels",
	} {
		options := defaults()
		options.Config.Scheme = link.IPHC
		if r := run(options, 500, generate(kind, 10)); len(r.Kinds) != 1 || r.Kinds[0].Name != want || r.Kinds[0].Frames != 500 {
			t.Errorf("%s: %+v", kind, r.Kinds)
		}
	}
}

func TestLargestFlowOutlastsAFlood(t *testing.T) {
	e := feed(must(New(defaults())), 100, generate(workload.TCPAcks, 1))
	flood := generate(workload.UDP, 3*maxFlows)
	feed(e, 3*maxFlows, func(dst []byte) ([]byte, time.Duration) {
		frame, t := flood(dst)
		return frame, 2*time.Second + 1000*t
	})
	r := must(feed(e, 50, generate(workload.TCPAcks, 1)).Report())
	if len(r.Flows) != 3 || !strings.HasPrefix(r.Flows[0].Name, "tcp 198.18.0.1:") || r.Flows[0].Frames != 150 {
		t.Errorf("%+v", r.Flows)
	}
	if top := r.Uncompressed[0]; top.Reason != "new_flow" || top.Frames < 2*maxFlows {
		t.Errorf("%+v", r.Uncompressed)
	}
}

func TestDirectionsAreToldApart(t *testing.T) {
	const macs = 12
	otherMACs := func(frame []byte) { frame[1], frame[7] = 7, 7 }
	reverseMACs := func(frame []byte) { exchange(frame[:macs]) }
	reverseIP := func(frame []byte) { exchange(header.IPv4(frame[header.EthernetLen:]).Addresses()) }
	noMACs := func(frame []byte) { clear(frame[:macs]) }
	loopback := func(frame []byte) {
		ip := header.IPv4(frame[header.EthernetLen:])
		copy(ip.Addresses(), "\x7f\x00\x00\x01\x7f\x00\x00\x01")
	}
	reversePorts := func(frame []byte) { exchange(header.IPv4(frame[header.EthernetLen:]).Payload()[:4]) }
	broadcast := func(frame []byte) { frame[0] = 0xff }
	for name, tc := range map[string]struct {
		both, replies []func([]byte)
		want          uint64
	}{
		"one way":               {nil, nil, 0},
		"MAC addresses":         {[]func([]byte){otherMACs}, []func([]byte){reverseMACs}, 200},
		"a cooked capture":      {nil, []func([]byte){reverseMACs}, 200},
		"raw IP":                {nil, []func([]byte){reverseIP}, 200},
		"zero MACs":             {[]func([]byte){noMACs}, []func([]byte){reverseIP}, 200},
		"loopback":              {[]func([]byte){noMACs, loopback}, []func([]byte){reversePorts}, 200},
		"MACs win over IP":      {[]func([]byte){otherMACs}, []func([]byte){reverseIP}, 0},
		"broadcasts of the far": {[]func([]byte){otherMACs}, []func([]byte){reverseMACs, broadcast}, 200},
	} {
		there, back := generate(workload.UDP, 5), generate(workload.UDP, 5)
		for _, change := range tc.both {
			there, back = there.changed(change), back.changed(change)
		}
		for _, change := range tc.replies {
			back = back.changed(change)
		}
		if r := run(defaults(), 200, there, back); r.Directions[1].Frames != tc.want || r.Mismatches+r.Lost > 0 {
			t.Errorf("%s: %+v, %d mismatches", name, r.Directions, r.Mismatches)
		}
	}
}

func TestLossIsNotAMismatch(t *testing.T) {
	for _, twoWay := range []bool{false, true} {
		options := defaults()
		options.TwoWay, options.Impairments = twoWay, emulate.Impairments{Loss: 0.05, Delay: 300 * time.Millisecond}
		r := run(options, 20_000, generate(workload.UDP, 100))
		if r.Mismatches > 0 || r.Lost < 600 || r.Lost > 4000 || r.AddedDelay.Max > r.HoldMS {
			t.Errorf("%+v", r.Result)
		}
		if slices.ContainsFunc(r.Uncompressed, func(reason Reason) bool { return reason.Reason == "no_peer" }) {
			t.Error("the ends had not met")
		}
	}
}

func TestChannelsMayChangePlaces(t *testing.T) {
	options := defaults()
	options.Config.MaxFlows = 40_000
	if r := run(options, 10_000, generate(workload.Voice, 500)); r.Mismatches+r.Lost > 0 {
		t.Errorf("%+v", r.Result)
	}
}

func TestWrongAndMissingFramesAreMismatches(t *testing.T) {
	for name, harm := range map[string]func(*trial){
		"extra":   func(t *trial) { t.toLAN(0, []byte("never sent"), t.link.Now()) },
		"missing": func(t *trial) { t.link.Wires[0].Outage = true },
	} {
		e := feed(must(New(defaults())), 100, generate(workload.Voice, 5))
		harm(e.trials[0])
		r := must(e.Report())
		var text strings.Builder
		if _, faulty := r.Faulty(); r.WriteText(&text) != nil || !faulty || !strings.Contains(text.String(), "MISMATCHES") {
			t.Errorf("%s: %+v", name, r.Result)
		}
	}
}

func TestCheckerTakesEachFrameOnce(t *testing.T) {
	const ms = time.Millisecond
	c := checker{transit: 10 * ms, hold: 2 * ms}
	for i, digest := range []uint64{1, 2, 3, 1} {
		c.expect(digest, time.Duration(i)*ms)
	}
	for _, step := range []struct {
		digest    uint64
		now, held time.Duration
		expected  bool
	}{
		{3, 12 * ms, 0, true},
		{2, 13 * ms, 2 * ms, true}, // overtaken
		{2, 13 * ms, 0, false},
		{1, 14 * ms, ms, true}, // the second copy, since the first is overdue
		{4, 14 * ms, 0, false},
	} {
		if held, expected := c.check(step.digest, step.now); held != step.held || expected != step.expected {
			t.Errorf("%+v: got %v, %v", step, held, expected)
		}
	}
}

func TestDelayPercentile(t *testing.T) {
	d := delays{hold: 10 * time.Millisecond}
	if got := d.report(); got != (Delay{}) {
		t.Errorf("of nothing: %+v", got)
	}
	for i := range 1000 {
		d.add(time.Duration(i+1) * 10 * time.Microsecond)
	}
	if got := d.report(); got != (Delay{Mean: 5.005, P99: 9.9, Max: 10}) {
		t.Errorf("got %+v", got)
	}
}

func TestWrongClocksAreSurvivedAndNamed(t *testing.T) {
	for want, at := range map[string]func(i int) time.Duration{
		"were shortened": func(i int) time.Duration { return time.Duration(i) * 1000 * time.Hour },
		"steps back":     func(i int) time.Duration { return time.Duration(i%2) * math.MaxInt64 },
		"the same time":  func(int) time.Duration { return 0 },
	} {
		options := defaults()
		options.TwoWay, options.Impairments.Delay = true, 300*time.Millisecond
		next, i := generate(workload.Voice, 5), 0
		r := run(options, 200, func(dst []byte) ([]byte, time.Duration) {
			frame, _ := next(dst)
			i++
			return frame, at(i)
		})
		if r.Mismatches+r.Lost > 0 || !strings.Contains(fmt.Sprint(r.Warnings), want) {
			t.Errorf("%+v %v", r.Result, r.Warnings)
		}
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestMemoryDoesNotGrowWithTheCapture(t *testing.T) {
	if testing.Short() {
		t.Skip("needs a long capture")
	}
	options := defaults()
	options.TwoWay, options.Impairments = true, emulate.Impairments{Loss: 0.01, Delay: 10 * time.Millisecond}
	var n uint32
	voice, strangers := generate(workload.Voice, 100), generate(workload.UDP, 100).changed(func(frame []byte) {
		n++
		source := header.IPv4(frame[header.EthernetLen:]).Addresses()
		source[1], source[2], source[3] = byte(n>>16), byte(n>>8), byte(n)
	})
	// Tables grow with use, so they are filled first.
	options.Config.MaxFlows = 1 << 12
	e := feed(must(New(options)), 70_000, voice, strangers)
	before := liveHeap()
	feed(e, 140_000, voice, strangers)
	if grown := liveHeap() - before; grown > 1<<20 {
		t.Errorf("three times the capture took %d bytes more", grown)
	}
	if r := must(e.Report()); r.Mismatches > 0 || r.Lost > r.Frames/20 {
		t.Errorf("%+v", r.Result)
	}
}

func TestAStoppedClockCannotFillTheLink(t *testing.T) {
	options := defaults()
	options.Impairments.Delay = time.Second
	frame := make([]byte, 60_000)
	r := run(options, flightBytes/len(frame)+10, func([]byte) ([]byte, time.Duration) { return frame, 0 })
	if r.Seconds != 1 || r.Mismatches+r.Lost > 0 || !strings.Contains(fmt.Sprint(r.Warnings), "1s slower") {
		t.Errorf("%v s, %+v %v", r.Seconds, r.Result, r.Warnings)
	}
}

func TestRulesAddSCHCAndServeBothDirections(t *testing.T) {
	there := func() source { return generate(workload.Voice6, 1) }
	back := func() source {
		return there().changed(func(frame []byte) {
			ip := header.IPv6(frame[header.EthernetLen:])
			exchange(frame[:12])
			exchange(ip.Addresses())
			exchange(ip.Payload()[:4])
		})
	}
	learner := must(schc.NewLearner(schc.LearnOptions{Direction: schc.Up}))
	frame, _ := there()(nil)
	learner.Add(header.Ethernet(frame).Payload())
	options := defaults()
	options.Compare, options.Config.Scheme, options.Config.SCHCRules = true, link.SCHC, must(learner.Rules())
	r := run(options, 100, there(), back())
	if _, faulty := r.Faulty(); faulty || len(r.Schemes) != 6 || min(r.Directions[0].Saving, r.Directions[1].Saving) < 0.2 {
		t.Errorf("%+v %+v", r.Schemes, r.Directions)
	}
}
