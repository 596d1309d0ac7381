package payload

import "slices"

// minMatch is the shortest match of each sequel. A length is sent as its excess over this.
var minMatch = [sequels]int{repeatLast: 1, repeatOther: 2, matchNear: 3, matchFar: 4}

// firstDistances returns the two distances that a record starts with, given that it lies gap bytes
// after its reference. One lines up the payloads and the other the headers, and the one for the
// part that the tokens start in comes first.
func firstDistances(gap, header, referenceHeader int) [2]int {
	payloads := max(gap+header-referenceHeader, 1)
	if header > shortHeader {
		return [2]int{gap, payloads}
	}
	return [2]int{payloads, gap}
}

// noDistances is what a record with no reference starts with.
var noDistances = [2]int{1, 2}

// A reader restores one Coded record onto the end of its bundle.
type reader struct {
	view   view
	bundle *bundle
	coder  rangeDecoder
	// raw is the record less the raw runs that have been taken from its end.
	raw       []byte
	distances [2]int
	// start is where the record starts in the bundle's data, and end is the furthest it may reach.
	start, end int
}

func (r *reader) get(s setting) uint8 {
	symbol := r.coder.get(r.view.model.table(s))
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
	s, err := r.readPreamble(&e, context)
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
	size := r.coder.size()
	if t > tokenTailUnkept || size > len(r.raw) || t < tokenTail && size != len(r.raw) {
		return nil, ErrMalformed
	}
	tail := r.raw[size:]
	if len(b.data)+len(tail) > r.end {
		return nil, ErrTooLong
	}
	dst = append(append(dst, b.data[r.start:]...), tail...)
	if t == tokenTailUnkept {
		missing := r.start + int(e.header) + headBytes - len(b.data)
		tail = tail[:min(max(missing, 0), len(tail))]
	}
	b.data = append(b.data, tail...)
	if len(b.data) == r.start {
		return nil, ErrMalformed
	}
	e.size = uint16(len(b.data) - r.start)
	b.entries = append(b.entries, e)
	b.samples = b.samples[:min(len(b.samples), maxBundleSamples)]
	return dst, nil
}

// readPreamble reads all that comes before the first token, and returns that token's setting.
func (r *reader) readPreamble(e *entry, context int) (setting, error) {
	b := r.bundle
	symbol := r.get(referenceSetting(context))
	back := 0
	if symbol >= firstSibling {
		back = 1 + r.number(symbol-firstSibling)
	} else {
		for range symbol {
			back = r.view.nextKin(b.entries, e.slot, back)
			if back == 0 {
				return 0, ErrNoHistory
			}
		}
	}
	first := inFirstToken
	if back == 0 {
		e.header = r.get(inHeaderLength)
		r.distances = noDistances
	} else {
		reference, start := r.view.record(b.entries, back)
		if reference == nil {
			return 0, ErrNoHistory
		}
		known := reference.header
		if known == unknownHeader {
			known = r.get(inHeaderLength)
		}
		e.header = r.get(headerLengthSetting(known))
		r.distances = firstDistances(r.start-start, int(e.header), int(known))
		first = likeFirstToken + shapeOf[reference.first]
	}
	if header := int(e.header); header <= shortHeader {
		if r.start+header > r.end {
			return 0, ErrTooLong
		}
		for at := range header {
			b.data = append(b.data, r.get(headerByteSetting(header, at)))
		}
	}
	return first, nil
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
		var before byte
		if at > r.start {
			before = data[at-1]
		}
		for i := range out {
			before = r.get(afterByte + setting(before))
			out[i] = before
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

func (r *reader) readMatch(t token, next sequel) error {
	at := len(r.bundle.data)
	switch next {
	case repeatOther:
		r.distances = [2]int{r.distances[1], r.distances[0]}
	case matchNear:
		r.distances = [2]int{1 + r.number(r.get(inNearDistance)), r.distances[0]}
	case matchFar:
		r.distances = [2]int{at + 1 + r.number(r.get(inFarDistance)), r.distances[0]}
	}
	length := minMatch[next] + r.number(r.get(lengthAfterToken+shapeOf[t]))
	if _, err := r.extend(length); err != nil {
		return err
	}
	out := r.bundle.data[at:]
	distance := r.distances[0]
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
