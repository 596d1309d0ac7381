package awkward

import (
	"encoding/binary"
	"math/rand/v2"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	maxFrame = 1514

	testNet1       = 0xc0000200
	testNet2       = 0xc6336400
	testNet3       = 0xcb007100
	documentation6 = 0x20010db8

	linkEtherType = 0x88b5

	// A flow sends a frame in each interval, on average.
	interval = 20 * time.Millisecond
)

var be = binary.BigEndian

// NoFlow is the flow of a frame that need not keep its place among any others.
const NoFlow = -1

// Generator is an endless source of awkward traffic.
type Generator struct {
	random  *rand.Rand
	flows   []flow
	started int // flows so far
	turn    int
	last    int
	now     time.Duration
}

// New returns a generator with that many flows at a time, and at least one. The same arguments give the same traffic.
func New(seed uint64, flows int) *Generator {
	g := &Generator{random: rand.New(rand.NewPCG(seed, 0)), flows: make([]flow, max(flows, 1))}
	for i := range g.flows {
		g.flows[i] = g.newFlow()
	}
	return g
}

// Next appends the next Ethernet frame to dst, and returns it with its time. A
// frame has from 14 to 1,514 bytes, or to 1,518 if it is tagged.
func (g *Generator) Next(dst []byte) ([]byte, time.Duration) {
	if g.oneIn(2) { // The others come back to back.
		g.now += time.Duration(g.random.Int64N(int64(4*interval)/int64(len(g.flows)) + 1))
	}
	g.last = NoFlow
	if g.oneIn(50) {
		return g.appendStranger(dst), g.now
	}
	if !g.oneIn(4) { // The others are bursts of one flow.
		g.turn = g.random.IntN(len(g.flows))
	}
	f := &g.flows[g.turn]
	switch {
	case g.oneIn(1000):
		*f = g.newFlow()
	case g.oneIn(f.calm):
		g.change(f)
	}
	start := len(dst)
	dst = f.stack.Wrap(g.appendFrame(dst, f), start, f.tunnel, f.sent)
	if f.sent++; g.oneIn(3 * f.calm) {
		return g.damage(dst, start), g.now
	}
	g.last = f.number
	return g.finish(dst, start, f), g.now
}

// Flow numbers the flow of the last frame, from 0 up, or returns NoFlow.
func (g *Generator) Flow() int { return g.last }

func (g *Generator) oneIn(n int) bool { return g.random.IntN(n) == 0 }

func pick[T any](g *Generator, choices ...T) T { return choices[g.random.IntN(len(choices))] }

func (g *Generator) appendRandom(b []byte, n int) []byte {
	for ; n >= 8; n -= 8 {
		b = be.AppendUint64(b, g.random.Uint64())
	}
	for range n {
		b = append(b, uint8(g.random.Uint32()))
	}
	return b
}

// finish adds what follows the packet: a trailer, or padding, or neither.
func (g *Generator) finish(b []byte, start int, f *flow) []byte {
	b = g.appendRandom(b, min(f.trailer, max(0, maxFrame-(len(b)-start))))
	for f.padded && len(b)-start < header.MinFrameLen {
		b = append(b, 0)
	}
	return b
}

// damage cuts a frame short, or flips a bit that is not part of an IP address.
func (g *Generator) damage(b []byte, start int) []byte {
	payload := header.Ethernet(b[start:]).Payload()
	if g.oneIn(2) || header.IPLen(payload) == 0 {
		return b[:start+header.EthernetLen+g.random.IntN(min(len(payload), 120))]
	}
	addresses, size := header.IPv4Source, 8
	if header.IPVersion(payload) == 6 {
		addresses, size = header.IPv6Source, 32
	}
	at := g.random.IntN(min(len(payload)-size, addresses+header.UDPLen+header.RTPLen))
	if at >= addresses {
		at += size
	}
	payload[at] ^= 1 << g.random.IntN(8)
	return b
}

// appendStranger appends a frame that holds no IP packet.
func (g *Generator) appendStranger(b []byte) []byte {
	const spanningTreeLen = 38
	start, to := len(b), header.MAC{2, 0, 0, 0, 0, 2}
	etherType := pick[uint16](g, header.EtherTypeARP, linkEtherType, linkEtherType+1, header.EtherTypeROHC,
		header.EtherTypeSlow, header.EtherTypeLLDP, header.EtherTypePTP, header.EtherTypeCFM, spanningTreeLen,
		header.EtherTypeMPLS, header.EtherTypePPPoE, header.EtherTypeBridging)
	switch etherType {
	case header.EtherTypeARP:
		to = header.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	case spanningTreeLen:
		to = header.MAC{0x01, 0x80, 0xc2, 0, 0, 0}
	}
	b = header.AppendEthernet(b, to, header.MAC{2, 0, 0, 0, 2, uint8(g.random.IntN(4))}, etherType)
	b = g.appendRandom(b, pick(g, 0, 1, 28, 28, 46, g.random.IntN(200), g.random.IntN(200), maxFrame-header.EthernetLen))
	for padded := g.oneIn(2); padded && len(b)-start < header.MinFrameLen; {
		b = append(b, 0)
	}
	if g.oneIn(4) {
		b = Stack{VLAN}.Wrap(b, start, 7, 0)
	}
	return b
}
