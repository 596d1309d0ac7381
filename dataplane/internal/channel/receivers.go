package channel

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/outbox"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
)

// MaxChannels is the most channels that an end sends on, since one lane at the far end may receive them all.
const MaxChannels = 128

// ReceiverSetup is what the receivers of one lane share.
type ReceiverSetup struct {
	Config *Config
	// Lane is the number of the lane at this end.
	Lane uint8
	// Capacity is the length of the longest body of feedback.
	Capacity int
	ToLAN    *outbox.Box
	Output   Output
	Counters *tally.Counters
}

// workbench is the setup, and the buffers that only one receiver needs at a time.
type workbench struct {
	ReceiverSetup
	probe *tap.Probe // nil while nobody looks

	group  [wire.GroupSize]restored
	bundle []byte // the body that is being restored
	// These hold a copy of that, a record after payload decoding, its packet with the CID and the checksum back, and a body of feedback.
	copied, decoded, packet, body []byte
}

// Receivers is the receiving ends of all the channels that the far end sends to one lane. Each is made on first use.
type Receivers struct {
	bench  *workbench
	byLane [wire.MaxLanes][]*receiver
	all    []*receiver
}

// NewReceivers returns an empty set.
func NewReceivers(setup ReceiverSetup) *Receivers {
	return &Receivers{bench: &workbench{ReceiverSetup: setup}}
}

// SetCapacity takes a new length for the longest body of feedback.
func (rs *Receivers) SetCapacity(capacity int) { rs.bench.Capacity = capacity }

// Receive takes a link frame that holds a bundle or a part of one, and adds the restored frames to ToLAN.
// It returns the bundle's preamble, which is valid until the next call.
func (rs *Receivers) Receive(h wire.Header, body []byte, now time.Duration) wire.Preamble {
	channels := rs.byLane[h.Lane]
	if int(h.Channel) >= len(channels) || channels[h.Channel] == nil {
		if len(rs.all) == MaxChannels {
			rs.bench.Counters.Drops[tally.TooManyChannels]++
			return wire.Preamble{}
		}
		channels = grown(channels, int(h.Channel)+1)
		channels[h.Channel] = newReceiver(rs.bench)
		rs.byLane[h.Lane] = channels
		rs.all = append(rs.all, channels[h.Channel])
	}
	return channels[h.Channel].receive(h, body, len(rs.all), now)
}

// Overhear takes feedback that another end sent about one of the channels. A reader of
// captures needs it, since a sender's history holds only what the real receiver acknowledged.
func (rs *Receivers) Overhear(about wire.Header, items []byte) {
	channels := rs.byLane[about.Lane]
	if int(about.Channel) >= len(channels) {
		return
	}
	r := channels[about.Channel]
	for kind, data := range wire.Feedback(items) {
		if kind == wire.HistoryAck && r != nil && r.header.Generation == about.Generation {
			r.history.Overhear(data)
		}
	}
}

// Board implements Passengers. Any bundle tells the far end that this one is alive, but
// it can carry feedback only about the far lane that will get it: the one with our number.
func (rs *Receivers) Board(p *wire.Preamble, room int, now time.Duration) {
	for _, r := range rs.all {
		r.feedback.confirmBy = Never
		if r.header.Lane == rs.bench.Lane && len(p.Feedback) == 0 {
			r.board(p, room, now)
		}
	}
}

// Tick sends the feedback that is due.
func (rs *Receivers) Tick(now time.Duration) {
	for _, r := range rs.all {
		if now >= r.feedback.deadline() {
			r.sendFeedback(now)
		}
	}
}

// Deadline returns when Tick must next be called, or Never.
func (rs *Receivers) Deadline() time.Duration {
	deadline := Never
	for _, r := range rs.all {
		deadline = min(deadline, r.feedback.deadline())
	}
	return deadline
}

// Reset forgets every context. It keeps a usual number of receivers, since
// making them again would stall the shard, and the next peer will want the same.
func (rs *Receivers) Reset() {
	for _, r := range rs.all {
		r.forget()
		r.started = false
		r.retiredAt = -lateTime
	}
	if len(rs.all) > 2*wire.MaxLanes {
		*rs = Receivers{bench: rs.bench}
	}
}
