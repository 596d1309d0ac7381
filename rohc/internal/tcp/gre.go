package tcp

import "github.com/hcappliance/hcappliance/internal/packet/header"

// This file has the chain items of the encoding method gre (section 8.2).

const greIPv6 = 0x80 // gre_proto in gre_static

func exactGRE(b header.GRE) bool {
	return b.Valid() && (b.Protocol() == header.EtherTypeIPv4 || b.Protocol() == header.EtherTypeIPv6) &&
		(!b.HasChecksum() || be.Uint16(b[header.GRELen+2:]) == 0)
}

// The optional fields, each empty if absent.
func greChecksum(b header.GRE) []byte { return b[header.GRELen:][:flag(b.HasChecksum(), 2)] }
func greKey(b header.GRE) []byte      { return b[b.KeyOffset():b.SequenceOffset()] }
func greSequence(b header.GRE) []byte { return b[b.SequenceOffset():b.Len()] }

// gre starts a header from c_flag, k_flag and s_flag, the low three bits of cks.
func (d *decoder) gre(cks uint8, protocol uint16) header.GRE {
	var fixed [header.GRELen]byte
	be.PutUint16(fixed[:], uint16(cks>>2&1)*header.GREChecksumPresent|
		uint16(cks>>1&1)*header.GREKeyPresent|uint16(cks&1)*header.GRESequencePresent)
	be.PutUint16(fixed[2:], protocol)
	b := d.grow(header.GRE(fixed[:]).Len())
	copy(b, fixed[:])
	return b
}

func appendGREStatic(dst []byte, b header.GRE) []byte {
	cks := flag(b.HasChecksum(), 4) | flag(b.HasKey(), 2) | flag(b.HasSequence(), 1)
	return append(append(dst, flag(b.Protocol() == header.EtherTypeIPv6, greIPv6)|cks<<4), greKey(b)...)
}

func (d *decoder) greStatic() {
	first, protocol := d.uint8(), uint16(header.EtherTypeIPv4)
	d.require(first&0x0f == 0)
	if first&greIPv6 != 0 {
		protocol = header.EtherTypeIPv6
	}
	d.fillIf(true, greKey(d.gre(first>>4, protocol)))
}

func appendGREDynamic(dst []byte, b header.GRE) []byte {
	return append(append(dst, greChecksum(b)...), greSequence(b)...)
}

func (r *reader) greDynamic(b header.GRE) {
	r.fillIf(true, greChecksum(b))
	r.fillIf(true, greSequence(b))
}

func (d *decoder) greReplicate(base header.GRE) {
	first := d.uint8()
	if first == replicateKeep {
		d.greDynamic(d.clone(base))
		return
	}
	d.require(first&^7 == replicateReplace)
	b := d.gre(first, base.Protocol())
	d.fillIf(true, greChecksum(b))
	d.fillIf(true, b[b.KeyOffset():])
}

func appendGREIrregular(dst []byte, b header.GRE, sequence span) []byte {
	dst = append(dst, greChecksum(b)...)
	if b.HasSequence() {
		dst = appendLSB7Or31(dst, be.Uint32(greSequence(b)), sequence)
	}
	return dst
}

func (r *reader) greIrregular(b header.GRE) {
	r.fillIf(true, greChecksum(b))
	if b.HasSequence() {
		r.lsb7Or31(greSequence(b))
	}
}
