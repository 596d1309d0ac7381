package iphc2507

import (
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Test packets go from 192.0.2.1 to 192.0.2.2, or from 2001:db8::1 to 2001:db8::2, and from port 0x1111 to 0x2222.
var (
	addresses4 = []byte{192, 0, 2, 1, 192, 0, 2, 2}
	addresses6 = []byte{0: 0x20, 0x01, 0x0d, 0xb8, 15: 1, 0x20, 0x01, 0x0d, 0xb8, 31: 2}
)

// v4 is an IPv4 header. Its TTL is 64 less hops.
type v4 struct {
	tos, hops uint8
	id, flags uint16
	options   []byte
}

func (h v4) around(protocol uint8, payload ...[]byte) []byte {
	ip := header.IPv4(slices.Concat(make([]byte, header.IPv4Source), addresses4, h.options, slices.Concat(payload...)))
	ip.SetHeaderLen(header.IPv4Len + len(h.options))
	ip.SetTOS(h.tos)
	ip.SetTotalLen(len(ip))
	ip.SetID(h.id)
	ip.SetFlags(h.flags)
	ip.SetTTL(64 - h.hops)
	ip.SetProtocol(protocol)
	ip.SetChecksum(ip.ComputeChecksum())
	return ip
}

// v6 is an IPv6 header. Its hop limit is 64 less hops.
type v6 struct{ class, hops uint8 }

func (h v6) around(next uint8, payload ...[]byte) []byte {
	ip := header.IPv6(slices.Concat(make([]byte, header.IPv6Source), addresses6, slices.Concat(payload...)))
	ip.SetFlow(h.class, 0)
	ip.SetPayloadLen(len(ip) - header.IPv6Len)
	ip.SetNextHeader(next)
	ip.SetHopLimit(64 - h.hops)
	return ip
}

// datagram has any checksum that it is given, since RFC 2507 never looks into one.
func datagram(port, checksum uint16, payload []byte) []byte {
	udp := header.UDP(append(make([]byte, header.UDPLen), payload...))
	udp.SetSourcePort(0x1111 + port)
	udp.SetDestinationPort(0x2222)
	udp.SetLength(len(udp))
	udp.SetChecksum(checksum)
	return udp
}

// udp4 is a packet of IPv4/UDP stream number flow.
func udp4(flow int, hops uint8) []byte {
	return v4{id: 0x0102, hops: hops}.around(header.ProtoUDP, datagram(uint16(flow), 0xbeef, []byte{0xda, 0x7a}))
}

// tcp is a segment. It has ACK set, unless flags has it, and size octets 0xda of data.
type tcp struct {
	port, window, urgent uint16
	sequence, ack        uint32
	reserved, flags      uint8
	options              []byte
	size                 int
}

func (h tcp) between(addresses []byte) []byte {
	b := header.TCP(slices.Concat(make([]byte, header.TCPLen), h.options, slices.Repeat([]byte{0xda}, h.size)))
	b.SetPorts(uint32(0x1111+h.port)<<16 | 0x2222)
	b.SetSequence(h.sequence)
	b.SetAckNumber(h.ack)
	b.SetHeaderLen(header.TCPLen + len(h.options))
	b.SetReserved(h.reserved)
	b.SetFlags(h.flags ^ header.TCPAck)
	b.SetWindow(h.window)
	b.SetUrgent(h.urgent)
	b.SetChecksum(b.ComputeChecksum(header.PseudoSum(addresses, header.ProtoTCP, len(b))))
	return b
}

func (h tcp) in4(ip v4) []byte { return ip.around(header.ProtoTCP, h.between(addresses4)) }
func (h tcp) in6(ip v6) []byte { return ip.around(header.ProtoTCP, h.between(addresses6)) }

// bulk is segment n of a transfer.
func bulk(n int) []byte {
	return tcp{sequence: uint32(1000 + 512*n), ack: 7, window: 100, size: 512}.in4(v4{id: uint16(n)})
}

// scaledSYN announces the window scale option for the stream of bulk.
func scaledSYN() []byte {
	return tcp{flags: header.TCPSyn | header.TCPAck, options: []byte{2, 4, 5, 180, 1, 3, 3, 7}}.in4(v4{})
}
