package sched

import (
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

// maxQueueBytes bounds the frames in one queue.
const maxQueueBytes = 8 << 20

// Frame is a LAN frame that waits, with what was learnt by parsing it.
type Frame struct {
	Bytes   []byte
	Layout  dissect.Layout
	arrived time.Duration
}

// queue is a ring of frames. It grows with use, and each place keeps its buffer for the next frame.
type queue struct {
	ring        []Frame
	head, count int
	bytes       int
}

func (q *queue) push(frame []byte, layout *dissect.Layout, now time.Duration) bool {
	if q.bytes+len(frame) > maxQueueBytes {
		return false
	}
	if q.count == len(q.ring) {
		q.ring = slices.Concat(q.ring[q.head:], q.ring[:q.head], make([]Frame, max(q.count, 16)))
		q.head = 0
	}
	place := &q.ring[(q.head+q.count)%len(q.ring)]
	*place = Frame{append(place.Bytes[:0], frame...), *layout, now}
	q.count++
	q.bytes += len(frame)
	return true
}

// pop removes the oldest frame, which is valid until the next push.
func (q *queue) pop() *Frame {
	oldest := &q.ring[q.head]
	q.count--
	q.bytes -= len(oldest.Bytes)
	q.head = (q.head + 1) % len(q.ring)
	if q.count == 0 { // A queue that keeps emptying then uses only its first few buffers.
		q.head = 0
	}
	return oldest
}

// expire removes the frames that came before a time, and returns how many.
func (q *queue) expire(before time.Duration) (n int) {
	for ; q.count > 0 && q.ring[q.head].arrived < before; n++ {
		q.pop()
	}
	return n
}
