package schc

import (
	"math/bits"
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// A Compressor turns packets into SCHC Packets (section 7). It has no state, and
// any number of goroutines may share it.
//
// Of the rules that match, it takes the one with the shortest result, and then
// the lowest RuleID. A rule that would compute a length or a checksum does not
// match a packet in which that field is wrong.
type Compressor struct {
	ipv6, udp     []sieve  // the rules for each kind of packet, best first
	noCompression *program // nil if there is none to use
	maxPacket     int

	// The rules that describe CoAP, by what they take it to be in.
	coapInUDP, coapAlone, plaintext []program
	hasCoAP                         bool
}

// NewCompressor compiles the rules for one direction.
func NewCompressor(cfg Config) (*Compressor, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	byStack := map[stack][]program{}
	hasCoAP := false
	for i := range cfg.Rules.rules {
		if p := compile(&cfg.Rules.rules[i], cfg); p.err == nil {
			headers := stack{ip: p.headerLen}
			if p.coap != nil {
				headers.coap = p.coap.headerLen
				hasCoAP = true
			}
			byStack[headers] = append(byStack[headers], p)
		}
	}
	for _, programs := range byStack {
		slices.SortStableFunc(programs, func(a, b program) int { return a.bits - b.bits })
	}
	c := &Compressor{
		ipv6:      newSieves(byStack[stack{ip: header.IPv6Len}]),
		udp:       newSieves(byStack[stack{ip: udpHeadersLen}]),
		maxPacket: cfg.MaxPacket,
		coapInUDP: byStack[stack{udpHeadersLen, coapHeaderLen}],
		coapAlone: byStack[stack{coap: coapHeaderLen}],
		plaintext: byStack[stack{coap: plaintextHeaderLen}],
		hasCoAP:   hasCoAP,
	}
	if programs := byStack[stack{}]; len(programs) > 0 && !cfg.Exact {
		c.noCompression = &programs[0]
	}
	return c, nil
}

// Compress appends the SCHC Packet for packet, padded to a byte. What is not a
// whole IP packet can match a rule for CoAP alone or for an OSCORE Plaintext.
// IPv4 can only take the no-compression rule.
func (c *Compressor) Compress(dst, packet []byte) ([]byte, error) {
	dst, _, err := c.CompressBits(dst, packet)
	return dst, err
}

// CompressBits is Compress, and also returns the length of the SCHC Packet in
// bits without its padding, which is what a Fragmenter needs.
func (c *Compressor) CompressBits(dst, packet []byte) ([]byte, int, error) {
	switch {
	case len(packet) == 0:
		return dst, 0, ErrMalformed
	case len(packet) > c.maxPacket:
		return dst, 0, ErrTooLarge
	}
	if c.hasCoAP {
		if out, n, ok := c.compressCoAP(dst, packet); ok {
			return out, n, nil
		}
	} else if out, n, rule := c.compressHeaders(dst, packet); rule != nil {
		return out, n, nil
	}
	if c.noCompression == nil {
		return dst, 0, ErrNoRule
	}
	out, n, _ := c.noCompression.compress(dst, packet, &words{})
	return out, n, nil
}

// compressHeaders applies the best rule that has no CoAP fields. It returns that rule, or nil.
func (c *Compressor) compressHeaders(dst, packet []byte) (_ []byte, n int, rule *program) {
	var w words
	var sieves []sieve
	switch parseHeaders(&w, packet) {
	case header.IPv6Len:
		sieves = c.ipv6
	case udpHeadersLen:
		sieves = c.udp
	}
	badChecksum := false
	for i := range sieves {
		for rest := sieves[i].candidates(packet); rest != 0; rest &= rest - 1 {
			p := &sieves[i].programs[bits.TrailingZeros64(rest)]
			if !p.matches(&w) {
				continue
			}
			if p.computeChecksum && (badChecksum || !w.checksumHolds(packet)) {
				badChecksum = true
				continue
			}
			if out, n, ok := p.compress(dst, packet, &w); ok {
				return out, n, p
			}
		}
	}
	return dst, 0, nil
}

// compress appends the RuleID, the residue and the payload (section 5.1).
func (p *program) compress(dst, packet []byte, w *words) (_ []byte, n int, ok bool) {
	payload := newBitReader(packet[p.headerLen:])
	n = p.bits + payload.left()
	out := newBitWriter(dst, n)
	out.write(uint64(p.id.Value), p.id.Length)
	if !p.steps.write(&out, w) {
		return dst, 0, false
	}
	out.copy(payload)
	return out.bytes(), n, true
}
