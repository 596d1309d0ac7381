package tally

import "time"

// Class is a class of traffic in the queues. link.Class explains each.
type Class uint8

// The classes. NumClasses is one past the last.
const (
	ControlClass Class = iota
	PriorityClass
	RealTimeClass
	OrdinaryClass
	NumClasses
)

// WaitBuckets is the number of steps in which waits are counted.
const WaitBuckets = 10

// WaitBound returns the longest wait that a bucket counts. The last has no bound.
func WaitBound(bucket int) time.Duration { return time.Millisecond << bucket }

// Queue counts what one class met in the queues. link.Queue says what each field means.
type Queue struct {
	Waits        [WaitBuckets]uint64
	Waited       float64
	Drops, Marks uint64
}

// CountWait counts a frame that was sent after a wait.
func (q *Queue) CountWait(wait time.Duration) {
	bucket := 0
	for bucket < WaitBuckets-1 && wait > WaitBound(bucket) {
		bucket++
	}
	q.Waits[bucket]++
	q.Waited += wait.Seconds()
}
