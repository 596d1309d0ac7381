package payload

import "slices"

// A reader restores one Coded record onto the end of its bundle.
type reader struct {
	view   *view
	odds   *odds
	bundle *bundle
	coder  rangeDecoder
	// raw is the record less the raw runs that have been taken from its end.
	raw       []byte
	distances distances
	// start is where the record starts in the bundle's data, and end is the furthest it may reach.
	start, end int
}

func (r *reader) get(s setting) uint8 {
	symbol := r.coder.get(r.odds.table(s))
	r.bundle.samples = append(r.bundle.samples, makeSample(s, symbol))
	return symbol
}

// number reads the rest of the number that symbol starts. A symbol that starts none gives a number
// that is too large for any use.
func (r *reader) number(symbol uint8) int {
	if symbol < directNumbers {
		return int(symbol)
	}
	if symbol >= numberSymbols {
		return 1 << 24
	}
	base, extraBits := numberBase(symbol)
	return base + r.coder.getBits(extraBits)
}

func (r *reader) read(dst, coded []byte, context, limit int) ([]byte, error) {
	b := r.bundle
	r.start = len(b.data)
	r.end = r.start + limit
	r.raw = coded
	r.coder.start(coded)
	e := entry{start: uint32(r.start), slot: slotOf(context)}
	s, err := r.readReference(e.slot, context)
	if err != nil {
		return nil, err
	}
	t := token(r.get(s))
	e.first = t
	for t < tokenTail {
		run, how, next := t.split()
		if run == longRun {
			run += r.number(r.get(inRunLength))
		}
		if err := r.readDistance(next, run); err != nil {
			return nil, err
		}
		if err := r.readLiterals(run, how); err != nil {
			return nil, err
		}
		if next == endOfRecord {
			break
		}
		if err := r.readMatch(t, next); err != nil {
			return nil, err
		}
		if r.coder.overrun() {
			return nil, ErrMalformed
		}
		t = token(r.get(afterToken + shapeOf[t]))
	}
	if t == tokenTailSkewed {
		if err := r.readSkewed(e.slot); err != nil {
			return nil, err
		}
	}
	size := r.coder.size()
	hasTail := t == tokenTail || t == tokenTailUnkept
	if t > tokenTailSkewed || size > len(r.raw) || !hasTail && size != len(r.raw) {
		return nil, ErrMalformed
	}
	tail := r.raw[size:]
	if len(b.data)+len(tail) > r.end {
		return nil, ErrTooLong
	}
	dst = append(append(dst, b.data[r.start:]...), tail...)
	if t == tokenTailUnkept {
		missing := r.start + headBytes - len(b.data)
		tail = tail[:min(max(missing, 0), len(tail))]
	}
	b.data = append(b.data, tail...)
	if len(b.data) == r.start {
		return nil, ErrMalformed
	}
	e.tail = uint16(len(tail))
	e.size = uint16(len(b.data) - r.start)
	b.finishRecord(e)
	return dst, nil
}

// readReference reads which record this one is laid over, and returns the first token's setting.
func (r *reader) readReference(slot uint16, context int) (setting, error) {
	symbol := r.get(referenceSetting(context))
	if symbol == 0 {
		r.distances = firstDistances(1)
		return inFirstToken, nil
	}
	back := 0
	if symbol >= firstSibling {
		back = 1 + r.number(symbol-firstSibling)
	} else {
		for range symbol {
			back = r.view.nextKin(r.bundle.entries, slot, back)
			if back == 0 {
				return 0, ErrNoHistory
			}
		}
	}
	reference, start := r.view.record(r.bundle.entries, back)
	if reference == nil {
		return 0, ErrNoHistory
	}
	r.distances = firstDistances(r.start - start)
	return likeFirstToken + shapeOf[reference.first], nil
}

// readDistance reads the distance of the match that follows a run.
func (r *reader) readDistance(next sequel, run int) error {
	var distance int
	switch next {
	case repeatLast, endOfRecord:
		return nil
	case repeatOther:
		distance = r.distances[1]
	case matchShifted:
		distance = r.distances[0] + int(int8(r.get(shiftAfterRun+setting(min(run, longRun)))))
	case matchNear:
		distance = 1 + r.number(r.get(inNearDistance))
	case matchFar:
		distance = len(r.bundle.data) + run
		if symbol := r.get(inFarDistance); symbol < numberSymbols {
			distance += 1 + r.number(symbol)
		} else {
			distance += vocabularyBack - int(symbol-numberSymbols)<<pageBits - r.coder.getBits(pageBits)
		}
	}
	if distance < 1 {
		return ErrMalformed
	}
	r.distances = distances{distance, r.distances[0]}
	return nil
}

// extend makes room for size more bytes of the record, and returns where they start.
func (r *reader) extend(size int) (int, error) {
	at := len(r.bundle.data)
	if at+size > r.end {
		return 0, ErrTooLong
	}
	r.bundle.data = slices.Grow(r.bundle.data, size)[:at+size]
	return at, nil
}

func (r *reader) readLiterals(run int, how spelling) error {
	if run == 0 {
		return nil
	}
	at, err := r.extend(run)
	if err != nil {
		return err
	}
	data := r.bundle.data
	out := data[at:]
	switch how {
	case spellText:
		s := textSetting(data, r.start, at)
		for i := range out {
			out[i] = r.get(s)
			s = afterByte + setting(out[i])
		}
	case spellDelta:
		source := r.view.source(data, at, r.distances[0])
		if len(source) < run {
			return ErrNoHistory
		}
		for i := range out {
			out[i] = source[i] + r.get(deltaSetting(run, i))
		}
	case spellRaw:
		rest := len(r.raw) - run
		if rest < 0 {
			return ErrMalformed
		}
		copy(out, r.raw[rest:])
		r.raw = r.raw[:rest]
	}
	return nil
}

func (r *reader) readSkewed(slot uint16) error {
	at, err := r.extend(r.number(r.get(inTailLength)))
	if err != nil {
		return err
	}
	out := r.bundle.data[at:]
	for i := range out {
		out[i] = r.get(flowSetting(slot))
	}
	return nil
}

func (r *reader) readMatch(t token, next sequel) error {
	at := len(r.bundle.data)
	length := minMatch[next] + r.number(r.get(lengthAfterToken+shapeOf[t]))
	if _, err := r.extend(length); err != nil {
		return err
	}
	out := r.bundle.data[at:]
	distance := r.distances[0]
	if distance <= 0 { // Such a match would copy nothing, for ever.
		return ErrMalformed
	}
	source := r.view.source(r.bundle.data, at, distance)
	if len(source) < length {
		return ErrNoHistory
	}
	// A match that overlaps its own output repeats it, so each copy can take twice as much.
	for done := 0; done < length; {
		done += copy(out[done:], source[:min(distance+done, length)])
	}
	return nil
}
