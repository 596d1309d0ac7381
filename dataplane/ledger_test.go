package dataplane_test

import (
	"bytes"
	"fmt"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

// A ledger judges one direction of a link. It sees what goes in and comes out
// on the LANs and on the WAN, and takes no end's word for anything.
type ledger struct {
	entries []entry
	byBytes map[string][]int // entries, oldest first
	latest  map[int]int      // the last entry of each flow that came out

	// disorderly is set on a wire that duplicates or reorders. It does that to
	// plain frames as a cable would, and no end can tell.
	disorderly bool
	plain      []byte // the plain frame that has just crossed

	put       int // LAN frames that were put on the WAN, plain or as records
	reached   int // of those, the ones that crossed whole and not behind a later bundle
	delivered int
	longest   int // WAN frame, without a VLAN tag

	serial   int
	parts    map[wire.Header]part
	channels map[[2]uint8]*channel
}

type entry struct {
	flow     int
	in, out  time.Duration
	came     bool
	inBundle bool
}

// A part is a WAN frame that holds a bundle or some of one.
type part struct {
	serial, previous int // previous is the part before it in its bundle, or 0
	records          int // in the last part only
}

type channel struct {
	body          []byte
	sent, arrived int // serials
	whole         bool
}

func newLedger() *ledger {
	return &ledger{
		byBytes: map[string][]int{}, latest: map[int]int{},
		parts: map[wire.Header]part{}, channels: map[[2]uint8]*channel{},
	}
}

// linkFrame parses a WAN frame, unless it is plain.
func linkFrame(frame []byte) (h wire.Header, body []byte, ok bool) {
	etherType, payload := dissect.SkipTags(frame)
	if etherType != link.DefaultEtherType {
		return h, nil, false
	}
	h, body, err := wire.Parse(payload)
	if err != nil {
		panic(fmt.Sprintf("%v: %x", err, frame))
	}
	return h, body, true
}

func (l *ledger) in(frame []byte, flow int, now time.Duration) {
	l.byBytes[string(frame)] = append(l.byBytes[string(frame)], len(l.entries))
	l.entries = append(l.entries, entry{flow: flow, in: now})
}

func (l *ledger) channel(h wire.Header) *channel {
	key := [2]uint8{h.Lane, h.Channel}
	if l.channels[key] == nil {
		l.channels[key] = new(channel)
	}
	return l.channels[key]
}

func (l *ledger) sent(frame []byte) {
	_, payload := dissect.SkipTags(frame)
	l.longest = max(l.longest, len(frame)-min(len(frame)-len(payload), 18))
	h, body, ok := linkFrame(frame)
	if !ok {
		l.put++
	}
	if !h.Type.IsBundle() {
		return
	}
	l.serial++
	c, p := l.channel(h), part{serial: l.serial}
	if h.Type&wire.Continued != 0 {
		p.previous = c.sent
	} else {
		c.body = c.body[:0]
	}
	if c.body, c.sent = append(c.body, body...), p.serial; h.Type&wire.More == 0 {
		p.records = countRecords(h, c.body)
	}
	l.put += p.records
	l.parts[h] = p
}

func countRecords(h wire.Header, body []byte) (n int) {
	r, _ := wire.NewReader(h, body)
	for _, ok := r.NextGroup(); ok; _, ok = r.NextGroup() {
		for r.Next(new(wire.Record)) {
			n++
		}
	}
	return n
}

func (l *ledger) crossed(frame []byte) {
	h, _, ok := linkFrame(frame)
	if l.plain = l.plain[:0]; !ok {
		l.plain = append(l.plain, frame...)
		l.reached++
	}
	if !h.Type.IsBundle() {
		return
	}
	if c, p := l.channel(h), l.parts[h]; p.serial > c.arrived {
		c.whole, c.arrived = p.previous == 0 || c.whole && p.previous == c.arrived, p.serial
		if c.whole {
			l.reached += p.records
		}
	}
}

func (l *ledger) out(frame []byte, now time.Duration) error {
	l.delivered++
	candidates, known := l.byBytes[string(frame)]
	plain := bytes.Equal(frame, l.plain)
	if l.plain = l.plain[:0]; !known {
		return fmt.Errorf("a frame came out that never went in: %x", frame)
	}
	if plain && l.disorderly {
		return nil
	}
	for i, n := range candidates {
		e := &l.entries[n]
		if latest, any := l.latest[e.flow]; !any || n > latest || e.flow == awkward.NoFlow {
			e.came, e.inBundle, e.out, l.latest[e.flow] = true, !plain, now, n
			l.byBytes[string(frame)] = candidates[i+1:]
			return nil
		}
	}
	return fmt.Errorf("a frame came out twice, or behind a later one of its flow: %x", frame)
}

// lastMissing returns when the last frame went in that never came out, or 0.
func (l *ledger) lastMissing() (when time.Duration) {
	for _, e := range l.entries {
		if !e.came {
			when = e.in
		}
	}
	return when
}

// longestWait returns the longest that a frame took from LAN to LAN.
func (l *ledger) longestWait() (wait time.Duration) {
	for _, e := range l.entries {
		if e.came {
			wait = max(wait, e.out-e.in)
		}
	}
	return wait
}
