package payload

import "github.com/hcappliance/hcappliance/dataplane/internal/payload/g711"

const (
	// longNoteEvery is how often a note gives its number in full, for a receiver that lost count.
	longNoteEvery = 16
	// maxMismatches is how many acknowledgements in a row may disagree with what was sent before the
	// history is given up.
	maxMismatches = 4

	// minRecord is the shortest record that can gain.
	minRecord = 4
	// These are the failures in a row after which a flow is tried less often. A flow cannot gain from
	// its own records for a round trip, so the first is generous.
	wholePatience = 64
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

	open bundle
	// trial is open with the last Encode added, and shares its memory. It is valid if tried is set.
	trial bundle
	tried bool
	// heldAck came while a bundle was open, and waits because a bundle is coded against one mark.
	heldAck []byte

	parser parser
	writer writer
	audio  *g711.Coder
}

// NewEncoder returns an encoder with no history. If acknowledged is false, as on a simplex link,
// records refer only to their own bundle.
func NewEncoder(acknowledged bool) *Encoder {
	return &Encoder{acknowledged: acknowledged, history: history{model: newModel(false)}}
}

// Encode appends the record's bytes to dst in the shortest form that it finds, which is never longer
// than r.Data. The result counts as sent only if Commit is called before the next Encode or Seal.
func (e *Encoder) Encode(dst []byte, r Record, flow *Flow) ([]byte, Method) {
	e.tried = false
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
	e.tried = false
	return both[:len(withAudio)], Audio
}

func (e *Encoder) encodeData(dst []byte, r Record, flow *Flow) ([]byte, Method) {
	size := len(r.Data)
	onlyHeader := r.Header == size && size <= shortHeader
	if size < minRecord || onlyHeader || !e.open.hasRoom(size) || !flow.whole.due() {
		return append(dst, r.Data...), Verbatim
	}
	header := min(r.Header, unknownHeader-1)
	head := header + headBytes
	hasBody := size > 2*head
	kept := size
	if hasBody && !flow.body.due() {
		kept = head
	}

	start := len(e.open.data)
	e.trial = e.open
	e.trial.data = append(e.trial.data, r.Data[:kept]...)
	e.open.data = e.trial.data[:start]
	v := view{&e.history, e.history.extent}
	kin := entry{start: uint32(start), size: uint16(kept), slot: slotOf(r.Context), header: uint8(header), trueHeader: uint8(header)}
	plan := e.parser.parse(v, e.trial.data, e.open.entries, kin)
	coded, first := e.writer.write(v, &e.trial, plan, r)
	e.open.samples = e.trial.samples[:len(e.open.samples)]

	gain := size - len(coded)
	flow.whole.report(gain > 0, wholePatience)
	if hasBody && kept == size {
		flow.body.report(gain > head, bodyPatience)
	}
	method := Coded
	kin.first = first
	if gain < 0 {
		if kept < size {
			return append(dst, r.Data...), Verbatim
		}
		method = Remembered
		coded = r.Data
		kin.header = unknownHeader
		kin.first = noToken
		e.trial.samples = e.open.samples
	}
	e.trial.entries = append(e.trial.entries, kin)
	e.open.entries = e.trial.entries[:len(e.open.entries)]
	e.tried = true
	return append(dst, coded...), method
}

// Commit says that the result of the last Encode is in the open bundle.
func (e *Encoder) Commit() {
	if e.tried {
		e.open = e.trial
		e.tried = false
	}
}

// Seal closes the open bundle and appends its note, which is empty if the bundle needs none.
func (e *Encoder) Seal(dst []byte) []byte {
	if e.acknowledged && len(e.open.entries) > 0 {
		n := note{size: shortNote, mark: e.mark, number: e.next, fresh: e.settled == 0, epoch: e.epoch}
		if _, ok := e.backlog.push(e.next, e.open); ok {
			e.next++
		} else {
			n.unkept = true
		}
		if n.fresh || n.unkept {
			n.size = fullNote
		} else if n.number%longNoteEvery == 0 {
			n.size = longNote
		}
		dst = n.append(dst)
	}
	e.Forget()
	return dst
}

// Forget drops the open bundle, which must then not be sent.
func (e *Encoder) Forget() {
	e.parser.near.forget(len(e.open.data))
	e.open.clear()
	e.tried = false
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
	if e.tried || len(e.open.entries) > 0 {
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
