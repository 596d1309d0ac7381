package estimate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/artefact"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Options describes the appliances and the link between them.
type Options struct {
	Config dataplane.Config
	// MTU is that of the WAN, as for convert.End.
	MTU         int
	Impairments emulate.Impairments
	// TwoWay has the ends exchange hellos and feedback. Otherwise each direction is simplex.
	TwoWay bool
	// Routed seals the link and carries it in UDP over IPv4. It needs TwoWay.
	Routed bool
	// Compare tries the other schemes and hold times too.
	Compare bool
	// Top is how many flows to report.
	Top int
	// WAN, unless it is nil, is given each frame that either end sends on the link that was asked about, with its time
	// on the capture's clock. It must not keep the frame.
	WAN func(frame []byte, captured time.Duration)
}

// MaxTop is the most that Options.Top can be.
const MaxTop = 1000

const (
	// Two ends greet each other all through a silence, and that takes time to emulate, so long silences are shortened
	// to shortGap. Format 2 greets seldom. There a silence is played out unless it is so long that it must be a
	// joint between two captures, or the capture has already lasted for longestCapture.
	shortGap       = 10 * time.Second
	longestSilence = 25 * time.Hour
	longestCapture = 7 * 24 * time.Hour

	batchFrames = 4096
	batchBytes  = 1 << 20

	// A link with delay is given no more than this within one delay, which bounds what is in flight.
	flightFrames = 1 << 17
	flightBytes  = 32 << 20
)

var holdTimes = []time.Duration{0, time.Millisecond, 5 * time.Millisecond, 20 * time.Millisecond}

// frame is a frame of the capture, with what every trial needs to know about it.
type frame struct {
	data     []byte
	time     time.Duration
	captured time.Duration
	digest   uint64
	side     int
}

// Estimator takes the frames of one capture, in order.
type Estimator struct {
	options Options
	clock   convert.Clock
	sides   *sides
	batch   []frame
	arena   []byte
	now     time.Duration

	// trials[0] is the link that was asked about. Only it has a breakdown.
	trials    []*trial
	breakdown *breakdown

	flight      link.Count
	flightSince time.Duration
	slowed      time.Duration // added to the clock, to keep within the bounds on flight
}

// New returns an Estimator that has seen nothing.
func New(options Options) (_ *Estimator, err error) {
	if options.Top < 0 || options.Top > MaxTop {
		return nil, fmt.Errorf("--top is %d, and must be from 0 to %d", options.Top, MaxTop)
	}
	options.Config = convert.End(options.Config, options.MTU)
	e := &Estimator{options: options, batch: make([]frame, 0, batchFrames), arena: make([]byte, 0, 2*batchBytes)}
	e.options.Config.Simplex = !options.TwoWay
	if e.sides, err = newSides(); err != nil {
		return nil, err
	}
	if e.breakdown, err = newBreakdown(options.Top); err != nil {
		return nil, err
	}
	for _, config := range e.variants() {
		t, err := newTrial(config, options.Routed, options.Impairments)
		if err != nil {
			return nil, err
		}
		e.trials = append(e.trials, t)
	}
	e.trials[0].timeline = new(timeline)
	e.trials[0].record = options.WAN
	return e, nil
}

func (e *Estimator) variants() []dataplane.Config {
	asked := e.options.Config
	asked.Observe = e.breakdown.observe
	configs := []dataplane.Config{asked}
	if !e.options.Compare {
		return configs
	}
	for _, scheme := range link.Schemes() {
		if other := e.options.Config; scheme != other.Scheme && (scheme != link.SCHC || other.SCHCRules != nil) {
			other.Scheme = scheme
			configs = append(configs, other)
		}
	}
	for _, hold := range holdTimes {
		if other := e.options.Config; hold != other.Hold {
			other.Hold = hold
			configs = append(configs, other)
		}
	}
	return configs
}

// Add takes the next frame, and does not keep it.
func (e *Estimator) Add(data []byte, captured time.Duration) {
	if e.options.TwoWay {
		e.clock.MaxGap, e.clock.ShortGap = e.longestGap(), shortGap
	}
	e.now = e.clock.Tick(captured) + e.slowed
	if delay := e.options.Impairments.Delay; delay > 0 {
		e.boundFlight(len(data), delay)
	}
	start := len(e.arena)
	e.arena = append(e.arena, data...)
	e.batch = append(e.batch, frame{e.arena[start:len(e.arena):len(e.arena)], e.now, captured, convert.Digest(data), e.sides.of(data)})
	if len(e.batch) == batchFrames || len(e.arena) >= batchBytes {
		e.flush()
	}
}

// longestGap returns the longest silence that a two-way link plays out.
func (e *Estimator) longestGap() time.Duration {
	if e.options.Config.Format == 1 || e.now > longestCapture {
		return shortGap
	}
	return longestSilence
}

func (e *Estimator) boundFlight(length int, delay time.Duration) {
	landed := e.flightSince + delay
	if e.now < landed && (e.flight.Frames >= flightFrames || e.flight.Bytes >= flightBytes) {
		e.slowed, e.now = e.slowed+landed-e.now, landed
	}
	if e.now >= landed {
		e.flight, e.flightSince = link.Count{}, e.now
	}
	e.flight.Add(link.Count{Frames: 1, Bytes: uint64(header.WireLen(length))})
}

func (e *Estimator) flush() {
	var running sync.WaitGroup
	for _, t := range e.trials {
		running.Go(func() { t.send(e.batch) })
	}
	running.Wait()
	e.batch, e.arena = e.batch[:0], e.arena[:0]
}

// Report ends the estimate. It fails only if an end panicked.
func (e *Estimator) Report() (*Report, error) {
	e.flush()
	var err error
	for _, t := range e.trials {
		err = errors.Join(err, t.finish())
	}
	asked, config := e.trials[0], &e.options.Config
	r := &Report{
		Frames: asked.lan[0].Frames + asked.lan[1].Frames, Result: asked.result(),
		LANBytes: asked.lanBytes(), Seconds: max(e.now-convert.Origin, 0).Seconds(),
		Link:     Link{e.options.TwoWay, e.options.Impairments.Loss, milliseconds(e.options.Impairments.Delay), config.Format, e.options.Routed},
		Saved:    asked.saved(),
		Timeline: asked.timeline.report(), Warnings: e.warnings(), Guesses: []artefact.Guess{},
	}
	for side, lan := range asked.lan {
		r.Directions[side] = newShare(e.sides.name(side), link.Traffic{Frames: lan.Frames, LANBytes: lan.Bytes, WANBytes: asked.wan[side]})
	}
	e.breakdown.report(r, asked.sent.Upkeep.Bytes-asked.handshake)
	for _, t := range e.trials {
		if t.config.Hold == config.Hold {
			r.Schemes = append(r.Schemes, t.result())
		}
		if t.config.Scheme == config.Scheme {
			r.Holds = append(r.Holds, t.result())
		}
	}
	slices.SortFunc(r.Schemes, func(a, b Result) int {
		return slices.Index(link.Schemes(), a.Scheme) - slices.Index(link.Schemes(), b.Scheme)
	})
	slices.SortFunc(r.Holds, func(a, b Result) int { return cmp.Compare(a.HoldMS, b.HoldMS) })
	return r, err
}

func (e *Estimator) warnings() []string {
	warnings := []string{}
	warn := func(applies bool, format string, args ...any) {
		if applies {
			warnings = append(warnings, fmt.Sprintf(format, args...))
		}
	}
	warn(e.now == 0, "the capture holds no packets, so there is nothing to estimate")
	warn(e.clock.SetBack > 0, "the capture's clock steps back by a second or more (%d times): "+
		"what follows a step was taken to follow at once; sort the packets with reordercap if they overlap", e.clock.SetBack)
	warn(e.options.TwoWay && e.clock.Shortened > 0, "%d long silences were shortened to %v: "+
		"the hellos of the time left out are not counted, so the estimate is too high", e.clock.Shortened, shortGap)
	warn(e.slowed > 0, "more was in flight than the emulated link holds, so the capture was played %v slower",
		e.slowed.Round(time.Millisecond))
	frames := e.trials[0].lan[0].Frames + e.trials[0].lan[1].Frames
	warn(frames > 1 && e.now == convert.Origin, "every packet has the same time: bundles fill without waiting, so the estimate may be too high")
	warn(len(e.trials[0].refused) > 0, "the sending end dropped frames, whose bytes count as saved: %v", e.trials[0].refused)
	return warnings
}
