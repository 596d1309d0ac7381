package payload

// A writer turns the plan of one record into its coded form.
type writer struct {
	coder   rangeEncoder
	model   *model
	samples []sample
	// rawRuns are the places in the bundle's data of the runs that go outside the range coder.
	rawRuns [][2]int
}

func (w *writer) put(s setting, symbol uint8) {
	w.coder.put(w.model.table(s), symbol)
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

// write codes r, whose kept part ends b.data, and adds its symbols to b.samples. The result is valid
// until the next call.
func (w *writer) write(v view, b *bundle, p *plan, r Record) (coded []byte, first token) {
	w.coder.start()
	w.model = &v.model
	w.samples = b.samples
	w.rawRuns = w.rawRuns[:0]
	data := b.data
	s := w.writePreamble(p, r)
	at := p.from
	tail := r.Data[len(r.Data):]
	for i, step := range p.steps {
		var before byte
		if at > p.start {
			before = data[at-1]
		}
		literals := data[at : at+step.run]
		var source []byte
		if step.run > 0 && step.run <= maxDeltaRun {
			source = v.source(data, at, step.lastDistance)
		}
		t := w.chooseToken(s, step.next, before, literals, source)
		if step.next == endOfRecord && len(data)-p.start < len(r.Data) {
			t = tokenTailUnkept
		}
		w.put(s, uint8(t))
		if i == 0 {
			first = t
		}
		if t >= tokenTail {
			tail = r.Data[at-p.start:]
			break
		}
		w.writeLiterals(t, at, before, literals, source)
		at += step.run
		switch step.next {
		case matchNear:
			w.putNumber(inNearDistance, 0, step.distance-1)
		case matchFar:
			w.putNumber(inFarDistance, 0, step.distance-at-1)
		}
		if step.next != endOfRecord {
			w.putNumber(lengthAfterToken+shapeOf[t], 0, step.length-minMatch[step.next])
		}
		at += step.length
		s = afterToken + shapeOf[t]
	}
	b.samples = w.samples
	coded = append(w.coder.finish(), tail...)
	for i := len(w.rawRuns) - 1; i >= 0; i-- {
		coded = append(coded, data[w.rawRuns[i][0]:w.rawRuns[i][1]]...)
	}
	w.coder.out = coded
	return coded, first
}

// writePreamble writes all that comes before the first token, and returns that token's setting.
func (w *writer) writePreamble(p *plan, r Record) setting {
	s := referenceSetting(r.Context)
	first := inFirstToken
	if p.reference.entry == nil {
		w.put(s, 0)
		w.put(inHeaderLength, uint8(p.header))
	} else {
		if p.reference.kin > 0 {
			w.put(s, uint8(p.reference.kin))
		} else {
			w.putNumber(s, firstSibling, p.reference.back-1)
		}
		e := p.reference.entry
		if e.header == unknownHeader {
			w.put(inHeaderLength, e.trueHeader)
		}
		w.put(headerLengthSetting(e.trueHeader), uint8(p.header))
		first = likeFirstToken + shapeOf[e.first]
	}
	for at, b := range r.Data[:p.from-p.start] {
		w.put(headerByteSetting(p.header, at), b)
	}
	return first
}

const (
	// maxDeltaRun is the longest run that is tried as differences.
	maxDeltaRun = 16
	// textProbe is how much of a run is weighed at a time, before asking whether the rest is worth it.
	textProbe = 64
)

// chooseToken picks the cheapest spelling of a run.
func (w *writer) chooseToken(s setting, next sequel, before byte, literals, source []byte) token {
	run := len(literals)
	if run == 0 {
		return makeToken(0, spellText, next)
	}
	costs := &w.model.table(s).cost
	best := makeToken(run, spellRaw, next)
	if next == endOfRecord {
		best = tokenTail
	}
	least := int(costs[best]) + 8*bit*run

	t := makeToken(run, spellText, next)
	cost := int(costs[t]) + w.textCost(before, literals)
	if next == endOfRecord && run >= longRun {
		cost += 8 * bit
	}
	if cost < least {
		best = t
		least = cost
	}
	if len(source) >= run {
		t = makeToken(run, spellDelta, next)
		cost = int(costs[t])
		for i, b := range literals {
			cost += int(w.model.table(deltaSetting(run, i)).cost[b-source[i]])
		}
		if cost < least {
			best = t
		}
	}
	return best
}

// textCost is what literals take as text. It gives up early on bytes that look random.
func (w *writer) textCost(before byte, literals []byte) int {
	cost := 0
	for i, b := range literals {
		if i%textProbe == textProbe-1 && cost > 8*bit*i {
			return cost + 8*bit*(len(literals)-i)
		}
		cost += int(w.model.table(afterByte + setting(before)).cost[b])
		before = b
	}
	return cost
}

func (w *writer) writeLiterals(t token, at int, before byte, literals, source []byte) {
	run, how, _ := t.split()
	if run == longRun {
		w.putNumber(inRunLength, 0, len(literals)-longRun)
	}
	switch how {
	case spellText:
		for _, b := range literals {
			w.put(afterByte+setting(before), b)
			before = b
		}
	case spellDelta:
		for i, b := range literals {
			w.put(deltaSetting(len(literals), i), b-source[i])
		}
	case spellRaw:
		w.rawRuns = append(w.rawRuns, [2]int{at, at + len(literals)})
	}
}
