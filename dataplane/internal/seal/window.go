package seal

const (
	windowWords = 128
	// windowLen is how many later messages may overtake one. It is long because
	// a network may let priority datagrams pass a deep queue of ordinary ones.
	windowLen = (windowWords - 1) * 64
)

// window remembers which of the latest counters have arrived, in a ring of bits.
type window struct {
	highest uint32
	seen    [windowWords]uint64
}

// admit reports whether a counter is new and recent enough to be sure of that, and remembers it.
func (w *window) admit(counter uint32) bool {
	word := counter / 64
	if counter > w.highest {
		last := w.highest / 64
		for i := range min(word-last, windowWords) {
			w.seen[(last+1+i)%windowWords] = 0
		}
		w.highest = counter
	} else if w.highest-counter > windowLen {
		return false
	}
	bit := uint64(1) << (counter % 64)
	isNew := w.seen[word%windowWords]&bit == 0
	w.seen[word%windowWords] |= bit
	return isNew
}
