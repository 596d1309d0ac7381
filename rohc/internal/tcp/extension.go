package tcp

import "github.com/hcappliance/hcappliance/internal/packet/header"

// This file has the chain items of the IPv6 extension headers, AH and minimal
// encapsulation (section 8.2).

// Discriminators of the replicate formats: 0 keeps the base context's header, 1 replaces it.
const (
	replicateKeep    = 0x00
	replicateReplace = 0x80
)

func (r *reader) replaces() bool {
	discriminator := r.uint8()
	r.require(discriminator == replicateKeep || discriminator == replicateReplace)
	return discriminator == replicateReplace
}

// extensionValue is where the value of an IPv6 extension header starts.
const extensionValue = 2

// extension starts an IPv6 extension header whose length is read next.
func (d *decoder) extension(next uint8, withValue bool) {
	fixed := [extensionValue]byte{next, d.uint8()}
	b := d.grow(header.Extension(fixed[:]).Len())
	copy(b, fixed[:])
	d.fillIf(withValue, b[extensionValue:])
}

// Offsets of the AH fields.
const (
	ahReserved = 2
	ahSPI      = 4
	ahSequence = 8
)

// ah starts an authentication header whose length is read next.
func (d *decoder) ah(next uint8) []byte {
	fixed := [ahReserved]byte{next, d.uint8()}
	length := header.AH(fixed[:]).Len()
	d.require(length >= header.AHLen)
	b := d.grow(max(length, header.AHLen))
	copy(b, fixed[:])
	return b
}

func appendAHStatic(dst, b []byte) []byte {
	return append(append(dst, b[:ahReserved]...), b[ahSPI:ahSequence]...)
}

func (d *decoder) ahStatic() { d.fillIf(true, d.ah(d.uint8())[ahSPI:ahSequence]) }

func appendAHDynamic(dst, b []byte) []byte {
	return append(append(dst, b[ahReserved:ahSPI]...), b[ahSequence:]...)
}

func (r *reader) ahDynamic(b []byte) {
	r.fillIf(true, b[ahReserved:ahSPI])
	r.fillIf(true, b[ahSequence:])
}

func (d *decoder) ahReplicate(base header.AH) {
	if d.replaces() {
		d.fillIf(true, d.ah(base.NextHeader())[ahReserved:])
	} else {
		d.fillIf(true, d.clone(base)[ahSequence:])
	}
}

func appendAHIrregular(dst []byte, b header.AH, sequence span) []byte {
	return append(appendLSB7Or31(dst, b.Sequence(), sequence), b.ICV()...)
}

func (r *reader) ahIrregular(b header.AH) {
	r.lsb7Or31(b[ahSequence:])
	r.fillIf(true, b.ICV())
}

// mine is a minimal encapsulation header (RFC 2004).
type mine []byte

// Offsets of its fields, and its length without an original source address.
const (
	mineChecksum  = 2
	mineAddresses = 4
	mineLen       = 8
)

func (b mine) nextHeader() uint8 { return b[0] }
func (b mine) len() int          { return mineLen + 4*int(b[1]>>7) }

func (b mine) computeChecksum() uint16 {
	return ^header.Fold(header.Sum(uint64(be.Uint16(b)), b[mineAddresses:b.len()]))
}

func (b mine) exact() bool {
	return len(b) >= mineLen && len(b) >= b.len() && be.Uint16(b[mineChecksum:]) == b.computeChecksum()
}

func appendMINEStatic(dst, b []byte) []byte {
	return append(append(dst, b[:mineChecksum]...), b[mineAddresses:]...)
}

// mine reads what follows next_header in mine_static and mine_1_replicate.
func (d *decoder) mine(next uint8) {
	fixed := [mineChecksum]byte{next, d.uint8()}
	b := mine(d.grow(mine(fixed[:]).len()))
	copy(b, fixed[:])
	d.fillIf(true, b[mineAddresses:])
	be.PutUint16(b[mineChecksum:], b.computeChecksum())
}
