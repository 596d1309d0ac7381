package live

import (
	"sync/atomic"
	"time"
)

const (
	// A shard renews its lease every renewTime. Once leaseTime passes without that, the classifiers go round it.
	renewTime = 100 * time.Millisecond
	leaseTime = time.Second
	// A shard gives its lease up when it has been unable to send at this many renewals in a row.
	troubledRenewals = int(leaseTime / renewTime)
	// It asks for new sockets after this many, since a driver can lose their buffers for good.
	failedRenewals = 5 * troubledRenewals
)

// lease is a worker's promise to the classifiers that its shard carries the frames that they give it.
type lease struct {
	until   atomic.Int64 // when the lease that was last written runs out
	renewAt time.Duration
	// faulted is whether Step has panicked since the last renewal.
	faulted bool
	// troubled counts the renewals in a row at which a port was stuck or Step had panicked.
	troubled int
	// restUntil keeps a shard that gave up from trying again at once. With no frames to panic on, it looks well.
	restUntil time.Duration
}

// holdsLease may be called by any goroutine.
func (w *worker) holdsLease() bool { return w.now() < time.Duration(w.until.Load()) }

// renew renews the lease only if the shard can send. Otherwise the kernel forwards its frames.
func (w *worker) renew(now time.Duration) {
	w.renewAt = now + renewTime
	w.countTrouble()
	until := time.Duration(w.until.Load())
	switch {
	case w.troubled == troubledRenewals:
		w.log.Error("the shard cannot send, so its frames cross as they are, unless the link is sealed")
		w.endLease()
		w.discard()
		w.restUntil = now + 2*leaseTime
		return
	case w.troubled > troubledRenewals || now < w.restUntil:
		w.failed.Store(w.troubled >= failedRenewals)
		return
	case now >= until:
		w.discard()
	}
	if err := w.takeLease(now); err != nil {
		w.complain(now, "cannot renew the lease", err)
	} else if now >= until {
		w.log.Warn("the shard has its lease again, and its contexts start afresh", "without", now-until)
	}
}

func (w *worker) countTrouble() {
	trouble := w.faulted
	w.faulted = false
	for _, p := range w.ports {
		if p.Stuck() {
			trouble = true
		}
	}
	if trouble {
		w.troubled++
	} else {
		w.troubled = 0
	}
}

// discard drops the frames that wait for the shard. Later ones have gone round it, so these would come out of order.
func (w *worker) discard() {
	w.shard.Discard()
	for _, p := range w.ports {
		p.DropWaiting()
	}
}

func (w *worker) takeLease(now time.Duration) error {
	w.renewAt = now + renewTime
	if err := w.steering.Lease(w.number, leaseTime); err != nil {
		return err
	}
	w.until.Store(int64(now + leaseTime))
	return nil
}

// endLease returns once no more frames can come. If the lease cannot be ended, it runs out by itself.
func (w *worker) endLease() {
	w.until.Store(min(w.until.Load(), int64(w.now())))
	if err := w.steering.Lease(w.number, 0); err != nil {
		w.log.Error("cannot end the lease", "error", err)
	}
	time.Sleep(steerTime)
}
