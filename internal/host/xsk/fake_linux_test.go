package xsk

import (
	"encoding/binary"
	"math"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// nearWrap is where the fake's receive rings start, so that their indexes wrap during a test.
const nearWrap = math.MaxUint32 - 10

func memoryRing[T uint64 | unix.XDPDesc](n int, start uint32) ring[T] {
	r := ring[T]{producer: new(atomic.Uint32), consumer: new(atomic.Uint32), entries: make([]T, powerOfTwo(n))}
	r.producer.Store(start)
	r.consumer.Store(start)
	return r
}

func (r *ring[T]) put(entry T) {
	*r.at(r.producer.Load()) = entry
	r.producer.Add(1)
}

func (r *ring[T]) get() T {
	entry := *r.at(r.consumer.Load())
	r.consumer.Add(1)
	return entry
}

// fakeKernel is the other side of a device's rings, with a driver that does only what a test allows.
type fakeKernel struct {
	*Device
	// allowed is how many more chunks the driver will take.
	allowed          int
	losesCompletions bool
	errno            unix.Errno
	// whileSending is called in the middle of each system call.
	whileSending func()

	sent    [][]byte
	partial []byte
}

func newFakeKernel(o Options) *fakeKernel {
	o.RxQueues, o.TxQueues, o.Shards = max(o.RxQueues, 1), max(o.TxQueues, 1), max(o.Shards, 1)
	k := &fakeKernel{Device: new(Device), allowed: math.MaxInt}
	for _, l := range o.layouts() {
		q := newQueue(l)
		q.umem = make([]byte, l.chunks()*l.chunkSize)
		q.fill = memoryRing[uint64](l.rxChunks, 0)
		q.completion = memoryRing[uint64](l.firstRxChunk(), nearWrap)
		q.fillAll()
		for _, r := range q.receivers {
			r.fd, r.ring, r.next = -1, memoryRing[unix.XDPDesc](l.rxRing, nearWrap), nearWrap
		}
		for _, s := range q.senders {
			s.fd, s.ring = -1, memoryRing[unix.XDPDesc](txChunks, 0)
			s.kick = func() unix.Errno { return k.send(s) }
		}
		k.queues = append(k.queues, q)
	}
	k.joinPorts(o)
	return k
}

func (k *fakeKernel) send(s *sender) unix.Errno {
	if k.errno != 0 {
		return k.errno
	}
	if during := k.whileSending; during != nil {
		k.whileSending = nil
		during()
	}
	for ; k.allowed > 0 && s.ring.length() > 0; k.allowed-- {
		desc := s.ring.get()
		k.partial = append(k.partial, s.umem[desc.Addr:][:desc.Len]...)
		if desc.Options&unix.XDP_PKT_CONTD == 0 {
			k.sent = append(k.sent, k.partial)
			k.partial = nil
		}
		if !k.losesCompletions {
			s.completion.put(desc.Addr)
		}
	}
	return 0
}

// deliver gives a frame to a shard, and reports whether there were chunks and room for it.
func (k *fakeKernel) deliver(queue, shard int, frame []byte) bool {
	r := k.queues[queue].receivers[shard]
	room := r.chunkSize - unix.XDP_PACKET_HEADROOM
	chunks := uint32((len(frame) + room - 1) / room)
	if r.fill.length() < chunks || r.ring.length()+chunks > uint32(r.rxRing) {
		return false
	}
	for len(frame) > 0 {
		desc := unix.XDPDesc{Addr: r.fill.get() + unix.XDP_PACKET_HEADROOM}
		desc.Len = uint32(copy(r.umem[desc.Addr:][:room], frame))
		frame = frame[desc.Len:]
		if len(frame) > 0 {
			desc.Options = unix.XDP_PKT_CONTD
		}
		r.ring.put(desc)
	}
	return true
}

// numbered returns frames that differ from each other all through.
func numbered(count, length int) (frames [][]byte) {
	for n := range count {
		var frame []byte
		for len(frame) < length {
			frame = binary.BigEndian.AppendUint32(frame, uint32(n<<12+len(frame)))
		}
		frames = append(frames, frame[:length])
	}
	return frames
}
