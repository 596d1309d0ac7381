package awkward

import (
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// How a flow fills in a counter or a checksum.
type (
	counting uint8
	summing  uint8
)

const (
	rising counting = iota
	swapped
	constant
	scattered
)

const (
	right summing = iota
	absent
	wrong
)

// flow is who is talking, how they behave for now, and their counters.
type flow struct {
	number              int
	stack               Stack
	room                int
	tunnel, sent        uint32
	source, destination uint8
	ports               uint32
	protocol            uint8
	ipv6, rtp           bool
	calm                int // the mean number of frames between changes

	mac                   uint8
	payload, trailer      int
	varying, padded       bool
	ids                   counting
	checksums             summing
	tos, ttl              uint8
	ipFlags               uint16
	label                 uint32
	options               int // IPv4 options or IPv6 extension headers
	coverage              int
	rtpFirst, payloadType uint8
	stride, ssrc          uint32
	tcpOptions            int
	tcpFlags              uint8
	window                uint16

	id                       uint16
	sequence, timestamp, ack uint32
}

func (g *Generator) newFlow() flow {
	f := flow{
		number: g.started, tunnel: uint32(g.random.IntN(1 + len(g.flows)/4)), sent: g.nearWrap(),
		source: uint8(1 + g.random.IntN(254)), destination: uint8(1 + g.random.IntN(254)),
		ports: uint32(16384+g.random.IntN(32768))<<16 | pick[uint32](g, 5002, 5004, 443, 7000, 61616),
		protocol: pick[uint8](g, header.ProtoUDP, header.ProtoUDP, header.ProtoUDP, header.ProtoUDP, header.ProtoUDPLite,
			header.ProtoUDPLite, header.ProtoTCP, header.ProtoTCP, header.ProtoTCP, header.ProtoESP, header.ProtoICMP),
		ipv6: g.oneIn(3), rtp: !g.oneIn(3), calm: pick(g, 8, 40, 40, 200),
		payload: pick(g, 0, 10, 20, 20, 32, 160), padded: g.oneIn(2), ttl: 64, ipFlags: header.IPv4DontFragment,
		coverage: pick(g, 0, 8, 20), rtpFirst: 0x80, payloadType: 18, stride: 160, ssrc: g.random.Uint32(),
		tcpOptions: g.random.IntN(2), tcpFlags: header.TCPAck, window: 2048,
		id: uint16(g.nearWrap()), sequence: g.nearWrap(), timestamp: 160 * g.nearWrap(), ack: 1448 * g.nearWrap(),
	}
	g.started++
	switch {
	case g.oneIn(20):
		f.stack = pick(g, tooDeep...)
	case g.oneIn(2):
		f.stack = pick(g, Stacks()...)
	}
	f.room = f.stack.room()
	return f
}

func (g *Generator) nearWrap() uint32 { return pick(g, g.random.Uint32(), -g.random.Uint32N(100)) }

func (g *Generator) jump() uint32 {
	return pick(g, g.random.Uint32N(20), -g.random.Uint32N(20), g.random.Uint32N(5000), g.random.Uint32())
}

func (g *Generator) change(f *flow) { pick(g, changes...)(g, f) }

// move changes a flow's MAC address. Behind too many tags that is all that names it, so it becomes another flow.
func (g *Generator) move(f *flow) {
	if f.mac = uint8(g.random.IntN(3)); slices.Equal(f.stack, tooManyTags) {
		f.number, g.started = g.started, g.started+1
	}
}

// changes are what can happen to a flow. Many go back to the usual as often as not.
var changes = []func(*Generator, *flow){
	(*Generator).move,
	func(g *Generator, f *flow) {
		f.payload = pick(g, 0, 1, 20, 20, 33, 160, g.random.IntN(maxFrame), maxFrame)
	},
	func(g *Generator, f *flow) { f.varying = g.oneIn(3) },
	func(g *Generator, f *flow) { f.trailer, f.padded = pick(g, 0, 0, 0, 1, 4, 255, 256), g.oneIn(2) },
	func(g *Generator, f *flow) { f.ids = pick(g, rising, rising, swapped, constant, scattered) },
	func(g *Generator, f *flow) { f.checksums = pick(g, right, right, absent, wrong) },
	func(g *Generator, f *flow) { f.tos = pick[uint8](g, 0, 0, 1, 2, 3, 0x28, 0xb8) },
	func(g *Generator, f *flow) { f.ttl = pick[uint8](g, 64, 63, 1, 255, 0) },
	func(g *Generator, f *flow) {
		f.ipFlags = pick[uint16](g, 0, 0, header.IPv4DontFragment, header.IPv4DontFragment, header.IPv4Reserved)
	},
	func(g *Generator, f *flow) { f.label = pick(g, 0, g.random.Uint32()) },
	func(g *Generator, f *flow) { f.options = pick(g, 0, 0, 0, 0, 1, 2, 3) },
	func(g *Generator, f *flow) {
		f.coverage = pick(g, 0, 8, 20, 20, 1+g.random.IntN(7), g.random.IntN(64), 0xffff)
	},
	func(g *Generator, f *flow) {
		f.rtpFirst = pick[uint8](g, 0x80, 0x80, 0x80, 0x81, 0x83, 0x90, 0xa0, 0x40)
	},
	func(g *Generator, f *flow) { f.payloadType = pick[uint8](g, 0, 18, 101, 72) },
	func(g *Generator, f *flow) { f.stride = pick[uint32](g, 160, 160, 0, 1, 240, 3000) },
	func(g *Generator, f *flow) { f.ssrc = g.random.Uint32() },
	func(g *Generator, f *flow) { f.tcpOptions = g.random.IntN(tcpOptionSets) },
	func(g *Generator, f *flow) {
		f.tcpFlags = pick(g, header.TCPAck, header.TCPAck, header.TCPAck|header.TCPPsh, header.TCPAck|header.TCPEce, uint8(g.random.Uint32()))
	},
	func(g *Generator, f *flow) { f.window += uint16(g.jump()) },
	func(g *Generator, f *flow) { f.id += uint16(g.jump()) },
	func(g *Generator, f *flow) { f.sequence += g.jump() },
	func(g *Generator, f *flow) { f.timestamp += pick(g, 1, f.stride) * g.jump() },
	func(g *Generator, f *flow) { f.ack += g.jump() },
}
