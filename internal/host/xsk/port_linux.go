package xsk

import (
	"time"

	"golang.org/x/sys/unix"
)

// SpinTime is how long to go on polling after a frame before calling Wait, since a sleep costs about as much.
const SpinTime = 20 * time.Microsecond

const (
	// readyChunks is enough for a batch of jumbo frames.
	readyChunks = 512
	// retryTime is the wait before trying again with a driver that had no room.
	retryTime = 100 * time.Microsecond
)

// Port is one shard's sockets on a device. Only that shard may call it.
type Port struct {
	rx      []*socket // one on each queue
	turn    int
	stamped bool
	waiting []*socket // those of rx that have frames
	joined  []byte    // frames that came in several chunks
	tx      *socket
	down    bool
}

// Send sends copies of the frames in order, and returns how many it took. It takes none while the link is down.
func (p *Port) Send(frames [][]byte) (sent int) {
	if p.down {
		p.push()
	}
	for sent < len(frames) && !p.down {
		n := p.tx.enqueue(frames[sent:])
		if p.push(); n == 0 && p.tx.room() < maxFrame/chunkSize {
			break
		}
		sent += n
	}
	return sent
}

func (s *socket) room() uint32 { return s.freed.Load() - s.tx.producer.Load() }

// enqueue copies frames into the transmit ring while there are chunks for them.
func (s *socket) enqueue(frames [][]byte) (n int) {
	index, end := s.tx.producer.Load(), s.freed.Load()
	for ; n < len(frames) && end-index >= maxFrame/chunkSize; n++ {
		if len(frames[n]) > s.longest {
			s.refused.Add(1)
			continue
		}
		for rest := frames[n]; len(rest) > 0; index++ {
			desc := unix.XDPDesc{Addr: s.free[index%txChunks]}
			desc.Len = uint32(copy(s.umem[desc.Addr:][:chunkSize], rest))
			if rest = rest[desc.Len:]; len(rest) > 0 {
				desc.Options = unix.XDP_PKT_CONTD
			}
			*s.tx.at(index) = desc
		}
	}
	s.taken.Store(index)
	s.tx.producer.Store(index)
	return n
}

// push has the kernel send what is in the transmit ring, and takes back the chunks that it is done with.
func (p *Port) push() {
	s := p.tx
	for waiting := s.tx.length(); (waiting > 0 || p.down) && s.tx.needsWakeup(); {
		errno := wake(unix.SYS_SENDTO, s.fd)
		p.down = errno == unix.ENETDOWN || errno == unix.ENXIO
		if errno == unix.EBUSY { // The driver dropped one frame, and the rest are still in the ring.
			s.refused.Add(1)
		}
		before := waiting
		if waiting = s.tx.length(); waiting == before || s.zeroCopy {
			break
		}
	}
	s.complete()
}

// Ready reports whether Send has room for a batch. A port that is down is ready to drop one.
func (p *Port) Ready() bool {
	if !p.down && (p.tx.tx.length() > 0 || p.tx.room() < readyChunks) {
		p.push()
	}
	return p.down || p.tx.room() >= readyChunks
}

// Waiter lets a shard sleep until one of its two ports has a frame.
type Waiter struct {
	lan, wan *Port
	fds      []unix.PollFd // the WAN's, and then the LAN's
}

// NewWaiter returns a waiter for a shard's ports.
func NewWaiter(lan, wan *Port) *Waiter {
	w := &Waiter{lan: lan, wan: wan}
	for _, p := range []*Port{wan, lan} {
		for _, s := range p.rx {
			w.fds = append(w.fds, unix.PollFd{Fd: int32(s.fd), Events: unix.POLLIN})
		}
	}
	return w
}

// Wait sleeps for the timeout at most. It does not wake for LAN frames that the WAN has no room for.
func (w *Waiter) Wait(timeout time.Duration) {
	fds := w.fds
	if !w.wan.Ready() {
		fds, timeout = fds[:len(w.wan.rx)], min(timeout, retryTime)
	}
	if !w.lan.Ready() || w.lan.backlog() || w.wan.backlog() {
		timeout = min(timeout, retryTime)
	}
	if timeout > 0 {
		limit := unix.NsecToTimespec(int64(timeout))
		_, _ = unix.Ppoll(fds, &limit, nil) // A signal is one more reason to wake.
	}
}

// Nap sleeps without watching the ports, so that frames gather and no core has to wake this one.
func (w *Waiter) Nap(d time.Duration) {
	if d > 0 {
		limit := unix.NsecToTimespec(int64(d))
		_ = unix.Nanosleep(&limit, nil) // A signal only cuts it short.
	}
}

func (p *Port) backlog() bool { return !p.down && p.tx.tx.length() > 0 }
