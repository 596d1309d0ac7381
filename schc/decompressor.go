package schc

import (
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// A Decompressor turns SCHC Packets back into packets. It has no state, and any
// number of goroutines may share it.
type Decompressor struct {
	rules     *RuleSet
	programs  []program // one for each rule
	maxPacket int
}

// NewDecompressor compiles the rules for one direction.
func NewDecompressor(cfg Config) (*Decompressor, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	return newDecompressor(cfg), nil
}

func newDecompressor(cfg Config) *Decompressor {
	d := &Decompressor{cfg.Rules, make([]program, len(cfg.Rules.rules)), cfg.MaxPacket}
	for i := range d.programs {
		d.programs[i] = compile(&cfg.Rules.rules[i], cfg)
	}
	return d
}

// restoredLen is the length after decompression of a SCHC Packet of n bits, or
// its own length if that cannot be known.
func (d *Decompressor) restoredLen(packet []byte, n int) int {
	in := bitReader{buf: packet, end: n}
	i, err := d.rules.identify(&in)
	if err != nil || d.programs[i].err != nil {
		return n / 8
	}
	p := &d.programs[i]
	if p.coap == nil {
		return p.restoredLen(n)
	}
	if r := new(coapResidue); r.read(p, in) {
		return r.restoredLen(p)
	}
	return n / 8
}

// Decompress appends the packet that a padded SCHC Packet stands for.
func (d *Decompressor) Decompress(dst, packet []byte) ([]byte, error) {
	return d.DecompressBits(dst, packet, 8*len(packet))
}

// DecompressBits is Decompress for the first n bits of packet, of which up to 7
// may be padding. That is what a Reassembler returns.
func (d *Decompressor) DecompressBits(dst, packet []byte, n int) ([]byte, error) {
	if n < 0 || n > 8*len(packet) {
		return dst, ErrMalformed
	}
	in := bitReader{buf: packet, end: n}
	i, err := d.rules.identify(&in)
	if err != nil {
		return dst, err
	}
	p := &d.programs[i]
	length, w := p.restoredLen(n), p.template
	switch {
	case p.err != nil:
		return dst, p.err
	case p.coap != nil:
		return p.decompressCoAP(dst, in, d.maxPacket)
	case length > d.maxPacket:
		return dst, ErrTooLarge
	case n < p.bits || length == 0 || !p.steps.read(&in, &w):
		return dst, ErrMalformed
	}
	out := slices.Grow(dst, length)[:len(dst)+length]
	shiftCopy(out[len(dst)+p.headerLen:], packet, p.bits)
	p.restoreHeaders(out[len(dst):], &w)
	return out, nil
}

// restoreHeaders writes the IPv6 and UDP headers of a packet whose rest is in place.
func (p *program) restoreHeaders(packet []byte, w *words) {
	p.compute(w, packet[p.headerLen:])
	for i := range p.headerLen / 8 {
		be.PutUint64(packet[8*i:], w[i])
	}
}

// The fields that can be computed lie in the same place in both directions.
var (
	payloadLenPlace = IPv6PayloadLength.place(Up)
	udpLenPlace     = UDPLength.place(Up)
	checksumPlace   = UDPChecksum.place(Up)
)

// compute fills in the lengths, and then the checksum that covers one of them (section 7.4.8).
func (p *program) compute(w *words, payload []byte) {
	length := uint64(p.headerLen - header.IPv6Len + len(payload))
	if p.computePayloadLen {
		w.or(payloadLenPlace, length)
	}
	if p.computeUDPLen {
		w.or(udpLenPlace, length)
	}
	if p.computeChecksum {
		w.or(checksumPlace, uint64(w.udpChecksum(payload)))
	}
}
