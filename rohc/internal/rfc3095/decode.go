package rfc3095

import (
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// read parses a header of type 0, 1 or 2 over p, which starts as a copy of the
// context. It returns the length of the packet that the header stands for.
func (h *incoming) read(p *packet, in *channel.Packet, reliable bool, known *listContexts) (total int, err error) {
	r, first := reader{rest: in.Body()}, in.Type
	if first >= typeCCE && p.traits().lite() {
		h.cce, first = first, r.octet()
	}
	word := uint64(first)<<56 | r.peekWord()>>8
	f := p.repertoire(reliable).recognize(word)
	if f == nil {
		return 0, channel.ErrMalformed
	}
	if h.base = f.base; h.cce > typeCCE && !h.base.updates {
		return 0, channel.ErrMalformed
	}
	r.take(int(f.size) - 1)
	r.unchecked = !h.base.updates
	if h.hasExtension3 = f.hasExtension3(); h.hasExtension3 {
		if h.extension3.read(&r, p, known); h.base.isType2 {
			// A new RND flag can change the format of the base header (RFC 4815 section 8.3).
			f = p.repertoire(reliable).recognize(word)
			h.base = f.base
		}
		var bits received
		if f.unpack(word, &bits); !h.extend(&bits) {
			return 0, channel.ErrMalformed
		}
		h.bits = bits
	} else {
		f.unpack(word, &h.bits)
	}
	p.marker = h.bits[fieldM].value != 0

	withCoverage := h.cce != 0 || p.coverage.present
	if p.readIrregular(&r, withCoverage); r.err != nil {
		return 0, r.err
	}
	h.payload, total, err = p.measure(r.rest)
	if !withCoverage {
		p.coverageField = p.coverage.infer(p.datagramLen)
	}
	p.coverage = p.coverage.after(h.cce, p.coverageField, p.datagramLen)
	return total, err
}

// extend adds the extension's bits to those of the base header. It reports
// whether the two make sense together (RFC 4815 sections 4.2 and 8.4).
func (e *extension3) extend(bits *received) bool {
	for _, f := range [...]field{fieldSN, fieldTS, fieldID, fieldOuterID} {
		bits[f].extend(e.bits[f].value, e.bits[f].k)
	}
	if m := e.bits[fieldM]; m.k != 0 {
		if bits[fieldM].k != 0 && bits[fieldM] != m {
			return false
		}
		bits[fieldM] = m
	}
	return !e.unscaled || bits[fieldTS].k != 0
}

// resolve sets the counters of p for an SN, against a reference that arrived elapsed ago.
// The TS is scaled as the context had it before this packet (RFC 4815 section 4.6).
func (h *incoming) resolve(p *packet, sn uint32, ref *counters, context *control, elapsed time.Duration) {
	t := p.traits()
	delta := t.snDelta(sn, ref.sn)
	p.sn = sn
	if bits := h.bits[fieldTS]; bits.k != 0 {
		p.ts = context.decodeTS(bits, !h.unscaled, ref.ts, elapsed)
	} else if t.rtp {
		p.ts = inferTS(ref.ts, context.stride, delta)
	}
	for level, b := range p.idBehavior {
		var bits lsb
		if level < p.inner() && h.bits[fieldOuterID].k != 0 {
			bits = h.bits[fieldOuterID]
		} else if level == p.offsetLevel() {
			bits = h.bits[fieldID]
		}
		if b.hasOffset() {
			p.id[level] = b.decode(bits, sn, ref.id[level], ref.sn)
		}
	}
	p.advanceLists()
}

func (p *packet) advanceLists() {
	if p.listed {
		for level := range levels {
			p.extensions(level).advance(p.traits(), p.sn)
		}
	}
}
