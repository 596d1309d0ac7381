package livebench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/internal/host/netport"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
)

const (
	idleTime   = time.Second
	warmUpRate = 100_000
	warmUpTime = 200 * time.Millisecond
	// burst is how many frames the generator sends at once while CPU time and latency are measured.
	burst = 8
)

var subjects = []Subject{Forwarder, PacketLoop, Compress, Decompress}

// rig is the ports, and the load that goes through them.
type rig struct {
	Options
	in, out         testbed.Plug // the subject's
	generator, sink *barePort
	cores           *cores // nil if there is only one
	report          Report
	origin          time.Time
	load            *load
}

func (r *rig) now() time.Duration { return time.Since(r.origin) }

// Run measures every subject on every kind of traffic, and says what it is doing as it goes.
func Run(ctx context.Context, o Options, progress func(string)) (_ Report, err error) {
	if err := o.Check(); err != nil {
		return Report{}, err
	}
	r := &rig{Options: o, origin: time.Now()}
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), o.Workers+4))
	r.cores = divideCores()
	defer r.cores.restore()
	plugs, unplug, err := o.plugs()
	if err != nil {
		return Report{}, err
	}
	defer unplug()
	r.in, r.out = plugs[1], plugs[2]
	if r.generator, err = openBarePort(plugs[0]); err != nil {
		return Report{}, err
	}
	defer func() { err = errors.Join(err, r.generator.close()) }()
	if r.sink, err = openBarePort(plugs[3]); err != nil {
		return Report{}, err
	}
	defer func() { err = errors.Join(err, r.sink.close()) }()

	if err := r.measureIdle(); err != nil {
		return Report{}, err
	}
	for _, traffic := range o.Traffic {
		if err := r.measure(ctx, traffic, progress); err != nil {
			return Report{}, err
		}
	}
	return r.report, nil
}

// plugs returns the generator's port, the subject's two, and the sink's.
func (o *Options) plugs() (plugs [4]testbed.Plug, unplug func(), err error) {
	if o.Ports != (Ports{}) {
		for i, name := range [...]string{o.Ports.Generator, o.Ports.LAN, o.Ports.WAN, o.Ports.Sink} {
			plugs[i].Name, err = name, errors.Join(err, checkSpare(name))
		}
		return plugs, func() {}, errors.Join(err, netport.Preflight())
	}
	if err := testbed.Unavailable(); err != nil {
		return plugs, nil, fmt.Errorf("%w: run the live benchmark with sudo", err)
	}
	n, err := testbed.NewNamespace(false)
	if err != nil {
		return plugs, nil, err
	}
	for i, name := range [...]string{"generator", testbed.LAN, testbed.WAN, "sink"} {
		plugs[i] = testbed.Plug{Namespace: n, Name: name}
	}
	if err := errors.Join(testbed.Cable(plugs[0], plugs[1], 1, 1500), testbed.Cable(plugs[2], plugs[3], 1, 1500)); err != nil {
		n.Close()
		return plugs, nil, err
	}
	return plugs, n.Close, nil
}

// checkSpare refuses a port that may be carrying somebody's traffic.
func checkSpare(name string) error {
	p, err := netport.Inspect(name)
	switch {
	case err != nil:
		return err
	case p.Attached() || p.InService():
		return fmt.Errorf("%s has an address, a master or an appliance on it, and the benchmark would cut it off: use spare ports", name)
	case !p.Carrier:
		return fmt.Errorf("%s has no carrier: cable it, and run `ip link set %[1]s up`", name)
	}
	return p.Free()
}

func (r *rig) measureIdle() error {
	stop, err := r.start(Compress, r.Config)
	if err != nil {
		return err
	}
	debug.FreeOSMemory()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	before := othersCPU()
	time.Sleep(idleTime)
	r.report.IdleCPU = float64(othersCPU()-before) / float64(idleTime)
	return stop()
}

// measure takes the subjects in turn within each round, so that a drift in the machine's speed touches all alike.
func (r *rig) measure(ctx context.Context, traffic Traffic, progress func(string)) (err error) {
	if r.load, err = newLoad(traffic, r.Flows, r.now); err != nil {
		return err
	}
	rounds := map[Subject][]Result{}
	inTurn := func(what string, measure func(Subject, *Result) error) error {
		for round := range r.Rounds {
			for _, subject := range subjects {
				progress(fmt.Sprintf("%s traffic, %s, round %d of %d: %s", traffic, what, round+1, r.Rounds, subject))
				if err := errors.Join(measure(subject, &rounds[subject][round]), ctx.Err()); err != nil {
					return err
				}
			}
		}
		return nil
	}
	for _, subject := range subjects {
		rounds[subject] = make([]Result, r.Rounds)
	}
	if err := inTurn("rate", func(subject Subject, result *Result) error { return r.measureRate(ctx, subject, result) }); err != nil {
		return err
	}
	rateOf := func(subject Subject) float64 { return medianOf(rounds[subject]).PPS }
	// The cost of a packet falls as batches grow, so the subjects are compared at one rate.
	common := min(rateOf(Forwarder), rateOf(Compress), rateOf(Decompress)) / 2
	if err := inTurn("cost", func(subject Subject, result *Result) error {
		return r.measureCost(subject, min(common, rateOf(subject)/2), result)
	}); err != nil {
		return err
	}
	for _, subject := range subjects {
		result := medianOf(rounds[subject])
		result.Traffic, result.Subject = traffic, subject
		result.OfForwarder = result.PPS / max(rateOf(Forwarder), 1)
		result.OfPacketLoop = result.PPS / max(rateOf(PacketLoop), 1)
		result.CPUOfForwarder = result.CPU / max(medianOf(rounds[Forwarder]).CPU, 1)
		r.report.Results = append(r.report.Results, result)
	}
	return nil
}

// note adds to a result what is counted in every trial.
func (r *Result) note(t trial) trial {
	r.Mismatches += t.mismatches
	r.Collections += t.collections
	if t.loss == 0 {
		r.longestWhole = max(r.longestWhole, t.arrived)
	}
	return t
}

func (r *rig) measureRate(ctx context.Context, subject Subject, result *Result) error {
	err := r.with(subject, r.Config, func(b *bench) {
		best, limited := search(ctx, func(rate float64) trial { return result.note(b.try(rate, 1, r.Trial)) })
		result.PPS, result.Loss, result.GeneratorLimited = best.pps, best.loss, limited
	})
	if err == nil && result.PPS == 0 && ctx.Err() == nil {
		return fmt.Errorf("nothing came through the %s: %w", subject, r.cablingError())
	}
	return err
}

// measureCost measures CPU time with the settings that were given, and latency with a hold time of 0.
func (r *rig) measureCost(subject Subject, rate float64, result *Result) error {
	result.CostPPS = rate
	if err := r.with(subject, r.Config, func(b *bench) { result.CPU = result.note(b.try(rate, burst, r.Trial)).cpu }); err != nil {
		return err
	}
	prompt := r.Config
	prompt.Hold = 0
	return r.with(subject, prompt, func(b *bench) {
		t := result.note(b.try(rate, burst, r.Trial))
		result.Median, result.P99 = t.median, t.p99
	})
}

func medianOf(rounds []Result) Result {
	middle := func(of func(Result) float64) Result {
		sorted := slices.SortedFunc(slices.Values(rounds), func(a, b Result) int { return cmp.Compare(of(a), of(b)) })
		return sorted[len(sorted)/2]
	}
	result := middle(func(r Result) float64 { return r.PPS })
	result.CPU = middle(func(r Result) float64 { return r.CPU }).CPU
	result.Median = middle(func(r Result) float64 { return r.Median }).Median
	result.P99 = middle(func(r Result) float64 { return r.P99 }).P99
	result.Mismatches, result.Collections = 0, 0
	for _, r := range rounds {
		result.Mismatches += r.Mismatches
		result.Collections += r.Collections
	}
	return result
}
