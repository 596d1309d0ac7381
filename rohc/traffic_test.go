package rohc_test

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

var be = binary.BigEndian

type idStyle int

const (
	idCounts idStyle = iota
	idSkips
	idSwaps
	idRandom
	idFixed
	idStyles
)

type coverageStyle int

const (
	coverAll coverageStyle = iota
	coverFixed
	coverVaries
	coverMostlyFixed
	coverageStyles
)

// ipLayer is an IP header and the extension headers after it.
type ipLayer struct {
	v6       bool
	host     uint8
	tos, ttl uint8
	df       bool
	id       uint16
	style    idStyle
	// options has the length and filler of each IPv6 destination options header.
	options [][2]byte
	// tunnel is 0, or the protocol of one more extension header.
	tunnel   uint8
	greFlags uint8
	sequence uint32
	// soundMINE gives a minimal forwarding header the right checksum.
	soundMINE bool
}

// A flow makes the packets of one stream. Its fields are those of the next packet, bar the counters.
type flow struct {
	random   *rand.Rand
	layers   []ipLayer
	protocol uint8
	port     uint16
	checksum bool
	coverage coverageStyle
	covered  uint16
	payload  int

	rtp                        bool
	marker, padding, extension bool
	payloadType                uint8
	sn, ts, stride, ssrc       uint32
	csrcs                      []uint32
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 3095)) }

// voice returns a plain IPv4/UDP/RTP flow.
func voice() *flow {
	return &flow{
		random: seeded(1), layers: []ipLayer{{host: 1, ttl: 64, df: true, id: 0x1000}},
		protocol: header.ProtoUDP, port: 5002, checksum: true, covered: 8, payload: 20,
		rtp: true, payloadType: 18, sn: 100, ts: 16000, stride: 160, ssrc: 0x11223344,
	}
}

// with returns f after a change.
func (f *flow) with(change func(*flow)) *flow {
	change(f)
	return f
}

func notRTP(f *flow) { f.rtp, f.port = false, 53 }

// randomFlow returns any kind of flow, or with plain only a kind that librohc 2.3 compresses.
func randomFlow(r *rand.Rand, host uint8, plain bool) *flow {
	f := voice()
	f.random, f.layers, f.checksum, f.coverage = r, nil, r.IntN(4) > 0, coverageStyle(r.IntN(int(coverageStyles)))
	depth := []int{1, 1, 1, 1, 2, 2, 3, 4}[r.IntN(8)]
	f.protocol = []uint8{header.ProtoUDP, header.ProtoUDP, header.ProtoUDP, header.ProtoESP, header.ProtoICMP, header.ProtoUDPLite, header.ProtoUDPLite}[r.IntN(7)]
	if plain {
		if depth = min(depth, 2); f.protocol == header.ProtoUDPLite {
			f.protocol = header.ProtoUDP
		}
	}
	for level := range depth {
		l := ipLayer{v6: r.IntN(3) == 0, host: host, ttl: 64, df: r.IntN(2) == 0, id: uint16(r.Uint32()), style: idStyle(r.IntN(2) * r.IntN(int(idStyles)))}
		if l.v6 && r.IntN(4) == 0 && level < 2 {
			l.options = [][2]byte{{0, 1}, {1, 2}}
		}
		if l.sequence, l.greFlags = r.Uint32(), uint8(r.Uint32())&0xb0; !plain && r.IntN(8) == 0 {
			if l.tunnel = []uint8{header.ProtoAH, header.ProtoMinimalEncap}[r.IntN(2)]; level < depth-1 {
				l.tunnel = header.ProtoGRE
			}
		}
		f.layers = append(f.layers, l)
	}
	// The counters start just short of a wraparound.
	f.sn, f.ts, f.ssrc = -r.Uint32N(300), -r.Uint32N(60000), r.Uint32()
	if f.rtp = r.IntN(3) > 0; !f.rtp {
		f.port = 7000
	}
	return f
}

// upset changes one thing about the flow.
func (f *flow) upset(plain bool) {
	r := f.random
	l := &f.layers[r.IntN(len(f.layers))]
	changes := []func(){
		func() { l.tos = uint8(r.Uint32()) },
		func() { l.ttl = uint8(r.Uint32()) },
		func() { l.df = !l.df },
		func() { l.style = idStyle(r.IntN(int(idStyles))) },
		func() { l.id += uint16(r.Uint32()) >> r.IntN(16) },
		func() { l.sequence += r.Uint32() >> r.IntN(32) },
		func() {
			if l.options != nil {
				l.options = l.options[:0]
				for range r.IntN(4) {
					l.options = append(l.options, [2]byte{byte(r.IntN(2)), byte(r.IntN(3))})
				}
			}
		},
		func() { f.checksum = !f.checksum },
		func() { f.coverage, f.covered = coverageStyle(r.IntN(int(coverageStyles))), uint16(r.IntN(40)) },
		func() { f.payload = 1 + r.IntN(60) },
		func() { f.marker, f.ts = true, f.ts+f.stride*r.Uint32N(200) },
		func() { f.padding = !f.padding },
		func() { f.extension = !f.extension && !plain },
		func() { f.payloadType = uint8(r.IntN(35)) },
		func() { f.stride = []uint32{0, 1, 80, 160, 256, 3003, 90000}[r.IntN(7)] },
		func() { f.ts -= f.stride * r.Uint32N(4) },
		func() { f.ts += uint32(int32(r.Uint32()) >> r.IntN(32)) },
		func() { f.sn += r.Uint32() >> (14 + r.IntN(18)) },
		func() { n := r.Uint32N(20); f.sn, f.ts = f.sn+n, f.ts+n*f.stride },
		func() { n := r.Uint32N(4); f.sn, f.ts = f.sn-n, f.ts-n*f.stride },
		func() {
			if !plain {
				f.csrcs = slices.DeleteFunc(f.csrcs, func(uint32) bool { return r.IntN(3) == 0 })
				for range min(r.IntN(5), 15-len(f.csrcs)) {
					f.csrcs = slices.Insert(f.csrcs, r.IntN(len(f.csrcs)+1), r.Uint32N(24)<<24|7)
				}
			}
		},
	}
	changes[r.IntN(len(changes))]()
}

func (f *flow) noise(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(f.random.Uint32())
	}
	return b
}

// next moves the counters on and returns an IP packet.
func (f *flow) next() []byte {
	f.sn++
	f.ts += f.stride
	packet, protocol := f.transport(), f.protocol
	for i := len(f.layers) - 1; i >= 0; i-- {
		packet = f.layers[i].wrap(f, packet, protocol)
		if protocol = header.ProtoIPv4; f.layers[i].v6 {
			protocol = header.ProtoIPv6
		}
	}
	f.marker = false
	return packet
}

func bit(set bool, value byte) byte {
	if set {
		return value
	}
	return 0
}

func (f *flow) transport() []byte {
	switch f.protocol {
	case header.ProtoESP:
		return append(be.AppendUint32(be.AppendUint32(nil, f.ssrc), f.sn), f.noise(f.payload)...)
	case header.ProtoICMP:
		return f.noise(f.payload)
	}
	udp := make(header.UDP, header.UDPLen)
	if f.rtp {
		udp = append(udp, 0x80|bit(f.padding, 0x20)|bit(f.extension, 0x10)|byte(len(f.csrcs)), bit(f.marker, 0x80)|f.payloadType)
		udp = be.AppendUint16(udp, uint16(f.sn))
		for _, word := range append([]uint32{f.ts, f.ssrc}, f.csrcs...) {
			udp = be.AppendUint32(udp, word)
		}
	}
	udp = append(udp, f.noise(f.payload)...)
	udp.SetSourcePort(4000)
	udp.SetDestinationPort(f.port)
	if f.checksum {
		udp.SetChecksum(1 + uint16(f.random.IntN(0xffff)))
	}
	switch {
	case f.protocol == header.ProtoUDP || f.coverage == coverAll:
		udp.SetLength(len(udp))
	case f.coverage == coverVaries || f.coverage == coverMostlyFixed && f.random.IntN(10) == 0:
		udp.SetLength(f.random.IntN(len(udp) + 5))
	default:
		udp.SetLength(int(f.covered))
	}
	return udp
}

func (l *ipLayer) wrap(f *flow, payload []byte, protocol uint8) []byte {
	if l.tunnel == header.ProtoESP {
		payload = append(payload, l.espTrailer(f, protocol)...)
	}
	if l.tunnel != 0 {
		payload, protocol = append(l.tunnelHeader(f, protocol), payload...), l.tunnel
	}
	for _, option := range l.options {
		// One option of an experimental type (RFC 4727) fills the header.
		h := append([]byte{protocol, option[0], 0x1e, 4 + 8*option[0]}, slices.Repeat(option[1:], 4+8*int(option[0]))...)
		payload, protocol = append(h, payload...), header.ProtoDestination
	}
	if l.v6 {
		ip := append(make(header.IPv6, header.IPv6Len), payload...)
		ip.SetFlow(l.tos, 0x12345)
		ip.SetPayloadLen(len(payload))
		ip.SetNextHeader(protocol)
		ip.SetHopLimit(l.ttl)
		copy(ip.Addresses(), []byte{0x20, 0x01, 0x0d, 0xb8, 15: l.host, 0x20, 0x01, 0x0d, 0xb8, 31: 0xff})
		return ip
	}
	ip := append(make(header.IPv4, header.IPv4Len), payload...)
	ip.SetHeaderLen(header.IPv4Len)
	ip.SetTOS(l.tos)
	ip.SetTotalLen(len(ip))
	ip.SetID(l.nextID(f.random))
	ip.SetFlags(uint16(bit(l.df, header.IPv4DontFragment>>8)) << 8)
	ip.SetTTL(l.ttl)
	ip.SetProtocol(protocol)
	copy(ip.Addresses(), []byte{192, 0, 2, l.host, 198, 51, 100, 1})
	ip.SetChecksum(ip.ComputeChecksum())
	return ip
}

func (l *ipLayer) nextID(r *rand.Rand) uint16 {
	switch l.style {
	case idCounts:
		l.id++
	case idSkips:
		l.id += 1 + uint16(r.IntN(20))
	case idSwaps:
		l.id = bits.ReverseBytes16(bits.ReverseBytes16(l.id) + 1)
	case idRandom:
		l.id = uint16(r.Uint32())
	}
	return l.id
}

func (l *ipLayer) tunnelHeader(f *flow, next uint8) []byte {
	l.sequence++
	switch l.tunnel {
	case header.ProtoAH:
		return append(be.AppendUint32([]byte{next, 4, 0, 0, 0, 0, 1, 0}, l.sequence), f.noise(12)...)
	case header.ProtoESP:
		return be.AppendUint32([]byte{0, 0, 1, 0}, l.sequence)
	case header.ProtoMinimalEncap:
		mine := []byte{next, 0x80, 0xab, 0xcd, 203, 0, 113, 1, 203, 0, 113, 2}
		if l.soundMINE {
			be.PutUint16(mine[2:], ^header.Fold(header.Sum(uint64(be.Uint16(mine)), mine[4:])))
		}
		return mine
	}
	gre := header.GRE{l.greFlags, 0, 0x08, 0x00}
	if next == header.ProtoIPv6 {
		be.PutUint16(gre[2:], header.EtherTypeIPv6)
	}
	if gre.HasChecksum() {
		gre = append(append(gre, f.noise(2)...), 0, 0)
	}
	if gre.HasKey() {
		gre = be.AppendUint32(gre, 0xcafe)
	}
	if gre.HasSequence() {
		gre = be.AppendUint32(gre, l.sequence)
	}
	return gre
}

// espTrailer has padding that counts up while the TOS is even.
func (l *ipLayer) espTrailer(f *flow, next uint8) []byte {
	padding := []byte{1, 2, 3}[:f.random.IntN(4)]
	if l.tos%2 != 0 {
		padding = f.noise(len(padding))
	}
	return append(append(padding, byte(len(padding)), next), f.noise(12)...)
}

// traffic is a few random flows that take turns at random.
type traffic struct {
	random *rand.Rand
	flows  []*flow
	plain  bool
	// calm is how many packets there are for each upset, or 0 for no upsets.
	calm int
}

func newTraffic(seed uint64, flows int, plain bool) *traffic {
	r := seeded(seed)
	t := &traffic{random: r, plain: plain, calm: []int{2, 10, 40}[r.IntN(3)]}
	for i := range flows {
		t.flows = append(t.flows, randomFlow(r, uint8(i+1), plain))
	}
	return t
}

// withNullESP gives some of the flows an ESP header without encryption.
func (t *traffic) withNullESP() *traffic {
	for _, f := range t.flows {
		if t.random.IntN(6) == 0 {
			f.layers[t.random.IntN(len(f.layers))].tunnel = header.ProtoESP
		}
	}
	return t
}

func (t *traffic) next() []byte {
	f := t.flows[t.random.IntN(len(t.flows))]
	if t.calm > 0 && t.random.IntN(t.calm) == 0 {
		f.upset(t.plain)
	}
	return f.next()
}

// mangle damages a packet as a faulty sender or a link layer might.
func mangle(r *rand.Rand, packet []byte) []byte {
	switch r.IntN(4) {
	case 0:
		return packet[:1+r.IntN(len(packet))]
	case 1:
		return append(packet, make([]byte, 1+r.IntN(8))...)
	}
	packet[r.IntN(min(len(packet), 100))] ^= 1 << r.IntN(8)
	if ip := header.IPv4(packet); ip.Valid() && r.IntN(4) > 0 {
		ip.SetChecksum(ip.ComputeChecksum())
	}
	return packet
}
