package tcp

// counters are the fields that are sent as their least significant bits.
type counters struct {
	seq, ack, tsval, tsecho uint32
	window, idOffset        uint16
}

// reference is a state that the decompressor may be in: the one after the last
// packet of a bundle.
type reference struct {
	counters
	since difference
}

// replace copies a field at a time, since a wide load would wait for the stores that have just filled c.
func (r *reference) replace(c *counters) {
	r.seq, r.ack, r.tsval, r.tsecho, r.window, r.idOffset = c.seq, c.ack, c.tsval, c.tsecho, c.window, c.idOffset
	r.since = difference{}
}

// spans places the counters of a packet among their references.
type spans struct{ seq, ack, tsval, tsecho, window, idOffset span }

// window is a ring with a reference for each of the latest MSNs. Every slot is
// in use: where there are fewer references than slots, the oldest is repeated.
type window []reference

// note tells each reference of a difference between the two latest packets.
func (w window) note(d difference) {
	for i := range w {
		w[i].since.changes |= d.changes
	}
	if d.advance == 0 {
		return
	}
	for i := range w {
		w[i].since.advance = min(w[i].since.advance+d.advance, 1<<30)
	}
}

// measure places c among all the references. It takes two fields at a time, which is as many as stay in registers.
func (w window) measure(c *counters, s *spans, timestamps bool) {
	s.seq, s.ack = w.measureNumbers(c.seq, c.ack)
	s.window, s.idOffset = w.measureHalfwords(c.window, c.idOffset)
	if timestamps {
		s.tsval, s.tsecho = w.measureTimestamps(c.tsval, c.tsecho)
	}
}

func (w window) measureNumbers(seq, ack uint32) (a, b span) {
	a, b = emptySpan(), emptySpan()
	for i := range w {
		a, b = a.with(int32(seq-w[i].seq)), b.with(int32(ack-w[i].ack))
	}
	return a, b
}

func (w window) measureHalfwords(window, idOffset uint16) (a, b span) {
	a, b = emptySpan(), emptySpan()
	for i := range w {
		a, b = a.with(int32(int16(window-w[i].window))), b.with(int32(int16(idOffset-w[i].idOffset)))
	}
	return a, b
}

func (w window) measureTimestamps(tsval, tsecho uint32) (a, b span) {
	a, b = emptySpan(), emptySpan()
	for i := range w {
		a, b = a.with(int32(tsval-w[i].tsval)), b.with(int32(tsecho-w[i].tsecho))
	}
	return a, b
}

// after returns the slot that follows another in the ring.
func (w window) after(slot int) int {
	if slot+1 == len(w) {
		return 0
	}
	return slot + 1
}

// acknowledge forgets the references older than the one that is age MSNs behind the newest.
func (w window) acknowledge(newest, age int) {
	for older := age + 1; older < len(w); older++ {
		w[(newest+len(w)-older)%len(w)] = w[(newest+len(w)-age)%len(w)]
	}
}
