package link

import (
	"bytes"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

// maxEnvelopes is the number of envelopes in a channel: enough for a tunnel for each flow.
const maxEnvelopes = channelFlows

type sentEnvelope struct {
	refreshAt time.Duration
	bundle    uint32 // the last that defined it
	repeats   uint8  // how many more bundles must define it
	envelope.Envelope
}

// envelopes numbers the envelopes that a sender uses, and says when to define them.
type envelopes struct {
	table      *ctxtable.Table[sentEnvelope]
	hasher     ctxtable.Hasher
	config     *Config
	last       int // the last one used
	definition envelope.Definition
	data       []byte
}

func newEnvelopes(c *Config, hasher ctxtable.Hasher) (envelopes, error) {
	table, err := ctxtable.New[sentEnvelope](ctxtable.Config{Capacity: maxEnvelopes, Protect: protectTime, Idle: idleTime})
	return envelopes{
		table: table, hasher: hasher, config: c,
		definition: make([]byte, 0, envelope.MaxDefinition), data: make([]byte, 0, wire.MaxBundle),
	}, err
}

func (t *envelopes) reset() { t.table.Clear() }

// describe starts the record for a frame that will go in the given bundle. It
// leaves the packet to be appended to record.Data, and fails if the table is full.
func (t *envelopes) describe(record *wire.Record, frame []byte, fields []dissect.Field, packet dissect.Span, bundle uint32, now time.Duration) bool {
	record.Data = t.data
	e := t.table.At(t.last)
	if e == nil || len(fields) > 0 || packet.End != len(frame) || !e.IsJust(frame[:packet.Start]) {
		t.definition, record.Data = envelope.Split(t.definition[:0], t.data, frame, fields, packet)
		id := t.find(t.definition, bundle, now)
		if id < 0 {
			return false
		}
		t.last = id
	}
	e, record.Envelope = t.table.Use(t.last, now), uint16(t.last+wire.FirstEnvelope)
	if e.isDue(now) && e.bundle != bundle {
		e.refreshAt, e.bundle, e.repeats = Never, bundle, max(e.repeats, 1)-1
		if t.config.Simplex { // Otherwise the receiver asks for what it lacks.
			e.refreshAt = now + t.config.Refresh
		}
		record.Definition = e.Definition()
	}
	return true
}

// isDue reports whether the receiver may lack a definition.
func (e *sentEnvelope) isDue(now time.Duration) bool { return e.repeats > 0 || now >= e.refreshAt }

// cost returns the most that a frame's envelope would add to its record.
func (t *envelopes) cost(frame []byte, layout *dissect.Layout, now time.Duration) int {
	const definitionOverhead = 4
	definition, carried := envelope.Split(t.definition[:0], t.data, frame, layout.Fields(), layout.Packet)
	if e := t.table.At(t.table.Find(t.hasher.Bytes(0, definition))); e != nil && !e.isDue(now) {
		return len(carried)
	}
	return len(carried) + len(definition) + definitionOverhead
}

// accompany defines the envelope of the record just described, unless that was
// done a moment ago. A receiver cannot find a packet without its envelope, so
// one that cannot ask for either would otherwise wait for two refreshes in turn.
func (t *envelopes) accompany(record *wire.Record, bundle uint32, now time.Duration) {
	const moment = 100 // parts of the refresh time
	if e := t.table.At(t.last); e.bundle != bundle && e.refreshAt-now < t.config.Refresh-t.config.Refresh/moment {
		e.refreshAt, e.bundle, record.Definition = now+t.config.Refresh, bundle, e.Definition()
	}
}

func (t *envelopes) find(definition envelope.Definition, bundle uint32, now time.Duration) int {
	key := t.hasher.Bytes(0, definition)
	id := t.table.Find(key)
	e := t.table.At(id)
	if e != nil && bytes.Equal(e.Definition(), definition) {
		return id
	}
	if e == nil {
		if id, e = t.table.Insert(key, now); e == nil {
			return -1
		}
	}
	e.Define(definition)
	e.bundle, e.repeats = bundle-1, uint8(t.config.Repetitions)
	return id
}

func (t *envelopes) refresh(number uint16) {
	if e := t.table.At(int(number) - wire.FirstEnvelope); e != nil {
		e.repeats = uint8(t.config.Repetitions)
	}
}
