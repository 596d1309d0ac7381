package iphc2507

import (
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// These are the compressor's shortcuts, for a plain packet whose context is up
// to date. Each returns Regular to leave the packet to the general path.

// ipv4Key digests the DEF fields of a plain IPv4 packet.
func (c *Compressor) ipv4Key(packet []byte) uint64 {
	return c.hasher.Mix(0, le.Uint64(packet[header.IPv4Source:]), uint64(le.Uint32(packet[header.IPv4Len:])))
}

// ipv6Key digests the DEF fields of a plain IPv6 packet.
func (c *Compressor) ipv6Key(packet []byte) uint64 {
	ip := header.IPv6(packet[:ipv6UDPLen])
	key := c.hasher.Mix(0, uint64(le.Uint32(ip[header.IPv6Len:])), uint64(uint16(ip.FlowLabel())))
	key = c.hasher.Mix(key, le.Uint64(ip[header.IPv6Source:]), le.Uint64(ip[header.IPv6Source+8:]))
	return c.hasher.Mix(key, le.Uint64(ip[header.IPv6Destination:]), le.Uint64(ip[header.IPv6Destination+8:]))
}

// rightChecksum is Checksum() == ComputeChecksum() for an IPv4 header without options.
func rightChecksum(ip *[header.IPv4Len]byte) bool {
	a, b := le.Uint64(ip[:]), le.Uint64(ip[8:])
	sum := a>>32 + a&0xffffffff + b>>32 + b&0xffffffff + uint64(le.Uint32(ip[16:]))
	return sum%0xffff == 0 && le.Uint16(ip[header.IPv4Checksum:]) != 0xffff
}

type ipv4WithPorts [header.IPv4Len + portsLen]byte

// sameIPv4 compares the NOCHANGE fields of two plain IPv4 headers, with the ECN bits and the ports.
func sameIPv4(stored, packet *ipv4WithPorts) bool {
	const (
		first  = ^uint64(0xffff<<(8*header.IPv4TotalLen) | 0xffff<<(8*header.IPv4ID))
		second = ^uint64(0xffff << (8 * (header.IPv4Checksum - 8)))
	)
	return (le.Uint64(stored[:])^le.Uint64(packet[:]))&first|
		(le.Uint64(stored[8:])^le.Uint64(packet[8:]))&second|
		(le.Uint64(stored[16:])^le.Uint64(packet[16:])) == 0
}

// steadyLabel begins a COMPRESSED_NON_TCP header.
func (x *nonTCPStream) steadyLabel(dst []byte, cid int) []byte {
	if cid > maxNarrowCID {
		return append(dst, uint8(cid>>8), wideBit|x.generation.value(), uint8(cid))
	}
	return append(dst, uint8(cid), x.generation.value())
}

func (c *Compressor) steadyIPv4UDP(dst, packet []byte, now time.Duration) ([]byte, PacketType) {
	ip := header.IPv4(packet[:ipv4UDPLen])
	udp := header.UDP(ip[header.IPv4Len:])
	if ip.TotalLen() != len(packet) || udp.Length() != len(packet)-header.IPv4Len || !rightChecksum((*[header.IPv4Len]byte)(ip)) {
		return nil, Regular
	}
	cid, x := c.findNonTCP(c.ipv4Key(ip), now)
	want := outline{size: ipv4UDPLen, random: 4}
	if udp.Checksum() == 0 {
		want.random = 2
	}
	if x == nil || x.outline != want || x.schedule.due(&c.pace, now) ||
		!sameIPv4((*ipv4WithPorts)(c.nonTCPHeaders.at(cid, ipv4UDPLen)), (*ipv4WithPorts)(ip)) {
		return nil, Regular
	}
	x.schedule.sentCompressed(&c.pace)
	c.last = Info{CID: cid}
	dst = be.AppendUint16(x.steadyLabel(dst, cid), ip.ID())
	// A checksum that is RANDOM lies just before the payload.
	return append(dst, packet[ipv4UDPLen+2-want.random:]...), CompressedNonTCP
}

func (c *Compressor) steadyIPv6UDP(dst, packet []byte, now time.Duration) ([]byte, PacketType) {
	if len(packet) < ipv6UDPLen {
		return nil, Regular
	}
	ip, length := header.IPv6(packet[:ipv6UDPLen]), len(packet)-header.IPv6Len
	udp := header.UDP(ip[header.IPv6Len:])
	if header.IPVersion(ip) != 6 || ip.NextHeader() != header.ProtoUDP ||
		ip.PayloadLen() != length || udp.Length() != length || udp.Checksum() == 0 {
		return nil, Regular
	}
	ch := &plainChains[ipv6UDP]
	cid, x := c.findNonTCP(c.ipv6Key(ip), now)
	if x == nil || x.outline != ch.outline() || x.schedule.due(&c.pace, now) ||
		!ch.unchanged(c.nonTCPHeaders.at(cid, ipv6UDPLen), ip) {
		return nil, Regular
	}
	x.schedule.sentCompressed(&c.pace)
	c.last = Info{CID: cid}
	return append(x.steadyLabel(dst, cid), packet[header.IPv6Len+header.UDPChecksum:]...), CompressedNonTCP
}

func (c *Compressor) steadyIPv4TCP(dst, packet []byte, now time.Duration) ([]byte, PacketType) {
	ip, tcp := header.IPv4(packet[:ipv4UDPLen]), header.TCP(packet[header.IPv4Len:])
	if !tcp.Valid() || header.IPv4Len+tcp.HeaderLen() > c.config.MaxHeader || !compressible(tcp) ||
		ip.TotalLen() != len(packet) || !rightChecksum((*[header.IPv4Len]byte)(ip)) {
		return nil, Regular
	}
	cid := c.tcp.Find(c.ipv4Key(ip))
	if cid < 0 {
		return nil, Regular
	}
	ch, x := &plainChains[ipv4TCP], c.tcp.Use(cid, now)
	s := segment{id: ip.ID(), ecn: ip.TOS() & ecnMask}
	s.readTCP(tcp)
	residue := header.Fold(header.Sum(uint64(len(tcp))+uint64(tcp.Ports())+s.sum(), tcp[header.TCPLen:]))
	if x.outline != ch.outline() || x.residue != residue || c.refreshDue(x, now) || s.repeats(&x.last) ||
		!sameIPv4((*ipv4WithPorts)(c.tcpHeaders.at(cid, ipv4UDPLen)), (*ipv4WithPorts)(ip)) {
		return nil, Regular
	}
	c.last = Info{cid, true}
	return c.encodeTCP(dst, packet, ch, x, &s)
}
