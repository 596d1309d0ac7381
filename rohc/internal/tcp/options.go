package tcp

import "slices"

// TCP option kinds.
const (
	kindEOL           = 0
	kindNOP           = 1
	kindMSS           = 2
	kindWindowScale   = 3
	kindSACKPermitted = 4
	kindSACK          = 5
	kindTimestamp     = 8
)

// Indexes of the item table (section 6.3.4).
const (
	indexNOP = iota
	indexEOL
	indexMSS
	indexWindowScale
	indexTimestamp
	indexSACKPermitted
	indexSACK
	indexGeneric // the first of them
	tableLen     = 16
)

const (
	maxListLen    = 15 // m has four bits
	maxEOLPadding = 31 // pad_len has eight, and counts bits
	optionHead    = 2  // kind and length
	timestampsLen = 8  // TSval and TSecr
	sackBlockLen  = 8
	maxSACKBlocks = 4
)

// reserved gives the kind of the option at each reserved index, and its length if that is fixed.
var reserved = [indexGeneric]struct{ kind, length uint8 }{
	indexNOP:           {kindNOP, 1},
	indexEOL:           {kindEOL, 0},
	indexMSS:           {kindMSS, 4},
	indexWindowScale:   {kindWindowScale, 3},
	indexTimestamp:     {kindTimestamp, optionHead + timestampsLen},
	indexSACKPermitted: {kindSACKPermitted, 2},
	indexSACK:          {kindSACK, 0},
}

// onlyTimestamps reports whether options has the layout of RFC 7323 appendix A.
func onlyTimestamps(options []byte) bool {
	const head = kindNOP<<24 | kindNOP<<16 | kindTimestamp<<8 | (optionHead + timestampsLen)
	return len(options) == 4+timestampsLen && be.Uint32(options) == head
}

// reservedIndex returns the index reserved for a kind of option, or indexGeneric.
func reservedIndex(kind uint8) uint8 {
	for index, r := range reserved {
		if r.kind == kind {
			return uint8(index)
		}
	}
	return indexGeneric
}

// option is one option of an uncompressed header, with the index that the compressor gives it.
type option struct{ index, start, end uint8 }

func (o option) in(options []byte) []byte { return options[o.start:o.end] }

type optionList struct {
	len     uint8
	used    uint16 // a bit for each index
	options [maxListLen]option
}

// The lists of most packets, which need no parsing.
var (
	emptyList      optionList
	timestampsList = optionList{3, 1<<indexNOP | 1<<indexTimestamp, [maxListLen]option{{indexNOP, 0, 1}, {indexNOP, 1, 2}, {indexTimestamp, 2, 12}}}
)

func (l *optionList) has(index uint8) bool { return l.used>>index&1 != 0 }

func (l *optionList) sameStructure(other *optionList) bool {
	return slices.EqualFunc(l.all(), other.all(), func(a, b option) bool { return a.index == b.index })
}

func (l *optionList) all() []option { return l.options[:l.len] }

// parse reports whether a compressed list can stand for options. An option
// that repeats a kind, or has an unusual length for it, becomes a generic one.
func (l *optionList) parse(options []byte) bool {
	generic := uint8(indexGeneric)
	l.len, l.used = 0, 0
	for start := 0; start < len(options); l.len++ {
		length := optionLen(options[start:])
		if length == 0 || l.len == maxListLen {
			return false
		}
		index := reservedIndex(options[start])
		if index > indexEOL && (l.has(index) || !suits(index, length)) {
			if generic == tableLen {
				return false
			}
			index = generic
			generic++
		}
		l.used |= 1 << index
		l.options[l.len] = option{index, uint8(start), uint8(start + length)}
		start += length
	}
	return true
}

// optionLen returns the length of the first option, which for EOL includes the
// padding, or 0 if no list item can stand for it.
func optionLen(options []byte) int {
	switch {
	case options[0] == kindNOP:
		return 1
	case options[0] == kindEOL:
		if len(options) > 1+maxEOLPadding || string(options) != string(zeros[:len(options)]) {
			return 0
		}
		return len(options)
	case len(options) < optionHead || options[1] < optionHead || int(options[1]) > len(options):
		return 0
	}
	return int(options[1])
}

// suits reports whether the formats of a reserved index can carry an option of some length.
func suits(index uint8, length int) bool {
	if index == indexSACK {
		return length > optionHead && length%sackBlockLen == optionHead
	}
	return index < indexGeneric && length == int(reserved[index].length)
}

// itemTable is the decompressor's list and table of options (section 6.3.2).
// Items are kept uncompressed.
type itemTable struct {
	timestamp   [optionHead + timestampsLen]byte
	mss         [4]byte
	windowScale [3]byte
	sack        [optionHead + maxSACKBlocks*sackBlockLen]byte
	length      [tableLen]uint8 // 0 for an index that has no item
	list        indexList
}

// indexList is the structure of a list.
type indexList struct {
	len     uint8
	indexes [maxListLen]uint8
	static  uint16 // option_static, by index
}

func (l *indexList) all() []uint8 { return l.indexes[:l.len] }

// genericItems completes an itemTable. Ordinary flows never touch it.
type genericItems [tableLen - indexGeneric][maxOptionBytes]byte

var (
	nopOption           = []byte{kindNOP}
	sackPermittedOption = []byte{kindSACKPermitted, optionHead}
)

// item returns the option at index, which is empty if there is none.
func (t *itemTable) item(index uint8, generics *genericItems) []byte {
	length := t.length[index]
	switch index {
	case indexNOP:
		return nopOption
	case indexSACKPermitted:
		return sackPermittedOption
	case indexEOL:
		return zeros[:length]
	case indexMSS:
		return t.mss[:length]
	case indexWindowScale:
		return t.windowScale[:length]
	case indexTimestamp:
		return t.timestamp[:length]
	case indexSACK:
		return t.sack[:length]
	}
	if length == 0 {
		return nil
	}
	return generics[index-indexGeneric][:length]
}

// onlyTimestamps reports whether the list is NOP, NOP and timestamps.
func (l *indexList) onlyTimestamps() bool {
	return l.len == 3 && [3]uint8(l.all()) == [3]uint8{indexNOP, indexNOP, indexTimestamp}
}

func (t *itemTable) setItem(index uint8, generics *genericItems, option []byte) {
	t.length[index] = uint8(len(option))
	if index > indexEOL && index != indexSACKPermitted {
		copy(t.item(index, generics), option)
	}
}
