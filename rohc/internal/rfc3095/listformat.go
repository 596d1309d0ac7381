package rfc3095

import (
	"math/bits"
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// Compressed lists, section 5.8.6.

// Bits of the first octet. The encoding type is made of the first two.
const (
	listRemoves = 0x80
	listInserts = 0x40
	listGP      = 0x20
	listPS      = 0x10

	xiWhole = 0x80 // X, in an 8-bit XI field
)

// appendTo appends l in the generic scheme. The other schemes would save at most
// a few octets over indexes without items. next is the protocol after the last
// extension header, which a GRE item carries in a generic list (section 5.8.4.4).
func (l *list) appendTo(dst []byte, csrc bool, next uint8) []byte {
	indexes := l.index[:l.count]
	wide := l.count > 0 && slices.Max(indexes) > 7
	dst = append(dst, flag[byte](l.hasGen, listGP)|flag[byte](wide, listPS)|l.count)
	if l.hasGen {
		dst = append(dst, l.gen)
	}
	for i, index := range indexes {
		switch x := flag[byte](l.whole.has(i), xiWhole); {
		case wide:
			dst = append(dst, x|index)
		case i%2 == 0:
			dst = append(dst, x|index<<4)
		default:
			dst[len(dst)-1] |= x>>4 | index
		}
	}
	for i := range indexes {
		switch it := l.item(i); {
		case !l.whole.has(i):
		case csrc:
			dst = append(dst, it...)
		case it.protocol() == header.ProtoGRE:
			dst = append(append(dst, next), it[1:]...)
		default:
			dst = append(dst, it.sent()...)
		}
	}
	return dst
}

// xiList is XI fields, taken apart.
type xiList struct {
	count int
	index [2 * maxItems]uint8
	whole [2 * maxItems]bool
}

func (x *xiList) add(index uint8, whole bool) {
	x.index[x.count], x.whole[x.count] = index, whole
	x.count++
}

func (x *xiList) addNibble(xi uint8) { x.add(xi&7, xi&8 != 0) }

// read reads XI fields until there are n.
func (x *xiList) read(r *reader, n int, wide bool) {
	for x.count < n {
		if octet := r.octet(); wide {
			x.add(octet&^xiWhole, octet&xiWhole != 0)
		} else if x.addNibble(octet >> 4); x.count < n {
			x.addNibble(octet & 0x0f)
		}
	}
}

// bitMask reads a 7- or 15-bit mask, and returns it with all the positions that it has. The first
// position becomes the lowest bit, and those that a short mask lacks are zero (RFC 4815 section 5.3).
func (r *reader) bitMask() (mask, positions itemSet) {
	word := uint16(r.octet()) << 8
	positions = 1<<7 - 1
	if word&0x8000 != 0 {
		word, positions = word|uint16(r.octet()), 1<<15-1
	}
	return itemSet(bits.Reverse16(word << 1)), positions
}

// removalMask reads the mask for a reference of n items. It must keep none beyond them (section 5.8.3).
func (r *reader) removalMask(n uint8) itemSet {
	removed, positions := r.bitMask()
	if (positions&^removed)>>n != 0 {
		r.fail(channel.ErrNoContext)
	}
	return removed
}

// readChanges reads the rest of the header of encoding type 1, 2 or 3 and
// applies it to the reference list (section 5.8.3).
func (x *xiList) readChanges(r *reader, first byte, known *listContext) {
	var reference generation
	// A gen_id from before R-mode must not pass for an SN where no CRC would show it.
	if id := r.octet(); known != nil && (!r.unchecked || known.sns.has(id)) {
		reference = known.reference(id)
	}
	// The reference must be known and not empty (RFC 4815 section 5.7), and as long as a Count field says, if that is filled in.
	count := flag(first&listInserts == 0, first&0x0f)
	if reference.count == 0 || count != 0 && count != reference.count {
		r.fail(channel.ErrNoContext)
	}
	var removed, inserted itemSet
	if first&listRemoves != 0 {
		removed = r.removalMask(reference.count)
	}
	var added xiList
	if first&listInserts != 0 {
		if inserted, _ = r.bitMask(); inserted != 0 && first&listPS == 0 {
			added.addNibble(first & 0x0f)
		}
		added.read(r, bits.OnesCount16(uint16(inserted)), first&listPS != 0)
	}
	next := 0
	insert := func() {
		for ; inserted.has(x.count); next++ {
			x.add(added.index[next], added.whole[next])
		}
	}
	for i, index := range reference.indexes() {
		if !removed.has(i) {
			insert()
			x.add(index, false)
		}
	}
	if insert(); next < added.count {
		r.fail(channel.ErrNoContext)
	}
}

// read reads a compressed list of any encoding type. known is nil if the context has no lists.
func (l *list) read(r *reader, csrc bool, known *listContext) {
	first := r.octet()
	l.clear()
	l.carried, l.index = true, [maxItems]uint8{}
	if l.hasGen = first&listGP != 0; l.hasGen {
		l.gen = r.octet()
	}
	var x xiList
	if first&(listRemoves|listInserts) == 0 {
		x.read(r, int(first&0x0f), first&listPS != 0)
	} else {
		x.readChanges(r, first, known)
	}
	if x.count > maxItems {
		r.fail(channel.ErrMalformed)
	}
	for i := 0; i < x.count && r.err == nil; i++ {
		if l.index[i] = x.index[i]; x.whole[i] {
			l.readItem(r, csrc)
			l.whole |= 1 << i
		} else {
			l.recallItem(r, csrc, known)
		}
	}
	l.numbered = l.whole
}

func (l *list) readItem(r *reader, csrc bool) {
	protocol, n := r.peek(0), csrcLen
	if !csrc {
		// No list holds an IP header, so such a type marks a GRE item in a generic list.
		if isIP(protocol) {
			protocol = header.ProtoGRE
		}
		// Section 5.8.4.3 can be read as starting an ESP item with the Next Header of its trailer.
		if isDatagram(protocol) {
			protocol = header.ProtoESP
		}
		n = itemLen(protocol, r.peek(1))
	}
	sent := n - int(flag[uint8](!csrc && protocol == header.ProtoESP, 1))
	if n == 0 || sent > len(r.rest) {
		r.fail(channel.ErrMalformed)
		return
	}
	it := l.add(n)
	if it == nil {
		r.fail(channel.ErrTooLarge)
		return
	}
	r.fill(it[:sent])
	if it[0] = protocol; !csrc && protocol == header.ProtoGRE {
		it[1] &= greChecksum | greKey | greSequence
	}
}

// recallItem adds the item that the next index stands for.
func (l *list) recallItem(r *reader, csrc bool, known *listContext) {
	var stored item
	if known != nil {
		stored = known.table.get(l.index[l.count])
	}
	if stored == nil {
		r.fail(channel.ErrNoContext)
		return
	}
	it := l.add(len(stored))
	if it == nil {
		r.fail(channel.ErrTooLarge)
		return
	}
	// A sequence number goes on from the current list.
	if copy(it, stored); !csrc {
		l.sn = known.current.sn
		copy(it.sequence(), known.current.sequenceOf(it.protocol()))
	}
}

// The IP Extension Header(s) field of Extension 3, section 5.8.5.1.

const (
	ipxCL = 0x80

	shortSequenceBits = 7
	longSequenceBits  = 31
)

// sequenced lists the headers with a compressed sequence number, in the order of the field.
var sequenced = [...]struct{ protocol, flag uint8 }{{header.ProtoAH, 0x40}, {header.ProtoESP, 0x20}, {header.ProtoGRE, 0x10}}

// appendSequences appends a field that updates only the sequence numbers.
func (l *list) appendSequences(dst []byte, long bool) []byte {
	flags := len(dst)
	dst = append(dst, 0)
	for _, s := range sequenced {
		field := l.sequenceOf(s.protocol)
		if field == nil {
			continue
		}
		if dst[flags] |= s.flag; long {
			dst = be.AppendUint32(dst, be.Uint32(field)|1<<longSequenceBits)
		} else {
			dst = append(dst, byte(be.Uint32(field)&lowBits(shortSequenceBits)))
		}
	}
	return dst
}

func (l *list) readIPX(r *reader, known *listContext) {
	flags := r.octet()
	var numbers [len(sequenced)]lsb
	for i, s := range sequenced {
		switch {
		case flags&s.flag == 0:
		case r.peek(0) < 0x80:
			numbers[i] = lsb{uint32(r.octet()), shortSequenceBits}
		default:
			numbers[i] = lsb{r.uint32() & lowBits(longSequenceBits), longSequenceBits}
		}
	}
	if flags&ipxCL != 0 {
		l.read(r, false, known)
	}
	for i, s := range sequenced {
		if numbers[i].k == 0 {
			continue
		}
		field := l.sequenceOf(s.protocol)
		if field == nil {
			r.fail(channel.ErrNoContext)
			return
		}
		// These bits replace the old ones; there is no interpretation interval (RFC 4815 section 8.9).
		be.PutUint32(field, be.Uint32(field)&^lowBits(numbers[i].k)|numbers[i].value)
		l.numbered |= 1 << l.find(s.protocol)
	}
}
