package sched

import (
	"math"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/steer"
)

const never = time.Duration(math.MaxInt64)

// Config is what a Scheduler is told.
type Config struct {
	// Limit is the longest that a frame waits.
	Limit time.Duration
	// RoundTrip is the link's, and MaxFrame is the length of its longest frame.
	RoundTrip time.Duration
	MaxFrame  int
	// Shard is the scheduler's number among those that share the pacer.
	Shard int
}

// Sink takes the frames that leave the queues.
type Sink interface {
	// Send returns what the frame costs on the WAN, and must have told the pacer of all that it sent. It does not keep the frame.
	Send(frame []byte, layout *dissect.Layout, now time.Duration) (cost int)
}

// Scheduler is one shard's queues for one peer. It holds no memory while it is idle.
type Scheduler struct {
	config   Config
	pacer    *Pacer
	counters *tally.Counters
	*queues  // nil while idle
}

type queues struct {
	store
	names   steer.Flows
	classes [tally.NumClasses]fairQueue
	lastUse time.Duration
	service int64
}

// New returns empty queues. They count what they send, mark and drop in counters.
func New(config Config, pacer *Pacer, counters *tally.Counters) *Scheduler {
	return &Scheduler{config: config, pacer: pacer, counters: counters}
}

// Empty reports whether no frame waits.
func (s *Scheduler) Empty() bool { return s.queues == nil || s.arrivals.length == 0 }

// Needed reports whether a frame must go through the queues: because there is a rate, or so as not to overtake.
func (s *Scheduler) Needed() bool { return s.pacer.Rate() != 0 || !s.Empty() }

// Add queues a copy of a frame.
func (s *Scheduler) Add(frame []byte, layout *dissect.Layout, hasPriority bool, now time.Duration) {
	if s.queues == nil {
		s.queues = &queues{store: store{flows: map[uint64]*element[flow]{}}}
	}
	if s.Empty() {
		s.joinShards()
	}
	s.lastUse = now
	id := s.names.Of(frame)
	class := markedClass(frame, layout, &id, hasPriority)
	if id.Transport == nil && layout.IsIP && s.flows[flowKey(&id, tally.ControlClass)] != nil { // It is a later fragment.
		class = tally.ControlClass
	}
	e := s.flowFor(flowKey(&id, class), now)
	e.value.marked = class
	if class == tally.OrdinaryClass && e.value.call.observe(&id, len(frame), now) {
		class = tally.RealTimeClass
	}
	s.enqueue(e, class, &id, frame, layout, now)
	for s.bytes > maxBytes {
		s.dropOldest()
	}
}

// flowKey keeps a flow's marked frames apart from its unmarked ones, as their channels do.
func flowKey(id *steer.Flow, marked tally.Class) uint64 { return id.Key + uint64(marked)<<62 }

// enqueue adds a frame to a flow. A flow that changes its class takes its frames along, so they stay in order.
func (s *Scheduler) enqueue(e *element[flow], class tally.Class, id *steer.Flow, frame []byte, layout *dissect.Layout, now time.Duration) {
	f := &e.value
	if f.in != &s.idle && f.class != class {
		s.classes[f.class].deactivate(e, &s.idle)
		s.classes[f.class].frames -= f.frames
		s.classes[class].frames += f.frames
	}
	f.class = class
	s.push(e, id, frame, layout, now)
	s.classes[class].frames++
	if f.in == &s.idle {
		s.classes[class].activate(e, id)
	}
}

// take removes a flow's oldest frame, which is valid until the next Add.
func (s *Scheduler) take(f *flow) *queued {
	s.classes[f.class].frames--
	return s.pop(f)
}

func (s *Scheduler) countDrop(class tally.Class) {
	s.counters.Drops[tally.Overload]++
	s.counters.Queues[class].Drops++
}

func (s *Scheduler) dropOldest() {
	e := s.arrivals.first.value.flow
	f := &e.value
	s.take(f)
	s.countDrop(f.class)
	if f.head == nil {
		s.classes[f.class].deactivate(e, &s.idle)
	}
}

// Serve drops the frames that have waited too long, and gives the sink as many as the rate allows, up to a limit.
// It returns how many it gave.
func (s *Scheduler) Serve(sink Sink, limit int, now time.Duration) (sent int) {
	if s.queues == nil {
		return 0
	}
	for !s.Empty() && now-s.arrivals.first.value.arrived > s.config.Limit {
		s.dropOldest()
	}
	sent = s.sendUntil(sink, limit, now, now)
	if s.Empty() && now-s.lastUse >= flowMemory {
		s.queues = nil
	}
	return sent
}

// Release is for a shard that stops. It sends at once all that the rate would allow within
// the queue time, and drops the rest, so that the modem is not flooded.
func (s *Scheduler) Release(sink Sink, now time.Duration) {
	if s.queues == nil {
		return
	}
	s.sendUntil(sink, math.MaxInt, now+s.config.Limit, now)
	for !s.Empty() {
		s.dropOldest()
	}
	s.leaveShards()
}

// sendUntil sends in each turn that opens no later than a time.
func (s *Scheduler) sendUntil(sink Sink, limit int, until, now time.Duration) (sent int) {
	s.pacer.settle(now)
	terms := termsFor(&s.config, s.pacer.duration(s.config.MaxFrame))
	for ; sent < limit; sent++ {
		number := s.openTurn(until)
		if number < 0 {
			break
		}
		s.sendOne(sink, number, &terms, now)
	}
	if s.Empty() {
		s.leaveShards()
	}
	return sent
}

// openTurn returns the first turn that has a frame and is open at a time, or -1.
func (s *Scheduler) openTurn(at time.Duration) int {
	at -= s.deference()
	for number := range turns {
		if s.classes[turns[number].class].frames > 0 && at >= s.pacer.opens(number) {
			return number
		}
	}
	return -1
}

func (s *Scheduler) sendOne(sink Sink, number int, terms *codelTerms, now time.Duration) {
	q := &s.classes[turns[number].class]
	picked := q.pick(&s.idle)
	f := picked
	var frame *queued
	if pair := picked.head.value.pair; pair.strays > 0 {
		f = pair.frames.first.value
		frame = s.take(f)
	} else {
		frame = s.takeUncongested(f, terms, now)
	}
	s.counters.Queues[f.class].CountWait(now - frame.arrived)

	cost := sink.Send(frame.bytes, &frame.layout, now)
	q.charge(picked, cost)
	s.pacer.chargeTurn(number, cost, now)
	s.noteService(cost * quantum / (q.newFlows.length + q.oldFlows.length))
	if left := &s.classes[f.class]; left.frames == 0 {
		left.rest(&s.idle)
	}
}

// takeUncongested returns a flow's next frame that CoDel lets through. CoDel never drops a flow's last frame.
func (s *Scheduler) takeUncongested(f *flow, terms *codelTerms, now time.Duration) *queued {
	for {
		frame := s.take(f)
		if !f.codel.congested(now-frame.arrived, f.backlog, terms, now) {
			return frame
		}
		if frame.mark() {
			s.counters.Queues[f.class].Marks++
			return frame
		}
		s.countDrop(f.class)
	}
}

// Deadline returns when Serve will have a frame to send, or the end of time if none is queued.
func (s *Scheduler) Deadline() time.Duration {
	if s.Empty() {
		return never
	}
	deadline := never
	for number := range turns {
		if s.classes[turns[number].class].frames > 0 {
			deadline = min(deadline, s.pacer.opens(number))
		}
	}
	return deadline + s.deference()
}

// Clear drops every frame, and returns how many. It does not count them.
func (s *Scheduler) Clear() (dropped int) {
	if s.queues != nil {
		dropped = s.arrivals.length
		s.leaveShards()
	}
	s.queues = nil
	return dropped
}
