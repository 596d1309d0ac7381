package estimate

import (
	"errors"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// A trial is one emulated link. Each array is indexed by the end that sends.
type trial struct {
	config   dataplane.Config
	link     emulate.Link
	loss     float64
	checkers [2]checker
	delays   delays
	// These are nil but in the trial that was asked for. offset turns the link's clock into the capture's.
	timeline *timeline
	record   func(frame []byte, captured time.Duration)
	offset   time.Duration

	counting bool
	lan      [2]link.Count
	wan      [2]uint64
	// handshake is the upkeep before counting began, and sent is what the two ends had counted when it stopped.
	handshake uint64
	sent      link.Stats
	refused   convert.Reasons
}

// newTrial returns a link whose ends have met, if they are to, and whose clock reads convert.Origin.
func newTrial(config dataplane.Config, routed bool, impairments emulate.Impairments) (_ *trial, err error) {
	if err := impairments.Check(); err != nil {
		return nil, err
	}
	t := &trial{config: config, loss: impairments.Loss, delays: delays{hold: config.Hold}, refused: convert.Reasons{}}
	// The first end is the very one that compress runs, so that the two commands agree to the byte.
	for end := range t.link.Nodes {
		t.checkers[end] = checker{transit: impairments.Delay, hold: config.Hold}
		t.link.Wires[end] = emulate.NewWire(emulate.Impairments{Delay: impairments.Delay}, config.Seed)
		t.link.Nodes[end], err = emulate.NewEnd(config, routed, end, 0,
			func(frame []byte, now time.Duration) { t.toWAN(end, frame, now) },
			func(frame []byte, now time.Duration) { t.toLAN(1-end, frame, now) })
		if err != nil {
			return nil, err
		}
		config.MAC[5]++
		config.Seed += 1 << 32
		config.Direction = config.Direction.Reverse()
	}
	t.link.Advance(convert.Origin)
	for end, wire := range t.link.Wires {
		wire.Impairments = impairments
		wire.Exact = true
		t.handshake += t.link.Nodes[end].Stats().Upkeep.Bytes
	}
	t.counting = true
	return t, nil
}

func (t *trial) send(batch []frame) {
	for i := range batch {
		f := &batch[i]
		cost := uint64(header.WireLen(len(f.data)))
		t.link.Advance(f.time)
		t.offset = f.captured - f.time
		t.lan[f.side].Add(link.Count{Frames: 1, Bytes: cost})
		t.timeline.add(f.time, cost, 0)
		t.checkers[f.side].expect(f.digest, f.time)
		t.link.Nodes[f.side].FromLAN(f.data, f.time)
	}
}

func (t *trial) toWAN(from int, frame []byte, now time.Duration) {
	t.link.Wires[from].Put(frame, now)
	if !t.counting {
		return
	}
	cost := uint64(header.WireLen(len(frame)))
	t.wan[from] += cost
	t.timeline.add(now, 0, cost)
	if t.record != nil {
		t.record(frame, now+t.offset)
	}
}

func (t *trial) toLAN(from int, frame []byte, now time.Duration) {
	if held, expected := t.checkers[from].check(convert.Digest(frame), now); expected {
		t.delays.add(held)
	}
}

// confirmTime is how long the far end of a link of format 2 may take to answer the last bundle.
const confirmTime = 700 * time.Millisecond

// finish counts until the last frame has been sent, and in format 2 until it has been answered. It checks until that frame has arrived.
func (t *trial) finish() error {
	t.link.Advance(t.link.Now() + t.config.Hold)
	if t.config.Format >= 2 && t.lanBytes() > 0 {
		t.link.Advance(t.link.Now() + t.checkers[0].transit + confirmTime)
	}
	t.counting = false
	for _, node := range t.link.Nodes {
		stats := node.Stats()
		t.sent.Add(&stats)
	}
	var refused link.Stats
	for _, drop := range []link.Drop{link.TooBig, link.OwnEtherType} {
		refused.Drops[drop] = t.sent.Drops[drop]
	}
	t.refused.AddDrops(&refused)
	t.link.Advance(t.link.Now() + t.checkers[0].transit + patience)
	return errors.Join(t.link.Nodes[0].Err(), t.link.Nodes[1].Err())
}

func (t *trial) lanBytes() uint64 { return t.lan[0].Bytes + t.lan[1].Bytes }

func (t *trial) saved() Saved {
	s := t.sent.Saved
	return Saved{s.LinkHeaders, s.IPHeaders, s.Payload, s.Audio, s.Bundling, s.Total() - (int64(t.lanBytes()) - int64(t.wan[0]+t.wan[1]))}
}

func (t *trial) result() Result {
	r := Result{
		Scheme: t.config.Scheme, HoldMS: milliseconds(t.config.Hold), WANBytes: t.wan[0] + t.wan[1],
		Mismatches: t.checkers[0].wrong + t.checkers[1].wrong, AddedDelay: t.delays.report(),
		Lost: t.lan[0].Frames + t.lan[1].Frames - t.delays.frames,
	}
	r.Saving = link.Saving(t.lanBytes(), r.WANBytes)
	if refused := t.refused.Total(); t.loss == 0 && r.Lost > refused { // Nothing excuses a missing frame.
		r.Mismatches, r.Lost = max(r.Mismatches, r.Lost-refused), refused
	}
	return r
}
