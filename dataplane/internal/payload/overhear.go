package payload

import "math"

// Overhear is for a decoder that reads a capture, and so never calls AppendAck. It takes an acknowledgement
// that the real decoder sent, and sets the same mark. It ignores what is stale or malformed.
func (d *Decoder) Overhear(b []byte) {
	l := &d.ledger
	var room [maxHoles]hole
	a, ok := parseAck(b, l.next, &room)
	newest := l.marks[l.issued%markModulus]
	issued := l.issued + (a.mark-l.issued)&(markModulus-1)
	if !ok || a.end <= newest.end || issued-l.used > earlyMarks {
		return
	}
	// The capture may lack acknowledgements that were lost. The encoder cannot have used their marks either.
	for l.issued < issued {
		l.issued++
		l.marks[l.issued%markModulus] = mark{end: newest.end}
	}
	l.marks[l.issued%markModulus].end = a.end
	if len(a.holes) == 0 {
		return
	}
	// The capture may also hold bundles that were lost after it saw them.
	seen := l.backlog
	l.backlog = backlog{}
	seen.release(math.MaxInt, func(number int, b bundle) {
		if number >= a.end || a.received(number) {
			l.backlog.push(number, b)
		}
	})
}
