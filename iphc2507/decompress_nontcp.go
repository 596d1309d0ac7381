package iphc2507

import "time"

// nonTCPContext is the decompressor's context for one generation of a non-TCP CID.
type nonTCPContext struct {
	since      time.Duration // when the generation came or, if superseded, was replaced
	size       uint16        // of the stored header; 0 if there is no context
	generation uint8
	superseded bool

	form     plainForm
	random   uint8  // if plain: the octets of RANDOM fields
	fixedSum uint16 // if plain IPv4
}

// slotOf returns where the context for a label is, if its CID is in range.
// Under reordering, odd and even generations have a slot each (section 11.1).
func (d *Decompressor) slotOf(l label) int {
	if d.config.ExpectReordering {
		return 2*l.cid + int(l.generation&1)
	}
	return l.cid
}

// reach makes room for the contexts of a CID. It fails if that is outside the CID space.
func (d *Decompressor) reach(cid int) bool {
	if cid > d.config.NonTCPSpace {
		return false
	}
	d.nonTCP = extended(d.nonTCP, d.slotOf(label{cid: cid, generation: 1})+1)
	return true
}

func (x *nonTCPContext) serves(generation uint8, now time.Duration) bool {
	return x.size != 0 && x.generation == generation && (!x.superseded || within(MinWrap, x.since, now))
}

// saveNonTCP takes a full header, whose chain is d.chain, as a context.
func (d *Decompressor) saveNonTCP(packet []byte, lengthFields [2]uint16, now time.Duration) error {
	ch := &d.chain
	l, ok := labelOf(lengthFields, ch.lengthFields)
	if !ok {
		return d.malformed()
	}
	d.last, d.data = Info{CID: l.cid}, l.data
	slot := d.slotOf(l)
	if slot >= len(d.nonTCP) && !d.reach(l.cid) {
		return d.noContext()
	}
	x := &d.nonTCP[slot]
	if !x.serves(l.generation, now) {
		*x = nonTCPContext{since: now, generation: l.generation}
		if d.config.ExpectReordering {
			x.succeed(&d.nonTCP[slot^1], now)
		}
	}
	d.discardOtherGenerations(l)
	d.nonTCPHeaders.reserve(slot)
	copy(d.nonTCPHeaders.at(slot, ch.size), packet)
	x.size, x.form, x.random = uint16(ch.size), d.formOf(packet), uint8(ch.random)
	if x.form == ipv4UDP || x.form == ipv4UDPNoChecksum {
		x.fixedSum = fixedSum(packet)
	}
	return nil
}

// compressedNonTCP is section 6 c and d, under the rules of section 9.
func (d *Decompressor) compressedNonTCP(dst, packet []byte, now time.Duration) ([]byte, error) {
	l, size := readLabel(packet)
	if size == 0 {
		return dst, d.malformed()
	}
	d.last, d.data = Info{CID: l.cid}, l.data
	slot := d.slotOf(l)
	if slot >= len(d.nonTCP) && !d.reach(l.cid) {
		return dst, d.noContext()
	}
	if len(d.held.packets) != 0 {
		d.discardOtherGenerations(l)
	}
	x := &d.nonTCP[slot]
	if !x.serves(l.generation, now) {
		return dst, d.unservedNonTCP(packet, l, now)
	}

	stored, in := d.nonTCPHeaders.at(slot, int(x.size)), packet[size:]
	if x.form != notPlain {
		if out, ok := x.restoreUDP(dst, stored, in); ok {
			return out, nil
		}
	}
	ch := &d.chain
	ch.parse(stored, len(stored))
	out, payload, ok := ch.expand(dst, stored, in, CompressedNonTCP)
	if !ok {
		return dst, d.malformed()
	}
	if out = append(out, payload...); !ch.infer(out[len(dst):]) {
		return dst, d.malformed()
	}
	return out, nil
}

func (d *Decompressor) unservedNonTCP(packet []byte, l label, now time.Duration) error {
	slot := d.slotOf(l)
	switch {
	case d.hold(waiting{kind: CompressedNonTCP, generation: l.generation}, packet, now):
		return ErrHeld
	case d.nonTCP[slot].size == 0 && (!d.config.ExpectReordering || d.nonTCP[slot^1].size == 0):
		return d.noContext()
	}
	d.stats.Generation++
	return ErrGeneration
}
