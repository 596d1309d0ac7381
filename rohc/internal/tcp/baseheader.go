package tcp

import (
	"math/bits"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// This file has the base headers rnd_1 to rnd_8 and seq_1 to seq_8 (section 8.2).

// Each set is in order of size, so the first format that fits is the best. The last
// is format 8, with a 7-bit CRC and the fields that seldom change.
var (
	randomFormats = formatSet{
		define("rnd_2", "1100", seqScaled(4, 7), msnLSB, pshFlag, crc3),
		define("rnd_4", "1101", ackScaled(4, 3), msnLSB, pshFlag, crc3),
		define("rnd_3", "0", ackLSB(15, 8191), msnLSB, pshFlag, crc3),
		define("rnd_1", "101110", seqLSB(18, 65535), msnLSB, pshFlag, crc3),
		define("rnd_5", "100", pshFlag, msnLSB, crc3, seqLSB(14, 8191), ackLSB(15, 8191)),
		define("rnd_6", "1010", crc3, pshFlag, ackLSB(16, 16383), msnLSB, seqScaled(4, 7)),
		define("rnd_7", "101111", ackLSB(18, 65535), windowLSB(16, 32768), msnLSB, pshFlag, crc3),
		define("rnd_8", "10110", rsfBits, listPresent, crc7, msnLSB, pshFlag, ttlLSB, ecnUsedFlag,
			seqLSB(16, 65535), ackLSB(16, 16383)),
	}
	sequentialFormats = formatSet{
		define("seq_4", "0", ackScaled(4, 3), idLSB(3, 1), msnLSB, pshFlag, crc3),
		define("seq_2", "11010", idLSB(7, 3), seqScaled(4, 7), msnLSB, pshFlag, crc3),
		define("seq_3", "1001", idLSB(4, 3), ackLSB(16, 16383), msnLSB, pshFlag, crc3),
		define("seq_1", "1010", idLSB(4, 3), seqLSB(16, 32767), msnLSB, pshFlag, crc3),
		define("seq_6", "11011", seqScaled(4, 7), idLSB(7, 3), ackLSB(16, 16383), msnLSB, pshFlag, crc3),
		define("seq_5", "1000", idLSB(4, 3), ackLSB(16, 16383), seqLSB(16, 32767), msnLSB, pshFlag, crc3),
		define("seq_7", "1100", windowLSB(15, 16383), idLSB(5, 3), ackLSB(16, 32767), msnLSB, pshFlag, crc3),
		define("seq_8", "1011", idLSB(4, 3), listPresent, crc7, msnLSB, pshFlag, ttlLSB, ecnUsedFlag,
			ackLSB(15, 8191), rsfBits, seqLSB(14, 8191)),
	}
)

type formatSet [8]format

func (b behavior) formats() *formatSet {
	if b.sequential() {
		return &sequentialFormats
	}
	return &randomFormats
}

// formatByFirstOctet holds the sequential set, then the random one.
var formatByFirstOctet = func() (table [2][256]*format) {
	for i, set := range [...]*formatSet{&sequentialFormats, &randomFormats} {
		for j := range set {
			f := &set[j]
			for rest := range 1 << (8 - f.discriminatorLen) {
				table[i][int(f.discriminator>>56)|rest] = f
			}
		}
	}
	return table
}()

// formatOf returns the format of a base header, or nil if it is co_common or unknown.
func (b behavior) formatOf(first uint8) *format { return formatByFirstOctet[b>>1&1][first] }

// format says where each field lies in a base header, which is held in the high
// octets of a uint64. A field that a format lacks has no bits, and so is static.
type format struct {
	discriminator                       uint64
	seq, ack, window, id, msn, psh, crc slot
	size                                int
	scalesSeq, scalesAck                bool
	ttl, ecnUsed, rsf, list             slot
	discriminatorLen                    int
	name                                string
}

type slot struct {
	lsb
	shift uint8
}

func (s *slot) put(v uint32) uint64    { return uint64(v&s.mask) << (s.shift & 63) }
func (s *slot) get(bits uint64) uint32 { return uint32(bits>>(s.shift&63)) & s.mask }

func (s *slot) value(bits uint64, reference uint32) uint32 {
	return s.decode(uint32(bits>>(s.shift&63)), reference)
}

// field is a line of a format's definition.
type field struct {
	k    int
	p    int32
	slot func(*format) *slot
}

func seqLSB(k int, p int32) field    { return field{k, p, func(f *format) *slot { return &f.seq }} }
func ackLSB(k int, p int32) field    { return field{k, p, func(f *format) *slot { return &f.ack }} }
func windowLSB(k int, p int32) field { return field{k, p, func(f *format) *slot { return &f.window }} }
func idLSB(k int, p int32) field     { return field{k, p, func(f *format) *slot { return &f.id }} }

func seqScaled(k int, p int32) field {
	return field{k, p, func(f *format) *slot { f.scalesSeq = true; return &f.seq }}
}

func ackScaled(k int, p int32) field {
	return field{k, p, func(f *format) *slot { f.scalesAck = true; return &f.ack }}
}

var (
	msnLSB      = field{4, 4, func(f *format) *slot { return &f.msn }}
	ttlLSB      = field{3, 3, func(f *format) *slot { return &f.ttl }}
	pshFlag     = field{1, 0, func(f *format) *slot { return &f.psh }}
	crc3        = field{3, 0, func(f *format) *slot { return &f.crc }}
	crc7        = field{7, 0, func(f *format) *slot { return &f.crc }}
	ecnUsedFlag = field{1, 0, func(f *format) *slot { return &f.ecnUsed }}
	rsfBits     = field{2, 0, func(f *format) *slot { return &f.rsf }}
	listPresent = field{1, 0, func(f *format) *slot { return &f.list }}
)

func define(name, discriminator string, fields ...field) format {
	f := format{name: name, discriminatorLen: len(discriminator)}
	free := 64
	for _, digit := range discriminator {
		free--
		f.discriminator |= uint64(digit-'0') << free
	}
	for _, field := range fields {
		free -= field.k
		*field.slot(&f) = slot{newLSB(field.k, field.p), uint8(free)}
	}
	f.size = (64 - free) / 8
	return f
}

func (f *format) hasCRC7() bool { return f.crc.mask > 7 }

// What a packet may need of a format.
const (
	needsSeq = 1 << iota
	needsAck
	needsWindow
	needsUnscaledSeq
	needsUnscaledAck
	needsFormat8

	needs = 1 << iota
)

// candidates has, for each set and each combination of needs, a bit for every format that meets them.
var candidates = func() (table [2][needs]uint8) {
	for i, set := range [...]*formatSet{&sequentialFormats, &randomFormats} {
		for j := range set {
			f := &set[j]
			meets := flag(f.seq.mask != 0, needsSeq) | flag(f.ack.mask != 0, needsAck) | flag(f.window.mask != 0, needsWindow) |
				flag(!f.scalesSeq, needsUnscaledSeq) | flag(!f.scalesAck, needsUnscaledAck) | flag(f.hasCRC7(), needsFormat8)
			for need := range uint8(needs) {
				table[i][need] |= flag(need&^meets == 0, 1<<j)
			}
		}
	}
	return table
}()

// smallestFormat returns the first format that carries the packet to each of the references, or nil if it needs co_common.
func (e *encoder) smallestFormat() *format {
	if e.stale.has(needCommon) || e.flags&impliedFlags != header.TCPAck {
		return nil
	}
	s := &e.spans
	need := flag(s.seq.moves(), needsSeq) | flag(s.ack.moves(), needsAck) | flag(s.window.moves(), needsWindow) |
		flag(len(e.payload) == 0, needsUnscaledSeq) | flag(e.stale.has(changeSeqScaling), needsUnscaledSeq) |
		flag(e.stride == 0, needsUnscaledAck) | flag(e.stale.has(changeAckScaling), needsUnscaledAck) |
		flag(e.stale.has(needFormat8), needsFormat8) | flag(e.flags&rsfFlags != 0, needsFormat8)
	set := e.behavior.formats()
	for left := candidates[e.behavior>>1&1][need%needs]; left != 0; left &= left - 1 {
		f := &set[bits.TrailingZeros8(left)%len(set)]
		seqStride, ackStride := int32(1), int32(1)
		if f.scalesSeq {
			seqStride = int32(len(e.payload))
		}
		if f.scalesAck {
			ackStride = int32(e.stride)
		}
		if f.id.fits(s.idOffset) && f.seq.fitsScaled(s.seq, seqStride) && f.ack.fitsScaled(s.ack, ackStride) && f.window.fits(s.window) {
			return f
		}
	}
	return nil
}

// pack returns the fields that every format has.
func (e *encoder) pack(f *format, crc uint8) uint64 {
	seq, ack := e.seq, e.ack
	if f.scalesSeq {
		seq /= uint32(len(e.payload))
	}
	if f.scalesAck {
		ack /= uint32(e.stride)
	}
	return f.discriminator | f.seq.put(seq) | f.ack.put(ack) | f.window.put(uint32(e.window)) |
		f.id.put(uint32(e.idOffset)) | f.msn.put(uint32(e.msn)) | f.psh.put(uint32(e.flags/header.TCPPsh)) |
		f.crc.put(uint32(crc))
}

func (e *encoder) appendBaseHeader(dst []byte, f *format, bits uint64) []byte {
	dst = e.cids.Append(dst, e.cid, uint8(bits>>56))
	return be.AppendUint64(dst, bits<<8)[:len(dst)+f.size-1]
}

func (e *encoder) appendFormat8(dst []byte, f *format, crc uint8) []byte {
	withList := e.stale.has(changeList)
	dst = e.appendBaseHeader(dst, f, e.pack(f, crc)|f.ttl.put(uint32(e.innerIP().ttl()[0]))|
		f.ecnUsed.put(uint32(flag(e.ecnUsed, 1)))|f.rsf.put(uint32(rsfIndex(e.flags)))|f.list.put(uint32(flag(withList, 1))))
	if withList {
		dst = e.appendList(dst, false)
	}
	return dst
}

func (r *reader) baseHeader(f *format, first uint8) uint64 {
	bits := uint64(first)
	for _, octet := range r.take(f.size - 1) {
		bits = bits<<8 | uint64(octet)
	}
	return bits << ((64 - 8*f.size) & 63)
}

// nextID returns the sequential IP-ID that follows last, given the MSNs of the two packets.
func (b behavior) nextID(e lsb, bits uint32, last, lastMSN, msn uint16) uint16 {
	return b.ordered(uint16(e.decode(bits, uint32(b.ordered(last)-lastMSN))) + msn)
}

// ackNumber requires a stride if f scales the acknowledgment number.
func (f *format) ackNumber(bits uint64, last uint32, stride uint16) uint32 {
	if !f.scalesAck {
		return f.ack.value(bits, last)
	}
	scaled := last / uint32(stride)
	return last + (f.ack.value(bits, scaled)-scaled)*uint32(stride)
}

// seqScaling is the last packet that had a payload, from which seq_number_scaled
// and seq_number_residue follow (section 6.4.8.1).
type seqScaling struct{ seq, payloadLen uint32 }

// seqNumber requires both payloads not to be empty if f scales the sequence number.
func (f *format) seqNumber(bits uint64, last uint32, s seqScaling, payloadLen int) uint32 {
	if !f.scalesSeq {
		return f.seq.value(bits, last)
	}
	return f.seq.value(bits, s.seq/s.payloadLen)*uint32(payloadLen) + s.seq%s.payloadLen
}

// compressed reads a CO header of format f, and returns its CRC.
func (d *decoder) compressed(f *format, first uint8) uint8 {
	if f.scalesAck && d.stride == 0 || f.scalesSeq && d.scaling.payloadLen == 0 {
		d.lacksContext = true
		return 0
	}
	ip, b, bits, lastMSN := d.innerIP(), d.segment(), d.baseHeader(f, first), d.msn
	d.msn = uint16(f.msn.value(bits, uint32(lastMSN)))
	if d.behavior.sequential() {
		header.IPv4(ip).SetID(d.behavior.nextID(f.id.lsb, f.id.get(bits), ip.id(), lastMSN, d.msn))
	}
	b.SetAckNumber(f.ackNumber(bits, b.AckNumber(), d.stride))
	b.SetWindow(uint16(f.window.value(bits, uint32(b.Window()))))
	setControlFlags(b, false, true, f.psh.get(bits) != 0, uint8(f.rsf.get(bits)))
	if f.hasCRC7() {
		ip.ttl()[0] = uint8(f.ttl.value(bits, uint32(ip.ttl()[0])))
		d.ecnUsed = f.ecnUsed.get(bits) != 0
		if f.list.get(bits) != 0 {
			d.compressedList()
		}
	}
	d.irregularChain(false)
	d.require(!f.scalesSeq || len(d.rest) > 0)
	b.SetSequence(f.seqNumber(bits, b.Sequence(), d.scaling, len(d.rest)))
	return uint8(f.crc.get(bits))
}
