package sched

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/steer"
)

const (
	// maxBytes bounds the memory of the frames that wait, each counted as its buffer plus frameOverhead.
	maxBytes      = 16 << 20
	frameOverhead = 512
	// A flow with nothing queued is remembered for flowMemory, unless there are more than maxIdleFlows such.
	flowMemory   = 10 * time.Second
	maxIdleFlows = 16384
	pairSlots    = 256
)

// queued is a LAN frame that waits, with what was learnt by parsing it.
type queued struct {
	bytes   []byte
	layout  dissect.Layout
	arrived time.Duration
	flow    *element[flow]
	behind  *element[queued] // the next frame of its flow, or the next spare

	pair   *pair
	inPair element[*flow]
	stray  bool
}

// pair lists the frames between two addresses, oldest first, each by its flow. A stray fragment could belong
// to any of those flows, so while one waits the pair's frames leave in the order in which they came.
type pair struct {
	frames list[*flow]
	strays int
}

// flow is one queue.
type flow struct {
	key        uint64
	head, tail *element[queued]
	frames     int
	backlog    int // bytes
	lastUse    time.Duration
	// marked is the class that its frames have by themselves, and class the one in which it is served.
	marked, class tally.Class
	call          callDetector
	codel         codel

	// in is the list that the flow is in: the store's idle flows, or one of its class's two.
	in      *list[flow]
	deficit int
	hosts   [2]uint16 // the places of its source and destination in a hostTable
}

// store keeps frames and flows. It grows with use, and uses both again.
type store struct {
	flows map[uint64]*element[flow]
	idle  list[flow] // the longest idle first
	// arrivals has every frame, oldest first. Its first is therefore at the head of its own flow.
	arrivals list[queued]
	bytes    int
	spare    *element[queued]
	pairs    [pairSlots]pair
}

// flowFor returns the flow with a key. A new one is idle.
func (s *store) flowFor(key uint64, now time.Duration) *element[flow] {
	if f := s.flows[key]; f != nil {
		return f
	}
	f := s.idle.first
	if f != nil && (now-f.value.lastUse >= flowMemory || s.idle.length >= maxIdleFlows) {
		s.idle.remove(f)
		delete(s.flows, f.value.key)
	} else {
		f = new(element[flow])
	}
	f.value = flow{key: key}
	s.flows[key] = f
	move(f, &s.idle)
	return f
}

// move takes a flow out of its list, if it is in one, and puts it at the end of another.
func move(f *element[flow], to *list[flow]) {
	if from := f.value.in; from != nil {
		from.remove(f)
	}
	to.append(f)
	f.value.in = to
}

// push adds a copy of a frame to a flow.
func (s *store) push(to *element[flow], id *steer.Flow, frame []byte, layout *dissect.Layout, now time.Duration) {
	e := s.spare
	if e == nil {
		e = new(element[queued])
	}
	s.spare = e.value.behind
	e.value = queued{bytes: append(e.value.bytes[:0], frame...), layout: *layout, arrived: now, flow: to}
	s.arrivals.append(e)
	s.bytes += cap(e.value.bytes) + frameOverhead

	f := &to.value
	q := &e.value
	q.pair = &s.pairs[(id.Hash+uint32(f.marked))%pairSlots]
	q.inPair.value = f
	q.pair.frames.append(&q.inPair)
	q.stray = id.Stray
	if q.stray {
		q.pair.strays++
	}

	if f.head == nil {
		f.head = e
	} else {
		f.tail.value.behind = e
	}
	f.tail = e
	f.frames++
	f.backlog += len(frame)
	f.lastUse = now
}

// pop removes a flow's oldest frame, which is valid until the next push.
func (s *store) pop(f *flow) *queued {
	e := f.head
	f.head = e.value.behind
	f.frames--
	f.backlog -= len(e.value.bytes)
	s.arrivals.remove(e)
	e.value.pair.frames.remove(&e.value.inPair)
	if e.value.stray {
		e.value.pair.strays--
	}
	s.bytes -= cap(e.value.bytes) + frameOverhead
	e.value.behind = s.spare
	s.spare = e
	return &e.value
}
