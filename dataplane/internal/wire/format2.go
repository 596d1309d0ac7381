package wire

import "slices"

// The first byte of each item of format 2. The first three kinds, and the last, are the tags of records.
const (
	item2Run      = 0x01 // to 0x0f: that many records, each with the next CID and the same length
	item2Near     = 0x10 // to 0x2f: a step in the CID of 2 bits, and a change of length of 3
	item2Far      = 0x30 // to 0x3f, and a byte: a signed step of 9 bits, and a change of length of 3
	item2Select5  = 0x40
	item2Coding   = 0x60
	item2Select16 = 0x6d
	item2Define   = 0x6e
	item2Feedback = 0x6f
	item2Note     = 0x70 // to 0x77: a note of 1 to 8 bytes
	item2Select11 = 0x78
	item2Full     = 0x80 // then the last flag, 2 bits of method and 4 of form

	maxRun     = item2Near - item2Run
	lastFlag   = 0x40
	lengthBias = 4   // a change of length runs from -4 to 3
	stepBias   = 256 // a far step runs from -256 to 255

	// Forms below these two are the Elision of a packet in the selected coding.
	formStripped = 14
	formRaw      = 15

	// PiggybackOverhead is what a bundle spends on feedback besides the items themselves.
	PiggybackOverhead = 4
	maxPreamble       = 1 + MaxNote + PiggybackOverhead + 255
)

// shape is what a short tag takes from the record before it.
type shape struct {
	tag    uint8 // its full tag, without the last flag; 0 before the first record
	cid    uint16
	length int
}

// stepTo returns the step to another CID, and the change to another length with its bias.
func (s *shape) stepTo(cid uint16, length int) (step, change int) {
	return int(cid) - int(s.cid), length - s.length + lengthBias
}

func (p *Preamble) append(b []byte) []byte {
	if len(p.Note) > 0 {
		b = append(b, item2Note+uint8(len(p.Note)-1))
		b = append(b, p.Note...)
	}
	if len(p.Feedback) > 0 {
		b = append(b, item2Feedback, p.Channel, p.Generation, uint8(len(p.Feedback)))
		b = append(b, p.Feedback...)
	}
	return b
}

func (r *Reader) readPreamble() (p Preamble) {
	if len(r.rest) > 0 && r.rest[0]&^(MaxNote-1) == item2Note {
		p.Note = r.take(r.number(0, 1) - item2Note + 1)
	}
	if len(r.rest) > 0 && r.rest[0] == item2Feedback {
		r.take(1)
		p.Channel = uint8(r.number(0, 1))
		p.Generation = uint8(r.number(0, 1))
		p.Feedback = r.take(r.number(0, 1))
	}
	return p
}

func (w *Writer) addFormat2(r *Record) {
	if r.Definition != nil || r.Envelope != w.envelope {
		w.selectEnvelope(r)
	}
	next := shape{tag: item2Full | r.Method<<4, cid: w.previous.cid, length: len(r.Data)}
	switch r.Coding {
	case Stripped:
		next.tag |= formStripped
	case Raw:
		next.tag |= formRaw
	default:
		next.tag |= uint8(r.Checksum)
		w.selectCoding(r.Coding)
	}
	if r.Coding.LiftsCID() {
		next.cid = r.CID
	}
	w.appendTag(next, r.Coding.LiftsCID())
	w.body = append(w.body, r.Data...)
	w.previous = next
}

func (w *Writer) selectEnvelope(r *Record) {
	switch id := r.Envelope; {
	case r.Definition != nil:
		w.body = appendDefinition(append(w.body, item2Define), r)
	case id < 1<<5:
		w.body = append(w.body, item2Select5|uint8(id))
	case id < 1<<11:
		w.body = be.AppendUint16(w.body, item2Select11<<8|id)
	default:
		w.body = be.AppendUint16(append(w.body, item2Select16), id)
	}
	w.envelope = r.Envelope
	w.runAt = 0
}

func (w *Writer) selectCoding(coding Coding) {
	if coding != w.coding {
		w.body = append(w.body, item2Coding|uint8(coding))
		w.coding = coding
		w.runAt = 0
	}
}

// appendTag appends the shortest tag that takes a reader from the previous record to the next.
func (w *Writer) appendTag(next shape, hasCID bool) {
	step, change := w.previous.stepTo(next.cid, next.length)
	similar := next.tag == w.previous.tag && uint(change) < 2*lengthBias
	w.tagAt = 0
	if similar && step == 1 && change == lengthBias {
		w.extendRun()
		return
	}
	w.runAt = 0
	switch {
	case similar && uint(step) < 4:
		w.body = append(w.body, item2Near+uint8(step<<3|change))
	case similar && uint(step+stepBias) < 2*stepBias:
		w.body = be.AppendUint16(w.body, item2Far<<8|uint16((step+stepBias)<<3|change))
	default:
		w.tagAt = len(w.body)
		w.body = append(w.body, next.tag)
		if hasCID {
			w.body = appendVarying(w.body, int(next.cid))
		}
		w.lengthAt = len(w.body)
		w.body = appendVarying(w.body, next.length)
	}
}

func (w *Writer) extendRun() {
	if w.runAt != 0 && w.body[w.runAt] < maxRun {
		w.body[w.runAt]++
		return
	}
	w.runAt = len(w.body)
	w.body = append(w.body, item2Run)
}

// appendVarying appends a number of 15 bits, in one byte if it is below 128.
func appendVarying(b []byte, n int) []byte {
	if n < 0x80 {
		return append(b, uint8(n))
	}
	return be.AppendUint16(b, 0x8000|uint16(n))
}

func (r *Reader) varying() int {
	first := r.number(0, 1)
	if first < 0x80 {
		return first
	}
	return r.number(uint8(first)&0x7f, 1)
}

// omitLastLength lets the last record run to the end of the bundle, unless padding might follow it.
func (w *Writer) omitLastLength(preambleLen, capacity int) {
	if w.tagAt == 0 {
		return
	}
	dataAt := len(w.body) - w.previous.length
	total := preambleLen + len(w.body) - (dataAt - w.lengthAt)
	if total < MinPayload-HeaderLen || total > capacity {
		return
	}
	w.body[w.tagAt] |= lastFlag
	w.body = slices.Delete(w.body, w.lengthAt, dataAt)
}

func (r *Reader) nextFormat2(record *Record) bool {
	if r.run == 0 && !r.readTag(record) {
		return false
	}
	if r.run > 0 {
		r.run--
		r.previous.cid++
	}
	tag := r.previous.tag
	record.Envelope = r.envelope
	record.Method = tag >> 4 & 3
	record.CID = r.previous.cid
	record.Coding, record.Checksum = r.codingOf(tag)
	record.Data = r.take(r.previous.length)
	return true
}

func (r *Reader) codingOf(tag uint8) (Coding, Elision) {
	switch form := tag & 0x0f; form {
	case formStripped:
		return Stripped, Carried
	case formRaw:
		return Raw, Carried
	default:
		return r.coding, Elision(form)
	}
}

// readTag reads the items up to a record's tag, and sets r.previous or r.run from it.
func (r *Reader) readTag(record *Record) bool {
	for !r.atEnd() {
		item := r.rest[0]
		r.rest = r.rest[1:]
		switch {
		case item >= item2Full:
			r.readFullTag(item)
		case item >= item2Select5:
			r.selectFormat2(item, record)
			continue
		case r.previous.tag == 0: // A short tag needs a record before it.
			r.fail()
		case item >= item2Far:
			bits := r.number(item-item2Far, 1)
			r.previous.follow(bits>>3-stepBias, bits&7)
		case item >= item2Near:
			bits := int(item - item2Near)
			r.previous.follow(bits>>3, bits&7)
		default:
			r.run = int(item)
		}
		return true
	}
	return false
}

func (s *shape) follow(step, change int) {
	s.cid += uint16(step)
	s.length += change - lengthBias
}

func (r *Reader) readFullTag(tag uint8) {
	r.previous.tag = tag &^ lastFlag
	if coding, _ := r.codingOf(tag); coding.LiftsCID() {
		r.previous.cid = uint16(r.varying())
	}
	if tag&lastFlag != 0 {
		r.previous.length = len(r.rest)
	} else {
		r.previous.length = r.varying()
	}
}

func (r *Reader) selectFormat2(item uint8, record *Record) {
	switch {
	case item > item2Coding && item <= item2Coding+uint8(ROHCv2):
		r.coding = Coding(item - item2Coding)
	case record.Definition != nil: // Only a coding may stand between a definition and its record.
		r.fail()
	case item < item2Coding:
		r.envelope = uint16(item - item2Select5)
	case item >= item2Select11:
		r.envelope = uint16(r.number(item-item2Select11, 1))
	case item == item2Select16:
		r.envelope = uint16(r.number(0, 2))
	case item == item2Define:
		r.readDefinition(record)
	default:
		r.fail()
	}
}
