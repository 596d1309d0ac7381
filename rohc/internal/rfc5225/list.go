package rfc5225

import (
	"math/bits"
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// CSRC lists, section 6.6.13.
const (
	csrcLen   = 4
	maxCSRCs  = 15
	tableSize = 16

	// listWide is the PS bit, which gives each XI a whole octet.
	listWide = 0x10
	// The X bit of an XI of each size says that the item is in the packet.
	wideX   = 0x80
	narrowX = 0x08
)

// csrcTable is the item table (section 6.6.13.2).
type csrcTable struct {
	csrcs [tableSize]uint32
	// filled has a bit for each index that has an item.
	filled uint16
}

// csrcIndexer is the compressor's side of the item table.
type csrcIndexer struct {
	csrcTable
	// known has a bit for each item that the decompressor is trusted to have,
	// and listed for each that is in the last list sent.
	known, listed uint16
	// turn is the index to give out next. Going round puts off the reuse of one.
	turn uint8
}

// indexOf returns the index of a CSRC. One that has none gets an index outside keep.
func (t *csrcIndexer) indexOf(csrc uint32, keep uint16) uint8 {
	for i := range uint8(tableSize) {
		if t.filled>>i&1 != 0 && t.csrcs[i] == csrc {
			return i
		}
	}
	for keep>>t.turn&1 != 0 {
		t.turn = (t.turn + 1) % tableSize
	}
	i := t.turn
	t.turn = (t.turn + 1) % tableSize
	t.csrcs[i] = csrc
	t.filled |= 1 << i
	t.known &^= 1 << i
	return i
}

// appendList appends the compressed form of a list, with the items that are not known.
func (t *csrcIndexer) appendList(dst, csrcs []byte) []byte {
	var indexes [maxCSRCs + 1]uint8
	count := len(csrcs) / csrcLen
	t.listed = 0
	for i := range count {
		indexes[i] = t.indexOf(be.Uint32(csrcs[csrcLen*i:]), t.listed)
		t.listed |= 1 << indexes[i]
	}
	wide := bits.Len16(t.listed) > narrowX
	dst = append(dst, flag[uint8](wide, listWide)|byte(count))
	for i, index := range indexes[:count] {
		present := t.known>>index&1 == 0
		switch {
		case wide:
			dst = append(dst, flag[uint8](present, wideX)|index)
		case i%2 == 0:
			dst = append(dst, (flag[uint8](present, narrowX)|index)<<4)
		default:
			dst[len(dst)-1] |= flag[uint8](present, narrowX) | index
		}
	}
	for _, index := range indexes[:count] {
		if t.known>>index&1 == 0 {
			dst = be.AppendUint32(dst, t.csrcs[index])
		}
	}
	return dst
}

// readList replaces the CSRC list of the headers. In a dynamic chain every item must be present.
func (d *decoder) readList(allPresent bool) {
	first := d.flags(0xe0)
	count := int(first & 0x0f)
	var buffer [maxCSRCs + 1]uint8
	xis := buffer[:0]
	for len(xis) < count {
		if first&listWide != 0 {
			xis = append(xis, d.flags(0x70))
		} else {
			pair := d.octet()
			xis = append(xis, widenXI(pair>>4), widenXI(pair&0x0f))
		}
	}
	d.require(len(xis) == count || xis[count] == 0)
	list := d.resizeList(count)
	for i, xi := range xis[:count] {
		index := xi % tableSize
		if xi&wideX != 0 {
			d.table.csrcs[index] = d.uint32()
			d.table.filled |= 1 << index
		} else {
			d.require(!allPresent)
			d.unusable = d.unusable || d.table.filled>>index&1 == 0
		}
		be.PutUint32(list[csrcLen*i:], d.table.csrcs[index])
	}
}

func widenXI(xi uint8) uint8 { return flag[uint8](xi&narrowX != 0, wideX) | xi&^narrowX }

// resizeList sets the CC field, and returns the room for that many CSRC identifiers.
func (d *decoder) resizeList(count int) []byte {
	start := d.start + d.itemsLen() + header.UDPLen + header.RTPLen
	d.out = slices.Grow(d.out[:start], csrcLen*count)[:start+csrcLen*count]
	rtp := d.rtpHeader(d.headers())
	rtp[0] = rtp[0]&0xf0 | byte(count)
	return d.out[start:]
}
