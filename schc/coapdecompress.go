package schc

import (
	"bytes"
	"math"
)

// A restoredString is the value of a byte string: the start of a target value, and then bits of the residue.
type restoredString struct {
	target    uint16 // an index of the step's target values
	knownBits int32
	from, to  int32 // in bits of the SCHC Packet
}

func (v restoredString) len() int { return int(v.knownBits+v.to-v.from) / 8 }

// A coapResidue is a SCHC Packet of a CoAP rule that has been cut into its fields.
type coapResidue struct {
	words   words
	strings [maxParts]restoredString
	payload bitReader
}

// read fails on a residue that is cut short, or that no compressor could have made.
func (r *coapResidue) read(p *program, in bitReader) bool {
	r.words = p.template
	done := 0
	for i := range p.coap.steps {
		s := &p.coap.steps[i]
		if !p.steps[done:s.after].readChecked(&in, &r.words) {
			return false
		}
		done = s.after
		v, ok := s.read(&in, r.words.tokenLen())
		if !ok || v.len() > math.MaxUint16 {
			return false
		}
		r.strings[i] = v
	}
	if !p.steps[done:].readChecked(&in, &r.words) {
		return false
	}
	r.payload = in.take(in.left() &^ 7)
	return r.isConsistent(p.coap)
}

// readChecked is read for a reader that may be too short.
func (steps residueSteps) readChecked(in *bitReader, w *words) bool {
	bits := 0
	for i := range steps {
		bits += steps[i].bits
	}
	return bits <= in.left() && steps.read(in, w)
}

func (s *stringStep) read(in *bitReader, tokenLen int) (v restoredString, ok bool) {
	if s.CDA == NotSent || s.CDA == MappingSent {
		if in.left() < s.indexBits() {
			return v, false
		}
		index := int(in.read(s.indexBits()))
		if index >= len(s.TVBytes) {
			return v, false
		}
		return restoredString{target: uint16(index), knownBits: int32(8 * len(s.TVBytes[index]))}, true
	}
	var sent int
	switch s.FL {
	case Variable:
		sent = 8 * readSize(in)
	case TokenLength:
		sent = 8*tokenLen - s.knownBits()
	default:
		sent = s.FL - s.knownBits()
	}
	if sent < 0 || sent > in.left() {
		return v, false
	}
	bits := in.take(sent)
	return restoredString{knownBits: int32(s.knownBits()), from: int32(bits.pos), to: int32(bits.end)}, true
}

// isConsistent reports whether the token has its stated length, and no option follows one of its kind that is absent.
func (r *coapResidue) isConsistent(c *coapProgram) bool {
	tokenLen := 0
	var absent FieldID
	for _, i := range c.order {
		switch s, n := &c.steps[i], r.strings[i].len(); {
		case s.FID == CoAPToken:
			tokenLen = n
		case n == 0 && s.zeroMeansAbsent():
			absent = s.FID
		case s.FID == absent:
			return false
		}
	}
	return tokenLen == r.words.tokenLen() && tokenLen <= maxTokenLen
}

func (r *coapResidue) oscoreLengths(c *coapProgram) (lengths oscoreLengths, total int) {
	for i := range c.steps {
		if id := c.steps[i].FID; id.isOSCORE() {
			lengths[id-OSCOREFlags] = r.strings[i].len()
			total += r.strings[i].len()
		}
	}
	return lengths, total
}

// A messageWriter writes a message, or only measures it if it has no buffer.
type messageWriter struct {
	out    bitWriter
	number int // of the last option
}

func (w *messageWriter) write(v uint64, n int) {
	if w.out.buf == nil {
		w.out.pos += n
		return
	}
	w.out.write(v, n)
}

func (w *messageWriter) copy(r bitReader) {
	if w.out.buf == nil {
		w.out.pos += r.left()
		return
	}
	w.out.copy(r)
}

func (w *messageWriter) beginOption(id FieldID, length int) {
	w.write(optionHeader(options[id].number-w.number, length))
	w.number = options[id].number
}

// writeMessage returns the offset in w's buffer of the value of the OSCORE option, or 0 if there is none.
func (r *coapResidue) writeMessage(w *messageWriter, c *coapProgram) (oscoreAt int) {
	if c.headerLen == plaintextHeaderLen {
		w.write(r.words.get(codePlace), 8*plaintextHeaderLen)
	} else {
		w.write(r.words.get(coapPlace), 8*coapHeaderLen)
	}
	for _, i := range c.order {
		s, v := &c.steps[i], r.strings[i]
		switch {
		case s.isGrouped:
			for element := range bytes.SplitSeq(s.TVBytes[v.target][len(slash):], slash) {
				w.beginOption(s.FID, len(element))
				w.copy(newBitReader(element))
			}
			continue
		case s.FID == OSCOREFlags:
			_, length := r.oscoreLengths(c)
			w.beginOption(s.FID, length)
			oscoreAt = w.out.pos / 8
		case s.FID.isOption() && (v.len() > 0 || !s.zeroMeansAbsent()):
			w.beginOption(s.FID, v.len())
		}
		if v.knownBits > 0 {
			w.copy(bitReader{buf: s.TVBytes[v.target], end: int(v.knownBits)})
		}
		w.copy(bitReader{r.payload.buf, int(v.from), int(v.to)})
	}
	if r.payload.left() > 0 {
		w.write(payloadMarker, 8)
		w.copy(r.payload)
	}
	return oscoreAt
}

// restoredLen is the length of the whole packet.
func (r *coapResidue) restoredLen(p *program) int {
	var measure messageWriter
	r.writeMessage(&measure, p.coap)
	return p.headerLen + measure.out.pos/8
}

// decompressCoAP appends the packet that the rest of in stands for.
func (p *program) decompressCoAP(dst []byte, in bitReader, maxPacket int) ([]byte, error) {
	// No descriptor lengthens its field by more than 28 bits, so this keeps the offsets within 32 bits.
	if in.left() > 8*maxPacket+p.bits+28*maxParts+7 {
		return dst, ErrTooLarge
	}
	var r coapResidue
	if !r.read(p, in) {
		return dst, ErrMalformed
	}
	length := r.restoredLen(p)
	if length > maxPacket {
		return dst, ErrTooLarge
	}
	w := messageWriter{out: newBitWriter(dst, 8*length)}
	w.out.pos += 8 * p.headerLen
	oscoreAt := r.writeMessage(&w, p.coap)
	out := w.out.bytes()
	if oscoreAt != 0 {
		want, total := r.oscoreLengths(p.coap)
		if got, ok := splitOSCORE(out[oscoreAt:][:total]); !ok || got != want {
			return dst, ErrMalformed
		}
	}
	p.restoreHeaders(out[len(dst):], &r.words)
	return out, nil
}
