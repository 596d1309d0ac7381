package live

import (
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"
)

// A rig runs a worker on a clock of its own, with fakes for all that it touches. Time passes only in Wait and Nap.
type rig struct {
	*worker
	clock time.Duration
	// script is called at every Step. It changes what the fakes do.
	script func()
	stopAt time.Duration

	stuck       bool
	stepErr     error
	leaseErr    error
	lanes       int
	unsentUntil time.Duration

	leasedUntil      time.Duration // as the classifier has it
	steered          int
	discards         int
	discardedWithout bool // whether the last Discard came while the classifier had no lease
}

func newRig(t *testing.T, stopAt time.Duration) *rig {
	r := &rig{stopAt: stopAt, script: func() {}}
	r.worker = &worker{
		shard: r, ports: []sendingPort{r, r}, waiter: r, steering: r, stopping: new(atomic.Bool),
		peerLanes: func() int { return r.lanes }, now: func() time.Duration { return r.clock },
		log: slog.New(slog.NewTextHandler(t.Output(), nil)),
	}
	return r
}

func (r *rig) Step(time.Duration) (bool, error) {
	r.script()
	r.clock += time.Millisecond
	r.stopping.Store(r.clock >= r.stopAt)
	return false, r.stepErr
}

func (r *rig) Discard() {
	r.discards++
	r.discardedWithout = !r.open()
}

func (r *rig) Lease(_ int, term time.Duration) error {
	if r.leaseErr == nil {
		r.leasedUntil = r.clock + term
	}
	return r.leaseErr
}

func (r *rig) SetPeerLanes(lanes int) error {
	r.steered = lanes
	return nil
}

func (r *rig) Behind() bool            { return false }
func (r *rig) Deadline() time.Duration { return time.Hour }
func (r *rig) Publish()                {}
func (r *rig) Release()                {}
func (r *rig) Stuck() bool             { return r.stuck }
func (r *rig) Flushed() bool           { return r.clock >= r.unsentUntil }
func (r *rig) DropWaiting()            {}
func (r *rig) Wait(d time.Duration)    { r.clock += max(d-time.Millisecond, 0) }
func (r *rig) Nap(d time.Duration)     { r.clock += d }

// open reports whether the classifier gives the shard frames.
func (r *rig) open() bool { return r.clock < r.leasedUntil }

func (r *rig) runAll() error {
	started := make(chan error, 1)
	r.run(started)
	return <-started
}

func (r *rig) between(from, to float64) bool {
	return r.clock.Seconds() >= from && r.clock.Seconds() < to
}

func TestShardThatCannotSendEndsItsLease(t *testing.T) {
	for name, fault := range map[string]func(r *rig, on bool){
		"a stuck port": func(r *rig, on bool) { r.stuck = on },
		"a panic at every step": func(r *rig, on bool) {
			r.stepErr = map[bool]error{true: errors.New("panic")}[on]
		},
		"a lease that cannot be written": func(r *rig, on bool) {
			r.leaseErr = map[bool]error{true: errors.New("no memory")}[on]
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 7*time.Second)
			r.script = func() {
				// The first fault is too short to matter.
				fault(r, r.between(0.2, 0.7) || r.between(2, 4))
				mustHold, mustNot := r.between(0, 2.8) || r.between(5.4, 6.9), r.between(3.2, 4)
				if r.holdsLease() != r.open() || mustHold && !r.open() || mustNot && r.open() || r.failed.Load() {
					t.Fatalf("at %v the lease is in force: %t; the worker thinks so: %t", r.clock, r.open(), r.holdsLease())
				}
			}
			if err := r.runAll(); err != nil || r.discards == 0 || !r.discardedWithout || r.open() {
				t.Errorf("%d discards, the last without a lease: %t; error %v", r.discards, r.discardedWithout, err)
			}
		})
	}
}

func TestShardThatStaysStuckAsksForNewSockets(t *testing.T) {
	r := newRig(t, 6*time.Second)
	r.stuck = true
	if err := r.runAll(); err != nil || !r.failed.Load() {
		t.Errorf("the worker has not failed: %v", err)
	}
}

func TestFirstLeaseThatCannotBeWrittenFailsTheStart(t *testing.T) {
	r := newRig(t, time.Second)
	r.leaseErr = errors.New("no memory")
	if err := r.runAll(); !errors.Is(err, r.leaseErr) || r.holdsLease() {
		t.Errorf("the start gave %v", err)
	}
}

// panickyWaiter stands for any fault outside Step.
type panickyWaiter struct{ waiter }

func (panickyWaiter) Wait(time.Duration) { panic("out of range") }

func TestPanicOutsideStepEndsTheLeaseAndIsCounted(t *testing.T) {
	r := newRig(t, time.Hour)
	r.waiter = panickyWaiter{r}
	if err := r.runAll(); err != nil || r.open() || r.holdsLease() || r.panics.Load() != 1 || !r.failed.Load() {
		t.Errorf("lease %t, %d panics, failed %t: %v", r.open(), r.panics.Load(), r.failed.Load(), err)
	}
}

func TestPeersLanesReachTheClassifierBeforeTheNextStep(t *testing.T) {
	r := newRig(t, time.Second)
	r.script = func() {
		if r.steered != r.lanes {
			t.Fatalf("the classifier steers by %d lanes, and the peer has %d", r.steered, r.lanes)
		}
		r.lanes = r.lanes%4 + 1
	}
	if err := r.runAll(); err != nil || r.steered == 0 {
		t.Errorf("the classifier was never told: %v", err)
	}
}

func TestStoppingShardWaitsForASlowDriverButNotForEver(t *testing.T) {
	for _, delay := range []time.Duration{50 * time.Millisecond, time.Hour} {
		r := newRig(t, time.Second)
		r.script = func() {
			if r.unsentUntil == 0 && r.stopping.Load() {
				r.unsentUntil = r.clock + delay
			}
		}
		err := r.runAll()
		if err != nil || r.leasedUntil < min(r.unsentUntil, time.Second+drainTime) || r.clock > 2*time.Second {
			t.Errorf("with frames unsent until %v, the lease ended at %v and the shard at %v: %v", r.unsentUntil, r.leasedUntil, r.clock, err)
		}
	}
}

func TestCounterThatIsResetGoesOnRising(t *testing.T) {
	if total := rise(10, 15) + rise(15, 2) + rise(2, 2); total != 7 {
		t.Errorf("%d frames were counted", total)
	}
}
