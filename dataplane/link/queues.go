package link

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
)

// Class is a class of traffic in the queues of a link that has a rate.
type Class uint8

// The classes. NumClasses is one past the last.
const (
	ControlClass  Class = iota // address resolution, routing protocols and BFD
	PriorityClass              // what Config.Priority picks
	RealTimeClass              // RTP at the rate of a call, without such a mark
	OrdinaryClass
	NumClasses
)

// String returns the name that the metrics use.
func (c Class) String() string { return [...]string{"control", "priority", "real_time", "ordinary"}[c] }

// WaitBuckets is the number of steps in which waits are counted.
const WaitBuckets = tally.WaitBuckets

// WaitBound returns the longest wait that a bucket counts. The last bucket also counts all longer ones.
func WaitBound(bucket int) time.Duration { return tally.WaitBound(bucket) }

// Queue counts what one class of traffic met while it waited for the link's rate.
type Queue struct {
	// Waits counts the frames that were sent, by how long they waited. Waited sums that, in seconds.
	Waits  [WaitBuckets]uint64
	Waited float64
	// Drops is the class's part of the Overload drops. Marks counts the frames that got an ECN mark in place of a drop.
	Drops, Marks uint64
}

// Add adds other to q.
func (q *Queue) Add(other *Queue) {
	addAll(q.Waits[:], other.Waits[:])
	q.Waited += other.Waited
	q.Drops += other.Drops
	q.Marks += other.Marks
}

// Frames returns how many frames were sent.
func (q *Queue) Frames() (n uint64) {
	for _, frames := range q.Waits {
		n += frames
	}
	return n
}
