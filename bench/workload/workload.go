// Package workload makes seeded many-flow traffic for tests and benchmarks.
//
// Every flow sends one frame each 20 ms, and the flows take turns. Checksums
// are valid, and addresses come from the ranges set aside for benchmarks and
// documentation.
package workload

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Kind names a kind of traffic.
type Kind string

// The kinds of traffic.
const (
	Voice    Kind = "voice"    // IPv4/UDP/RTP with 20 bytes of G.729
	Voice6   Kind = "voice6"   // IPv6/UDP/RTP with 32 bytes
	UDPLite  Kind = "udplite"  // IPv4/UDP-Lite with 32 bytes, coverage 8
	RTPLite6 Kind = "rtplite6" // IPv6/UDP-Lite/RTP with 32 bytes, coverage 20
	UDP      Kind = "udp"      // IPv4/UDP with 32 bytes
	TCPAcks  Kind = "tcpacks"  // IPv4/TCP acknowledgements with timestamps
	GTPVoice Kind = "gtpvoice" // Voice inside GTP-U over IPv4, one tunnel for each flow
	Field    Kind = "field"    // Voice with a skipping IP-ID, silences and loss upstream
)

// Kinds lists every kind.
func Kinds() []Kind {
	return []Kind{Voice, Voice6, UDPLite, RTPLite6, UDP, TCPAcks, GTPVoice, Field}
}

// Interval is the time between two frames of one flow.
const Interval = 20 * time.Millisecond

// RTPPort is the destination port of the RTP kinds.
const RTPPort = 5002

const (
	dataPort = 7000
	tlsPort  = 443
	gtpPort  = 2152
)

var be = binary.BigEndian

type shape struct {
	ipv6, rtp, tunnel bool
	// untidy makes the counters move as those of real senders do.
	untidy            bool
	protocol          uint8
	payload, coverage int
}

var shapes = map[Kind]shape{
	Voice:    {protocol: header.ProtoUDP, rtp: true, payload: 20},
	Voice6:   {protocol: header.ProtoUDP, rtp: true, payload: 32, ipv6: true},
	UDPLite:  {protocol: header.ProtoUDPLite, payload: 32, coverage: 8},
	RTPLite6: {protocol: header.ProtoUDPLite, rtp: true, payload: 32, coverage: 20, ipv6: true},
	UDP:      {protocol: header.ProtoUDP, payload: 32},
	TCPAcks:  {protocol: header.ProtoTCP},
	GTPVoice: {protocol: header.ProtoUDP, rtp: true, payload: 20, tunnel: true},
	Field:    {protocol: header.ProtoUDP, rtp: true, payload: 20, untidy: true},
}

type flow struct {
	host, ssrc, timestamp, ack uint32
	port, id, sequence         uint16
}

// Generator is an endless source of one kind of traffic.
type Generator struct {
	shape
	flows  []flow
	sent   int
	random *rand.ChaCha8
	// dice draws numbers from random.
	dice *rand.Rand
}

// New returns a generator. The same arguments give the same traffic.
func New(kind Kind, flows int, seed uint64) (*Generator, error) {
	s, ok := shapes[kind]
	if !ok {
		return nil, fmt.Errorf("no workload %q: choose one of %v", kind, Kinds())
	}
	if flows < 1 {
		return nil, fmt.Errorf("a workload needs at least 1 flow, not %d", flows)
	}
	var key [32]byte
	be.PutUint64(key[:], seed)
	g := &Generator{shape: s, flows: make([]flow, flows), random: rand.NewChaCha8(key)}
	r := rand.New(g.random)
	g.dice = r
	for i, host := range r.Perm(flows) {
		g.flows[i] = flow{
			host: uint32(host), ssrc: r.Uint32(), timestamp: r.Uint32(), ack: r.Uint32(),
			port: uint16(16384 + 2*r.IntN(16384)), id: uint16(r.Uint32()), sequence: uint16(r.Uint32()),
		}
	}
	return g, nil
}

// SetPayload sets the payload length of the frames that follow.
func (g *Generator) SetPayload(n int) { g.payload = n }

// Next appends the next Ethernet frame to dst, and returns it with its time.
func (g *Generator) Next(dst []byte) ([]byte, time.Duration) {
	f := &g.flows[g.sent%len(g.flows)]
	now := time.Duration(g.sent) * Interval / time.Duration(len(g.flows))
	g.sent++
	f.id++

	frame := len(dst)
	dst = header.AppendEthernet(dst, header.MAC{2, 0, 0, 0, 0, 2}, header.MAC{2, 0, 0, 0, 0, 1}, 0)
	if g.tunnel {
		dst = g.appendTunnel(dst, f)
	} else {
		dst = g.appendPacket(dst, f)
	}
	ethernet := header.Ethernet(dst[frame:])
	ethernet.SetType(header.EtherTypeOf(ethernet.Payload()))
	return dst, now
}

func (g *Generator) appendTunnel(dst []byte, f *flow) []byte {
	const gtpLen = 8
	start := len(dst)
	dst = g.appendPacket(appendZeros(dst, header.IPv4Len+header.UDPLen+gtpLen), f)
	ip := header.IPv4(dst[start:])
	fillIPv4(ip, header.ProtoUDP, uint16(g.sent), 0xc0000201<<32|0xc0000202)
	udp := header.UDP(ip.Payload())
	be.PutUint64(udp.Payload(), 0x30ff<<48|uint64(len(udp.Payload())-gtpLen)<<32|uint64(f.host+1))
	udp.Fill(gtpPort, gtpPort, len(udp), header.PseudoSum(ip.Addresses(), header.ProtoUDP, len(udp)))
	return dst
}

func (g *Generator) appendPacket(dst []byte, f *flow) []byte {
	start, ipLen := len(dst), header.IPv4Len
	if g.ipv6 {
		ipLen = header.IPv6Len
	}
	dst = g.appendSegment(appendZeros(dst, ipLen), f)
	segment := dst[start+ipLen:]
	pseudo := header.PseudoSum(g.fillIP(dst[start:], f), g.protocol, len(segment))
	if g.protocol == header.ProtoTCP {
		header.TCP(segment).SetChecksum(header.TCP(segment).ComputeChecksum(pseudo))
		return dst
	}
	port, covered := uint16(dataPort), len(segment)
	if g.rtp {
		port = RTPPort
	}
	if g.coverage != 0 {
		covered = g.coverage
	}
	header.UDP(segment).Fill(f.port, port, covered, pseudo)
	return dst
}

// appendSegment leaves a UDP header, and the TCP checksum, as zeros.
func (g *Generator) appendSegment(dst []byte, f *flow) []byte {
	switch {
	case g.protocol == header.ProtoTCP:
		f.ack += 2 * 1448
		f.timestamp += 20
		start := len(dst)
		dst = append(appendZeros(dst, header.TCPLen), 1, 1, 8, 10)
		dst = be.AppendUint32(be.AppendUint32(dst, f.timestamp), f.timestamp+f.ssrc)
		tcp := header.TCP(dst[start:])
		tcp.SetPorts(uint32(f.port)<<16 | tlsPort)
		tcp.SetSequence(f.ssrc)
		tcp.SetAckNumber(f.ack)
		tcp.SetHeaderLen(len(tcp))
		tcp.SetFlags(header.TCPAck)
		tcp.SetWindow(2048)
	case g.rtp:
		const version2, g729 = 0x80, 18
		var marker byte
		if g.untidy {
			marker = g.disturb(f)
		}
		f.advanceRTP()
		dst = be.AppendUint16(append(appendZeros(dst, header.UDPLen), version2, marker|g729), f.sequence)
		dst = be.AppendUint32(be.AppendUint32(dst, f.timestamp), f.ssrc)
	default:
		dst = appendZeros(dst, header.UDPLen)
	}
	dst = appendZeros(dst, g.payload)
	_, _ = g.random.Read(dst[len(dst)-g.payload:]) // ChaCha8.Read cannot fail.
	return dst
}

// samplesPerPacket is how far the RTP timestamp moves in one Interval, at 8 kHz.
const samplesPerPacket = 160

func (f *flow) advanceRTP() {
	f.sequence++
	f.timestamp += samplesPerPacket
}

// disturb does to a call what happens between two of its packets in the field,
// and returns the RTP marker bit of the second.
func (g *Generator) disturb(f *flow) (marker byte) {
	// The host's other traffic takes up to four IP-IDs from the same counter.
	f.id += uint16(g.dice.IntN(5))
	// One packet in 100 is lost before it reaches the link.
	if g.dice.IntN(100) == 0 {
		f.advanceRTP()
	}
	// One in 50 starts a talk spurt, after a silence of 0.1 to 2 s on the sender's clock.
	if g.dice.IntN(50) == 0 {
		f.timestamp += samplesPerPacket * (5 + g.dice.Uint32N(95))
		return 0x80
	}
	return 0
}

// fillIP writes the IP header at the start of packet, and returns its addresses.
func (g *Generator) fillIP(packet []byte, f *flow) []byte {
	if !g.ipv6 {
		source, destination := 0xc6120001+f.host%60000, 0xc6130001+f.host/60000
		fillIPv4(packet, g.protocol, f.id, uint64(source)<<32|uint64(destination))
		return header.IPv4(packet).Addresses()
	}
	const documentation = 0x20010db8 << 32
	ip := header.IPv6(packet)
	ip.SetFlow(0, 0)
	ip.SetPayloadLen(len(ip) - header.IPv6Len)
	ip.SetNextHeader(g.protocol)
	ip.SetHopLimit(64)
	for i, word := range [...]uint64{documentation, uint64(f.host + 1), documentation, 0xff000001} {
		be.PutUint64(ip.Addresses()[8*i:], word)
	}
	return ip.Addresses()
}

func fillIPv4(ip header.IPv4, protocol uint8, id uint16, addresses uint64) {
	ip.SetHeaderLen(header.IPv4Len)
	ip.SetTotalLen(len(ip))
	ip.SetID(id)
	ip.SetFlags(header.IPv4DontFragment)
	ip.SetTTL(64)
	ip.SetProtocol(protocol)
	be.PutUint64(ip.Addresses(), addresses)
	ip.SetChecksum(ip.ComputeChecksum())
}

func appendZeros(b []byte, n int) []byte {
	b = slices.Grow(b, n)[:len(b)+n]
	clear(b[len(b)-n:])
	return b
}
