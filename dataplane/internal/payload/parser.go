package payload

import (
	"encoding/binary"
	"math/bits"
)

// A plan is how one record is to be written. Its places are in the bundle's data.
type plan struct {
	reference reference
	header    int
	// start is where the record starts, and from is where its tokens do.
	start, from int
	steps       []step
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

	view      view
	data      []byte
	distances [2]int
}

const (
	// literalBits is what a literal is taken to cost.
	literalBits = 6
	// goodLength is the length of a match that is taken without looking for a better one a byte later.
	goodLength = 32
	// kinTries is how many records of the context are weighed as the reference.
	kinTries = 4
)

// parse plans the record that e describes, which ends data.
func (p *parser) parse(v view, data []byte, open []entry, e entry) *plan {
	if p.near.places == nil {
		p.near.places = new([1 << nearBits]uint32)
	}
	p.view = v
	p.data = data
	start := int(e.start)
	header := int(e.header)
	p.plan = plan{header: header, start: start, from: start, steps: p.plan.steps[:0]}
	if header <= shortHeader {
		p.plan.from += header
	}
	p.chooseReference(open, e)
	p.distances = noDistances
	if r := p.plan.reference; r.entry != nil {
		p.distances = firstDistances(start-r.start, header, int(r.entry.trueHeader))
	}
	p.findMatches()
	return &p.plan
}

func (p *parser) chooseReference(open []entry, e entry) {
	best := 0
	weigh := func(back, kin, cost int) {
		candidate, start := p.view.record(open, back)
		if candidate == nil {
			return
		}
		distance := firstDistances(p.plan.start-start, p.plan.header, int(candidate.trueHeader))[0]
		score := 6*likeness(p.data[p.plan.from:], p.view.source(p.data, p.plan.from, distance)) - cost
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
	if payload := p.data[p.plan.start+p.plan.header:]; len(payload) >= 4 && p.far.openings != nil {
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
	anchor := p.plan.from
	for at := anchor; at+2 <= len(data); {
		m := p.best(at)
		if m.gain <= 0 {
			// The longer nothing has matched, the likelier the bytes are random.
			at += 1 + (at-anchor)>>5
			continue
		}
		entered := at + 1
		for m.length < goodLength && at+3 <= len(data) {
			later := p.best(at + 1)
			entered = at + 2
			if later.gain <= m.gain {
				break
			}
			m = later
			at++
		}
		for at > anchor && m.next >= matchNear && p.extendsBack(at, m.distance) {
			at--
			m.length++
		}
		p.plan.steps = append(p.plan.steps, step{at - anchor, p.distances[0], m})
		if m.next != repeatLast {
			p.distances = [2]int{m.distance, p.distances[0]}
		}
		at += m.length
		anchor = at
		for ; entered < min(at, len(data)-3); entered++ {
			p.near.swap(hash4(data[entered:]), entered)
		}
	}
	p.plan.steps = append(p.plan.steps, step{len(data) - anchor, p.distances[0], match{next: endOfRecord}})
}

// extendsBack reports whether a match at the given place could start a byte earlier.
func (p *parser) extendsBack(at, distance int) bool {
	source := p.view.source(p.data, at-1, distance)
	return len(source) > 1 && source[0] == p.data[at-1]
}

// best finds the match that gains most at a place, and enters the place in the near index.
func (p *parser) best(at int) (m match) {
	rest := p.data[at:]
	for i, distance := range p.distances {
		source := p.view.source(p.data, at, distance)
		if len(source) < 2 || source[0] != rest[0] || source[1] != rest[1] {
			continue
		}
		length := commonPrefix(rest, source)
		if gain := length*literalBits - 8 - 3*i; gain > m.gain {
			m = match{sequel(i), length, distance, gain}
		}
	}
	if len(rest) < 4 {
		return m
	}
	hash := hash4(rest)
	places := p.near.swap(hash, at)
	for range 2 {
		distance := int(uint16(p.near.base+at) - uint16(places))
		places >>= 16
		if distance == 0 || distance > at {
			break
		}
		length := commonPrefix(rest, p.data[at-distance:])
		if gain := length*literalBits - 10 - bits.Len(uint(distance)); gain > m.gain && length >= minMatch[matchNear] {
			m = match{matchNear, length, distance, gain}
		}
	}
	if p.far.buckets == nil {
		return m
	}
	tag := farTag(hash)
	for _, place := range &p.far.buckets[hash>>p.far.shift] {
		if place&^placeMask != tag {
			continue
		}
		back := (p.view.bytes - int(place)) & placeMask
		length := commonPrefix(rest, p.view.far(back))
		if gain := length*literalBits - 10 - bits.Len(uint(back)); gain > m.gain && length >= minMatch[matchFar] {
			m = match{matchFar, length, at + back, gain}
		}
	}
	return m
}
