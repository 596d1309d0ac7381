package link

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/channel"
	"github.com/hcappliance/hcappliance/dataplane/internal/lane"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

// Never is the deadline of a lane that has nothing to do.
const Never = channel.Never

// Output takes a batch of frames, and must not keep them.
type Output func(frames [][]byte)

// FlowReport describes a flow that is sent across the link.
type FlowReport struct {
	Flow               string
	LANBytes, WANBytes uint64
}

// Lane is one shard's share of the link. Only that shard may call it, but for
// TopFlows. It borrows the frames that it is given until the next Flush.
//
// It allocates only to hold more flows, or longer frames, than it has before.
type Lane lane.Front[*Stats]

func (l *Lane) stages() *lane.Lane { return (*lane.Front[*Stats])(l).Lane() }

// stats returns the place of the counters that Stats hands out, which is nil until it is called.
func (l *Lane) stats() **Stats { return (*lane.Front[*Stats])(l).Kept() }

// NewLane returns the lane with a number from 0 to one less than Config.Lanes.
func (p *Peer) NewLane(number int, toWAN, toLAN Output) (*Lane, error) {
	stages, err := p.link().NewLane(number, toWAN, toLAN)
	if err != nil {
		return nil, err
	}
	return (*Lane)(lane.NewFront[*Stats](stages)), nil
}

// LaneOf returns the lane named in the payload of a frame with the link's
// EtherType. That number, modulo the number of lanes here, is the lane that must get the frame.
func LaneOf(payload []byte) int { return int(wire.LaneOf(payload)) }

// FromLAN takes a frame that is to cross the link.
func (l *Lane) FromLAN(frame []byte, now time.Duration) { l.stages().FromLAN(frame, now) }

// FromWAN takes a frame that has crossed the link.
func (l *Lane) FromWAN(frame []byte, now time.Duration) { l.stages().FromWAN(frame, now) }

// Prefetch is a hint that FromLAN is about to get these frames.
func (l *Lane) Prefetch(frames [][]byte) { l.stages().Prefetch(frames) }

// HasPriority reports whether a LAN frame belongs to the priority class.
func (l *Lane) HasPriority(frame []byte) bool {
	var layout dissect.Layout
	layout.Parse(frame)
	return l.stages().HasPriority(frame, &layout)
}

// Tick does what is due: it sends held bundles, feedback and hellos. Call it after each batch and at each Deadline.
func (l *Lane) Tick(now time.Duration) {
	l.stages().Tick(now)
	l.updateStats()
}

// Deadline returns when Tick must next be called, or Never.
func (l *Lane) Deadline() time.Duration { return l.stages().Deadline() }

// Flush hands every finished frame to the outputs. A bundle that is being held stays.
func (l *Lane) Flush() {
	l.stages().Flush()
	l.updateStats()
}

// Release sends every held bundle now.
func (l *Lane) Release() {
	l.stages().Release()
	l.updateStats()
}

// Restart drops what is held and forgets every context, in both directions.
// It makes the lane sound again after a panic or a long stop.
func (l *Lane) Restart() {
	l.stages().Restart()
	l.updateStats()
}

// Dropped counts n frames that the lane's owner dropped.
func (l *Lane) Dropped(reason Drop, n int) {
	l.stages().Dropped(tally.Drop(reason), n)
	l.updateStats()
}

// Stats returns the lane's counters, which later calls go on changing. A frame shows in them by the next Tick or Flush.
func (l *Lane) Stats() *Stats {
	if *l.stats() == nil {
		*l.stats() = new(Stats)
	}
	l.updateStats()
	return *l.stats()
}

func (l *Lane) updateStats() {
	if stats := *l.stats(); stats != nil {
		stats.set(l.stages().Counters())
	}
}

// TopFlows returns the lane's ten largest flows, as of its last pass over them.
// A pass takes at most 0.8 s for each channel. Any goroutine may call it.
func (l *Lane) TopFlows() []FlowReport {
	var reports []FlowReport
	for _, f := range l.stages().TopFlows() {
		if f.LANBytes > 0 {
			reports = append(reports, FlowReport{f.Name.String(), f.LANBytes, f.WANBytes})
		}
	}
	return reports
}
