package rfc3095

// Lists of CSRC identifiers and of IP extension headers, section 5.8.

const (
	maxItems   = 15
	maxListLen = 1024
	csrcLen    = 4
)

// itemSet has one bit for each position of a list.
type itemSet uint16

func (s itemSet) has(i int) bool { return s>>i&1 != 0 }

// A list holds items as a compressed list carries them: see item.go.
type list struct {
	count uint8
	// gen is the gen_id, and index has each item's place in the translation table.
	gen   uint8
	index [maxItems]uint8
	// sn is the SN for which the AH, ESP and GRE sequence numbers of the items hold.
	sn uint32
	listMarks
	ends   [maxItems]uint16
	octets [maxListLen]byte
}

// listMarks is what one packet says about a list.
type listMarks struct {
	carried, hasGen bool
	// whole has the items that go uncompressed, and numbered those whose
	// sequence number the packet gives in either way.
	whole, numbered itemSet
}

func (l *list) clear() { l.count, l.gen, l.listMarks = 0, 0, listMarks{} }

func (l *list) start(i int) int {
	if i == 0 {
		return 0
	}
	return int(l.ends[i-1])
}

func (l *list) item(i int) item { return l.octets[l.start(i):l.ends[i]] }
func (l *list) used() []byte    { return l.octets[:l.start(int(l.count))] }
func (l *list) all() itemSet    { return 1<<l.count - 1 }

// add makes room for an item of n octets and returns it, or nil if the list is full.
func (l *list) add(n int) item {
	start := len(l.used())
	if l.count == maxItems || start+n > maxListLen {
		return nil
	}
	l.ends[l.count] = uint16(start + n)
	l.count++
	return l.octets[start : start+n]
}

// set makes l a copy of o without its marks. It touches only the octets in use.
func (l *list) set(o *list) {
	l.count, l.gen, l.index, l.sn, l.listMarks, l.ends = o.count, o.gen, o.index, o.sn, listMarks{}, o.ends
	copy(l.octets[:], o.used())
}
