package schc

import (
	"bytes"
	"math"
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// A coapProgram is what a rule adds to its program for the byte strings of a CoAP
// message. The fixed header of the message is in the program's words.
type coapProgram struct {
	headerLen int          // coapHeaderLen or plaintextHeaderLen
	steps     []stringStep // in the order of the rule, which is that of the residue
	order     []int        // indices of steps, in the order of a message
}

// A stringStep is the Field Descriptor of a byte string.
type stringStep struct {
	*Field
	after     int  // how many of the program's own steps come before it in the residue
	parts     int  // of the message that it covers
	isGrouped bool // whether its target values are whole paths
	mustEqual bool // whether the field must equal the value that not-sent restores
}

// addString compiles a Field Descriptor of a byte string.
func (p *program) addString(f *Field, cfg Config) {
	// The token and the parts of the OSCORE option have to agree with other
	// fields, so another value in their place could make a malformed message.
	mustEqual := f.CDA == NotSent && (cfg.Exact || !f.FID.isOption())
	p.coap.steps = append(p.coap.steps, stringStep{f, len(p.steps), f.elements(), f.grouped(), mustEqual})
}

// arrange works out the order of a message, once every step has been added.
func (c *coapProgram) arrange(d Direction) (err error) {
	fields := make([]Field, len(c.steps))
	for i, s := range c.steps {
		fields[i] = *s.Field
	}
	c.order, err = messageOrder(fields, d)
	return err
}

// zeroMeansAbsent reports whether a size of 0 stands for an option that is not there
// (section 7.4.2). Such a descriptor cannot carry an option that is there and empty.
func (s *stringStep) zeroMeansAbsent() bool {
	return s.FID.isOption() && s.FL == Variable && s.MO == Ignore && s.CDA == ValueSent
}

// A stringResidue is what a step sends: an index or a size, and then the field from some bit on.
type stringResidue struct {
	code     uint32
	codeBits uint8
	from, to int32 // in bits of the message
}

// A coapMatch is a rule that matches a packet, with all that is needed to compress the packet.
type coapMatch struct {
	program  *program
	words    words
	message  []byte
	payload  []byte
	residues [maxParts]stringResidue
	bits     int // of the SCHC Packet
}

// compressCoAP is compressHeaders for a Compressor that has CoAP rules too.
func (c *Compressor) compressCoAP(dst, packet []byte) (_ []byte, n int, ok bool) {
	var best coapMatch
	var w words
	switch {
	case parseHeaders(&w, packet) == udpHeadersLen:
		best.consider(c.coapInUDP, w, packet, udpHeadersLen)
	case header.IPLen(packet) != len(packet):
		best.consider(c.coapAlone, words{}, packet, 0)
		best.consider(c.plaintext, words{}, packet, 0)
	}
	out, n, rule := c.compressHeaders(dst, packet)
	if best.program == nil || rule != nil && !best.beats(rule, n) {
		return out, n, rule != nil
	}
	return best.compress(dst), best.bits, true
}

// beats reports whether the match is to be chosen over a rule that gives n bits.
func (m *coapMatch) beats(other *program, n int) bool {
	return m.bits < n || m.bits == n && m.program.id.first() < other.id.first()
}

// consider replaces m with any of programs that does better. They are all for one kind of message,
// which begins at an offset of the packet, and w holds the headers before it.
func (m *coapMatch) consider(programs []program, w words, packet []byte, offset int) {
	if len(programs) == 0 {
		return
	}
	message := coapMessage{bytes: packet[offset:]}
	if !message.parse(&w, programs[0].coap.headerLen) {
		return
	}
	match := coapMatch{words: w, message: message.bytes, payload: message.payload}
	for i := range programs {
		p := &programs[i]
		match.program = p
		if !p.matches(&w) || w[coapWord]&p.mask[coapWord] != p.value[coapWord] || !p.inLists(&w) || !match.matchStrings(&message) {
			continue
		}
		if (m.program == nil || match.beats(m.program, m.bits)) && (!p.computeChecksum || w.checksumHolds(packet)) {
			*m = match
		}
	}
}

// inLists reports whether each field that the program maps is in its list.
func (p *program) inLists(w *words) bool {
	for i := range p.steps {
		if s := &p.steps[i]; s.list != nil {
			if _, ok := s.list.find(w.get(s.place) & s.mask); !ok {
				return false
			}
		}
	}
	return true
}

// matchStrings reports whether the program describes all the parts of a message and
// no others (section 7.2). It works out their residues and the length of the result.
func (m *coapMatch) matchStrings(message *coapMessage) bool {
	m.bits = m.program.bits + 8*len(message.payload)
	next := 0
	for _, i := range m.program.coap.order {
		s := &m.program.coap.steps[i]
		last := next + s.parts - 1
		present := last < message.count && message.parts[next].id == s.FID && message.parts[last].id == s.FID
		var r stringResidue
		var ok bool
		switch {
		case present && s.isGrouped:
			r, ok = s.matchPath(message, next)
		case present:
			r, ok = s.match(message.value(next), int(message.parts[next].start))
			ok = ok && (r.from != r.to || !s.zeroMeansAbsent())
		case s.zeroMeansAbsent() || !s.FID.isOption() && s.FID != OSCOREFlags:
			r, ok = s.match(nil, 0)
		}
		if !ok {
			return false
		}
		if present {
			next += s.parts
		}
		m.residues[i] = r
		m.bits += int(r.codeBits) + int(r.to-r.from)
	}
	return next == message.count
}

// match applies the operator and the action to a value that begins at an offset of its message.
func (s *stringStep) match(value []byte, offset int) (r stringResidue, ok bool) {
	if s.FL > 0 && 8*len(value) != s.FL || s.mustEqual && !bytes.Equal(value, s.TVBytes[0]) {
		return r, false
	}
	index := 0
	switch s.MO {
	case Equal, MatchMapping:
		index = slices.IndexFunc(s.TVBytes, func(target []byte) bool { return bytes.Equal(value, target) })
	case MSB:
		if 8*len(value) < s.MSB || !agree(newBitReader(value), bitReader{buf: s.TVBytes[0], end: s.MSB}) {
			return r, false
		}
	}
	if s.CDA == NotSent || s.CDA == MappingSent {
		return s.indexResidue(index), index >= 0
	}
	r.from = int32(8*offset + s.knownBits())
	r.to = int32(8 * (offset + len(value)))
	size := int(r.to-r.from) / 8
	if s.sized() {
		code, n := encodeSize(size)
		r.code, r.codeBits = uint32(code), uint8(n)
	}
	return r, index >= 0 && len(value) <= math.MaxUint16
}

// knownBits is how much of the start of a field that is sent comes from the target value.
func (s *stringStep) knownBits() int {
	if s.CDA == LSB {
		return s.MSB
	}
	return 0
}

func (s *stringStep) indexResidue(index int) stringResidue {
	return stringResidue{code: uint32(index), codeBits: uint8(s.indexBits())}
}

// matchPath is match for the elements of a path, which begin at one of the parts of a message.
func (s *stringStep) matchPath(message *coapMessage, first int) (stringResidue, bool) {
	index := slices.IndexFunc(s.TVBytes, func(target []byte) bool {
		rest := target[len(slash):]
		for i := range s.parts {
			var element []byte
			if element, rest, _ = bytes.Cut(rest, slash); !bytes.Equal(element, message.value(first+i)) {
				return false
			}
		}
		return true
	})
	return s.indexResidue(index), index >= 0 || s.MO == Ignore && !s.mustEqual
}

// compress appends the RuleID, the residue, and the payload without its marker.
func (m *coapMatch) compress(dst []byte) []byte {
	p := m.program
	out := newBitWriter(dst, m.bits)
	out.write(uint64(p.id.Value), p.id.Length)
	done := 0
	for i := range p.coap.steps {
		after, r := p.coap.steps[i].after, m.residues[i]
		p.steps[done:after].write(&out, &m.words)
		done = after
		out.write(uint64(r.code), int(r.codeBits))
		out.copy(bitReader{m.message, int(r.from), int(r.to)})
	}
	p.steps[done:].write(&out, &m.words)
	out.copy(newBitReader(m.payload))
	return out.bytes()
}
