package payload

// The history is kept in rings that are somewhat larger than a match or a reference may reach, so
// that a bundle which arrives late still finds what it was coded against.
const (
	ringBytes    = 512 << 10
	reachBytes   = 448 << 10
	ringRecords  = 4096
	reachRecords = 3072

	// kinSlots is the number of groups that contexts fall into. Records of one group are kin.
	kinSlots = 2048
	// kinLookback is how many records of the open bundle are searched for kin.
	kinLookback = 16
)

// An entry describes a record that is kept.
type entry struct {
	// start is the place of the record's first byte: in the history modulo 2^32, or in its bundle.
	start uint32
	size  uint16
	// kinGap is the number of records back to the last of its kin in the history, or zero.
	kinGap uint16
	slot   uint16
	// header is the length of the headers, which only the encoder knows.
	header uint8
	// tail is how many of the last bytes were sent raw.
	tail  uint16
	first token
}

func slotOf(context int) uint16 {
	if context < 0 {
		return 0
	}
	return uint16(1 + context%(kinSlots-1))
}

// An extent is a length of history.
type extent struct {
	bytes, records int
}

// A history holds the acknowledged bundles, end to end. It is the same at both ends.
type history struct {
	extent
	ring    []byte
	entries []entry
	// latest holds, for each slot, the number of records up to and including its newest.
	latest []int
	model  model
}

func (h *history) add(b bundle) {
	for _, e := range b.entries {
		e.start += uint32(h.bytes)
		for int(e.slot) >= len(h.latest) {
			h.latest = append(h.latest, 0)
		}
		h.records++
		if last := h.latest[e.slot]; last > 0 && h.records-last <= reachRecords {
			e.kinGap = uint16(h.records - last)
		}
		h.latest[e.slot] = h.records
		h.entries = grown(h.entries, h.records, ringRecords)
		h.entries[(h.records-1)%ringRecords] = e
	}
	h.ring = grown(h.ring, h.bytes+len(b.data), ringBytes)
	copied := copy(h.ring[h.bytes%ringBytes:], b.data)
	copy(h.ring, b.data[copied:])
	h.bytes += len(b.data)
	h.model.learn(b.samples)
}

// grown returns ring with room for need items, or for limit, which is a power of two.
func grown[T any](ring []T, need, limit int) []T {
	if need <= len(ring) || len(ring) == limit {
		return ring
	}
	size := max(len(ring), 64)
	for size < min(need, limit) {
		size *= 4
	}
	larger := make([]T, min(size, limit))
	copy(larger, ring)
	return larger
}

// A view is what the records of one bundle may refer to: the history up to some extent, and then
// the bundle itself. Distances count back through both.
type view struct {
	*history
	upTo extent
}

// vocabularyBack is how far the vocabulary's first byte lies before the end of any view.
const vocabularyBack = reachBytes + len(vocabulary)

var vocabularyBytes = []byte(vocabulary)

// far returns the history from back bytes before the view's end, as far as it runs unbroken. It
// returns nil if that is out of reach.
func (v *view) far(back int) []byte {
	if back > reachBytes {
		if back > vocabularyBack {
			return nil
		}
		return vocabularyBytes[vocabularyBack-back:]
	}
	at := v.upTo.bytes - back
	if at < 0 || v.bytes-at > ringBytes {
		return nil
	}
	at %= ringBytes
	return v.ring[at:min(at+back, len(v.ring))]
}

// source returns the bytes that lie distance before the place at in the bundle's data.
func (v *view) source(data []byte, at, distance int) []byte {
	if distance <= at {
		return data[at-distance:]
	}
	return v.far(distance - at)
}

// record returns the record that is back records before the next, which is at least one. Its start
// is relative to the bundle's, and so negative if it is in the history.
func (v *view) record(open []entry, back int) (e *entry, start int) {
	if back <= len(open) {
		e = &open[len(open)-back]
		return e, int(e.start)
	}
	back -= len(open)
	number := v.upTo.records - back
	if back > reachRecords || number < 0 || v.records-number > ringRecords {
		return nil, 0
	}
	e = &v.entries[number%ringRecords]
	return e, int(int32(e.start - uint32(v.upTo.bytes)))
}

// nextKin returns how far back the slot's next record lies, beyond the one that is back records
// back. Zero starts the search, and is returned at its end.
func (v *view) nextKin(open []entry, slot uint16, back int) int {
	if back > len(open) {
		e, _ := v.record(open, back)
		if e == nil || e.kinGap == 0 {
			return 0
		}
		return back + int(e.kinGap)
	}
	for back++; back <= min(len(open), kinLookback); back++ {
		if open[len(open)-back].slot == slot {
			return back
		}
	}
	if int(slot) >= len(v.latest) {
		return 0
	}
	number := v.latest[slot]
	for number > v.upTo.records {
		gap := int(v.entries[(number-1)%ringRecords].kinGap)
		if gap == 0 || v.records-number >= ringRecords {
			return 0
		}
		number -= gap
	}
	if number == 0 {
		return 0
	}
	return len(open) + v.upTo.records - number + 1
}
