package live

import (
	"log/slog"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/internal/host/xsk"
)

const (
	// A shard renews its lease every renewTime. Once leaseTime passes without that, the classifiers go round it.
	renewTime = 100 * time.Millisecond
	leaseTime = time.Second
	// drainRounds bounds the work of a stopping shard under load.
	drainRounds = 256
	// Traffic is steady while its gaps are shorter than steadyGap naps.
	steadyGap = 4
)

// A worker runs one shard, as one long-lived task on a thread of its own.
type worker struct {
	engine   *engine
	number   int
	shard    *dataplane.Shard
	waiter   *xsk.Waiter
	busyPoll bool
	nap      time.Duration // see napFor
	log      *slog.Logger
	renewAt  time.Duration
	leased   atomic.Int64 // when the lease runs out
	quietTil time.Duration
}

// napFor returns how long a shard that keeps up with steady traffic lets frames gather, or 0 if the hold time is
// too short for a sleep. Polling would take a whole core, and would slow the core that fills the rings by taking their cache lines.
func napFor(c *Config) time.Duration {
	const nap = 50 * time.Microsecond
	if c.BusyPoll || c.Hold < time.Millisecond {
		return 0
	}
	return nap
}

func (w *worker) run() {
	defer w.engine.running.Done()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	var lastBusy time.Duration
	for !w.engine.stopping.Load() {
		now := w.engine.now()
		if now >= w.renewAt {
			w.renew(now)
		}
		if w.step(now) {
			if now-lastBusy < steadyGap*w.nap && !w.shard.Behind() {
				w.waiter.Nap(now + w.nap - w.engine.now())
			}
			lastBusy = now
		} else if !w.busyPoll && now-lastBusy > xsk.SpinTime {
			w.shard.Publish()
			w.waiter.Wait(min(w.shard.Deadline(), w.renewAt) - now)
		}
	}
	w.drain()
	w.lease(0)
	time.Sleep(time.Millisecond) // for frames that a classifier has already steered
	w.drain()
}

func (w *worker) step(now time.Duration) bool {
	busy, err := w.shard.Step(now)
	if err != nil && now >= w.quietTil {
		w.quietTil = now + time.Second
		w.log.Error("fault in the packet path", "error", err)
	}
	return busy
}

func (w *worker) renew(now time.Duration) {
	if until := time.Duration(w.leased.Load()); until != 0 && now > until {
		// Later frames have gone round this shard, so those that wait for it would come out of order.
		w.shard.Discard()
		w.log.Warn("the shard was stopped for longer than its lease", "stopped", now-until+leaseTime)
	}
	w.lease(leaseTime)
	w.renewAt = now + renewTime
	w.leased.Store(int64(now + leaseTime))
}

func (w *worker) lease(term time.Duration) {
	if err := w.engine.classifier.Lease(w.number, term); err != nil {
		w.log.Error("cannot renew the lease", "error", err)
	}
}

func (w *worker) drain() {
	for round := 0; round < drainRounds && w.step(w.engine.now()); round++ {
	}
	w.shard.Release()
}
