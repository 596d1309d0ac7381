package lane

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/channel"
	"github.com/hcappliance/hcappliance/dataplane/internal/peer"
	"github.com/hcappliance/hcappliance/dataplane/internal/rate"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
)

// SetPathReader names who takes the peer's feedback about the path, which comes to lane 0.
func (l *Lane) SetPathReader(read func(items []byte, now time.Duration)) { l.readPath = read }

// PathEpoch implements rate.Path.
func (l *Lane) PathEpoch() (epoch uint64, open bool) {
	return l.agreed.Boot, l.agreed.State == peer.Up && l.agreed.Format >= wire.Format2
}

// SendPath implements rate.Path.
func (l *Lane) SendPath(items []byte, priority bool, now time.Duration) {
	h := wire.Header{Format: wire.Format2, Type: wire.TypeFeedback, Lanes: uint8(l.config.Lanes), Channel: wire.PathChannel}
	l.wan.SendLink(h, items, channel.Marks{Priority: priority}, now)
}

// Totals implements rate.Path, for an end with one lane.
func (l *Lane) Totals() rate.Totals {
	c := &l.counters
	return rate.Totals{Sent: c.WANOut.Bytes, Upkeep: c.Upkeep.Bytes, Received: c.WANIn.Bytes}
}
