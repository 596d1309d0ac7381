package payload

// maxStrangers is how many bundles in a row may name an unknown mark before a reset is asked for.
// One alone may only be very late.
const maxStrangers = 3

// A mark is what one acknowledgement settled.
type mark struct {
	end   int
	check uint32
	// extent is the length of the history at the mark. It is known once the mark has been used.
	extent extent
}

// A ledger is the decoder's account of which bundles it has, and which it has told the encoder of.
type ledger struct {
	history history
	backlog backlog

	// started says that a fresh bundle has given the epoch. rival is one more than another epoch
	// that the last bundle gave.
	started bool
	epoch   uint8
	rival   uint8

	// next is one more than the number of the newest bundle, and lost is how many bundles may have
	// gone missing since it came.
	next, lost int

	// used is the newest mark that a note has named, and issued the newest that was sent.
	marks        [markModulus]mark
	used, issued int

	strangers int
	owesAck   bool
}

func newLedger() ledger {
	return ledger{history: history{model: newModel(true)}}
}

func (l *ledger) countLost(gap int) {
	l.lost = min(l.lost+min(max(gap, 0), numberModulus), numberModulus)
}

// viewAt returns the view of the mark that a note names, and how many marks late that is. The view
// has no history if the mark is unknown.
func (l *ledger) viewAt(named int) (v view, late int) {
	step := (named-l.used+lateMarks)&(markModulus-1) - lateMarks
	target := l.used + step
	if target < 1 || target > l.issued {
		l.strangers = min(l.strangers+1, maxStrangers)
		l.owesAck = true
		return view{}, 0
	}
	l.strangers = 0
	for l.used < target {
		l.used++
		m := &l.marks[l.used%markModulus]
		l.history.model.nextVersion()
		l.backlog.release(m.end, func(_ int, b bundle) { l.history.add(b) })
		m.extent = l.history.extent
	}
	return view{&l.history, l.marks[target%markModulus].extent}, l.used - target
}

// doubt takes a bundle that failed its check. The cause may lie elsewhere, so the history is kept,
// and the next acknowledgement lets the encoder see whether it is right.
func (l *ledger) doubt() {
	l.countLost(1)
	l.owesAck = l.owesAck || l.started
}

// receive takes an intact bundle.
func (l *ledger) receive(n note, b bundle, inOrder bool) {
	if n.fresh && !l.adopt(n.epoch, inOrder) {
		return
	}
	l.owesAck = true
	step := (n.number - l.next) & (numberModulus - 1)
	if n.size == shortNote {
		step %= shortModulus
		// A short number can be placed only if the bundle is the newest, and few were lost before it.
		if !inOrder || l.lost >= shortModulus {
			return
		}
	}
	if l.next+step > l.marks[l.used%markModulus].end+maxBacklogBundles {
		return
	}
	l.next += step
	l.lost = 0
	if !n.unkept {
		l.backlog.push(l.next, b)
		l.next++
	}
}

// adopt follows the encoder into the epoch of a fresh bundle, and reports whether it did. A single
// bundle out of order may be a straggler from an epoch that is over.
func (l *ledger) adopt(epoch uint8, inOrder bool) bool {
	if l.started && epoch == l.epoch {
		l.rival = 0
		l.strangers = 0
		return true
	}
	if l.started && !inOrder && l.rival != epoch+1 {
		l.rival = epoch + 1
		return false
	}
	*l = newLedger()
	l.started = true
	l.epoch = epoch
	return true
}

func (l *ledger) appendAck(dst []byte) []byte {
	l.owesAck = false
	if !l.started || l.strangers >= maxStrangers {
		return append(dst, resetRequest)
	}
	var room [maxHoles + 1]hole
	newest := l.marks[l.issued%markModulus]
	end := newest.end
	if l.issued-l.used < earlyMarks {
		end = l.next
	}
	// An acknowledgement lists every hole since the mark in use. Where they do not all fit, it stops
	// short, and the rest wait until the encoder has moved on.
	a := ack{end: end, holes: l.holes(room[:0], end)}
	var scratch [4 * MaxAck]byte
	for len(a.append(scratch[:0])) > MaxAck {
		last := a.holes[len(a.holes)-1]
		a.end = max(last.start, newest.end)
		a.holes = l.holes(room[:0], a.end)
	}
	if a.end > newest.end {
		for _, r := range l.backlog.receipts {
			if newest.end <= r.number && r.number < a.end {
				newest.check = chain(newest.check, r.digest)
			}
		}
		l.issued++
		l.marks[l.issued%markModulus] = mark{end: a.end, check: newest.check}
	}
	a.mark = l.issued
	a.seal = makeSeal(l.epoch, newest.check)
	return a.append(dst)
}

// holes fills room with the first holes between the mark in use and end.
func (l *ledger) holes(room []hole, end int) []hole {
	at := l.marks[l.used%markModulus].end
	for _, r := range l.backlog.receipts {
		if r.number >= end || len(room) == cap(room) {
			break
		}
		if r.number > at {
			room = append(room, hole{at, r.number})
		}
		at = r.number + 1
	}
	if at < end && len(room) < cap(room) {
		room = append(room, hole{at, end})
	}
	return room
}
