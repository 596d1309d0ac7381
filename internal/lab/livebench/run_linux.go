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

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/internal/host/netport"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

const (
	// topRate sizes the scripts. A faster subject gets shorter trials.
	topRate = 3_000_000
	// generations is enough that no script follows the one that replaced it.
	generations = 3
	idleTime    = time.Second
	// One pause of a virtual machine decides a trial's 99th percentile, so latency takes several.
	latencyTrials = 5
)

var subjects = []Subject{Forwarder, PacketLoop, Compress, Decompress}

// rig is the ports, and the memory that trials use.
type rig struct {
	Options
	in, out         testbed.Plug // the subject's
	generator, sink *barePort
	cores           *cores // nil if there is only one
	report          Report
	hold            time.Duration

	arrivals                  tape
	arrivedAt, sentAt, delays []time.Duration
}

// Run measures every subject on every kind of traffic, and says what it is doing as it goes.
func Run(ctx context.Context, o Options, progress func(string)) (_ Report, err error) {
	if err := o.Check(); err != nil {
		return Report{}, err
	}
	o.Config.Simplex = true // There is no far end to hear from.
	r := &rig{Options: o}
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
	config := r.Config
	config.Simplex = false
	stop, err := r.start(Compress, config)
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
func (r *rig) measure(ctx context.Context, traffic Traffic, progress func(string)) error {
	plain, err := newPlainScript(traffic, r.Flows, int(topRate*r.Trial.Seconds()))
	if err != nil {
		return err
	}
	n := len(plain.ends) + 1024
	r.arrivals = tape{touched[byte](len(plain.bytes) + len(plain.bytes)/16 + 1<<20), touched[int](2 * n)}
	r.arrivedAt, r.sentAt, r.delays = touched[time.Duration](2*n), touched[time.Duration](n), touched[time.Duration](n)

	rounds := map[Subject][]Result{}
	for round := range r.Rounds {
		for _, subject := range subjects {
			progress(fmt.Sprintf("%s traffic, round %d of %d: %s", traffic, round+1, r.Rounds, subject))
			result, err := r.measureOnce(ctx, subject, plain)
			if err := errors.Join(err, ctx.Err()); err != nil {
				return err
			}
			rounds[subject] = append(rounds[subject], result)
		}
	}
	for _, subject := range subjects {
		result := medianOf(rounds[subject])
		result.Traffic, result.Subject = traffic, subject
		result.OfForwarder = result.PPS / max(medianOf(rounds[Forwarder]).PPS, 1)
		result.OfPacketLoop = result.PPS / max(medianOf(rounds[PacketLoop]).PPS, 1)
		r.report.Results = append(r.report.Results, result)
	}
	return nil
}

// touched returns a slice whose pages are already in memory, so that no trial pays for them.
func touched[T byte | int | time.Duration](n int) []T {
	s := make([]T, n)
	for i := range s {
		s[i] = 1
	}
	return s
}

func (r *rig) measureOnce(ctx context.Context, subject Subject, plain *script) (result Result, err error) {
	note := func(t trial) trial {
		result.Mismatches, result.Collections = result.Mismatches+t.mismatches, result.Collections+t.collections
		if t.loss == 0 {
			result.longestWhole = max(result.longestWhole, t.arrived)
		}
		return t
	}
	if err := r.with(subject, r.Config, plain, func(b *bench) {
		best, limited := search(ctx, func(rate float64) trial { return note(b.try(rate, 1)) })
		result.PPS, result.Loss, result.CPU, result.GeneratorLimited = best.pps, best.loss, best.cpu, limited
	}); err != nil {
		return result, err
	}
	if result.PPS == 0 && ctx.Err() == nil {
		return result, fmt.Errorf("nothing came through the %s: check that %s and %s are cabled to the generator and the sink", subject, r.in.Name, r.out.Name)
	}
	prompt := r.Config
	prompt.Hold = 0
	err = r.with(subject, prompt, plain, func(b *bench) {
		var medians, tails [latencyTrials]float64
		for i := range latencyTrials {
			t := note(b.try(result.PPS/2, burst))
			medians[i], tails[i] = t.median, t.p99
		}
		slices.Sort(medians[:])
		slices.Sort(tails[:])
		result.Median, result.P99 = medians[latencyTrials/2], tails[latencyTrials/2]
	})
	return result, err
}

// with starts a subject, warms it up, and stops it after use.
func (r *rig) with(subject Subject, config dataplane.Config, plain *script, use func(*bench)) (err error) {
	b := &bench{rig: r, plain: plain, scripts: []*script{plain}}
	switch r.hold = 0; subject {
	case Compress:
		r.hold = config.Hold
		b.restore, err = emulate.NewNode(config, 0, nil, func(frame []byte, _ time.Duration) { b.judge(frame) })
	case Decompress:
		b.scripts = make([]*script, generations)
		for i := 0; i < generations && err == nil; i++ {
			b.scripts[i], err = plain.compressed(config, r.Flows, uint64(i+1))
		}
	}
	if err != nil {
		return err
	}
	stop, err := r.start(subject, config)
	if err != nil {
		return err
	}
	b.judge = func([]byte) {}
	b.try(firstRate/4, 1)
	debug.FreeOSMemory() // or the runtime would return the scripts' garbage during a trial, 1 ms at a time
	use(b)
	return stop()
}

func medianOf(rounds []Result) Result {
	middle := func(of func(Result) float64) Result {
		slices.SortFunc(rounds, func(a, b Result) int { return cmp.Compare(of(a), of(b)) })
		return rounds[len(rounds)/2]
	}
	result := middle(func(r Result) float64 { return r.PPS })
	result.Median = middle(func(r Result) float64 { return r.Median }).Median
	result.P99 = middle(func(r Result) float64 { return r.P99 }).P99
	result.Mismatches, result.Collections = 0, 0
	for _, r := range rounds {
		result.Mismatches, result.Collections = result.Mismatches+r.Mismatches, result.Collections+r.Collections
	}
	return result
}
