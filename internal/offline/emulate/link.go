package emulate

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
)

// Link is two ends and the wires between them. Wires[i] carries what Nodes[i] sends.
type Link struct {
	Nodes [2]*Node
	Wires [2]*Wire
	// Tap, unless it is nil, sees each frame that an end sends on the WAN, and whether it will arrive.
	Tap func(from int, frame []byte, arrives bool, now time.Duration)
	// Arrival, unless it is nil, sees each frame that has crossed, just before the far end does.
	Arrival func(from int, frame []byte, now time.Duration)

	routed bool
	toLAN  [2]Sink
	now    time.Duration
}

// NewLink joins two ends with the same configuration. toLAN[i] gets what leaves the LAN port of end i.
func NewLink(config dataplane.Config, impairments Impairments, now time.Duration, toLAN [2]Sink) (*Link, error) {
	return (&Link{toLAN: toLAN, now: now}).start(config, impairments)
}

func (l *Link) start(config dataplane.Config, impairments Impairments) (*Link, error) {
	if err := impairments.Check(); err != nil {
		return nil, err
	}
	for end := range l.Nodes {
		l.Wires[end] = NewWire(impairments, config.Seed+uint64(end))
		if err := l.Restart(end, config); err != nil {
			return nil, err
		}
	}
	return l, nil
}

// Restart puts a new node in the place of one end, with no warning to the
// other. It gets a MAC address and, if the configuration has a seed, a seed of its own.
func (l *Link) Restart(end int, config dataplane.Config) error {
	config.MAC[5] += uint8(end)
	if config.Seed != 0 {
		config.Seed = (config.Seed+uint64(end)<<32+l.Wires[end].Carried.Frames<<1)*0x9e3779b97f4a7c15 | 1
	}
	node, err := NewEnd(config, l.routed, end, l.now, func(frame []byte, now time.Duration) {
		if arrives := l.Wires[end].Put(frame, now); l.Tap != nil {
			l.Tap(end, frame, arrives, now)
		}
	}, l.toLAN[end])
	if err == nil {
		l.Nodes[end] = node
	}
	return err
}

// Send gives one end a frame on its LAN port.
func (l *Link) Send(from int, frame []byte, now time.Duration) {
	l.Advance(now)
	l.Nodes[from].FromLAN(frame, l.now)
}

// Advance does all that is due up to now, each thing at its own time. Unless
// the ends are simplex that includes their hellos, so a long gap takes long.
func (l *Link) Advance(now time.Duration) {
	for {
		a, b := l.Nodes[0].Deadline(), l.Nodes[1].Deadline()
		ab, ba := l.Wires[0].Due(), l.Wires[1].Due()
		next := min(a, b, ab, ba)
		if next > now {
			l.now = max(l.now, now)
			return
		}
		switch l.now = max(l.now, next); next {
		case a:
			l.Nodes[0].Advance(l.now)
		case b:
			l.Nodes[1].Advance(l.now)
		case ab:
			l.arrive(0)
		default:
			l.arrive(1)
		}
	}
}

func (l *Link) arrive(from int) {
	frame := l.Wires[from].Take()
	if l.Arrival != nil {
		l.Arrival(from, frame, l.now)
	}
	l.Nodes[1-from].FromWAN(frame, l.now)
}

// Now returns the link's clock.
func (l *Link) Now() time.Duration { return l.now }
