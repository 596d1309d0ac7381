package livebench

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/metrics"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
)

const (
	maxLoss = 0.0001
	// quietTime without an arrival ends a trial that has lost frames.
	quietTime = 100 * time.Millisecond
	// meetingTime is how long the appliance and its far end have to find each other.
	meetingTime = 10 * time.Second
)

// A trial is one rate, offered once.
type trial struct {
	offered, pps, loss float64
	lagged             bool // whether the subject fell behind, and only its buffers hid that
	cpu                float64
	median, p99        float64
	arrived            int
	mismatches         int
	collections        int
}

func (t trial) passed() bool { return t.loss < maxLoss && !t.lagged }

// bench is a subject that is running, and what stands on either side of it.
type bench struct {
	*rig
	subject Subject
	hold    time.Duration
	// far is the other end of the appliance's link, or nil for a baseline. It runs on the generator's thread.
	far   *dataplane.End
	batch [dataplane.BatchSize][]byte
	err   error
}

// connect gives the appliance a far end, so that it runs as it does in service: with hellos and feedback.
func (b *bench) connect(config dataplane.Config) (err error) {
	wan := b.sink
	if b.subject == Decompress {
		wan = b.generator
	}
	config.MAC, config.MTU, config.Origin = wan.shape.MAC, wan.shape.MTU, b.origin
	ports := dataplane.Ports{LAN: loadPort{b.load, b.subject == Decompress}, WAN: wan.Port}
	b.far, err = dataplane.NewEnd(config, []dataplane.Ports{ports}, b.now())
	if err != nil {
		return err
	}
	b.hold = config.Hold
	for deadline := b.now() + meetingTime; b.now() < deadline; time.Sleep(time.Millisecond) {
		b.pump()
		if status := b.far.Peer().Status(); status.State == link.Up && status.PeerBundling || status.State == link.Simplex {
			return nil
		}
	}
	return fmt.Errorf("the appliance does not answer: %w", b.cablingError())
}

func (r *rig) cablingError() error {
	return fmt.Errorf("check that %s and %s are cabled to the generator and the sink", r.in.Name, r.out.Name)
}

// pump sends the frames that are due, and judges those that have arrived.
func (b *bench) pump() {
	if b.subject != Decompress && b.generator.Ready() {
		b.generator.Send(b.batch[:b.load.take(b.batch[:])])
	}
	if b.far != nil {
		if _, err := b.far.Shards()[0].Step(b.now()); b.err == nil {
			b.err = err
		}
	}
	if b.subject != Compress {
		b.load.judge(b.batch[:b.sink.Receive(b.batch[:])])
	}
}

// try offers a rate for a time, in bursts of so many frames.
func (b *bench) try(rate float64, burst int, length time.Duration) trial {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	l := b.load
	cpu, collections := othersCPU(), gcCycles()
	b.cores.generate(func() {
		start := b.now()
		l.begin(offer{rate: rate, burst: burst, start: start, end: start + length})
		for now := start; !l.over(now) || l.arrived < l.sent && now < max(l.lastSent, l.lastArrived)+b.hold+quietTime; now = b.now() {
			b.pump()
		}
	})
	t := b.score()
	t.cpu = float64(othersCPU()-cpu) / float64(max(l.sent, 1))
	t.collections = gcCycles() - collections
	return t
}

func (b *bench) score() trial {
	l := b.load
	t := trial{loss: 1, arrived: l.arrived, mismatches: l.mismatches}
	length := max(l.end, l.lastSent) - l.start
	t.offered = float64(l.sent) / length.Seconds()
	if l.arrived == 0 {
		return t
	}
	lag := max(l.lastArrived-l.lastSent-b.hold, 0)
	t.loss = 1 - float64(l.arrived)/float64(l.sent)
	t.pps = float64(l.arrived) / (length + lag).Seconds()
	t.lagged = lag > length/20+time.Millisecond
	if n := len(l.delays); n > 0 {
		slices.Sort(l.delays)
		t.median = l.delays[n/2].Seconds() * 1e6
		t.p99 = l.delays[n*99/100].Seconds() * 1e6
	}
	return t
}

// with starts a subject, warms it up, and stops it after use.
func (r *rig) with(subject Subject, config dataplane.Config, use func(*bench)) (err error) {
	stop, err := r.start(subject, config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stop()) }()
	b := &bench{rig: r, subject: subject}
	if subject == Compress || subject == Decompress {
		if err := b.connect(config); err != nil {
			return err
		}
		defer b.disconnect()
	}
	b.try(warmUpRate, 1, min(r.Trial, warmUpTime))
	runtime.GC()
	use(b)
	return b.err
}

// disconnect has the far end take its leave, so that the appliance need not wait for it when it stops.
func (b *bench) disconnect() {
	b.far.Peer().Leave()
	for deadline := b.now() + quietTime; b.now() < deadline; time.Sleep(time.Millisecond) {
		b.pump()
	}
}

// othersCPU returns the processor time of all threads but the caller's.
func othersCPU() time.Duration {
	var process, thread unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &process) // Linux always has both clocks.
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &thread)
	return time.Duration(process.Nano() - thread.Nano())
}

func gcCycles() int {
	sample := []metrics.Sample{{Name: "/gc/cycles/total:gc-cycles"}}
	metrics.Read(sample)
	return int(sample[0].Value.Uint64())
}
