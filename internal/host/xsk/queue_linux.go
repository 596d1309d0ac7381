package xsk

import (
	"fmt"
	"math/bits"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// queue is the UMEM of one of a device's queues, and the sockets that share it.
// The UMEM starts with txChunks for each socket that sends; the rest is for receiving.
type queue struct {
	umem     []byte
	zeroCopy bool
	longest  int       // frame that can be sent
	sockets  []*socket // by shard
	senders  []*socket // by their place in the UMEM

	fill, completion    ring[uint64]
	filling, completing atomic.Bool // taken by the shard that is using that ring
}

type socket struct {
	*queue
	fd        int
	rx, tx    ring[unix.XDPDesc]
	next, end uint32   // the part of rx that Receive has still to take
	held      []uint64 // received chunks that are not yet back in the fill ring

	// free is a ring of the chunks that this socket may send. The producer index
	// of tx is its consumer index, and the shard that holds completing writes freed.
	free    []uint64
	freed   atomic.Uint32
	freeing uint32 // what freed will be
	// taken repeats that producer index. A place in free is read before its chunk is sent and written after the chunk
	// comes back, but that order runs through the kernel, where neither Go's memory model nor its race detector follows.
	taken   atomic.Uint32
	refused atomic.Uint64
}

func openQueue(o Options, id int, mode uint16) (_ *queue, err error) {
	q := &queue{zeroCopy: mode == unix.XDP_ZEROCOPY, longest: chunkSize}
	defer func() {
		if err != nil {
			q.close()
		}
	}()
	for shard := range o.Shards {
		s := &socket{queue: q, fd: -1, held: make([]uint64, 0, o.rxRingSize())}
		if q.sockets = append(q.sockets, s); o.txQueue(shard) == id {
			for chunk := range txChunks {
				s.free = append(s.free, uint64(len(q.senders)*txChunks+chunk)*chunkSize)
			}
			s.freeing, q.senders = txChunks, append(q.senders, s)
			s.freed.Store(txChunks)
		}
	}
	rxChunks, firstRx := o.rxChunks(), len(q.senders)*txChunks
	q.umem, err = unix.Mmap(-1, 0, (firstRx+rxChunks)*chunkSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, fmt.Errorf("allocating the UMEM: %w", err)
	}
	_ = unix.Madvise(q.umem, unix.MADV_HUGEPAGE) // Huge pages only spare the TLB.

	address := unix.SockaddrXDP{Flags: mode | unix.XDP_USE_NEED_WAKEUP, Ifindex: uint32(o.Ifindex), QueueID: uint32(id)}
	if o.FrameLen > chunkRoom {
		address.Flags, q.longest = address.Flags|unix.XDP_USE_SG, maxFrame
	}
	for shard, s := range q.sockets {
		if s.fd, err = newSocketFD(); err != nil {
			return nil, err
		}
		if shard == 0 {
			err = q.register(s.fd, firstRx, rxChunks)
		} else {
			address.Flags, address.SharedUmemFD = unix.XDP_SHARED_UMEM, uint32(q.sockets[0].fd)
		}
		if err != nil {
			return nil, fmt.Errorf("registering the UMEM: %w", err)
		}
		if err = s.bind(&address, o.rxRingSize()); err != nil {
			return nil, fmt.Errorf("binding an AF_XDP socket: %w", err)
		}
	}
	return q, nil
}

// register gives the UMEM its two rings. Each has room for every chunk that can be in it, so neither ever fills.
func (q *queue) register(fd, firstRx, rxChunks int) (err error) {
	if err = registerUMEM(fd, q.umem); err != nil {
		return err
	}
	if q.fill, err = newRing[uint64](fd, unix.XDP_UMEM_FILL_RING, rxChunks); err != nil {
		return err
	}
	for chunk := range rxChunks {
		*q.fill.at(uint32(chunk)) = uint64(firstRx+chunk) * chunkSize
	}
	q.fill.producer.Store(uint32(rxChunks))
	q.completion, err = newRing[uint64](fd, unix.XDP_UMEM_COMPLETION_RING, max(firstRx, 1))
	return err
}

func (s *socket) bind(address *unix.SockaddrXDP, rxSize int) (err error) {
	if s.rx, err = newRing[unix.XDPDesc](s.fd, unix.XDP_RX_RING, rxSize); err != nil {
		return err
	}
	if s.tx, err = newRing[unix.XDPDesc](s.fd, unix.XDP_TX_RING, max(len(s.free), 1)); err != nil {
		return err
	}
	// An older kernel refuses this, and sends 32 frames for each system call.
	_ = unix.SetsockoptInt(s.fd, unix.SOL_XDP, optionTxBudget, len(s.free))
	return unix.Bind(s.fd, address)
}

// newRing makes and maps the ring that a socket option names, with room for at least n entries.
func newRing[T uint64 | unix.XDPDesc](fd, option, n int) (ring[T], error) {
	size := 1 << bits.Len(uint(n-1))
	if err := unix.SetsockoptInt(fd, unix.SOL_XDP, option, size); err != nil {
		return ring[T]{}, err
	}
	offsets, err := getOption[unix.XDPMmapOffsets](fd, unix.XDP_MMAP_OFFSETS)
	if err != nil {
		return ring[T]{}, err
	}
	switch option {
	case unix.XDP_RX_RING:
		return mapRing[T](fd, unix.XDP_PGOFF_RX_RING, offsets.Rx, size)
	case unix.XDP_TX_RING:
		return mapRing[T](fd, unix.XDP_PGOFF_TX_RING, offsets.Tx, size)
	case unix.XDP_UMEM_FILL_RING:
		return mapRing[T](fd, unix.XDP_UMEM_PGOFF_FILL_RING, offsets.Fr, size)
	}
	return mapRing[T](fd, unix.XDP_UMEM_PGOFF_COMPLETION_RING, offsets.Cr, size)
}

func (q *queue) close() {
	for _, s := range q.sockets {
		s.rx.unmap()
		s.tx.unmap()
		if s.fd >= 0 {
			unix.Close(s.fd)
		}
	}
	q.fill.unmap()
	q.completion.unmap()
	if q.umem != nil {
		_ = unix.Munmap(q.umem) // It fails only for memory that was not mapped.
	}
}

// refill gives the kernel back the chunks that the socket holds.
func (s *socket) refill() {
	if len(s.held) == 0 || !s.filling.CompareAndSwap(false, true) {
		return
	}
	index := s.fill.producer.Load()
	for _, address := range s.held {
		*s.fill.at(index) = address &^ (chunkSize - 1)
		index++
	}
	s.fill.producer.Store(index)
	s.filling.Store(false)
	s.held = s.held[:0]
}

// complete returns sent chunks to the sockets that own them.
func (q *queue) complete() {
	if q.completion.length() == 0 || !q.completing.CompareAndSwap(false, true) {
		return
	}
	index, end := q.completion.consumer.Load(), q.completion.producer.Load()
	for _, s := range q.senders {
		s.taken.Load()
	}
	for ; index != end; index++ {
		address := *q.completion.at(index)
		owner := q.senders[address/(txChunks*chunkSize)]
		owner.free[owner.freeing%txChunks] = address
		owner.freeing++
	}
	q.completion.consumer.Store(end)
	for _, s := range q.senders {
		s.freed.Store(s.freeing)
	}
	q.completing.Store(false)
}
