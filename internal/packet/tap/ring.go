package tap

import "sync/atomic"

// MaxShards is the most shards that can show frames to a board.
const MaxShards = 16

// ring is a queue from one writer to one reader. Its slots are used again, with whatever buffers they hold.
type ring[T any] struct {
	slots []T
	// The writer stores written after it has filled a slot, and the reader stores read after it has
	// finished with one. Each loads the other's count first, so they never touch the same slot at once.
	written, read atomic.Uint64
	lost          atomic.Uint64
}

// reserve returns the slot for the writer to fill and commit. If there is none it counts a loss, and returns nil.
func (r *ring[T]) reserve() *T {
	at, size := r.written.Load(), uint64(len(r.slots))
	if at-r.read.Load() == size {
		r.lost.Add(1)
		return nil
	}
	return &r.slots[at%size]
}

func (r *ring[T]) commit() { r.written.Add(1) }

func (r *ring[T]) drain(visit func(*T)) {
	end := r.written.Load()
	for at := r.read.Load(); at < end; at++ {
		visit(&r.slots[at%uint64(len(r.slots))])
	}
	r.read.Store(end)
}

// rings are one reader's. Each shard makes its own when it first has something to show.
type rings[T any] [MaxShards]atomic.Pointer[ring[T]]

func (rs *rings[T]) of(shard, slots int) *ring[T] {
	r := rs[shard].Load()
	if r == nil {
		r = &ring[T]{slots: make([]T, slots)}
		rs[shard].Store(r)
	}
	return r
}

// drain visits all that is waiting, and returns how much has been lost and not yet reported.
func (rs *rings[T]) drain(visit func(*T)) (lost uint64) {
	for shard := range rs {
		if r := rs[shard].Load(); r != nil {
			r.drain(visit)
			lost += r.lost.Swap(0)
		}
	}
	return lost
}
