package schc

import "cmp"

// A program is a rule compiled for one direction: masks over the header words
// to match a packet, a template to restore it, and the steps of the residue.
type program struct {
	mask, value words // a packet matches if its headers, masked, equal value
	template    words // what the rule alone says of the headers
	steps       residueSteps
	id          RuleID
	bits        int // of the RuleID and the residue
	headerLen   int // bytes of IPv6 and UDP headers that they stand for

	computePayloadLen, computeUDPLen, computeChecksum bool

	coap *coapProgram // nil unless the rule describes CoAP

	err error // why the rule cannot be applied, if so
}

type stepKind uint8

const (
	sendBits  stepKind = iota // the field's low bits
	sendIndex                 // the field's position in list
	checkList                 // nothing, but the field must be in list
	sendSize                  // the constant size of the residue that follows
)

// A step is a piece of the residue, of at most maxChunk bits.
type step struct {
	kind  stepKind
	place place
	bits  int
	mask  uint64 // of the field; for sendSize, what is sent
	list  *valueIndex
}

type residueSteps []step

// compile prepares a rule for cfg.Direction.
func compile(r *Rule, cfg Config) program {
	p := program{id: r.ID, bits: r.ID.Length}
	switch {
	case r.unsupported != "":
		p.err = ErrUnsupported
	case r.Nature == Fragmentation:
		p.err = ErrFragment
	case r.Nature == Compression:
		p.addFields(r.Fields, cfg)
	}
	return p
}

func (p *program) addFields(fields []Field, cfg Config) {
	headers, err := coverage(fields, cfg.Direction)
	if err != nil {
		p.err = ErrNoRule
		return
	}
	p.headerLen = headers.ip
	if headers.coap != 0 {
		p.coap = &coapProgram{headerLen: headers.coap}
	}
	for i := range fields {
		switch f := &fields[i]; {
		case !f.applies(cfg.Direction):
		case f.FID.isBytes():
			p.addString(f, cfg)
		default:
			p.addOperator(f, f.FID.place(cfg.Direction))
			p.addAction(f, f.FID.place(cfg.Direction), cfg)
		}
	}
	if p.coap != nil && p.coap.arrange(cfg.Direction) != nil {
		p.err = ErrNoRule
	}
}

// require makes the bits of mask in a field equal those of v.
func (p *program) require(at place, mask, v uint64) {
	if (p.value.get(at)^v)&p.mask.get(at)&mask != 0 {
		p.err = ErrNoRule // The operator contradicts the link's identifier.
	}
	p.mask.or(at, mask)
	p.value.or(at, v&mask)
}

func (p *program) add(s step) {
	p.steps = append(p.steps, s)
	p.bits += s.bits
}

func (p *program) addOperator(f *Field, at place) {
	all := ones(f.FID.width())
	switch f.MO {
	case Equal:
		p.require(at, all, f.TV[0])
	case MSB:
		p.require(at, all&^ones(f.FID.width()-f.MSB), f.TV[0])
	case MatchMapping:
		s := step{kind: checkList, place: at, mask: all, list: newValueIndex(f.TV)}
		if f.CDA == MappingSent {
			s.kind, s.bits = sendIndex, f.sentBits()
		}
		p.add(s)
	}
}

func (p *program) addAction(f *Field, at place, cfg Config) {
	switch f.CDA {
	case NotSent:
		p.template.or(at, f.TV[0])
		// With another token length, the residue of the token could not be read.
		if cfg.Exact || f.FID == CoAPTokenLength {
			p.require(at, ones(f.FID.width()), f.TV[0])
		}
	case LSB:
		p.template.or(at, f.TV[0])
		p.addBits(f, at)
	case ValueSent:
		p.addBits(f, at)
	case Compute:
		p.computePayloadLen = p.computePayloadLen || f.FID == IPv6PayloadLength
		p.computeUDPLen = p.computeUDPLen || f.FID == UDPLength
		p.computeChecksum = p.computeChecksum || f.FID == UDPChecksum
	case DevIID:
		p.addIID(f, at, cfg.DevIID)
	case AppIID:
		p.addIID(f, at, cfg.AppIID)
	}
}

func (p *program) addBits(f *Field, at place) {
	n := f.sentBits()
	if f.sized() {
		code, length := encodeSize(n / 8)
		p.add(step{kind: sendSize, bits: length, mask: code})
	}
	if n > maxChunk {
		p.add(step{place: place{at.word, at.shift + 32}, bits: n - 32})
		n = 32
	}
	if n > 0 {
		p.add(step{place: at, bits: n})
	}
}

// addIID matches only the identifier that will be restored, whatever the
// operator: a packet for any other address is not this link's to shorten.
func (p *program) addIID(f *Field, at place, iid uint64) {
	if len(f.TV) == 1 {
		iid = cmp.Or(iid, f.TV[0])
	} else if iid == 0 {
		p.err = ErrNoIID
		return
	}
	p.template.or(at, iid)
	p.require(at, ones(f.FID.width()), iid)
}

func (p *program) matches(w *words) bool {
	m, v := &p.mask, &p.value
	return (w[0]&m[0]^v[0])|(w[1]&m[1]^v[1])|(w[2]&m[2]^v[2])|(w[3]&m[3]^v[3])|(w[4]&m[4]^v[4])|(w[5]&m[5]^v[5]) == 0
}

// write writes the Compression Residue (section 7.2). It fails if a
// field is not in its mapping.
func (steps residueSteps) write(out *bitWriter, w *words) bool {
	for i := range steps {
		s := &steps[i]
		v := w.get(s.place)
		switch s.kind {
		case sendIndex, checkList:
			index, ok := s.list.find(v & s.mask)
			if !ok {
				return false
			}
			v = uint64(index)
		case sendSize:
			v = s.mask
		}
		out.write(v, s.bits)
	}
	return true
}

// read is the inverse of write. It fails on an index past the end
// of its mapping, and on a size that is not the field's.
func (steps residueSteps) read(in *bitReader, w *words) bool {
	for i := range steps {
		s := &steps[i]
		v := in.read(s.bits)
		switch s.kind {
		case sendBits:
			w.or(s.place, v)
		case sendIndex:
			if v >= uint64(len(s.list.values)) {
				return false
			}
			w.or(s.place, s.list.values[v])
		case sendSize:
			if v != s.mask {
				return false
			}
		}
	}
	return true
}

// restoredLen is the length of the packet that a SCHC Packet of n bits stands
// for. Bits short of a whole byte are padding.
func (p *program) restoredLen(n int) int { return p.headerLen + (n-p.bits)>>3 }
