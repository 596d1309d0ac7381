package dataplane

import (
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/dataplane/internal/lane"
	"github.com/hcappliance/hcappliance/dataplane/internal/rate"
	"github.com/hcappliance/hcappliance/dataplane/internal/sched"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	// publishInterval is the most that a busy shard's published counters lag.
	publishInterval = 10 * time.Millisecond
	// retryInterval is how soon a shard looks again at a LAN port that was full.
	retryInterval = 100 * time.Microsecond
	// After this many full batches in a row a port has a backlog, and the shard skips payload coding until it has caught up.
	hurryAfter = 4
)

// Shard moves frames between its two ports. One goroutine calls its methods.
type Shard struct {
	lan, wan  Port
	lane      *lane.Lane
	reports   *link.Lane // the same lane, for its counters and flows in their public form
	scheduler *sched.Scheduler
	pacer     *sched.Pacer
	now       time.Duration

	// Shard 0 has the governor and its path. The others share their totals with it.
	governor *rate.Governor
	radio    *radioListener // nil unless the rate follows the radio
	path     *path
	totals   sharedTotals

	// fromLAN and fromWAN are the frames of each batch that the lane has not been given yet.
	fromLAN, fromWAN   [][]byte
	lanBatch, wanBatch [BatchSize][]byte
	lanFull            bool
	fullBatches        int

	nextPublish time.Duration
	published   ctxtable.Snapshot[link.Stats]
	panics      atomic.Uint64
}

// govern gives the shard the end's governor.
func (s *Shard) govern(governor *rate.Governor, others []*Shard) {
	s.governor = governor
	s.path = &path{s.lane, others}
	s.lane.SetPathReader(func(items []byte, now time.Duration) { governor.Take(items, s.path, now) })
}

// Step does one round of work, and reports whether either port had frames.
//
// If the round panics, the shard starts afresh, and the error says what
// happened. The frames of that round are lost and counted, and the shard can go on.
func (s *Shard) Step(now time.Duration) (busy bool, err error) {
	defer s.recover(&err)
	s.now = now

	if s.governor != nil { // A probe goes first, since a short queue would drop it behind a long frame.
		s.governor.Tick(s.path, now)
	}
	s.lane.SetHurried(s.fullBatches >= hurryAfter)
	fromWAN := s.readWAN()
	fromLAN := s.readLAN()
	largest := max(fromWAN, fromLAN)
	s.lane.Tick(now)
	s.lane.Flush()
	if s.governor == nil {
		s.totals.store(s.lane.Totals())
	}

	s.fullBatches++
	if largest < BatchSize {
		s.fullBatches = 0
	}
	if now >= s.nextPublish {
		s.nextPublish = now + publishInterval
		s.Publish()
	}
	return largest > 0, nil
}

// readWAN restores a batch, and returns how many frames it took. One bundle can
// turn into hundreds of frames, so it stops within the batch if the LAN port fills.
func (s *Shard) readWAN() int {
	s.lanFull = !s.lan.Ready()
	if !s.lanFull && len(s.fromWAN) == 0 {
		s.fromWAN = s.wanBatch[:s.wan.Receive(s.wanBatch[:])]
		if s.radio != nil {
			s.radio.listen(s.fromWAN, s.now)
		}
	}
	taken := 0
	for ; !s.lanFull && len(s.fromWAN) > 0; taken++ {
		s.lane.FromWAN(s.fromWAN[0], s.now)
		s.fromWAN = s.fromWAN[1:]
	}
	return taken
}

// readLAN sends a batch, and returns how many frames it took. Frames that the WAN cannot take
// wait, and are dropped, before they reach a compressor. Overload therefore never damages a context.
func (s *Shard) readLAN() int {
	if !s.wan.Ready() {
		return 0
	}
	s.fromLAN = s.lanBatch[:s.lan.Receive(s.lanBatch[:])]
	taken := len(s.fromLAN)
	if s.scheduler.Needed() {
		s.schedule()
		return taken
	}
	s.lane.Prefetch(s.fromLAN)
	for ; len(s.fromLAN) > 0; s.fromLAN = s.fromLAN[1:] {
		s.lane.FromLAN(s.fromLAN[0], s.now)
	}
	return taken
}

// schedule queues the batch from the LAN, and passes on as much as the rate allows.
func (s *Shard) schedule() {
	var layout dissect.Layout
	room := BatchSize // The WAN port has room for one batch.
	for ; len(s.fromLAN) > 0; s.fromLAN = s.fromLAN[1:] {
		frame := s.fromLAN[0]
		layout.Parse(frame)
		wasEmpty := s.scheduler.Empty()
		s.scheduler.Add(frame, &layout, s.lane.HasPriority(frame, &layout), s.now)
		if wasEmpty { // While the link has room, no frame overtakes another.
			room -= s.scheduler.Serve(flushingLane{s.lane}, 1, s.now)
		}
	}
	s.scheduler.Serve(flushingLane{s.lane}, room, s.now)
}

// flushingLane is the scheduler's sink. It flushes each frame, so that the pacer learns its cost at once.
type flushingLane struct{ *lane.Lane }

// Send implements sched.Sink.
func (l flushingLane) Send(frame []byte, layout *dissect.Layout, now time.Duration) int {
	cost := l.Lane.Send(frame, layout, now)
	l.Flush()
	return cost
}

// Behind reports whether the last Step took a whole batch from a port, so that more is likely to be waiting.
func (s *Shard) Behind() bool { return s.fullBatches > 0 }

func (s *Shard) recover(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("shard restarted after a panic: %v\n%s", cause, debug.Stack())
		s.panics.Add(1)
		s.restart()
	}
}

func (s *Shard) restart() {
	s.lane.Dropped(tally.Stale, len(s.fromLAN)+len(s.fromWAN))
	s.fromLAN = nil
	s.fromWAN = nil
	s.lane.Restart()
}

func (s *Shard) toWAN(frames [][]byte) {
	if s.pacer.Rate() != 0 {
		cost := 0
		for _, frame := range frames {
			cost += header.WireLen(len(frame))
		}
		s.pacer.Charge(cost, s.now)
	}
	s.lane.Dropped(tally.PortFull, len(frames)-s.wan.Send(frames))
}

func (s *Shard) toLAN(frames [][]byte) {
	s.lane.Dropped(tally.PortFull, len(frames)-s.lan.Send(frames))
	s.lanFull = len(s.fromWAN) > 0 && !s.lan.Ready()
}

// Deadline returns when Step must be called even if no frame arrives, or link.Never.
func (s *Shard) Deadline() time.Duration {
	deadline := min(s.lane.Deadline(), s.scheduler.Deadline())
	if s.governor != nil {
		deadline = min(deadline, s.governor.Deadline())
	}
	if len(s.fromWAN) > 0 {
		deadline = min(deadline, s.now+retryInterval)
	}
	return deadline
}

// Publish brings the End's counters up to date. Step does so every 10 ms; call it before a long sleep.
func (s *Shard) Publish() { s.published.Publish(s.reports.Stats()) }

// Release sends all that is held, and as much of the queues as the rate allows in the queue time. It drops the rest.
func (s *Shard) Release() {
	for ; len(s.fromWAN) > 0; s.fromWAN = s.fromWAN[1:] {
		s.lane.FromWAN(s.fromWAN[0], s.now)
	}
	s.scheduler.Release(flushingLane{s.lane}, s.now)
	s.lane.Release()
	s.Publish()
}

// Discard drops all that is waiting, in the ports too, and forgets every
// context. It is for a shard that was stopped while later frames went round it.
func (s *Shard) Discard() {
	s.restart()
	for _, port := range [...]Port{s.lan, s.wan} {
		for n := port.Receive(s.lanBatch[:]); n > 0; n = port.Receive(s.lanBatch[:]) {
			s.lane.Dropped(tally.Stale, n)
		}
	}
	s.lane.Dropped(tally.Stale, s.scheduler.Clear())
}
