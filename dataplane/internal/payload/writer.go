package payload

import "slices"

// A writer turns the plan of one record into its coded form.
type writer struct {
	coder   rangeEncoder
	odds    *odds
	samples []sample
	// flow is the setting of a skewed tail.
	flow setting
	// rawRuns are the runs that go outside the range coder.
	rawRuns [][]byte
}

func (w *writer) put(s setting, symbol uint8) {
	w.coder.put(w.odds.table(s), symbol)
	w.samples = append(w.samples, makeSample(s, symbol))
}

// putNumber writes n, with offset added to its symbol.
func (w *writer) putNumber(s setting, offset uint8, n int) {
	symbol, extraBits := splitNumber(n)
	w.put(s, offset+symbol)
	if extraBits > 0 {
		w.coder.putBits(n&(1<<extraBits-1), extraBits)
	}
}

// write codes a record, whose kept part ends b.data, and adds its symbols to b.samples. It fills
// in the first token and the tail of made. The result is valid until the next call.
func (w *writer) write(v *view, b *bundle, p *plan, r Record, made *entry) []byte {
	w.coder.start()
	w.odds = v.model.tables
	w.samples = b.samples
	w.flow = flowSetting(slotOf(r.Context))
	w.rawRuns = w.rawRuns[:0]
	data := b.data
	s := w.writeReference(p.reference, r.Context)
	at := p.start
	var tail []byte
	for i := range p.steps {
		step := &p.steps[i]
		t := token(step.next)
		var literals literals
		if step.run > 0 {
			literals.bytes = data[at : at+step.run]
			literals.setting = textSetting(data, p.start, at)
			if step.run <= maxDeltaRun {
				literals.source = v.source(data, at, step.distance)
			}
			t = w.chooseToken(s, step.next, &literals)
		}
		if step.next == endOfRecord && len(data)-p.start < len(r.Data) {
			t = tokenTailUnkept
		}
		w.put(s, uint8(t))
		if i == 0 {
			made.first = t
		}
		if t == tokenTailSkewed {
			w.putNumber(inTailLength, 0, step.run)
			for _, b := range literals.bytes {
				w.put(w.flow, b)
			}
			break
		}
		if t >= tokenTail {
			tail = r.Data[at-p.start:]
			made.tail = uint16(step.run)
			break
		}
		if step.run >= longRun {
			w.putNumber(inRunLength, 0, step.run-longRun)
		}
		w.writeDistance(step, at+step.run)
		if step.run > 0 {
			w.writeLiterals(t, &literals)
		}
		if step.next != endOfRecord {
			w.putNumber(lengthAfterToken+shapeOf[t], 0, step.length-minMatch[step.next])
		}
		at += step.run + step.length
		s = afterToken + shapeOf[t]
	}
	b.samples = w.samples
	coded := append(w.coder.finish(), tail...)
	for _, run := range slices.Backward(w.rawRuns) {
		coded = append(coded, run...)
	}
	w.coder.out = coded
	return coded
}

// writeReference writes which record this one is laid over, and returns the first token's setting.
func (w *writer) writeReference(r reference, context int) setting {
	s := referenceSetting(context)
	switch {
	case r.entry == nil:
		w.put(s, 0)
		return inFirstToken
	case r.kin > 0:
		w.put(s, uint8(r.kin))
	default:
		w.putNumber(s, firstSibling, r.back-1)
	}
	return likeFirstToken + shapeOf[r.entry.first]
}

// writeDistance writes the distance of a match that starts at the given place.
func (w *writer) writeDistance(s *step, at int) {
	switch s.next {
	case matchShifted:
		w.put(shiftAfterRun+setting(min(s.run, longRun)), uint8(s.distance-s.lastDistance))
	case matchNear:
		w.putNumber(inNearDistance, 0, s.distance-1)
	case matchFar:
		back := s.distance - at
		if back <= reachBytes {
			w.putNumber(inFarDistance, 0, back-1)
			return
		}
		place := vocabularyBack - back
		w.put(inFarDistance, uint8(numberSymbols+place>>pageBits))
		w.coder.putBits(place&(1<<pageBits-1), pageBits)
	}
}

// literals is a run of them, with what each spelling needs.
type literals struct {
	bytes []byte
	// setting is that of the first byte as text.
	setting setting
	// source is what differences are taken from. It may be too short.
	source []byte
}

const (
	// maxDeltaRun is the longest run that is tried as differences.
	maxDeltaRun = 32
	// textProbe is how much of a run is weighed at a time, before asking whether the rest is worth it.
	textProbe = 32
)

// chooseToken picks the cheapest spelling of a run.
func (w *writer) chooseToken(s setting, next sequel, l *literals) token {
	run := len(l.bytes)
	tokens := w.odds.table(s)
	best := makeToken(run, spellRaw, next)
	if next == endOfRecord {
		best = tokenTail
	}
	least := tokens.cost(uint8(best)) + 8*bit*run

	t := makeToken(run, spellText, next)
	cost := tokens.cost(uint8(t)) + w.textCost(l)
	if next == endOfRecord && run >= longRun {
		cost += 8 * bit
	}
	if cost < least {
		best = t
		least = cost
	}
	if t := w.odds[w.flow]; t != nil && next == endOfRecord && run > maxDeltaRun {
		cost = tokens.cost(uint8(tokenTailSkewed)) + 8*bit
		for i, b := range l.bytes {
			if i == textProbe && cost > 8*bit*(i+4) {
				return best
			}
			cost += t.cost(b)
		}
		if cost < least {
			return tokenTailSkewed
		}
	}
	if len(l.source) >= run {
		t = makeToken(run, spellDelta, next)
		cost = tokens.cost(uint8(t))
		for i, b := range l.bytes {
			cost += w.odds.table(deltaSetting(run, i)).cost(b - l.source[i])
		}
		if cost < least {
			best = t
		}
	}
	return best
}

// textCost is what a run takes as text. It gives up early on bytes that look random.
func (w *writer) textCost(l *literals) int {
	cost := 0
	s := l.setting
	for i, b := range l.bytes {
		if i%textProbe == textProbe-1 && cost > 8*bit*i {
			return cost + 8*bit*(len(l.bytes)-i)
		}
		cost += w.odds.table(s).cost(b)
		s = afterByte + setting(b)
	}
	return cost
}

func (w *writer) writeLiterals(t token, l *literals) {
	_, how, _ := t.split()
	switch how {
	case spellText:
		s := l.setting
		for _, b := range l.bytes {
			w.put(s, b)
			s = afterByte + setting(b)
		}
	case spellDelta:
		for i, b := range l.bytes {
			w.put(deltaSetting(len(l.bytes), i), b-l.source[i])
		}
	case spellRaw:
		w.rawRuns = append(w.rawRuns, l.bytes)
	}
}
