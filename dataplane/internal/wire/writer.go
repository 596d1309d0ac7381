package wire

import "slices"

// Writer builds the body of a bundle. The zero Writer is ready for Reset, and grows with use.
type Writer struct {
	position
	body    []byte
	checkAt int
	// frames holds those of the current group end to end, because one long CRC is much quicker than many short ones.
	frames []byte

	// Format 2 goes back to the tag of a run to lengthen it, and to the last
	// record's tag and length to leave the length out. Each is 0 when there is none.
	runAt, tagAt, lengthAt int

	// These are for records that are written in place.
	overwritten uint16
	spare       []byte
}

// Reset starts a bundle that will be sent under h.
func (w *Writer) Reset(h Header) {
	*w = Writer{position: startOfBundle(h), body: w.body[:0], frames: w.frames[:0], spare: w.spare}
}

// Len returns the length of the body so far.
func (w *Writer) Len() int { return len(w.body) }

// Add appends the record that stands for frame.
func (w *Writer) Add(r *Record, frame []byte) {
	w.Begin(frame)
	w.Commit(r)
}

// Begin starts the record for a frame. It returns a copy of the frame, which the
// caller may change for a while, but must put right before it goes on.
func (w *Writer) Begin(frame []byte) []byte {
	if w.left == 0 {
		w.openGroup()
	}
	w.left--
	w.frames = append(w.frames, frame...)
	return w.frames[len(w.frames)-len(frame):]
}

// Commit appends the record that Begin started.
func (w *Writer) Commit(r *Record) {
	if w.format == Format1 {
		w.addFormat1(r)
	} else {
		w.addFormat2(r)
	}
}

func (w *Writer) openGroup() {
	w.closeGroup()
	w.checkAt = len(w.body)
	w.left = w.groupSize
	w.body = be.AppendUint32(w.body, 0)
}

func (w *Writer) closeGroup() {
	if len(w.body) > 0 {
		be.PutUint32(w.body[w.checkAt:], Checksum(0, w.frames))
		w.frames = w.frames[:0]
	}
}

// Finish returns the body, which is valid until Reset. A frame holds at most capacity bytes of it.
// Format 1 has no place for a preamble.
func (w *Writer) Finish(p *Preamble, capacity int) []byte {
	w.closeGroup()
	if w.format == Format1 {
		return w.body
	}
	var room [maxPreamble]byte
	items := p.append(room[:0])
	w.omitLastLength(len(items), capacity)
	w.body = slices.Insert(w.body, CheckLen, items...)
	return w.body
}
