package payload

import (
	"math"

	"github.com/hcappliance/hcappliance/dataplane/internal/payload/g711"
)

const (
	// maxNoteless is the number of bundles with no note after which a note gives its number in full.
	// The receiver cannot tell which of the bundles that it lost had notes, and so may have lost count.
	maxNoteless = 64
	// maxMismatches is how many acknowledgements in a row may disagree with what was sent before the
	// history is given up.
	maxMismatches = 4

	// minRecord is the shortest record that can gain, and minHeader the shortest that can if it has no
	// payload, since header compression has already taken what repeats.
	minRecord = 4
	minHeader = 7
	// These are the failures in a row after which a flow is tried less often. A flow cannot gain from
	// its own records for a round trip, so the first is generous.
	wholePatience = 32
	bodyPatience  = 8
	audioPatience = 1
)

// An Encoder codes the records of one channel. It serves one goroutine at a time.
type Encoder struct {
	acknowledged bool
	epoch        uint8

	history history
	backlog backlog
	// next is the number of the next bundle that is kept. Those below settled are in the history or
	// were lost, as mark says, and check covers the ones in the history.
	next, settled int
	mark          int
	check         uint32
	mismatches    int

	// open holds the committed records, and after them the last that was encoded, if tried is set.
	open      bundle
	committed lengths
	tried     bool
	// noteless counts the bundles since the last with a note.
	noteless int
	// heldAck came while a bundle was open, and waits because a bundle is coded against one mark.
	heldAck []byte

	view   view
	parser parser
	writer writer
	audio  *g711.Coder
}

// NewEncoder returns an encoder with no history. If acknowledged is false, as on a simplex link,
// records refer only to their own bundle.
func NewEncoder(acknowledged bool) *Encoder {
	return &Encoder{acknowledged: acknowledged, history: history{model: newModel(false)}, parser: parser{far: vocabularyIndex}}
}

// Encode appends the record's bytes to dst in the shortest form that it finds, which is never longer
// than r.Data. The result counts as sent only if Commit is called before the next Encode or Seal.
func (e *Encoder) Encode(dst []byte, r Record, flow *Flow) ([]byte, Method) {
	e.withdraw()
	r.Header = min(max(r.Header, 0), len(r.Data))
	if r.Law == g711.None {
		return e.encodeData(dst, r, flow)
	}
	if e.audio == nil {
		e.audio = new(g711.Coder)
	}
	withAudio, ok := e.audio.Encode(dst, r.Data, r.Header, r.Law)
	if !ok {
		return e.encodeData(dst, r, flow)
	}
	if !flow.audio.due() {
		return withAudio, Audio
	}
	both, method := e.encodeData(withAudio, r, flow)
	data := both[len(withAudio):]
	better := len(data) < len(withAudio)-len(dst)
	flow.audio.report(better, audioPatience)
	if better {
		return append(both[:len(dst)], data...), method
	}
	e.withdraw()
	return both[:len(withAudio)], Audio
}

// EncodeAlone is Encode for a record that must neither draw on other records nor be drawn on. Only audio gains.
func (e *Encoder) EncodeAlone(dst []byte, r Record) ([]byte, Method) {
	return e.Encode(dst, r, &Flow{whole: backoff{wait: maxWait}})
}

func (e *Encoder) encodeData(dst []byte, r Record, flow *Flow) ([]byte, Method) {
	size := len(r.Data)
	tooShort := size < minRecord || size == r.Header && size < minHeader
	if tooShort || !e.open.hasRoom(size) || !flow.whole.due() {
		return append(dst, r.Data...), Verbatim
	}
	hasBody := size > 2*headBytes
	kept := size
	if hasBody && !flow.body.due() {
		kept = headBytes
	}
	coded, made := e.code(r, kept)
	method := Coded
	if len(coded) > size {
		if kept < size {
			flow.whole.report(false, wholePatience)
			return append(dst, r.Data...), Verbatim
		}
		method = Remembered
		coded = r.Data
		made.first = noToken
		made.tail = made.size
		e.open.samples = e.open.samples[:e.committed.samples]
	}
	skewed := e.open.finishRecord(made)
	e.tried = true

	gained := len(coded) < size
	flow.whole.report(gained || skewed, wholePatience)
	if hasBody && kept == size {
		flow.body.report(gained && int(made.tail) < size-headBytes || skewed, bodyPatience)
	}
	return append(dst, coded...), method
}

// code adds the first kept bytes of a record to the open bundle, and returns the record's coded form
// and its entry.
func (e *Encoder) code(r Record, kept int) ([]byte, entry) {
	made := entry{
		start:  uint32(len(e.open.data)),
		size:   uint16(kept),
		slot:   slotOf(r.Context),
		header: uint8(min(r.Header, kept, math.MaxUint8)),
	}
	e.open.data = append(e.open.data, r.Data[:kept]...)
	e.view = view{&e.history, e.history.extent}
	plan := e.parser.parse(&e.view, e.open.data, e.open.entries, made)
	coded := e.writer.write(&e.view, &e.open, plan, r, &made)
	return coded, made
}

// withdraw takes out of the open bundle what has not been committed.
func (e *Encoder) withdraw() {
	e.open.truncate(e.committed)
	e.tried = false
}

// Commit says that the result of the last Encode is in the open bundle.
func (e *Encoder) Commit() {
	if e.tried {
		e.committed = e.open.lengths()
		e.tried = false
	}
}

// Seal closes the open bundle and appends its note, which is empty if the bundle needs none.
func (e *Encoder) Seal(dst []byte) []byte {
	e.withdraw()
	if e.acknowledged && len(e.open.entries) > 0 {
		dst = e.keep().append(dst)
		e.noteless = 0
	} else {
		e.noteless++
	}
	e.Forget()
	return dst
}

// keep puts the open bundle in the backlog, if there is room, and returns the note that says so.
func (e *Encoder) keep() note {
	n := note{size: shortNote, mark: e.mark, number: e.next, fresh: e.settled == 0, epoch: e.epoch}
	n.unkept = !e.backlog.push(e.next, e.open)
	if !n.unkept {
		e.next++
	}
	switch {
	case n.fresh || n.unkept:
		n.size = fullNote
	case n.number%shortModulus == 0 || e.noteless >= maxNoteless:
		n.size = longNote
	}
	return n
}

// Forget drops the open bundle, which must then not be sent.
func (e *Encoder) Forget() {
	e.parser.near.forget()
	e.committed = lengths{}
	e.withdraw()
	if held := e.heldAck; len(held) > 0 {
		e.heldAck = held[:0]
		e.Acknowledge(held)
	}
}

// Acknowledge takes what the decoder's AppendAck wrote. It may be called at any time, and ignores
// what is stale or malformed.
func (e *Encoder) Acknowledge(b []byte) {
	if !e.acknowledged || len(b) == 0 || len(b) > MaxAck {
		return
	}
	if len(e.open.entries) > 0 {
		e.heldAck = append(e.heldAck[:0], b...)
		return
	}
	if len(b) == 1 && b[0] == resetRequest {
		if e.settled > 0 {
			e.Reset()
		}
		return
	}
	var room [maxHoles]hole
	a, ok := parseAck(b, e.next, &room)
	if !ok || a.seal>>14 != uint16(e.epoch&3) {
		return
	}
	if e.settle(a) {
		e.mismatches = 0
		return
	}
	e.mismatches++
	if e.mismatches >= maxMismatches {
		e.Reset()
	}
}

// settle moves to the mark that a sets, if a agrees with what was sent.
func (e *Encoder) settle(a ack) bool {
	check := e.check
	for _, r := range e.backlog.receipts {
		if r.number >= a.end {
			break
		}
		if a.received(r.number) {
			check = chain(check, r.digest)
		}
	}
	if a.end < e.settled || a.seal != makeSeal(e.epoch, check) {
		return false
	}
	if a.end == e.settled {
		return a.mark == e.mark
	}
	e.backlog.release(a.end, func(number int, b bundle) {
		if a.received(number) {
			e.history.add(b)
			e.parser.far.add(&e.history, b)
		}
	})
	e.settled = a.end
	e.mark = a.mark
	e.check = check
	return true
}

// Reset drops the history and the open bundle, and frees their memory. The decoder follows by itself.
func (e *Encoder) Reset() {
	epoch := e.epoch + 1
	*e = *NewEncoder(e.acknowledged)
	e.epoch = epoch
}
