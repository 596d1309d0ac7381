package awkward

import (
	"math/bits"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// appendFrame appends a flow's next frame, without its stack.
func (g *Generator) appendFrame(b []byte, f *flow) []byte {
	start := len(b)
	b = header.AppendEthernet(b, header.MAC{2, 0, 0, 0, 0, 2}, header.MAC{2, 0, 0, 0, f.mac, 1}, header.EtherTypeIPv4)
	fragment := g.oneIn(3 * f.calm)
	if f.ipv6 {
		header.Ethernet(b[start:]).SetType(header.EtherTypeIPv6)
		b = g.appendIPv6(b, f, fragment)
	} else {
		b = g.appendIPv4(b, f, fragment)
	}
	at := len(b)
	b = g.appendTransport(b, f)
	n := f.payload
	if f.varying {
		n = g.random.IntN(n + 1)
	}
	n = min(n, f.room-(len(b)-start))
	if b = g.appendRandom(b, n); f.protocol == header.ProtoTCP {
		f.sequence += uint32(n)
	}
	packet := header.Ethernet(b[start:]).Payload()
	g.sum(b[at:], f, g.closeIP(packet, f))
	return b
}

func (g *Generator) appendIPv4(b []byte, f *flow, fragment bool) []byte {
	const routerAlert, noOperation = 0x94040000, 0x01010101
	start := len(b)
	b = append(b, make([]byte, header.IPv4Len)...)
	for i := range f.options {
		b = be.AppendUint32(b, [...]uint32{routerAlert, noOperation, 0}[i])
	}
	ip := header.IPv4(b[start:])
	ip.SetHeaderLen(len(ip))
	ip.SetTOS(f.tos)
	ip.SetID(g.nextID(f))
	if ip.SetFlags(f.ipFlags); fragment {
		ip.SetFlags(pick[uint16](g, header.IPv4MoreFragments, header.IPv4MoreFragments|185, 370))
	}
	ip.SetTTL(f.ttl)
	ip.SetProtocol(f.protocol)
	be.PutUint64(ip.Addresses(), (testNet2|uint64(f.source))<<32|testNet3|uint64(f.destination))
	return b
}

func (g *Generator) nextID(f *flow) uint16 {
	switch f.ids {
	case rising:
		f.id++
	case swapped:
		f.id = bits.ReverseBytes16(bits.ReverseBytes16(f.id) + 1)
	case scattered:
		f.id = uint16(g.random.Uint32())
	}
	return f.id
}

func (g *Generator) appendIPv6(b []byte, f *flow, fragment bool) []byte {
	start := len(b)
	b = append(b, make([]byte, header.IPv6Len)...)
	ip := header.IPv6(b[start:])
	ip.SetFlow(f.tos, f.label)
	ip.SetHopLimit(f.ttl)
	for i, word := range [...]uint64{documentation6<<32 | 1, uint64(f.source), documentation6<<32 | 2, uint64(f.destination)} {
		be.PutUint64(ip.Addresses()[8*i:], word)
	}
	next := start + header.IPv6NextHeader
	for _, kind := range []uint8{header.ProtoHopByHop, header.ProtoDestination, header.ProtoRouting}[:f.options] {
		b[next], next = kind, len(b)
		if kind == header.ProtoRouting {
			b = append(b, 0, 0, 253, 0, 0, 0, 0, 0) // an experimental type, with no segments left
		} else {
			b = header.AppendIPv6Padding(append(b, 0, 0), 6)
		}
	}
	if fragment {
		b[next], next = header.ProtoFragment, len(b)
		b = be.AppendUint32(be.AppendUint32(b, pick[uint32](g, 0, 1, 1448|1, 2896)), g.random.Uint32())
	}
	b[next] = f.protocol
	return b
}

// closeIP fills in what depends on a packet's length, and returns its addresses.
func (g *Generator) closeIP(packet []byte, f *flow) []byte {
	if f.ipv6 {
		header.IPv6(packet).SetPayloadLen(len(packet) - header.IPv6Len)
		return header.IPv6(packet).Addresses()
	}
	ip := header.IPv4(packet)
	ip.SetTotalLen(len(ip))
	if ip.SetChecksum(ip.ComputeChecksum()); g.oneIn(5 * f.calm) {
		ip.SetChecksum(pick(g, 0, 0xffff, uint16(g.random.Uint32())))
	}
	return ip.Addresses()
}

func (g *Generator) appendTransport(b []byte, f *flow) []byte {
	if f.protocol == header.ProtoTCP {
		return g.appendTCP(b, f)
	}
	f.sequence++
	switch f.protocol {
	case header.ProtoESP:
		return be.AppendUint32(be.AppendUint32(b, f.ports), f.sequence)
	case header.ProtoICMP:
		const echoRequest = 8
		return be.AppendUint32(append(b, echoRequest, 0, 0, 0), f.ports&^0xffff|f.sequence&0xffff)
	}
	if b = be.AppendUint32(be.AppendUint32(b, f.ports), 0); f.rtp {
		b = g.appendRTP(b, f)
	}
	return b
}

func (g *Generator) appendRTP(b []byte, f *flow) []byte {
	const marker = 0x80
	second := f.payloadType
	if f.timestamp += f.stride; g.oneIn(f.calm) { // a talk spurt starts
		second, f.timestamp = second|marker, f.timestamp+f.stride*g.random.Uint32N(200)
	}
	b = be.AppendUint16(append(b, f.rtpFirst, second), uint16(f.sequence))
	b = be.AppendUint32(be.AppendUint32(b, f.timestamp), f.ssrc)
	for i := range uint32(f.rtpFirst & 0x0f) {
		b = be.AppendUint32(b, f.ssrc+1+i)
	}
	return b
}

func (g *Generator) appendTCP(b []byte, f *flow) []byte {
	f.ack += pick[uint32](g, 0, 1448, 2896, 2896)
	f.timestamp += g.random.Uint32N(30)
	start := len(b)
	b = g.appendTCPOptions(append(b, make([]byte, header.TCPLen)...), f)
	tcp := header.TCP(b[start:])
	tcp.SetPorts(f.ports)
	tcp.SetSequence(f.sequence)
	tcp.SetAckNumber(f.ack)
	tcp.SetHeaderLen(len(tcp))
	tcp.SetFlags(f.tcpFlags)
	tcp.SetWindow(f.window)
	if g.oneIn(5 * f.calm) {
		tcp.SetUrgent(uint16(g.random.Uint32()))
		tcp.SetReserved(pick(g, 0, uint8(g.random.Uint32())))
	}
	return b
}

// The sets of TCP options.
const (
	noOptions = iota
	timestamps
	timestampsAndSACK
	synOptions
	unknownOption
	brokenOptions
	tcpOptionSets
)

func (g *Generator) appendTCPOptions(b []byte, f *flow) []byte {
	switch f.tcpOptions {
	case timestamps, timestampsAndSACK:
		b = be.AppendUint32(be.AppendUint32(append(b, 1, 1, 8, 10), f.timestamp), f.timestamp+f.ssrc)
	case synOptions:
		b = append(b, 2, 4, 0x05, 0xb4, 4, 2, 3, 3, 7, 0, 0, 0)
	case unknownOption:
		b = append(b, 253, 4, 0, pick(g, 0, uint8(g.random.Uint32())))
	case brokenOptions:
		b = g.appendRandom(b, 4*g.random.IntN(11))
	}
	if blocks := g.random.Uint32N(4); f.tcpOptions == timestampsAndSACK && blocks > 0 {
		b = append(b, 1, 1, 5, uint8(2+8*blocks))
		for ; blocks > 0; blocks-- {
			b = be.AppendUint32(be.AppendUint32(b, f.ack+2896*blocks), f.ack+2896*blocks+1448)
		}
	}
	return b
}

// sum fills in a segment's checksum, and a datagram's length or coverage.
func (g *Generator) sum(segment []byte, f *flow, addresses []byte) {
	pseudo := header.PseudoSum(addresses, f.protocol, len(segment))
	spoil := func(sum uint16) uint16 {
		return [...]uint16{right: sum, absent: 0, wrong: uint16(g.random.Uint32())}[f.checksums]
	}
	switch udp := header.UDP(segment); f.protocol {
	case header.ProtoTCP:
		header.TCP(segment).SetChecksum(spoil(header.TCP(segment).ComputeChecksum(pseudo)))
	case header.ProtoUDP:
		if udp.SetLength(len(udp)); g.oneIn(10 * f.calm) {
			udp.SetLength(pick(g, 0, len(udp)-1, len(udp)+1))
		}
		udp.SetChecksum(spoil(udp.ComputeChecksum(pseudo)))
	case header.ProtoUDPLite:
		if udp.SetLength(f.coverage); f.coverage >= header.UDPLen && f.coverage <= len(udp) {
			udp = udp[:f.coverage]
		}
		udp.SetChecksum(spoil(udp.ComputeChecksum(pseudo)))
	}
}
