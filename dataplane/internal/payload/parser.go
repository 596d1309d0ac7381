package payload

import (
	"encoding/binary"
	"math/bits"
)

// A plan is how one record is to be written. Its places are in the bundle's data.
type plan struct {
	reference reference
	start     int
	steps     []step
}

// A reference is an earlier record that a record is laid over.
type reference struct {
	entry *entry
	start int
	// back counts through all records, and kin through those of the context, if it is one of them.
	back, kin int
}

// A step is a run of literals and what follows it.
type step struct {
	run int
	// lastDistance is the distance in force during the run.
	lastDistance int
	match
}

type match struct {
	next             sequel
	length, distance int
	// gain is roughly what the match saves over literals, in bits.
	gain int
}

// A parser chooses a record's reference and matches. Its choices affect only the size of the result.
type parser struct {
	near nearIndex
	far  farIndex
	plan plan

	view      *view
	data      []byte
	distances distances
	// aligned is the distance that lines up the payload with the reference's, until it has been used.
	aligned, alignedUntil int
	// anchor is where the run of literals started, and repeats is what lies at each distance from there.
	anchor  int
	repeats [2][]byte
}

// What things are taken to cost, in bits. A match also costs the bits of its distance or shift.
const (
	literalBits = 6
	repeatBits  = 6
	shiftBits   = 12
	nearBits    = 10
	farBits     = 12
)

const (
	// goodLength is the length of a match that is taken without looking in the history, or a byte later.
	goodLength = 16
	// enterLength is how much of a match is entered in the near index.
	enterLength = 16
	// alignedFor is how far into a payload it is compared with the reference's, if the headers differ
	// in length.
	alignedFor = 4
	// strideEvery is the length of run for which the search moves on by one more byte at a time.
	strideEvery = 64
	// kinTries is how many records of the context are weighed as the reference.
	kinTries = 3
)

// parse plans the record that e describes, which ends data.
func (p *parser) parse(v *view, data []byte, open []entry, e entry) *plan {
	if p.near.places == nil {
		p.near.places = new([1 << nearHashBits]uint64)
	}
	p.view = v
	p.data = data
	start := int(e.start)
	p.plan = plan{start: start, steps: p.plan.steps[:0]}
	p.chooseReference(open, e)
	p.distances = firstDistances(1)
	p.aligned = 0
	if r := p.plan.reference; r.entry != nil {
		p.distances = firstDistances(start - r.start)
		if shift := int(e.header) - int(r.entry.header); shift != 0 && isShift(shift) {
			p.aligned = max(p.distances[0]+shift, 0)
			p.alignedUntil = start + int(e.header) + alignedFor
		}
	}
	p.findMatches()
	return &p.plan
}

func (p *parser) chooseReference(open []entry, e entry) {
	header := p.data[p.plan.start:][:e.header]
	payload := p.data[p.plan.start+len(header):]
	best := 0
	weigh := func(back, kin, cost int) {
		candidate, start := p.view.record(open, back)
		if candidate == nil {
			return
		}
		earlier := p.view.source(p.data, p.plan.start, p.plan.start-start)
		earlier = earlier[:min(len(earlier), int(candidate.size))]
		same := likeness(payload, earlier[min(int(candidate.header), len(earlier)):])
		same += likeness(header, earlier)
		score := literalBits*same - cost
		if score > best {
			best = score
			p.plan.reference = reference{candidate, start, back, kin}
		}
	}
	back := 0
	for kin := 1; kin <= kinTries; kin++ {
		back = p.view.nextKin(open, e.slot, back)
		if back == 0 {
			break
		}
		weigh(back, kin, 2*bits.Len(uint(kin))-3)
	}
	for back := 1; back <= min(len(open), 2); back++ {
		weigh(back, 0, 10)
	}
	if len(payload) >= 4 && p.far.openings != nil {
		back := len(open) + 1 + int(uint16(p.view.records-1)-p.far.openings[openingSlot(payload)])
		weigh(back, 0, 10+bits.Len(uint(back)))
	}
}

// likeness counts the bytes that are equal at the same place, near the start of a and b.
func likeness(a, b []byte) int {
	const low7 = 0x7f7f7f7f7f7f7f7f
	size := min(len(a), len(b), 64)
	count := 0
	n := 0
	for ; n+8 <= size; n += 8 {
		x := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:])
		count += bits.OnesCount64(^(x&low7 + low7 | x | low7))
	}
	for ; n < size; n++ {
		if a[n] == b[n] {
			count++
		}
	}
	return count
}

func (p *parser) findMatches() {
	data := p.data
	anchor := p.plan.start
	p.follow(anchor)
	for at := p.scan(anchor); at+2 <= len(data); at = p.scan(at) {
		var m match
		p.improve(&m, at)
		if m.gain <= 0 {
			at++
			continue
		}
		entered := at + 1
		for m.length < goodLength && at+3 <= len(data) {
			entered = at + 2
			if !p.improve(&m, at+1) {
				break
			}
			at++
		}
		if m.next >= matchShifted {
			for at > anchor && p.extendsBack(at, m.distance) {
				at--
				m.length++
			}
		}
		p.plan.steps = append(p.plan.steps, step{at - anchor, p.distances[0], m})
		if m.next != repeatLast {
			p.distances = distances{m.distance, p.distances[0]}
		}
		if m.distance == p.aligned {
			p.aligned = 0
		}
		at += m.length
		anchor = at
		p.follow(anchor)
		p.near.enter(data, entered, min(at, entered+enterLength))
	}
	p.plan.steps = append(p.plan.steps, step{len(data) - anchor, p.distances[0], match{next: endOfRecord, distance: p.distances[0]}})
}

// follow starts a run of literals at anchor.
func (p *parser) follow(anchor int) {
	p.anchor = anchor
	p.repeats[0] = p.view.source(p.data, anchor, p.distances[0])
	p.repeats[1] = p.view.source(p.data, anchor, p.distances[1])
}

// scan passes over the places where no match starts, and enters them in the near index.
func (p *parser) scan(at int) int {
	if p.aligned > 0 && at < p.alignedUntil {
		return at
	}
	data, anchor := p.data, p.anchor
	last, other := p.repeats[0], p.repeats[1]
	near := p.near
	for at+4 <= len(data) {
		word := binary.LittleEndian.Uint32(data[at:])
		run := at - anchor
		if run+2 <= len(last) && binary.LittleEndian.Uint16(last[run:]) == uint16(word) ||
			run+2 <= len(other) && binary.LittleEndian.Uint16(other[run:]) == uint16(word) {
			break
		}
		hash := word * golden
		if hasTag(near.places[hash>>(32-nearHashBits)], near.tag(hash)) || hasTag(p.far.buckets[hash>>(p.far.shift&31)], farTag(hash)) {
			break
		}
		near.swap(hash, at)
		// The longer nothing has matched, the likelier the bytes are random.
		at += 1 + int(uint(run)/strideEvery)
	}
	return at
}

// extendsBack reports whether a match at the given place could start a byte earlier.
func (p *parser) extendsBack(at, distance int) bool {
	source := p.view.source(p.data, at-1, distance)
	return len(source) > 1 && source[0] == p.data[at-1]
}

// improve looks at a place for a match that gains more than m, and reports whether it put one in m.
// It enters the place in the near index.
func (p *parser) improve(m *match, at int) bool {
	before := m.gain
	rest := p.data[at:]
	run := at - p.anchor
	for i := range p.repeats {
		source := p.repeats[i]
		if run+2 > len(source) || source[run] != rest[0] || source[run+1] != rest[1] {
			continue
		}
		length := commonPrefix(rest, source[run:])
		if gain := length*literalBits - repeatBits - 3*i; gain > m.gain {
			*m = match{sequel(i), length, p.distances[i], gain}
		}
	}
	if p.aligned > 0 && at < p.alignedUntil && isShift(p.aligned-p.distances[0]) {
		length := commonPrefix(rest, p.view.source(p.data, at, p.aligned))
		if gain := length*literalBits - shiftBits; gain > m.gain && length >= minMatch[matchShifted] {
			*m = match{matchShifted, length, p.aligned, gain}
		}
	}
	if len(rest) < 4 {
		return m.gain > before
	}
	hash := hash4(rest)
	for pair := p.near.swap(hash, at); pair != 0; pair >>= 32 {
		distance := at - int(pair&placeMask)
		if uint32(pair)&^placeMask == p.near.tag(hash) && distance > 0 {
			p.weigh(m, matchNear, commonPrefix(rest, p.data[at-distance:]), distance, nearBits+bits.Len(uint(distance)))
		}
	}
	if m.length >= goodLength {
		return m.gain > before
	}
	for pair := p.far.buckets[hash>>(p.far.shift&31)]; pair != 0; pair >>= 32 {
		place := uint32(pair)
		if place&^placeMask != farTag(hash) {
			continue
		}
		back := (p.view.bytes - int(place)) & (ringBytes - 1)
		cost := farBits + bits.Len(uint(back))
		if place&ringBytes != 0 {
			back = vocabularyBack - int(place%ringBytes)
			cost = farBits + bits.Len(uint(len(vocabulary)))
		}
		p.weigh(m, matchFar, commonPrefix(rest, p.view.far(back)), at+back, cost)
	}
	return m.gain > before
}

func isShift(shift int) bool {
	return -maxShift <= shift && shift <= maxShift
}

// weigh puts a match in place of m if it gains more.
func (p *parser) weigh(m *match, next sequel, length, distance, cost int) {
	if length < minMatch[next] {
		return
	}
	if shift := distance - p.distances[0]; isShift(shift) {
		if shifted := shiftBits + bits.Len(uint(max(shift, -shift))); shifted < cost {
			next = matchShifted
			cost = shifted
		}
	}
	if gain := length*literalBits - cost; gain > m.gain {
		*m = match{next, length, distance, gain}
	}
}
