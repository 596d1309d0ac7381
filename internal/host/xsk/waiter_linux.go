package xsk

import (
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

// retryTime is the wait before trying again with a driver that had no room. Nothing wakes a socket when it has.
const retryTime = 100 * time.Microsecond

// Waiter lets a shard sleep until one of its two ports has a frame.
type Waiter struct {
	lan *Port
	wan interface {
		Ready() bool
		Sending() bool
	}
	fds []unix.PollFd // the WAN's, and then the LAN's
}

// NewWaiter returns a waiter for a shard's ports.
func NewWaiter(lan, wan *Port) *Waiter {
	w := &Waiter{lan: lan, wan: wan}
	for _, p := range []*Port{wan, lan} {
		for _, r := range p.rx {
			w.fds = append(w.fds, unix.PollFd{Fd: int32(r.fd), Events: unix.POLLIN})
		}
	}
	return w
}

// Socket is an ordinary socket that takes the place of the WAN port.
type Socket interface {
	FD() int
	Ready() bool
}

// kernelSocket leaves it to the kernel to move on what it has sent.
type kernelSocket struct{ Socket }

func (kernelSocket) Sending() bool { return false }

// NewSocketWaiter returns a waiter for a LAN port and a socket.
func NewSocketWaiter(lan *Port, wan Socket) *Waiter {
	w := NewWaiter(lan, new(Port))
	w.wan = kernelSocket{wan}
	w.fds = slices.Insert(w.fds, 0, unix.PollFd{Fd: int32(wan.FD()), Events: unix.POLLIN})
	return w
}

// Wait sleeps for the timeout at most. It does not wake for frames that the other port has no room for.
func (w *Waiter) Wait(timeout time.Duration) {
	first, end := 0, len(w.fds)
	if !w.lan.Ready() {
		first = len(w.fds) - len(w.lan.rx)
	}
	if !w.wan.Ready() {
		end = len(w.fds) - len(w.lan.rx)
	}
	if end-first < len(w.fds) || w.lan.Sending() || w.wan.Sending() {
		timeout = min(timeout, retryTime)
	}
	if timeout > 0 {
		limit := unix.NsecToTimespec(int64(timeout))
		_, _ = unix.Ppoll(w.fds[first:end], &limit, nil) // A signal is one more reason to wake.
	}
}

// Nap sleeps without watching the ports, so that frames gather and no core has to wake this one.
func (w *Waiter) Nap(d time.Duration) {
	if d > 0 {
		limit := unix.NsecToTimespec(int64(d))
		_ = unix.Nanosleep(&limit, nil) // A signal only cuts it short.
	}
}
