package iphc2507

import (
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// tcpStream is the compressor's context for a TCP stream.
type tcpStream struct {
	schedule schedule
	outline  outline
	tcpState
}

func (x *tcpStream) sentCompressed(p *pace) {
	x.schedule.sentCompressed(p)
	if x.numbered {
		x.number.increment()
	}
}

// compressible is the test of RFC 1144 section 3.2.3.
func compressible(tcp header.TCP) bool {
	return tcp.Flags()&(header.TCPSyn|header.TCPFin|header.TCPRst|header.TCPAck) == header.TCPAck
}

// compressTCP appends nothing if the packet is to be Regular.
func (c *Compressor) compressTCP(dst, packet []byte, ch *chain, key uint64, now time.Duration) ([]byte, PacketType) {
	tcp := header.TCP(packet[ch.tcp:])
	if !compressible(tcp) {
		if tcp.Flags()&header.TCPSyn != 0 && hasWindowScale(tcp.Options()) {
			c.startNumbering(key)
		}
		return dst, Regular
	}
	cid, x := c.tcpStreamOf(key, now)
	if x == nil {
		c.stats.NoCID++
		return dst, Regular
	}
	c.last = Info{cid, true}

	// A checksum that the decompressor would take for a loss counts as a change of context.
	stored, residue := c.tcpHeaders.at(cid, len(ch.noChange)), residueOf(tcp)
	var s segment
	s.read(ch, packet)
	changed := x.outline != ch.outline() || x.residue != residue || !ch.unchanged(stored, packet)
	if changed {
		x.outline, x.numbered = ch.outline(), c.config.ExpectReordering || c.scaled.has(key)
	} else if !c.refreshDue(x, now) && !s.repeats(&x.last) {
		if out, kind := c.encodeTCP(dst, packet, ch, x, &s); kind != Regular {
			return out, kind
		}
	}
	if changed || s.ecn != x.last.ecn {
		x.schedule.restart()
	}
	x.schedule.sentFull(&c.pace, now)
	copy(stored, packet)
	x.save(ch, packet, residue)
	return appendFullHeader(dst, packet, ch, tcpLengthFields(cid, c.fullHeaderNumber(x))), FullHeader
}

func (c *Compressor) tcpStreamOf(key uint64, now time.Duration) (int, *tcpStream) {
	if cid := c.tcp.Find(key); cid >= 0 {
		return cid, c.tcp.Use(cid, now)
	}
	c.tcp.Expire(now, sweepStep)
	cid, x := c.tcp.Insert(key, now)
	if x != nil {
		x.outline = outline{}
		c.tcpHeaders.reserve(cid)
	}
	return cid, x
}

func (c *Compressor) refreshDue(x *tcpStream, now time.Duration) bool {
	return x.schedule.forced || c.config.ResilientTCP && x.schedule.due(&c.pace, now)
}

// repeats reports whether s is a retransmission or a duplicate acknowledgment,
// which may mean that the far end has lost step (section 3.2, and RFC 1144 section 3.2.3).
func (s *segment) repeats(last *segment) bool {
	if s.sequence != last.sequence {
		return int32(s.sequence-last.sequence) < 0
	}
	return last.payload > 0 || s.payload == 0 && s.ack == last.ack && s.window == last.window
}

// encodeTCP appends the shorter of the two compressed forms that will do. If
// neither will, it appends nothing and returns Regular, and a full header must follow.
func (c *Compressor) encodeTCP(dst, packet []byte, ch *chain, x *tcpStream, s *segment) ([]byte, PacketType) {
	cid, tcp := uint8(c.last.CID), packet[ch.tcp:]
	options := tcp[header.TCPLen:][:s.optionsLen()]
	standAlone := c.config.ResilientTCP && c.config.Bundled && x.schedule.bundle != c.pace.bundle
	var d delta
	if standAlone || !d.between(&x.last, s, ch.id != 0) {
		if s.ecn != x.last.ecn {
			return dst, Regular // there is no R-octet without deltas
		}
		x.sentCompressed(&c.pace)
		x.last = *s
		copy(x.options[:], options)
		dst = ch.appendRandom(append(dst, cid), packet, CompressedTCPNoDelta)
		return appendNoDelta(dst, tcp, &x.tcpState), CompressedTCPNoDelta
	}

	rest := tcp[header.TCPLen+len(options):]
	if string(options) != string(x.options[:len(options)]) {
		copy(x.options[:], options)
		d.flags |= flagO
		rest = tcp[header.TCPLen:]
	}
	x.sentCompressed(&c.pace)
	x.advance(s)
	dst = d.appendStart(dst, cid, s, &x.tcpState)
	if ch.random != 0 {
		dst = ch.appendRandom(dst, packet, CompressedTCP)
	}
	return append(d.append(dst), rest...), CompressedTCP
}

// fullHeaderNumber returns the packet sequence number for a full header, or 0
// if the stream has none. Unless all streams have them, a decompressor may take
// a low octet of 0 to mean that, so such a number is passed over.
func (c *Compressor) fullHeaderNumber(x *tcpStream) uint16 {
	if !x.numbered {
		return 0
	}
	x.number.increment() // it runs on from the CID's last stream, whose packets may still be on their way
	if uint8(x.number.value) == 0 && !c.config.ExpectReordering {
		x.number.increment()
	}
	return x.number.value
}

// startNumbering also ends any context that an earlier connection on the same ports has left.
func (c *Compressor) startNumbering(key uint64) {
	c.scaled.add(key)
	if x := c.tcp.At(c.tcp.Find(key)); x != nil && !x.numbered {
		x.outline = outline{}
	}
}

// scaledStreams has a bit set for each stream whose SYN had the window scale
// option, and which must therefore be numbered (section 11.2). A SYN thus takes
// no CID and is never forgotten. A stream that shares a bit pays two octets.
// The bits take no memory until the first such SYN.
type scaledStreams struct{ bits *[1 << 10]uint64 }

func (s *scaledStreams) add(key uint64) {
	if s.bits == nil {
		s.bits = new([1 << 10]uint64)
	}
	s.bits[key>>54] |= 1 << (key & 63)
}

func (s *scaledStreams) has(key uint64) bool {
	return s.bits != nil && s.bits[key>>54]>>(key&63)&1 != 0
}

func hasWindowScale(options []byte) bool {
	const windowScale = 3
	return findOption(options, windowScale) != nil
}
