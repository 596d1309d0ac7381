package iphc2507

import (
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// tcpContext is the decompressor's context for a TCP CID.
type tcpContext struct {
	tcpState
	size uint16 // of the stored header; 0 if there is no context
	form plainForm
	// failures counts the segments in a row whose checksum was wrong. Such a segment may
	// have been damaged before it was compressed, so the context follows it and the next
	// is tried, without repair. Each try is a chance for a wrong header to pass the
	// checksum, so after maxFailures no deltas are tried at all.
	failures   uint8
	undecided  bool  // whether the stream has packet sequence numbers is not yet known
	unnumbered uint8 // headers without a number since the last with one
	requested  bool
	asked      time.Duration // when, if requested
	updated    time.Duration
}

const (
	// maxTimes is how often a delta is applied before the "twice" algorithm gives up (section 10.1).
	maxTimes    = 3
	maxFailures = 3
)

func (x *tcpContext) inSync() bool { return x.size != 0 && x.failures == 0 }

// tcpAt returns the context for a CID, or nil if that is outside the CID space.
func (d *Decompressor) tcpAt(cid int) *tcpContext {
	d.last = Info{cid, true}
	if cid >= len(d.tcp) {
		if cid > d.config.TCPSpace {
			return nil
		}
		d.tcp = extended(d.tcp, cid+1)
	}
	return &d.tcp[cid]
}

// saveTCP takes a full header, whose chain is d.chain, as a context.
func (d *Decompressor) saveTCP(packet []byte, lengthFields [2]uint16, now time.Duration) error {
	ch := &d.chain
	cid, number := tcpLabelOf(lengthFields, ch.lengthFields)
	x := d.tcpAt(cid)
	if x == nil {
		return d.noContext()
	}
	if number.value != 0 || number.short && !x.undecided {
		switch d.turnOf(x, FullHeader, number, packet, now) {
		case early:
			return ErrHeld
		case late:
			return nil
		}
	}
	d.tcpHeaders.reserve(cid)
	stored := d.tcpHeaders.at(cid, ch.size)
	x.noteFullHeader(number, ch.unchanged(stored, packet), d.config.ExpectReordering)
	copy(stored, packet)
	x.size, x.form = uint16(ch.size), d.formOf(packet)
	x.save(ch, packet, residueOf(packet[ch.tcp:]))
	d.synchronized(x, now)
	return nil
}

// synchronized notes that the context of the last packet is whole.
func (d *Decompressor) synchronized(x *tcpContext, now time.Duration) {
	x.updated = now
	x.failures = 0
	if x.requested {
		x.requested = false
		d.requests.remove(d.last.CID)
	}
}

func (d *Decompressor) outOfSync(x *tcpContext, now time.Duration) error {
	x.failures = min(x.failures+1, maxFailures)
	d.request(x, now)
	d.stats.OutOfSync++
	return ErrOutOfSync
}

// unreadable is for a packet that does not fit its context. It may be truncated,
// but a lost change of the options' size, or of the CID's stream, looks the same.
func (d *Decompressor) unreadable(x *tcpContext, now time.Duration) error {
	d.request(x, now)
	return d.malformed()
}

// compressedTCP finds the context for either form of compressed TCP header.
func (d *Decompressor) compressedTCP(dst []byte, kind PacketType, packet []byte, now time.Duration) ([]byte, error) {
	if len(packet) == 0 {
		return dst, d.malformed()
	}
	x := d.tcpAt(int(packet[0]))
	switch {
	case x == nil:
		return dst, d.noContext()
	case x.size == 0:
		d.request(x, now)
		return dst, d.noContext()
	case kind == CompressedTCP:
		return d.withDeltas(dst, packet, x, now)
	}
	return d.withoutDeltas(dst, packet, x, now)
}

// storedTCP returns the last full header of x, the context of the last packet, and its chain.
func (d *Decompressor) storedTCP(x *tcpContext) ([]byte, *chain) {
	stored := d.tcpHeaders.at(d.last.CID, int(x.size))
	if x.form != notPlain {
		return stored, &plainChains[x.form]
	}
	d.chain.parse(stored, len(stored))
	return stored, &d.chain
}

// withDeltas is sections 6 a and 7.12.1.
func (d *Decompressor) withDeltas(dst, packet []byte, x *tcpContext, now time.Duration) ([]byte, error) {
	if x.failures == maxFailures {
		return dst, d.outOfSync(x, now)
	}
	numbered := x.numbered
	if x.undecided {
		numbered = d.deltasAreNumbered(dst, packet, x)
	}
	if d.config.ExpectReordering {
		// The rest can be read only in its turn, since earlier packets may change its layout.
		number, _, ok := new(delta).readStart(new(segment), packet, true)
		if !ok {
			return dst, d.unreadable(x, now)
		}
		if turn := d.turnOf(x, CompressedTCP, number, packet, now); turn != inTurn {
			return dst, d.outOfTurn(turn)
		}
	}
	out, times, err := d.applyDeltas(dst, packet, x, numbered)
	switch {
	case err != nil:
		return dst, d.unreadable(x, now)
	case times == 0:
		return dst, d.outOfSync(x, now)
	case times > 1:
		d.stats.Repaired++
	}
	x.numbered, x.undecided = numbered, false
	d.synchronized(x, now)
	return out, nil
}

// applyDeltas appends the packet that a COMPRESSED_TCP header stands for, and moves x on to it.
// It returns how many times it applied the deltas, which is 0 if the checksum stayed wrong.
func (d *Decompressor) applyDeltas(dst, packet []byte, x *tcpContext, numbered bool) (out []byte, times int, err error) {
	var change delta
	var s segment
	number, in, ok := change.readStart(&s, packet, numbered)
	if !ok {
		return nil, 0, ErrMalformed
	}
	stored, ch := d.storedTCP(x)
	out, in, expanded := ch.expand(dst, stored, in, CompressedTCP)
	options, payload, ok := change.readRest(in, &x.tcpState)
	if !expanded || !ok || change.flags&flagI != 0 && ch.id == 0 {
		return nil, 0, ErrMalformed
	}

	// A packet sequence number leaves only one count to try (section 10.1).
	least, most := 1, maxTimes
	if numbered && x.unnumbered == 0 {
		most = x.gap(number)
		least = max(most, 1)
	} else if numbered || x.failures != 0 {
		most = 1
	}
	s.payload = uint32(len(payload))
	rest := header.Sum(header.Sum(portsOf(out)+uint64(header.TCPLen+len(options)+len(payload)), options), payload)
	for try := least; try <= most && times == 0; try++ {
		change.apply(&s, &x.last, try)
		if residue := header.Fold(rest + s.sum()); x.accepts(residue, out[len(dst):]) {
			x.residue = residue
			times = try
		}
	}
	switch {
	case times != 0:
		out = append(append(s.append(out), options...), payload...)
		if !change.finish(out[len(dst):], ch, &s) {
			return nil, 0, ErrMalformed
		}
	case numbered && most != 1:
		x.failures = maxFailures // The number shows a loss, so the segment is not to blame.
		return nil, 0, nil
	default:
		change.apply(&s, &x.last, 1)
	}
	if change.flags&flagO != 0 {
		copy(x.options[:], options)
	}
	x.advance(&s)
	if numbered {
		x.setNumber(number)
	}
	return out, times, nil
}

// finish writes the fields of the IP headers that go with s. It fails if the packet is too long for them.
func (d *delta) finish(restored []byte, ch *chain, s *segment) bool {
	if ch.id != 0 {
		be.PutUint16(restored[ch.id:], s.id)
	}
	if d.flags&flagR != 0 && ch.ip >= 0 {
		setECN(restored[ch.ip:], d.rOctet&ecnMask)
	}
	return ch.infer(restored)
}

// accepts reports whether a segment with that residue belongs behind an expanded header. It does if
// its checksum is right, and also if it is wrong in just the way that the segment before was.
func (x *tcpContext) accepts(residue uint16, expanded []byte) bool {
	return residue == x.residue || isRightResidue(residue, expanded[:len(expanded)-portsLen])
}

// withoutDeltas is sections 6 b and 7.12.2.
func (d *Decompressor) withoutDeltas(dst, packet []byte, x *tcpContext, now time.Duration) ([]byte, error) {
	stored, ch := d.storedTCP(x)
	out, in, ok := ch.expand(dst, stored, packet[1:], CompressedTCPNoDelta)
	if !ok {
		return dst, d.unreadable(x, now)
	}
	expanded := out[len(dst):]
	numbered := x.noDeltaIsNumbered(expanded, in)
	var s segment
	number, rest, ok := s.readNoDelta(in, numbered)
	if !ok {
		return dst, d.unreadable(x, now)
	}
	if numbered {
		if turn := d.turnOf(x, CompressedTCPNoDelta, number, packet, now); turn != inTurn {
			return dst, d.outOfTurn(turn)
		}
		x.setNumber(number)
	} else {
		x.unnumbered = min(x.unnumbered, 0xfe) + 1
	}
	s.readIP(ch, expanded)
	x.last = s
	copy(x.options[:], rest[:s.optionsLen()])

	// The checksum fails if the full header that gave this CID to the stream was lost.
	residue := s.residue(expanded, rest)
	if !x.accepts(residue, expanded) {
		return dst, d.outOfSync(x, now)
	}
	out = append(s.append(out), rest...)
	if !ch.infer(out[len(dst):]) {
		return dst, d.malformed()
	}
	x.residue = residue
	if numbered {
		x.numbered, x.undecided = true, false
	}
	d.synchronized(x, now)
	return out, nil
}

// residue is residueOf for s, between the ports of an expanded header and its options and payload.
func (s *segment) residue(expanded, rest []byte) uint16 {
	return header.Fold(header.Sum(portsOf(expanded)+uint64(header.TCPLen+len(rest))+s.sum(), rest))
}

// portsOf returns the ports that an expanded header ends with, for a checksum.
func portsOf(expanded []byte) uint64 {
	return uint64(header.TCP(expanded[len(expanded)-portsLen:]).Ports())
}
