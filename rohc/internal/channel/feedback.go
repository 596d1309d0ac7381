package channel

// AckType is the kind of a FEEDBACK-2 (RFC 5795 section 5.2.4.1).
type AckType uint8

// The kinds of feedback.
const (
	Ack AckType = iota
	Nack
	StaticNack
)

// Feedback is one feedback element without its type and size octets.
type Feedback struct {
	// Raw starts at the CID, as a feedback CRC does.
	Raw []byte
	CID int
	// Offset is where in Raw the FEEDBACK-1 or FEEDBACK-2 starts.
	Offset int
}

// Body returns the FEEDBACK-1 (one octet) or FEEDBACK-2 (more). It is never empty.
func (f Feedback) Body() []byte { return f.Raw[f.Offset:] }

// IsNack reports whether f is a NACK or a STATIC-NACK. It does not check the CRC, which is the profile's.
func (f Feedback) IsNack() bool {
	body := f.Body()
	return len(body) > 1 && AckType(body[0]>>6) != Ack
}

// IsFeedback reports whether b starts with a feedback element.
func IsFeedback(b []byte) bool { return len(b) > 0 && b[0]&^7 == TypeFeedback }

// CutFeedback returns the data of the feedback element that starts b, and the rest of b.
func CutFeedback(b []byte) (data, rest []byte, ok bool) {
	if !IsFeedback(b) {
		return nil, b, false
	}
	start, size := 1, int(b[0]&7)
	if size == 0 && len(b) > 1 {
		start, size = 2, int(b[1])
	}
	if size == 0 || start+size > len(b) {
		return nil, b, false
	}
	return b[start : start+size], b[start+size:], true
}

// ParseFeedback reads the CID of the data that CutFeedback returned.
func (c CIDs) ParseFeedback(data []byte) (f Feedback, ok bool) {
	f.Raw = data
	switch {
	case c.Large:
		f.CID, f.Offset = largeCID(data)
		return f, f.Offset > 0 && f.Offset < len(data)
	case len(data) > 1 && data[0] >= 0xc0:
		f.CID, f.Offset = int(data[0]&0x0f), 1
		return f, isAddCID(data[0])
	}
	return f, true
}

// AppendFeedbackCID starts the data of a feedback element.
func (c CIDs) AppendFeedbackCID(dst []byte, cid int) []byte {
	switch {
	case c.Large && cid > 0x7f:
		return append(dst, 0x80|byte(cid>>8), byte(cid))
	case c.Large:
		return append(dst, byte(cid))
	case cid != 0:
		return append(dst, TypePadding|byte(cid))
	}
	return dst
}

// Queue holds whole feedback elements, oldest first, in a space that grows up to a limit.
type Queue struct {
	elements []byte
	head     int
	size     int
}

// NewQueue returns a queue that holds up to size octets.
func NewQueue(size int) Queue { return Queue{size: size} }

// Push adds an element with 1 to 255 octets of data, CID included, and reports
// whether there was room. Feedback may be lost anyway, so a full queue is no error.
func (q *Queue) Push(data []byte) bool {
	need := 2 + len(data)
	if len(q.elements)+need > q.size {
		// Moving only when that frees a good share keeps a push O(1) on average.
		if q.head < max(need, q.size/4) {
			return false
		}
		q.elements, q.head = append(q.elements[:0], q.elements[q.head:]...), 0
	}
	if len(data) <= 7 {
		q.elements = append(q.elements, TypeFeedback|byte(len(data)))
	} else {
		q.elements = append(q.elements, TypeFeedback, byte(len(data)))
	}
	q.elements = append(q.elements, data...)
	return true
}

// Drain moves whole elements to dst, limit octets at most.
func (q *Queue) Drain(dst []byte, limit int) []byte {
	pending := q.elements[q.head:]
	if len(pending) <= limit {
		q.Clear()
		return append(dst, pending...)
	}
	taken := 0
	for {
		_, rest, ok := CutFeedback(pending[taken:])
		if !ok || len(pending)-len(rest) > limit {
			q.head += taken
			return append(dst, pending[:taken]...)
		}
		taken = len(pending) - len(rest)
	}
}

// Clear empties the queue.
func (q *Queue) Clear() { q.elements, q.head = q.elements[:0], 0 }
