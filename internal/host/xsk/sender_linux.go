package xsk

import (
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// sender is a socket that sends, and the chunks that belong to it.
type sender struct {
	*queue
	fd   int
	ring ring[unix.XDPDesc]
	// kick asks the kernel to send what is in the ring.
	kick func() unix.Errno

	// free is a ring of the chunks that this socket may send. The producer index of
	// the transmit ring is its consumer index, and the shard that is completing writes freed.
	free    [txChunks]uint64
	freed   atomic.Uint32
	freeing uint32 // what freed will be
	// taken repeats that producer index. A place in free is read before its chunk is sent and written after the chunk
	// comes back, but that order runs through the kernel, where neither Go's memory model nor its race detector follows.
	taken   atomic.Uint32
	refused atomic.Uint64
}

func newSender(q *queue, place int) *sender {
	s := &sender{queue: q, freeing: txChunks}
	for chunk := range s.free {
		s.free[chunk] = uint64((place*txChunks + chunk) * q.chunkSize)
	}
	s.freed.Store(txChunks)
	return s
}

// room returns the number of free chunks.
func (s *sender) room() uint32 { return s.freed.Load() - s.ring.producer.Load() }

// fits reports whether the socket can send a frame of this length at all.
func (s *sender) fits(length int) bool {
	return length <= s.chunkSize || length <= maxFrame && s.flags&unix.XDP_USE_SG != 0
}

// enqueue copies frames into the transmit ring while there are chunks for them, and returns how many it dealt with.
func (s *sender) enqueue(frames [][]byte) (n int) {
	index, end := s.ring.producer.Load(), s.freed.Load()
	for ; n < len(frames) && end-index >= maxFrameChunks; n++ {
		if !s.fits(len(frames[n])) {
			s.refused.Add(1)
			continue
		}
		for rest := frames[n]; len(rest) > 0; index++ {
			desc := unix.XDPDesc{Addr: s.free[index%txChunks]}
			desc.Len = uint32(copy(s.umem[desc.Addr:][:s.chunkSize], rest))
			rest = rest[desc.Len:]
			if len(rest) > 0 {
				desc.Options = unix.XDP_PKT_CONTD
			}
			*s.ring.at(index) = desc
		}
	}
	s.taken.Store(index)
	s.ring.producer.Store(index)
	return n
}

// transmit has the kernel send as much of the ring as the driver will take, and returns its last answer.
// It reports false, and leaves the frames for later, if it is another socket's turn.
func (s *sender) transmit() (errno unix.Errno, tried bool) {
	if s.sendInTurn {
		if !s.sending.CompareAndSwap(false, true) {
			return 0, false
		}
		defer s.sending.Store(false)
	}
	for {
		before := s.ring.length()
		errno = s.kick()
		if errno == unix.EBUSY {
			// The driver dropped one frame, and the rest are still in the ring.
			s.refused.Add(1)
		}
		after := s.ring.length()
		if after == 0 || after == before || s.zeroCopy() {
			return errno, true
		}
	}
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
		owner := q.senders[0]
		if len(q.senders) > 1 {
			owner = q.senders[address/uint64(txChunks*q.chunkSize)]
		}
		owner.free[owner.freeing%txChunks] = address
		owner.freeing++
	}
	q.completion.consumer.Store(end)
	for _, s := range q.senders {
		s.freed.Store(s.freeing)
	}
	q.completing.Store(false)
}
