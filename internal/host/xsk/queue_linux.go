package xsk

import (
	"fmt"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// closers is the number of one queue's sockets that are closed at once. Each takes a thread.
const closers = 4

// queue is the UMEM of one of a device's queues, and the sockets that share it.
type queue struct {
	layout
	umem      []byte
	receivers []*receiver // by shard
	senders   []*sender   // by their place in the UMEM
	fds       []int

	fill, completion ring[uint64]
	// A shard sets one of these while it uses the fill ring, uses the completion ring, or has the kernel send.
	filling, completing, sending atomic.Bool
	// sendInTurn is set if two sockets must not send at once. From Linux 6.6 to 6.16, a socket in copy mode writes
	// a chunk's address to the completion ring before it sends. If the driver is then busy it takes back the
	// last entry, which may be another socket's, so one chunk is lost and another comes back twice.
	sendInTurn bool
}

func newQueue(l layout) *queue {
	q := &queue{layout: l}
	for place := range l.senders {
		q.senders = append(q.senders, newSender(q, place))
	}
	for range l.receivers {
		q.receivers = append(q.receivers, &receiver{queue: q, held: make([]uint64, 0, l.maxHeld()+maxFrameChunks)})
	}
	return q
}

func (q *queue) zeroCopy() bool { return q.flags&unix.XDP_ZEROCOPY != 0 }

func (q *queue) open() (err error) {
	q.umem, err = unix.Mmap(-1, 0, q.chunks()*q.chunkSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return fmt.Errorf("allocating the UMEM: %w", err)
	}
	// Huge pages only spare the TLB, so the advice may fail.
	_ = unix.Madvise(q.umem, unix.MADV_HUGEPAGE)

	// The sockets that send do not receive, because polling a socket also makes it send, out of turn.
	for _, s := range q.senders {
		s.fd, s.ring, err = q.openSocket(unix.XDP_TX_RING, txChunks)
		if err != nil {
			return err
		}
		s.kick = func() unix.Errno { return sendNow(s.fd) }
		// This option came with Linux 6.17, which also mended the completion ring. Without it a call sends 32 frames.
		older := unix.SetsockoptInt(s.fd, unix.SOL_XDP, optionTxBudget, txChunks) != nil
		q.sendInTurn = older && len(q.senders) > 1 && !q.zeroCopy()
		if err := q.bind(s.fd); err != nil {
			return err
		}
	}
	for _, r := range q.receivers {
		r.fd, r.ring, err = q.openSocket(unix.XDP_RX_RING, q.rxRing)
		if err != nil {
			return err
		}
		if err := q.bind(r.fd); err != nil {
			return err
		}
	}
	return nil
}

// openSocket makes a socket with one ring. The queue's first socket also registers the UMEM.
func (q *queue) openSocket(option, size int) (fd int, r ring[unix.XDPDesc], err error) {
	fd, err = newSocketFD()
	if err != nil {
		return fd, r, err
	}
	q.fds = append(q.fds, fd)
	if len(q.fds) == 1 {
		if err := q.register(fd); err != nil {
			return fd, r, fmt.Errorf("registering the UMEM: %w", err)
		}
	}
	r, err = newRing[unix.XDPDesc](fd, option, size)
	return fd, r, err
}

// register gives the UMEM its two rings. Each has room for every chunk that can be in it, so neither ever fills.
func (q *queue) register(fd int) (err error) {
	if err := registerUMEM(fd, q.umem, q.chunkSize); err != nil {
		return err
	}
	q.fill, err = newRing[uint64](fd, unix.XDP_UMEM_FILL_RING, q.rxChunks)
	if err != nil {
		return err
	}
	q.fillAll()
	q.completion, err = newRing[uint64](fd, unix.XDP_UMEM_COMPLETION_RING, q.firstRxChunk())
	return err
}

func (q *queue) fillAll() {
	for chunk := range q.rxChunks {
		*q.fill.at(uint32(chunk)) = uint64((q.firstRxChunk() + chunk) * q.chunkSize)
	}
	q.fill.producer.Store(uint32(q.rxChunks))
}

func (q *queue) bind(fd int) error {
	address := unix.SockaddrXDP{Flags: q.flags, Ifindex: uint32(q.ifindex), QueueID: uint32(q.id)}
	if fd != q.fds[0] {
		address.Flags = unix.XDP_SHARED_UMEM
		address.SharedUmemFD = uint32(q.fds[0])
	}
	if err := unix.Bind(fd, &address); err != nil {
		return fmt.Errorf("binding an AF_XDP socket: %w", err)
	}
	return nil
}

func (q *queue) close() {
	// A mapped ring keeps its socket open, so the rings go first and the waiting is left to Close.
	for _, r := range q.receivers {
		r.ring.unmap()
	}
	for _, s := range q.senders {
		s.ring.unmap()
	}
	q.fill.unmap()
	q.completion.unmap()
	var closing sync.WaitGroup
	for first := range closers {
		closing.Go(func() {
			for i := first; i < len(q.fds); i += closers {
				unix.Close(q.fds[i])
			}
		})
	}
	closing.Wait()
	if q.umem != nil {
		_ = unix.Munmap(q.umem) // It fails only for memory that was not mapped.
	}
}
