package iphc2507

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// traffic is a seeded mix of streams, in which every field changes now and then and some packets are damaged.
type traffic struct {
	*rand.Rand
	flows [24]struct {
		v4
		tcp
		noChecksum bool
	}
}

func newTraffic(seed uint64) *traffic { return &traffic{Rand: rand.New(rand.NewPCG(seed, 7))} }

func (g *traffic) take(n int) [][]byte {
	packets := make([][]byte, n)
	for i := range packets {
		packets[i] = g.next()
	}
	return packets
}

// sometimes returns 0, but one time in n a number of up to so many bits.
func (g *traffic) sometimes(n, bits int) uint32 {
	if g.IntN(n) != 0 {
		return 0
	}
	return g.Uint32() >> (31 - g.IntN(bits))
}

func (g *traffic) next() []byte {
	flow := g.IntN(len(g.flows))
	f := &g.flows[flow]
	f.id += 1 + uint16(g.sometimes(4, 16))
	f.tos ^= uint8(g.sometimes(20, 4))
	f.hops ^= uint8(g.sometimes(50, 2))
	f.noChecksum = f.noChecksum != (g.IntN(30) == 0)
	f.port = uint16(flow)
	f.sequence += uint32(f.size) + g.sometimes(10, 32)
	f.ack += uint32(g.IntN(2)*f.size) + g.sometimes(3, 18)
	f.window += uint16(g.sometimes(4, 16))
	f.urgent ^= uint16(g.sometimes(20, 16))
	f.reserved, f.tcp.flags, f.size = uint8(g.sometimes(20, 4)), uint8(g.sometimes(3, 8)), int(g.sometimes(2, 6))
	if g.IntN(20) == 0 {
		f.tcp.options = make([]byte, 4*g.IntN(11))
	}
	if len(f.tcp.options) > 0 {
		f.tcp.options[len(f.tcp.options)-1] += uint8(g.IntN(2))
	}

	protocol, transport := uint8(header.ProtoTCP), f.between(addresses4)
	if flow%2 == 1 {
		protocol, transport = header.ProtoUDP, datagram(f.port, uint16(g.Uint32())|1, make([]byte, f.size))
		if f.noChecksum {
			header.UDP(transport).SetChecksum(0)
		}
	}
	packet := g.wrap(flow/2, f.v4, protocol, transport)
	switch g.IntN(40) {
	case 0:
		packet[1+g.IntN(len(packet)-1)] ^= 1 << g.IntN(8)
	case 1:
		packet = packet[:1+g.IntN(len(packet))]
	}
	return packet
}

func (g *traffic) wrap(shape int, ip4 v4, protocol uint8, transport []byte) []byte {
	ip6, r := v6{ip4.tos, ip4.hops}, uint8(g.Uint32())
	switch shape {
	case 0, 1, 2:
		return ip4.around(protocol, transport)
	case 3, 4:
		return ip6.around(protocol, transport)
	case 5:
		return v4{id: uint16(r)}.around(header.ProtoIPv6, ip6.around(protocol, transport))
	case 6:
		ip4.flags = uint16(g.sometimes(5, 16))
		return ip6.around(header.ProtoIPv4, ip4.around(protocol, transport))
	case 7:
		ip4.options = slices.Repeat([]byte{r}, 4+4*int(g.sometimes(10, 2)))
		return ip4.around(protocol, transport)
	case 8:
		return ip6.around(header.ProtoHopByHop, []byte{header.ProtoRouting, 0, 5, 2, r, r, 1, 0}, []byte{protocol, 0, 0, 0, 0, 0, 0, 0}, transport)
	case 9:
		return ip4.around(header.ProtoAH, []byte{protocol, 1, 0, 0, 0, 0, 1, 0, r, r, r, r}, transport)
	case 10:
		return ip4.around(header.ProtoMinimalEncap, []byte{protocol, 0, ^protocol, 0xff, 0, 0, 0, 0}, transport)
	}
	return ip6.around(header.ProtoFragment, []byte{protocol, 0, r, r, r, r, r, r}, transport)
}

// configOf makes a configuration of any 8 bits.
func configOf(bits uint8) Config {
	return Config{
		FreshPeer: bits&1 == 0, Bundled: bits&2 != 0, ResilientTCP: bits&4 != 0, ExpectReordering: bits&8 != 0,
		MaxHeader: []int{0, 60, 75, 300}[bits>>4&3], TCPSpace: []int{31, 3}[bits>>6&1], NonTCPSpace: []int{300, 3}[bits>>7],
		Hysteresis: 20 * time.Millisecond, Seed: 1,
	}
}

// twins are a link with the shortcuts and one without, which must do the same.
type twins [2]*link

func newTwins(t testing.TB, config Config) twins {
	general := newLink(t, config)
	general.c.shortcuts, general.d.shortcuts = false, false
	return twins{newLink(t, config), general}
}

// decompress gives both the same input, which may be anything.
func (w twins) decompress(kind PacketType, wire []byte) {
	a, errA := w[0].d.Decompress([]byte(prefix), kind, wire, w[0].now)
	b, errB := w[1].d.Decompress([]byte(prefix), kind, wire, w[1].now)
	if kind > ContextState { // The packet says its own type.
		a, errA = w[0].d.DecompressTyped([]byte(prefix), wire, w[0].now)
		b, errB = w[1].d.DecompressTyped([]byte(prefix), wire, w[1].now)
	}
	if !bytes.Equal(w[0].strip(a), w[1].strip(b)) || !errors.Is(errA, errB) || errA != nil && string(a) != prefix {
		w[0].t.Fatalf("%v %x gave\n%x, %v with shortcuts and\n%x, %v without", kind, wire, a, errA, b, errB)
	}
}

func TestExactAndShortcutsChangeNothing(t *testing.T) {
	var kinds [ContextState]int
	for bits := range 256 {
		w, g := newTwins(t, configOf(uint8(bits))), newTraffic(uint64(bits))
		for _, l := range w {
			for flow := range bits % 5 / 4 * 220 { // so that some CIDs are 16 bits
				l.cross(udp4(100+flow, 0))
			}
		}
		for i, packet := range g.take(500) {
			var got [2]sent
			for j, l := range w {
				l.now += 5 * time.Millisecond
				if got[j] = l.cross(packet); i%30 == 0 {
					l.c.Seal()
				}
			}
			if got[0].kind != got[1].kind || !bytes.Equal(got[0].wire, got[1].wire) {
				t.Fatalf("config %d: %x went as\n%v %x with shortcuts and\n%v %x without", bits, packet, got[0].kind, got[0].wire, got[1].kind, got[1].wire)
			}
			kinds[got[0].kind]++
		}
	}
	if slices.Min(kinds[:]) < 2000 {
		t.Errorf("the mix has too few of some type: %v", kinds)
	}
}

func TestLossNeverGivesAWrongNonTCPPacket(t *testing.T) {
	for _, config := range []Config{backhaul, configOf(0x80), configOf(0x88)} {
		l, g, refused := newLink(t, config), newTraffic(9), 0
		for _, packet := range g.take(20000) {
			l.now += time.Millisecond
			if s := l.send(packet); !l.c.Last().TCP && g.IntN(5) != 0 && l.receive(s) != nil {
				refused++
			}
		}
		if refused == 0 {
			t.Error("no loss was noticed")
		}
	}
}

// A fuzz input is a run of records: an octet that says what to do, a length, and that many octets.
func eachRecord(input []byte, visit func(op uint8, body []byte)) {
	for len(input) >= 2 {
		size := min(int(input[1]), len(input)-2)
		visit(input[0], slices.Clone(input[2:2+size]))
		input = input[2+size:]
	}
}

// Bits of a record's first octet, above the packet type.
const (
	opType   = 0x07
	opRaw    = 0x08 // the record goes straight to the decompressor
	opMend   = 0x10 // its outer length and checksum are put right first
	opSeal   = 0x20
	opSecond = 0x40 // a second passes
	opLose   = 0x80
)

func addSeeds(f *testing.F) {
	for bits := range 24 {
		l, g := newLink(f, configOf(uint8(bits))), newTraffic(uint64(bits))
		var plain, compressed []byte
		for len(plain) < 500 {
			// A few packets of one stream, picked by the port that its number gives.
			if packet := g.next(); bytes.Contains(packet, []byte{0x11, uint8(0x11 + bits), 0x22, 0x22}) && len(packet) < 256 {
				s := l.send(packet)
				plain = append(append(plain, opMend|opSecond, uint8(len(packet))), packet...)
				compressed = append(append(compressed, opRaw|uint8(s.kind), uint8(len(s.wire))), s.wire...)
			}
		}
		f.Add(uint8(bits), plain)
		f.Add(uint8(bits), compressed)
	}
}

// FuzzLink compresses any packets and decompresses any octets. Packets must come
// back exactly until one is lost or forged; after that, nothing may panic, and
// the decompressor's shortcuts must still change nothing.
func FuzzLink(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, bits uint8, input []byte) {
		config := configOf(bits)
		config.NonTCPSpace = min(config.NonTCPSpace, 15)
		w, clean := newTwins(t, config), true
		c := w[0].c
		eachRecord(input, func(op uint8, body []byte) {
			if op&opSecond != 0 {
				w[0].now += time.Second
				w[1].now += time.Second
			}
			if op&opSeal != 0 {
				c.Seal()
				_ = c.Feedback(w[0].d.AppendFeedback(nil, len(body)), 0)
			}
			if op&opMend != 0 {
				mend(body)
			}
			clean = clean && op&(opRaw|opLose) == 0
			if version := header.IPVersion(body); op&opRaw != 0 || version != 4 && version != 6 {
				clean = false
				_ = c.Feedback(body, 0)
				w.decompress(PacketType(op&opType), body)
			} else if s := w[0].send(body); clean {
				w[0].deliver(s)
				w[1].deliver(s)
			} else if op&opLose == 0 {
				w.decompress(s.kind, s.wire)
			}
			if a, b := w[0].d.Release(nil, w[0].now), w[1].d.Release(nil, w[1].now); !bytes.Equal(a, b) {
				t.Fatalf("released %x with shortcuts and %x without", a, b)
			}
		})
	})
}

func mend(packet []byte) {
	if ip := header.IPv4(packet); ipv4HeaderLen(ip) != 0 {
		ip.SetTotalLen(len(ip))
		ip.SetChecksum(ip.ComputeChecksum())
	} else if len(packet) >= header.IPv6Len {
		header.IPv6(packet).SetPayloadLen(len(packet) - header.IPv6Len)
	}
}
