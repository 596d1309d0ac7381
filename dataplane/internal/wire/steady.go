package wire

// These are shortcuts for records that are like the one before. They write and read the same bytes as Commit and Next.

// maxTrimmed is the most that Place can be told will be taken from the front of a record's data.
const maxTrimmed = 2

// Place follows Begin. It returns a buffer to which the caller appends the record's data, before trimming at most
// maxTrimmed bytes from its front. If the record gets the tag that is likeliest, the data is then already where it belongs.
func (w *Writer) Place(trimmed int) []byte {
	end := len(w.body)
	w.overwritten = be.Uint16(w.body[end-maxTrimmed:])
	if w.runAt != 0 && w.body[w.runAt] < maxRun {
		return w.body[:end-trimmed]
	}
	return append(w.body, 0)[:end+1-trimmed]
}

// CommitInPlace is Commit for a record whose Data is the end of b, which is what the caller made of the buffer from Place.
func (w *Writer) CommitInPlace(b []byte, r *Record) {
	end := len(w.body)
	tagLen := len(b) - len(r.Data) - end
	inPlace := r.Definition == nil && r.Envelope == w.envelope && r.Coding == w.coding
	if inPlace && w.format == Format1 {
		inPlace = tagLen == 1 && uint(len(r.Data)-1) < item1LongRecord-1
		if inPlace {
			b[end] = uint8(len(r.Data))
		}
	} else if inPlace {
		inPlace = w.tagInPlace(b, tagLen, r)
	}
	if !inPlace {
		w.spare = append(w.spare[:0], r.Data...)
	}
	w.body = b
	be.PutUint16(b[end-maxTrimmed:end], w.overwritten)
	if !inPlace {
		moved := *r
		moved.Data = w.spare
		w.body = b[:end]
		w.Commit(&moved)
	}
}

// tagInPlace tags a record of format 2 if its tag is a short one, and as long as the room that it was left.
func (w *Writer) tagInPlace(b []byte, tagLen int, r *Record) bool {
	step, change := w.previous.stepTo(r.CID, len(r.Data))
	if w.previous.tag != item2Full|uint8(r.Checksum) || uint(step) >= 4 || uint(change) >= 2*lengthBias {
		return false
	}
	end := len(w.body)
	runs := step == 1 && change == lengthBias
	extends := runs && w.runAt != 0 && w.body[w.runAt] < maxRun
	switch {
	case extends && tagLen == 0 && w.runAt < end-maxTrimmed:
		b[w.runAt]++
	case extends, tagLen != 1:
		return false
	case runs:
		b[end] = item2Run
		w.runAt = end
	default:
		b[end] = item2Near + uint8(step<<3|change)
		w.runAt = 0
	}
	w.tagAt = 0
	w.previous.cid = r.CID
	w.previous.length = len(r.Data)
	return true
}

// NextAlike reads the group's next record if it is short, and differs from the last only in its CID and its data.
// It returns the length of the data, which ends where the unread part starts. Otherwise it returns 0 and reads nothing.
func (r *Reader) NextAlike() (length int, cid uint16) {
	b := r.rest
	if r.left == 0 || len(b) == 0 {
		return 0, 0
	}
	item, tagLen := b[0], 1
	next, run := r.previous, r.run
	switch {
	case r.format == Format1:
		next.length = int(item)
	case run > 0:
		tagLen = 0
		next.cid++
		run--
	case item >= item2Run && item < item2Near:
		next.cid++
		run = int(item) - 1
	case item >= item2Near && item < item2Far:
		next.follow(int(item-item2Near)>>3, int(item-item2Near)&7)
	default:
		return 0, 0
	}
	if uint(next.length-1) >= item1LongRecord-1 || tagLen+next.length > len(b) {
		return 0, 0
	}
	r.rest = b[tagLen+next.length:]
	r.previous = next
	r.run = run
	r.left--
	return next.length, next.cid
}
