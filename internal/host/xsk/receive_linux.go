package xsk

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"
)

const stampLen = 8

// receiver is the socket through which one shard reads one queue.
type receiver struct {
	*queue
	fd        int
	ring      ring[unix.XDPDesc]
	next, end uint32   // the part of the ring that Receive has still to take
	held      []uint64 // received chunks that are not yet back in the fill ring
}

// Receive fills the start of frames with those that are waiting, and returns
// how many. They are valid until the next call. Stamped frames come in the
// order of their stamps; otherwise the queues take turns to go first.
func (p *Port) Receive(frames [][]byte) (n int) {
	p.joined, p.waiting = p.joined[:0], p.waiting[:0]
	for _, r := range p.rx {
		if r.look() {
			p.waiting = append(p.waiting, r)
		}
	}
	if len(p.waiting) == 0 {
		return 0
	}
	if p.stamped {
		n = p.merge(frames)
	} else {
		p.turn++
		for i := range p.waiting {
			for r := p.waiting[(p.turn+i)%len(p.waiting)]; n < len(frames) && p.take(r, &frames[n]); {
				n++
			}
		}
	}
	for _, r := range p.rx {
		if len(r.held) > 0 {
			r.ring.consumer.Store(r.next)
		}
	}
	return n
}

// look gives back the chunks of the last batch, and reports whether there are new frames.
func (r *receiver) look() bool {
	r.refill()
	r.end = r.ring.producer.Load()
	return r.next != r.end
}

// refill gives the kernel back the chunks that the socket holds.
func (r *receiver) refill() {
	if len(r.held) == 0 || !r.filling.CompareAndSwap(false, true) {
		return
	}
	index := r.fill.producer.Load()
	for _, address := range r.held {
		*r.fill.at(index) = address &^ uint64(r.chunkSize-1)
		index++
	}
	r.fill.producer.Store(index)
	r.filling.Store(false)
	r.held = r.held[:0]
}

// merge takes frames oldest first. A queue that looked empty may since have
// got a frame older than one in a queue looked at after it. So it looks at all
// again, and goes no further than the newest frame that the first look found.
func (p *Port) merge(frames [][]byte) (n int) {
	var horizon uint64
	for _, r := range p.waiting {
		horizon = max(horizon, r.stamp(r.next), r.stamp(r.lastFrame()))
	}
	p.waiting = p.waiting[:0]
	for _, r := range p.rx {
		if r.end = r.ring.producer.Load(); r.next != r.end {
			p.waiting = append(p.waiting, r)
		}
	}
	for ; n < len(frames) && len(p.waiting) > 0; n++ {
		oldest := 0
		for i, r := range p.waiting {
			if r.stamp(r.next) < p.waiting[oldest].stamp(p.waiting[oldest].next) {
				oldest = i
			}
		}
		r := p.waiting[oldest]
		if r.stamp(r.next) > horizon || !p.take(r, &frames[n]) {
			break
		}
		if frames[n] = frames[n][stampLen:]; r.next == r.end {
			p.waiting = slices.Delete(p.waiting, oldest, oldest+1)
		}
	}
	return n
}

// stamp returns the time at the start of a frame's first chunk.
func (r *receiver) stamp(index uint32) uint64 {
	return binary.NativeEndian.Uint64(r.umem[r.ring.at(index).Addr:])
}

// lastFrame returns the index of the first chunk of the last frame that is waiting.
func (r *receiver) lastFrame() uint32 {
	index := r.end - 1
	for index != r.next && r.ring.at(index-1).Options&unix.XDP_PKT_CONTD != 0 {
		index--
	}
	return index
}

// take takes a socket's next frame, if it can.
func (p *Port) take(r *receiver, frame *[]byte) bool {
	if r.next == r.end || len(r.held) >= r.maxHeld() {
		return false
	}
	desc := r.ring.at(r.next)
	if desc.Options&unix.XDP_PKT_CONTD != 0 {
		return p.join(r, frame)
	}
	*frame, r.held = r.umem[desc.Addr:][:desc.Len:desc.Len], append(r.held, desc.Addr)
	r.next++
	return true
}

// join copies out a frame in several chunks. It takes none unless it can take them all.
func (p *Port) join(r *receiver, frame *[]byte) bool {
	if cap(p.joined)-len(p.joined) < maxFrame {
		return false
	}
	joined, held := p.joined, r.held
	for index := r.next; index != r.end; index++ {
		desc := r.ring.at(index)
		joined, held = append(joined, r.umem[desc.Addr:][:desc.Len]...), append(held, desc.Addr)
		if desc.Options&unix.XDP_PKT_CONTD == 0 {
			*frame, p.joined, r.held, r.next = joined[len(p.joined):], joined, held, index+1
			return true
		}
	}
	return false
}
