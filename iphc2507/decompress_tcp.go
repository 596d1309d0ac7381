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
	// inSync is false once a repair has failed. No deltas are tried after that,
	// since each try is a chance for a wrong header to pass the checksum.
	inSync    bool
	requested bool
	asked     time.Duration // when, if requested
	updated   time.Duration
}

// maxTimes is how often a delta is applied before the "twice" algorithm gives up (section 10.1).
const maxTimes = 3

// saveTCP takes a full header, whose chain is d.chain, as a context.
func (d *Decompressor) saveTCP(packet []byte, lengthFields [2]uint16, now time.Duration) error {
	ch := &d.chain
	cid, number := tcpLabelOf(lengthFields, ch.lengthFields)
	if d.last = (Info{cid, true}); cid >= len(d.tcp) {
		return d.noContext()
	}
	x := &d.tcp[cid]
	switch d.turnOf(x, FullHeader, number, packet, now) {
	case early:
		return ErrHeld
	case late:
		return nil
	}
	d.tcpLimit = max(d.tcpLimit, cid+1)
	copy(d.tcpHeaders.at(cid, ch.size), packet)
	x.size, x.form = uint16(ch.size), d.formOf(packet)
	x.numbered = d.config.ExpectReordering || number.value != 0
	x.save(ch, packet, residueOf(packet[ch.tcp:]))
	d.synchronized(x, number, now)
	return nil
}

// synchronized notes that the context of the last packet is whole again.
func (d *Decompressor) synchronized(x *tcpContext, number packetNumber, now time.Duration) {
	x.number, x.updated, x.inSync = number, now, true
	if x.requested {
		x.requested = false
		d.requests.remove(d.last.CID)
	}
}

func (d *Decompressor) outOfSync(x *tcpContext, now time.Duration) error {
	x.inSync = false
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
	cid := int(packet[0])
	if d.last = (Info{cid, true}); cid >= len(d.tcp) {
		return dst, d.noContext()
	}
	x := &d.tcp[cid]
	if x.size == 0 {
		d.request(x, now)
		return dst, d.noContext()
	}
	stored, ch := d.tcpHeaders.at(cid, int(x.size)), &plainChains[x.form]
	if x.form == notPlain {
		ch = &d.chain
		ch.parse(stored, len(stored))
	}
	if kind == CompressedTCP {
		return d.withDeltas(dst, packet, x, ch, stored, now)
	}
	return d.withoutDeltas(dst, packet, x, ch, stored, now)
}

// withDeltas is sections 6 a and 7.12.1.
func (d *Decompressor) withDeltas(dst, packet []byte, x *tcpContext, ch *chain, stored []byte, now time.Duration) ([]byte, error) {
	var change delta
	var s segment
	number, in, ok := change.readStart(&s, packet, x.numbered)
	if !ok {
		return dst, d.unreadable(x, now)
	}
	if !x.inSync {
		return dst, d.outOfSync(x, now)
	}
	// The rest can be read only in its turn, since earlier packets may change its layout.
	if turn := d.turnOf(x, CompressedTCP, number, packet, now); turn != inTurn {
		return dst, d.outOfTurn(turn)
	}
	out, in, expanded := ch.expand(dst, stored, in, CompressedTCP)
	options, payload, ok := change.readRest(in, &x.tcpState)
	if !expanded || !ok || change.flags&flagI != 0 && ch.id == 0 {
		return dst, d.unreadable(x, now)
	}

	s.payload = uint32(len(payload))
	rest := header.Sum(header.Sum(portsOf(out)+uint64(header.TCPLen+len(options)+len(payload)), options), payload)
	times := x.twice(&s, &change, number, rest)
	if times == 0 {
		return dst, d.outOfSync(x, now)
	}
	out = append(append(s.append(out), options...), payload...)
	restored := out[len(dst):]
	if ch.id != 0 {
		be.PutUint16(restored[ch.id:], s.id)
	}
	if change.flags&flagR != 0 && ch.ip >= 0 {
		setECN(restored[ch.ip:], change.rOctet&ecnMask)
	}
	if !ch.infer(restored) {
		return dst, d.malformed()
	}

	if times > 1 {
		d.stats.Repaired++
	}
	if change.flags&flagO != 0 {
		copy(x.options[:], options)
	}
	x.advance(&s)
	x.number, x.updated = number, now
	return out, nil
}

// twice applies a delta to the context until the checksum of s is right, and
// returns how many times that took, or 0 (section 10.1). A packet sequence
// number leaves only one count to try. rest sums all of the segment that s lacks.
func (x *tcpContext) twice(s *segment, change *delta, number packetNumber, rest uint64) int {
	times, most := 1, maxTimes
	if x.numbered {
		most = x.number.gap(number)
		times = max(most, 1)
	}
	for ; times <= most; times++ {
		if change.apply(s, &x.last, times); header.Fold(rest+s.sum()) == x.residue {
			return times
		}
	}
	return 0
}

// withoutDeltas is sections 6 b and 7.12.2.
func (d *Decompressor) withoutDeltas(dst, packet []byte, x *tcpContext, ch *chain, stored []byte, now time.Duration) ([]byte, error) {
	out, in, expanded := ch.expand(dst, stored, packet[1:], CompressedTCPNoDelta)
	var s segment
	number, rest, ok := s.readNoDelta(in, x.numbered)
	if !expanded || !ok {
		return dst, d.unreadable(x, now)
	}
	if turn := d.turnOf(x, CompressedTCPNoDelta, number, packet, now); turn != inTurn {
		return dst, d.outOfTurn(turn)
	}
	// The checksum fails if the full header that gave this CID to the stream was lost.
	if header.Fold(header.Sum(portsOf(out)+uint64(header.TCPLen+len(rest))+s.sum(), rest)) != x.residue {
		return dst, d.outOfSync(x, now)
	}
	out = append(s.append(out), rest...)
	restored := out[len(dst):]
	if !ch.infer(restored) {
		return dst, d.malformed()
	}
	s.readIP(ch, restored)
	x.last = s
	copy(x.options[:], rest[:s.optionsLen()])
	d.synchronized(x, number, now)
	return out, nil
}

// portsOf returns the ports that an expanded header ends with, for a checksum.
func portsOf(expanded []byte) uint64 {
	return uint64(header.TCP(expanded[len(expanded)-portsLen:]).Ports())
}
