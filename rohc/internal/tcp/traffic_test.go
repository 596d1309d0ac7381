package tcp_test

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

var be = binary.BigEndian

// hop is one header in front of TCP.
type hop struct {
	protocol uint8
	tos, ttl uint8
	df       bool
	id       uint16
	host     uint8
	label    uint32
	value    []byte // of an extension header, or an ICV
	flags    uint16 // of GRE; for minimal encapsulation, any means an original source
	sequence uint32
}

// wrap returns h in front of inner, whose protocol is next.
func (h *hop) wrap(next uint8, inner []byte) []byte {
	var b []byte
	switch h.protocol {
	case header.ProtoIPv4:
		b = []byte{0x45, h.tos, 0, 0, 0, 0, 0, 0, h.ttl, next, 0, 0, 192, 0, 2, h.host, 198, 51, 100, 7}
		ip := header.IPv4(b)
		ip.SetTotalLen(len(b) + len(inner))
		ip.SetID(h.id)
		if h.df {
			ip.SetFlags(header.IPv4DontFragment)
		}
		ip.SetChecksum(ip.ComputeChecksum())
	case header.ProtoIPv6:
		b = append([]byte{0, 0, 0, 0, 0, 0, next, h.ttl}, bytes.Repeat([]byte{0x20, 1, 0x0d, 0xb8, 0, 0, 0, h.host}, 4)...)
		header.IPv6(b).SetFlow(h.tos, h.label)
		header.IPv6(b).SetPayloadLen(len(inner))
	case header.ProtoGRE:
		b = be.AppendUint16(be.AppendUint16(nil, h.flags), header.EtherTypeOf(inner))
		for i, word := range []uint32{h.sequence * 31 << 16, uint32(h.host), h.sequence} {
			if h.flags&[]uint16{header.GREChecksumPresent, header.GREKeyPresent, header.GRESequencePresent}[i] != 0 {
				b = be.AppendUint32(b, word)
			}
		}
	case header.ProtoAH:
		b = append(be.AppendUint32([]byte{next, uint8(len(h.value)/4 + 1), 0, h.tos, 0, 0, 1, h.host}, h.sequence), h.value...)
	case header.ProtoMinimalEncap:
		b = []byte{next, 0, 0, 0, 203, 0, 113, h.host}
		if h.flags != 0 {
			b = append(b, 203, 0, 113, 9)
			b[1] = 0x80
		}
		be.PutUint16(b[2:], ^header.Fold(header.Sum(0, b)))
	default:
		b = append([]byte{next, uint8(len(h.value) / 8)}, h.value...)
	}
	return append(b, inner...)
}

// segment is a TCP header and the headers in front of it.
type segment struct {
	hops             []hop
	ports, seq, ack  uint32
	reserved, flags  uint8
	window, urgent   uint16
	checksum         uint16
	options, payload []byte
}

func (s *segment) bytes() []byte {
	b := header.TCP(slices.Concat(make([]byte, header.TCPLen), s.options, s.payload))
	b.SetPorts(s.ports)
	b.SetSequence(s.seq)
	b.SetAckNumber(s.ack)
	b.SetHeaderLen(header.TCPLen + len(s.options))
	b.SetReserved(s.reserved)
	b.SetFlags(s.flags)
	b.SetWindow(s.window)
	b.SetChecksum(s.checksum)
	b.SetUrgent(s.urgent)
	next := uint8(header.ProtoTCP)
	for _, h := range slices.Backward(s.hops) {
		b, next = h.wrap(next, b), h.protocol
	}
	return b
}

const (
	v4, v6      = header.ProtoIPv4, header.ProtoIPv6
	hopByHop    = header.ProtoHopByHop
	destination = header.ProtoDestination
	routing     = header.ProtoRouting
	gre, ah     = header.ProtoGRE, header.ProtoAH
	mine        = header.ProtoMinimalEncap
)

var (
	usualStacks = [][]uint8{
		{v4}, {v4}, {v4}, {v4}, {v4}, {v6}, {v6}, {v4, v4}, {v6, v4}, {v4, v6}, {v6, hopByHop, destination, routing}, {v6, destination, v6},
	}
	rareStacks = [][]uint8{
		{v4, gre, v4}, {v6, gre, v6}, {v4, ah}, {v6, hopByHop, ah, v4}, {v4, mine}, {v4, gre, v4, ah}, {v6, hopByHop, destination, routing, destination}, {v4, destination},
		slices.Repeat([]uint8{v4}, 11), slices.Repeat([]uint8{v6}, 11),
	}
)

// connection is one direction of a TCP connection that does, now and then,
// everything awkward that a real one does. Its checksums are all wrong.
type connection struct {
	segment
	random *rand.Rand
	calm   int // each event comes about once in this many packets

	sent, payloadLen, idStyle int
	ackStep, tick             uint32
	tsval, tsecho             uint32
	timestamps, ecn           bool
	extra                     []byte // options after the timestamps
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// nearWrap is often about to wrap around.
func nearWrap(r *rand.Rand) uint32 { return pick(r, r.Uint32(), -r.Uint32N(200), -r.Uint32N(100000)) }

func randomBytes(r *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = uint8(r.Uint32())
	}
	return b
}

// newConnection keeps to the headers that librohc decompresses, unless rare.
func newConnection(r *rand.Rand, rare bool) *connection {
	c := &connection{random: r, calm: pick(r, 30, 200, 1000, 5000), timestamps: r.IntN(4) > 0, idStyle: r.IntN(7)}
	c.ports, c.window = pick(r, 40000+r.Uint32N(100), r.Uint32N(1<<16))<<16|pick[uint32](r, 80, 443, r.Uint32N(1<<16)), uint16(nearWrap(r))
	c.seq, c.ack, c.tsval, c.tsecho = nearWrap(r), nearWrap(r), nearWrap(r), nearWrap(r)
	c.changePace()
	stack := pick(r, usualStacks...)
	if rare && r.IntN(3) == 0 {
		stack = pick(r, rareStacks...)
	}
	for _, protocol := range stack {
		h := hop{
			protocol: protocol, ttl: 64, df: r.IntN(2) == 0, id: pick(r, 0, uint16(nearWrap(r))), host: uint8(r.IntN(2)),
			label: pick(r, 0, r.Uint32N(1<<20)), flags: uint16(r.Uint32()) & 0xb000, sequence: nearWrap(r),
			value: append([]byte{1, 4, 0, 0, 0, 0}, make([]byte, 8*r.IntN(3))...),
		}
		if protocol == ah {
			h.value = make([]byte, 4*r.IntN(4))
		}
		c.hops = append(c.hops, h)
	}
	return c
}

func (c *connection) now() bool { return c.random.IntN(c.calm) == 0 }

func (c *connection) changePace() {
	r := c.random
	c.payloadLen, c.ackStep, c.tick = pick(r, 0, 0, 1, 64, 536), pick[uint32](r, 0, 0, 1, 512, 1448, 2896), pick[uint32](r, 0, 1, 20, 900)
}

// jump is a step of any size, either way.
func (c *connection) jump() uint32 {
	return uint32(c.random.Int32()>>c.random.IntN(31)) * pick[uint32](c.random, 1, 1, 1<<32-1, 2)
}

func (c *connection) next() []byte {
	c.moveCounters()
	c.moveFlags()
	c.moveHops()
	c.moveOptions()
	c.sent++
	return c.bytes()
}

func (c *connection) moveCounters() {
	r := c.random
	if c.now() {
		c.changePace()
	}
	c.seq += uint32(len(c.payload))
	c.payload = randomBytes(r, c.payloadLen)
	if c.now() {
		c.payload = randomBytes(r, pick(r, 0, r.IntN(100)))
	}
	if c.now() {
		c.seq -= uint32(r.IntN(12) * c.payloadLen) // a retransmission
	}
	c.ack += c.ackStep * pick[uint32](r, 1, 1, 1, 1, 2, 0)
	c.tsval, c.tsecho = c.tsval+c.tick, c.tsecho+c.tick*r.Uint32N(3)
	for _, counter := range []*uint32{&c.seq, &c.ack, &c.tsval, &c.tsecho} {
		if c.now() {
			*counter += c.jump()
		}
	}
	if r.IntN(c.calm) < 2 {
		c.window += uint16(c.jump())
	}
	if c.calm < 50 && c.idStyle == 6 {
		c.window += uint16(r.IntN(40000)) // round and round, mostly forward
	}
	c.checksum = uint16(r.Uint32())
}

func (c *connection) moveFlags() {
	r := c.random
	c.flags = c.flags&(header.TCPEce|header.TCPCwr) | header.TCPAck | pick[uint8](r, 0, header.TCPPsh)
	switch {
	case c.sent == 0:
		c.flags = header.TCPSyn | pick[uint8](r, 0, header.TCPAck, header.TCPEce|header.TCPCwr)
	case c.now():
		c.flags ^= pick[uint8](r, header.TCPFin, header.TCPRst, header.TCPSyn, header.TCPAck, header.TCPUrg, header.TCPEce, uint8(r.Uint32()))
	}
	if c.now() {
		c.urgent = pick(r, 0, uint16(r.Uint32()))
	}
	if c.now() && r.IntN(10) == 0 {
		c.reserved = uint8(r.IntN(16))
	}
	if c.now() {
		c.ecn = !c.ecn && r.IntN(2) == 0
	}
}

func (c *connection) moveHops() {
	r := c.random
	var inner *hop
	for i := range c.hops {
		h := &c.hops[i]
		h.sequence++
		if h.protocol == v4 || h.protocol == v6 {
			if inner != nil && inner.id != 0 {
				inner.id++
			}
			inner = h
		}
		if h.protocol == ah {
			h.value = randomBytes(r, len(h.value))
		}
		if c.now() {
			c.disturb(h)
		}
	}
	if c.ecn {
		inner.tos = inner.tos&^3 | uint8(r.IntN(4))
	}
	if c.now() {
		c.idStyle = r.IntN(7)
	}
	switch c.idStyle {
	case 0:
		inner.id = 0
	case 1:
		inner.id = uint16(r.Uint32())
	case 2:
		inner.id = bits.ReverseBytes16(bits.ReverseBytes16(inner.id) + 1)
	case 3:
		inner.id += uint16(r.IntN(8))
	default:
		inner.id++
	}
}

func (c *connection) disturb(h *hop) {
	switch r := c.random; r.IntN(8) {
	case 0:
		h.ttl += uint8(c.jump())
	case 1:
		h.tos = uint8(r.Uint32())
	case 2:
		h.df = !h.df
	case 3:
		h.id = pick(r, 0, h.id+uint16(c.jump()))
	case 4:
		h.label = r.Uint32N(1 << 20)
	case 5:
		if len(h.value) > 0 {
			h.value = slices.Clone(h.value)
			h.value[len(h.value)-1]++
		}
	default:
		h.sequence += c.jump()
	}
}

func (c *connection) moveOptions() {
	r := c.random
	if c.now() && r.IntN(3) == 0 {
		c.timestamps = !c.timestamps
	}
	switch {
	case c.sent == 0:
		c.extra = []byte{2, 4, 5, 0xb4, 4, 2, 1, 3, 3, 7, 0, 0}
	case c.sent == 1 || len(c.extra) > 0 && r.IntN(12) == 0:
		c.extra = nil
	case r.IntN(c.calm) < 2 || len(c.extra) > 0 && r.IntN(6) == 0:
		c.extra = c.oddOptions()
	case len(c.extra) > 4 && (c.extra[2] == 5 || c.extra[2] == 30) && r.IntN(2) == 0:
		c.extra[len(c.extra)-1]++
	}
	c.options = nil
	if c.timestamps {
		c.options = be.AppendUint32(be.AppendUint32([]byte{1, 1, 8, 10}, c.tsval), c.tsecho)
	}
	c.options = append(c.options, c.extra...)
	if len(c.options) > 40 {
		c.options = c.extra
	}
}

func (c *connection) oddOptions() []byte {
	r := c.random
	switch r.IntN(8) {
	case 0:
		n := 4 * r.IntN(5)
		return append([]byte{1, 1, 30, uint8(2 + n)}, randomBytes(r, n)...)
	case 1:
		return []byte{253, 3, uint8(r.IntN(2)), 28, 4, 0, uint8(r.IntN(2)), 0}
	case 2:
		return pick(r, []byte{2, 4, 5, uint8(r.IntN(2))}, []byte{3, 3, uint8(r.IntN(2)), 1}, make([]byte, 4+4*r.IntN(7)))
	case 3: // a second timestamp, a kind twice, and lengths that are wrong for their kinds
		return pick(r, append([]byte{1, 1, 8, 10}, randomBytes(r, 8)...), []byte{2, 4, 1, 1, 2, 4, 2, 2}, []byte{5, 2, 8, 2, 2, 3, 9, 1})
	}
	blocks := 1 + r.IntN(4)
	sack, edge := []byte{1, 1, 5, uint8(2 + 8*blocks)}, c.ack
	for range 2 * blocks {
		edge += pick(r, 1448, 2896, c.jump())
		sack = be.AppendUint32(sack, edge)
	}
	return sack
}

// traffic returns n packets of connections that come and go, in bursts.
func traffic(seed uint64, n int, rare bool) [][]byte {
	r := rand.New(rand.NewPCG(seed, 6846))
	var open [3]*connection
	var packets [][]byte
	for len(packets) < n {
		i := r.IntN(len(open))
		if open[i] == nil || r.IntN(40) == 0 {
			open[i] = newConnection(r, rare)
		}
		for range pick(r, 1, 1, 2, 5, 40) {
			packets = append(packets, open[i].next())
		}
	}
	return packets[:n]
}
