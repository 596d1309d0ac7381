package envelope

import (
	"bytes"
	"math"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/internal/packet/digest"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

const (
	// Max is the highest number of an envelope: enough for a tunnel for each flow. Number 0 is Empty.
	Max = 1 << 14

	never = time.Duration(math.MaxInt64)
)

// Config says when an Encoder defines an envelope again.
type Config struct {
	// Repetitions is how many bundles carry a new definition.
	Repetitions int
	// Refresh, unless it is 0, is the time between definitions for a receiver that cannot ask.
	Refresh time.Duration
	// Protect and Idle are those of the table of envelopes.
	Protect, Idle time.Duration
	Hasher        digest.Hasher
}

// Use is one frame's use of an envelope.
type Use struct {
	Number uint16
	// Definition is nil unless the receiver may lack it.
	Definition Definition
	// Carried is what the frame's record must start with. It is valid until the next call of the Encoder.
	Carried []byte
}

type sent struct {
	refreshAt time.Duration
	bundle    uint32 // the last bundle that defined it
	repeats   uint8  // how many more bundles must define it
	Envelope
}

// isDue reports whether the receiver may lack the definition.
func (e *sent) isDue(now time.Duration) bool { return e.repeats > 0 || now >= e.refreshAt }

// Encoder numbers the envelopes that a sender uses, and says when to define them.
type Encoder struct {
	config Config
	table  *ctxtable.Table[sent]
	last   int    // the place in the table of the last one used
	bundle uint32 // counts the calls of Seal

	definition [MaxDefinition]byte
	carried    [MaxCarried]byte
}

// NewEncoder returns an encoder that knows no envelope.
func NewEncoder(config Config) (*Encoder, error) {
	table, err := ctxtable.New[sent](ctxtable.Config{Capacity: Max, Protect: config.Protect, Idle: config.Idle})
	return &Encoder{config: config, table: table}, err
}

// Encode finds or makes the envelope around a frame's packet. It fails if the table is full.
func (t *Encoder) Encode(frame []byte, fields []dissect.Field, packet dissect.Span, now time.Duration) (use Use, ok bool) {
	e := t.table.At(t.last)
	if e == nil || len(fields) > 0 || packet.End != len(frame) || !e.IsJust(frame[:packet.Start]) {
		var definition Definition
		definition, use.Carried = Split(t.definition[:0], t.carried[:0], frame, fields, packet)
		id := t.place(definition, now)
		if id < 0 {
			return Use{}, false
		}
		t.last = id
	}
	e = t.table.Use(t.last, now)
	use.Number = uint16(t.last + 1)
	if e.isDue(now) && e.bundle != t.bundle {
		e.repeats = max(e.repeats, 1) - 1
		use.Definition = t.define(e, now)
	}
	return use, true
}

func (t *Encoder) place(definition Definition, now time.Duration) int {
	key := t.config.Hasher.Bytes(0, definition)
	id := t.table.Find(key)
	e := t.table.At(id)
	if e != nil && bytes.Equal(e.Definition(), definition) {
		return id
	}
	if e == nil {
		id, e = t.table.Insert(key, now)
	}
	if e == nil {
		return -1
	}
	e.Define(definition)
	e.bundle = t.bundle - 1
	e.repeats = uint8(t.config.Repetitions)
	return id
}

func (t *Encoder) define(e *sent, now time.Duration) Definition {
	e.bundle = t.bundle
	e.refreshAt = never
	if t.config.Refresh != 0 {
		e.refreshAt = now + t.config.Refresh
	}
	return e.Definition()
}

// Cost returns the most that a frame's envelope would add to its record.
func (t *Encoder) Cost(frame []byte, layout *dissect.Layout, now time.Duration) int {
	const definitionOverhead = 4
	definition, carried := Split(t.definition[:0], t.carried[:0], frame, layout.Fields(), layout.Packet)
	e := t.table.At(t.table.Find(t.config.Hasher.Bytes(0, definition)))
	if e != nil && !e.isDue(now) {
		return len(carried)
	}
	return len(carried) + len(definition) + definitionOverhead
}

// Redefine returns the definition of the last envelope used, or nil if that was sent a moment ago.
// It goes with a packet that sets up a context. A receiver cannot find a packet without its
// envelope, so one that can ask for neither would otherwise wait for two refreshes in turn.
func (t *Encoder) Redefine(now time.Duration) Definition {
	moment := t.config.Refresh / 100
	e := t.table.At(t.last)
	if e.bundle == t.bundle || e.refreshAt-now >= t.config.Refresh-moment {
		return nil
	}
	return t.define(e, now)
}

// Last returns the headers of the last envelope used, and the time until which it needs no refresh.
func (t *Encoder) Last() (headers []byte, until time.Duration) {
	e := t.table.At(t.last)
	return e.Headers(), e.refreshAt
}

// Refresh makes the next bundles that use an envelope define it.
func (t *Encoder) Refresh(number uint16) {
	if e := t.table.At(int(number) - 1); e != nil {
		e.repeats = uint8(t.config.Repetitions)
	}
}

// Seal ends a bundle. A bundle defines an envelope at most once.
func (t *Encoder) Seal() { t.bundle++ }

// Expire visits the next n envelopes, and forgets those that are idle.
func (t *Encoder) Expire(now time.Duration, n int) { t.table.Expire(now, n) }

// Reset forgets every envelope.
func (t *Encoder) Reset() { t.table.Clear() }

// Len returns the number of envelopes known.
func (t *Encoder) Len() int { return t.table.Len() }
