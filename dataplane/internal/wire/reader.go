package wire

// Reader takes the body of a bundle apart.
type Reader struct {
	position
	rest []byte
	run  int // how many more records the last tag of format 2 stands for
	err  error

	// The first check value is read early, since the preamble follows it.
	firstCheck []byte
}

// NewReader returns a reader for the body of a bundle that came under h, and the bundle's preamble.
func NewReader(h Header, body []byte) (Reader, Preamble) {
	r := Reader{position: startOfBundle(h), rest: body}
	if h.Format == Format1 || len(body) <= CheckLen {
		return r, Preamble{}
	}
	r.firstCheck = r.take(CheckLen)
	preamble := r.readPreamble()
	return r, preamble
}

// NextGroup returns the CRC-32C of the frames in the next group, or false at the end of the bundle.
func (r *Reader) NextGroup() (uint32, bool) {
	check := r.firstCheck
	r.firstCheck = nil
	if r.left != 0 || check == nil && len(r.rest) < CheckLen {
		return 0, false
	}
	if check == nil {
		check = r.take(CheckLen)
	}
	if r.atEnd() {
		r.rest = nil
		return 0, false
	}
	r.left = r.groupSize
	return be.Uint32(check), true
}

func (r *Reader) atEnd() bool { return r.run == 0 && (len(r.rest) == 0 || r.rest[0] == itemEnd) }

// Next reads the next record of the group into record, or returns false if there is none.
func (r *Reader) Next(record *Record) bool {
	if r.left == 0 {
		return false
	}
	record.Definition = nil
	found := false
	if r.format == Format1 {
		found = r.nextFormat1(record)
	} else {
		found = r.nextFormat2(record)
	}
	if !found || r.err != nil {
		return false
	}
	r.left--
	return true
}

// number reads n bytes that follow the high bits of a number.
func (r *Reader) number(high uint8, n int) int {
	v := int(high)
	for _, b := range r.take(n) {
		v = v<<8 | int(b)
	}
	return v
}

func (r *Reader) readDefinition(record *Record) {
	r.envelope = uint16(r.number(0, 2))
	record.Definition = r.take(r.number(0, 1))
}

func (r *Reader) take(n int) []byte {
	if uint(n) > uint(len(r.rest)) {
		r.fail()
		return nil
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *Reader) fail() {
	r.rest = nil
	r.run = 0
	r.err = ErrMalformed
}

// Len returns how much of the body is unread.
func (r *Reader) Len() int { return len(r.rest) }

// Err returns ErrMalformed if the reader stopped short of the end.
func (r *Reader) Err() error { return r.err }
