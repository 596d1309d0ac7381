package live

import (
	"fmt"
	"log/slog"
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/internal/host/xsk"
)

const (
	// drainRounds and drainTime bound the work of a stopping shard under load, and its wait for a slow driver.
	drainRounds = 256
	drainTime   = 200 * time.Millisecond
	// steerTime is long enough for a frame that a classifier has already steered to reach its socket.
	steerTime = time.Millisecond
)

// These are what a worker needs of [dataplane.Shard], [xsk.Port], [xsk.Waiter] and [bpf.Classifier].
type (
	shard interface {
		Step(now time.Duration) (busy bool, err error)
		Behind() bool
		Deadline() time.Duration
		Publish()
		Release()
		Discard()
	}
	sendingPort interface {
		Stuck() bool
		Flushed() bool
		DropWaiting()
	}
	waiter interface {
		Wait(timeout time.Duration)
		Nap(d time.Duration)
	}
	steering interface {
		Lease(shard int, term time.Duration) error
		SetPeerLanes(lanes int) error
	}
)

// A worker runs one shard, as one long-lived task on a thread of its own.
type worker struct {
	number    int
	shard     shard
	ports     []sendingPort
	waiter    waiter
	steering  steering
	peerLanes func() int
	now       func() time.Duration
	stopping  *atomic.Bool
	rhythm    xsk.Rhythm
	log       *slog.Logger

	lease
	steeredLanes int // the peer's lanes, as this worker last told the classifier
	quietUntil   time.Duration
	// panics counts those outside Step. After one the worker ends, and failed is set.
	panics atomic.Uint64
	failed atomic.Bool
}

// run sends on started, which must have room for it, whether the shard got its first lease. If so it serves until told to stop.
func (w *worker) run(started chan<- error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer w.recover(started)

	err := w.takeLease(w.now())
	started <- err
	if err != nil {
		return
	}
	w.serve()
	w.drain()
	w.endLease()
	w.drain()
}

// recover keeps a panic from the pool, which would swallow it and leave the lease to run out.
func (w *worker) recover(started chan<- error) {
	cause := recover()
	if cause == nil {
		return
	}
	err := fmt.Errorf("the shard stopped after a panic: %v\n%s", cause, debug.Stack())
	w.endLease()
	w.panics.Add(1)
	w.failed.Store(true)
	w.log.Error("fault outside the packet path", "error", err)
	select {
	case started <- err:
	default:
	}
}

func (w *worker) serve() {
	for !w.stopping.Load() {
		now := w.now()
		if now >= w.renewAt {
			w.renew(now)
		}
		if w.step(now) {
			w.rhythm.Busy(now, w.shard.Behind())
		} else if w.rhythm.MaySleep(now) {
			w.shard.Publish()
			w.waiter.Wait(min(w.shard.Deadline(), w.renewAt) - now)
		}
	}
}

func (w *worker) step(now time.Duration) bool {
	busy, err := w.shard.Step(now)
	if err != nil {
		w.faulted = true
		w.complain(now, "fault in the packet path", err)
	}
	// Until the classifier knows the peer's lanes, plain frames miss the shard that has their flow's bundles.
	if lanes := w.peerLanes(); lanes != w.steeredLanes {
		if err := w.steering.SetPeerLanes(lanes); err != nil {
			w.complain(now, "cannot steer by the peer's lanes", err)
			return busy
		}
		w.steeredLanes = lanes
	}
	return busy
}

// complain logs one error a second at most.
func (w *worker) complain(now time.Duration, message string, err error) {
	if now >= w.quietUntil {
		w.quietUntil = now + time.Second
		w.log.Error(message, "error", err)
	}
}

// drain sends all that the shard has, and waits until it has left. Only on a veth has it left when Send returns.
func (w *worker) drain() {
	deadline := w.now() + drainTime
	for round := 0; round < drainRounds && w.now() < deadline; round++ {
		if !w.step(w.now()) && w.flushed() {
			break
		}
		w.awaitDrivers(deadline)
	}
	w.shard.Release()
	w.awaitDrivers(deadline)
}

func (w *worker) flushed() bool {
	all := true
	for _, p := range w.ports {
		if !p.Flushed() {
			all = false
		}
	}
	return all
}

func (w *worker) awaitDrivers(deadline time.Duration) {
	for !w.flushed() && w.now() < deadline {
		w.waiter.Nap(100 * time.Microsecond)
	}
}
