package rate

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
)

// Min is the lowest rate, in bits a second.
const Min = 8000

// Source is what the rate follows.
type Source uint8

// The sources. dataplane.RateSource explains each.
const (
	Fixed Source = iota
	Delay
	Radio
)

const (
	// A probe is sent when both probeInterval and probeBytes have gone by since the last one.
	// Probes therefore cost at most 2% of the traffic, and stop with it.
	probeInterval = 50 * time.Millisecond
	probeBytes    = 4000
	// reportTime is how long a rate that was found from reports lasts without another.
	reportTime = 15 * time.Second
	// Reports cannot take the rate below the ceiling divided by maxFade.
	maxFade = 64
	// maxRoundTrip is the age past which a report is not believed.
	maxRoundTrip = 10 * time.Second

	never = time.Duration(math.MaxInt64)
)

// Pacer is what a Governor sets.
type Pacer interface {
	Rate() int64
	SetRate(rate int64)
}

// Totals are the bytes that an end has sent to its peer and received from it. Upkeep is the part of Sent that carried no traffic.
type Totals struct{ Sent, Upkeep, Received uint64 }

// Path is the way to the peer.
type Path interface {
	// PathEpoch returns a number that changes when the peer's clock and counts may have, and whether the peer reads probes.
	PathEpoch() (epoch uint64, open bool)
	// SendPath sends items of feedback about the path.
	SendPath(items []byte, priority bool, now time.Duration)
	Totals() Totals
}

// Governor keeps a pacer at the rate of one direction of a link. Any goroutine may call
// Ceiling and SetCeiling. The other methods are for the one that runs lane 0.
type Governor struct {
	source  Source
	pacer   Pacer
	ceiling atomic.Int64
	// limit is the rate that the source last gave, which holds until limitEnds. It is 0 if there is none.
	limit     atomic.Int64
	limitEnds time.Duration

	finder   *finder // nil unless the source is Delay
	epoch    uint64
	probe    wire.Probe // the last one sent
	probedAt time.Duration
	// probedTraffic is the bytes of traffic that had been sent by then.
	probedTraffic uint64
	items         [wire.ItemHeaderLen + wire.ReportLen]byte

	radio radio
}

// New returns a governor, and sets the pacer's rate. maxFrame is the cost of the longest frame.
// An end that has just started cannot know whether the link has faded, so it begins at half of the ceiling.
func New(source Source, ceiling int64, maxFrame int, pacer Pacer, now time.Duration) *Governor {
	g := &Governor{source: source, pacer: pacer, limitEnds: never, probedAt: now - probeInterval}
	g.ceiling.Store(ceiling)
	switch source {
	case Delay:
		g.finder = &finder{maxFrame: maxFrame}
		g.setLimit(ceiling/2, now+reportTime)
	case Radio:
		g.setLimit(ceiling/2, now+lifetime(time.Second))
	}
	g.apply()
	return g
}

// Ceiling returns the operator's rate.
func (g *Governor) Ceiling() int64 { return g.ceiling.Load() }

// SetCeiling changes the operator's rate. With 0 nothing is paced.
func (g *Governor) SetCeiling(ceiling int64) {
	g.ceiling.Store(ceiling)
	g.apply()
}

func (g *Governor) setLimit(limit int64, ends time.Duration) {
	g.limit.Store(limit)
	g.limitEnds = ends
}

func (g *Governor) wanted() int64 {
	ceiling, limit := g.ceiling.Load(), g.limit.Load()
	if limit == 0 {
		return ceiling
	}
	return min(ceiling, max(limit, Min))
}

// apply looks again after setting the rate, since another goroutine may have set one from an older ceiling or limit.
func (g *Governor) apply() {
	for rate := g.wanted(); rate != g.pacer.Rate(); rate = g.wanted() {
		g.pacer.SetRate(rate)
	}
}

// Deadline returns when Tick must next be called, if no traffic brings that about.
func (g *Governor) Deadline() time.Duration { return g.limitEnds }

// Tick ends a limit that has run out, and sends a probe if one is due.
func (g *Governor) Tick(path Path, now time.Duration) {
	if now >= g.limitEnds {
		g.setLimit(g.radio.limitAt(now))
		g.apply()
	}
	// The interval varies, or a modem that drops frames in a steady rhythm could drop every probe.
	stagger := time.Duration(g.probe.Number*7%16) * time.Millisecond
	if g.source == Delay && now-g.probedAt >= probeInterval+stagger {
		g.sendProbe(path, now)
	}
}

// sendProbe gives the probe no priority, since it must wait in the modem's queue as traffic does.
func (g *Governor) sendProbe(path Path, now time.Duration) {
	totals := path.Totals()
	traffic := totals.Sent - totals.Upkeep
	epoch, open := path.PathEpoch()
	if !open || traffic < g.probedTraffic+probeBytes || g.ceiling.Load() == 0 {
		return
	}
	if epoch != g.epoch {
		g.epoch = epoch
		g.finder.forget()
	}
	g.probe = wire.Probe{Number: g.probe.Number + 1, Sent: wire.Reading{Time: microseconds(now), Bytes: uint32(totals.Sent)}}
	g.probedAt = now
	g.probedTraffic = traffic
	path.SendPath(g.probe.Append(g.items[:0]), false, now)
}

func microseconds(t time.Duration) uint32 { return uint32(t / time.Microsecond) }

// Take acts on the peer's items about the path. Every end answers probes, whatever its own source.
func (g *Governor) Take(items []byte, path Path, now time.Duration) {
	for kind, data := range wire.Feedback(items) {
		if probe, ok := wire.ParseProbe(data); ok && kind == wire.PathProbe {
			report := wire.Report{Probe: probe, Arrived: wire.Reading{Time: microseconds(now), Bytes: uint32(path.Totals().Received)}}
			path.SendPath(report.Append(g.items[:0]), true, now)
			return // One answer to a frame is enough.
		}
		if report, ok := wire.ParseReport(data); ok && kind == wire.PathReport && g.source == Delay {
			g.takeReport(report, now)
		}
	}
}

func (g *Governor) takeReport(report wire.Report, now time.Duration) {
	age := time.Duration(microseconds(now)-report.Sent.Time) * time.Microsecond
	ceiling := g.ceiling.Load()
	if age > maxRoundTrip || ceiling == 0 {
		return
	}
	limit := int64(g.finder.take(report, float64(g.wanted()), now-age, now))
	limit = max(limit, ceiling/maxFade)
	if limit >= ceiling { // The link is then no limit, and a higher ceiling takes effect at once.
		limit = 0
	}
	g.setLimit(limit, now+reportTime)
	g.apply()
}

// Follow takes a notification. It is for a governor whose source is Radio.
func (g *Governor) Follow(n Notification, now time.Duration) {
	g.radio.follow(n, g.ceiling.Load(), g.wanted(), now)
	g.setLimit(g.radio.limitAt(now))
	g.apply()
}
