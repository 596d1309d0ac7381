package dataplane_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

const clearSky, faded = 4_000_000, 1_500_000

func following(source dataplane.RateSource) option {
	return func(c *dataplane.Config) {
		c.Rate, c.RateSource = clearSky, source
		noPayload(c)
	}
}

func (b *bed) rate() int64 { return b.Nodes[0].Rate().Current }

// wantUsable runs downloads for a time, and requires that they get a share of the modem's rate while pings gain little delay.
func (b *bed) wantUsable(data *downloads, ping int, d time.Duration, share float64, delay time.Duration) {
	b.t.Helper()
	start := b.Now()
	got := data.run(d) / float64(b.Wires[0].Rate)
	pinged := b.fateOf(0, ping, start, b.Now()-time.Second)
	b.t.Logf("%.1f%% of %d bit/s carried data; pings %+v", 100*got, b.Wires[0].Rate, pinged)
	if got < share || pinged.added > delay {
		b.t.Errorf("want at least %.0f%% and at most %v; the rate is %d", 100*share, delay, b.rate())
	}
}

func TestTheRateFollowsAnUnannouncedFadeAndRise(t *testing.T) {
	for name, c := range map[string]struct {
		wire    emulate.Impairments
		options []option
		delay   time.Duration
	}{
		"100 ms":          {emulate.Impairments{Delay: shortHop}, nil, 80 * ms},
		"600 ms":          {emulate.Impairments{Delay: longHop}, nil, 80 * ms},
		"3 keyed lanes":   {emulate.Impairments{Delay: shortHop}, []option{lanes(3), keyed}, 80 * ms},
		"20 ms of jitter": {emulate.Impairments{Delay: shortHop, Jitter: 20 * ms}, nil, 100 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c.wire.Rate = clearSky
			b := connect(t, c.wire, configure(append(c.options, following(dataplane.DelayRate))...))
			ping, data := b.add(0, pings()), b.download(2)
			data.run(8 * time.Second)
			b.Wires[0].Rate = faded
			data.run(10 * time.Second)
			b.wantUsable(data, ping, 12*time.Second, 0.8, c.delay)
			b.Wires[0].Rate = clearSky
			rose := b.Now()
			for b.rate() < clearSky && b.Now()-rose < 20*time.Second {
				data.run(100 * ms)
			}
			t.Logf("the rate was %d, %v after the rise", b.rate(), b.Now()-rose)
			if b.rate() != clearSky {
				t.Error("want the ceiling within 20 s")
			}
		})
	}
}

func TestAStepInTheBaseDelayIsNoFade(t *testing.T) {
	for _, modem := range []int64{clearSky, faded} {
		b := connect(t, emulate.Impairments{Rate: modem, Delay: 20 * ms}, configure(following(dataplane.DelayRate)))
		ping, data := b.add(0, pings()), b.download(2)
		data.run(5 * time.Second)
		for _, delay := range []time.Duration{60 * ms, 25 * ms, 45 * ms, 120 * ms} {
			b.Wires[0].Delay = delay
			b.wantUsable(data, ping, 5*time.Second, 0.8, 80*ms)
		}
	}
}

func TestLossIsAFadeOnlyIfALowerRateCuresIt(t *testing.T) {
	for name, c := range map[string]struct {
		wire        emulate.Impairments
		least, most int64
	}{
		"a policer": {emulate.Impairments{Rate: faded, Queue: 12 * ms}, faded * 8 / 10, faded * 13 / 10},
		"bad radio": {emulate.Impairments{Rate: clearSky, Loss: 0.2}, clearSky * 8 / 10, clearSky},
	} {
		c.wire.Delay = shortHop
		b := connect(t, c.wire, configure(following(dataplane.DelayRate)))
		b.add(0, datagrams(5_000_000, 1200))
		b.run(10 * time.Second)
		const looks = 50
		var mean int64
		for range looks {
			b.run(200 * ms)
			mean += b.rate() / looks
		}
		if mean < c.least || mean > c.most {
			t.Errorf("with %s the mean rate is %d, and should be from %d to %d", name, mean, c.least, c.most)
		}
	}
}

func TestAStartInAFadeDoesNotFillTheModem(t *testing.T) {
	b := connect(t, emulate.Impairments{Rate: faded, Delay: shortHop}, configure(following(dataplane.DelayRate)))
	b.add(0, datagrams(clearSky, 1200))
	ping := b.add(0, pings())
	b.run(3 * time.Second)
	if pinged := b.fateOf(0, ping, 0, b.Now()-time.Second); pinged.lost > 0 || pinged.added > 200*ms || b.Wires[0].Lost > 0 {
		t.Errorf("pings: %+v; the modem lost %d frames", pinged, b.Wires[0].Lost)
	}
}

func TestProbesAreOnlyForABusyLinkThatFollowsDelay(t *testing.T) {
	for name, c := range map[string]struct {
		near, far dataplane.Config
		probes    bool
	}{
		"fixed":         {configure(following(dataplane.FixedRate)), configure(), false},
		"delay":         {configure(following(dataplane.DelayRate)), configure(), true},
		"an older peer": {configure(following(dataplane.DelayRate)), configure(format(1)), false},
	} {
		b := connect(t, emulate.Impairments{Delay: shortHop}, c.near, c.far)
		var frames [2]int
		b.watch = func(from int, frame []byte) {
			if h, _, _ := linkFrame(frame); h.Channel == wire.PathChannel {
				frames[from]++
			}
		}
		b.add(0, datagrams(1_000_000, 1200))
		b.run(2 * time.Second)
		b.drain()
		busy := frames
		b.pause(time.Minute)
		if (busy[0] > 0) != c.probes || busy[0] > 41 || busy[1] != busy[0] || frames[0] > busy[0]+1 || b.rate() != clearSky {
			t.Errorf("%s: %v probes and reports in 2 s, %v after an idle minute, and a rate of %d", name, busy, frames, b.rate())
		}
	}
}

// notify gives end 0 a frame from its radio.
func (b *bed) notify(frame []byte) {
	b.ledgers[1].in(frame, awkward.NoFlow, b.Now())
	b.Nodes[0].FromWAN(frame, b.Now())
}

func TestTheRateFollowsTheRadiosNotifications(t *testing.T) {
	for _, delay := range []time.Duration{shortHop, longHop} {
		t.Run(fmt.Sprint(2*delay), func(t *testing.T) {
			t.Parallel()
			b := connect(t, emulate.Impairments{Rate: clearSky, Delay: delay}, configure(following(dataplane.RadioRate)))
			ping, data := b.add(0, pings()), b.download(2)
			data.run(6 * time.Second)
			b.Wires[0].Rate = 2_000_000
			data.run(time.Second) // The radio is slow to tell.
			b.notify(emulate.Notification(4, 2, 10*time.Second))
			data.run(9 * time.Second)
			b.wantUsable(data, ping, 12*time.Second, 0.88, 30*ms)
		})
	}
}

func TestBadNotificationsAreIgnoredAndGoodOnesRunOut(t *testing.T) {
	b := connect(t, cable, configure(following(dataplane.RadioRate)))
	want := func(rate int64, good, bad uint64) {
		t.Helper()
		if got := b.Nodes[0].Rate(); got.Current != rate || got.Notifications != good || got.BadNotifications != bad {
			t.Fatalf("at %v: %+v; want a rate of %d, %d followed and %d ignored", b.Now(), got, rate, good, bad)
		}
	}
	want(clearSky/2, 0, 0)
	b.run(4 * time.Second)
	b.notify(emulate.Notification(4, 0, time.Second))
	b.notify(emulate.Notification(4, 1, time.Second)[:25])
	want(clearSky, 0, 2)
	for range 6 {
		b.notify(emulate.Notification(4, 2, time.Second))
		b.run(time.Second)
	}
	want(1_940_000, 6, 2)
	b.run(2400 * ms)
	want(1_940_000, 6, 2)
	b.run(200 * ms)
	want(clearSky, 6, 2)
	b.notify(emulate.Notification(4, 1, time.Minute))
	b.notify(emulate.Notification(4, 4, time.Minute))
	want(clearSky, 8, 2)
	b.wantAll()
}

func TestMarkedCallsSurviveAFade(t *testing.T) {
	for name, c := range map[string]struct {
		source dataplane.RateSource
		tell   func(*bed)
	}{
		"set":    {dataplane.FixedRate, func(b *bed) { b.setRate(975_000) }},
		"delay":  {dataplane.DelayRate, func(*bed) {}},
		"eth-bn": {dataplane.RadioRate, func(b *bed) { b.notify(emulate.Notification(2, 1, time.Minute)) }},
	} {
		b := connect(t, emulate.Impairments{Rate: 2_000_000, Delay: longHop}, configure(following(c.source), rate(1_950_000), voiceFirst))
		voice, data := b.add(0, marked{calls(10)}), b.download(2)
		data.run(8 * time.Second)
		b.Wires[0].Rate = 1_000_000
		c.tell(b)
		fell := b.Now()
		data.run(10 * time.Second)
		all, settled := b.fateOf(0, voice, fell, b.Now()-time.Second), b.fateOf(0, voice, fell+5*time.Second, b.Now()-time.Second)
		t.Logf("%s: from the fade %+v, and from 5 s later %+v", name, all, settled)
		if all.lost > 0.005 || settled.added > 120*ms {
			t.Errorf("%s: want under 0.5%% lost, and at most 120 ms", name)
		}
	}
}

func TestSetRateTakesEffectAtOnce(t *testing.T) {
	b := connect(t, cable, configure(noPayload))
	b.add(0, datagrams(3_000_000, 1200))
	for _, bits := range []int64{1_000_000, 2_000_000, 500_000} {
		b.setRate(bits)
		before := b.Wires[0].Carried.Bytes
		b.run(time.Second)
		if got := float64(b.Wires[0].Carried.Bytes-before) * 8 / float64(bits); got < 0.96 || got > 1.04 {
			t.Errorf("%.0f%% of %d bit/s was sent", 100*got, bits)
		}
	}
	if err := b.Nodes[0].SetRate(100); err == nil || b.rate() != 500_000 {
		t.Errorf("a rate of 100 bit/s gave %v, and left %d", err, b.rate())
	}
	b.setRate(0)
	b.run(10 * ms)
	b.reopen()
	b.run(time.Second)
	b.wantAll()
}
