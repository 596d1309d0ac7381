package tcp

import (
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/cache"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// This file has the compressor's shortcut for a steady flow: one IP header, no
// options but timestamps, and nothing changing but the counters and the flags PSH,
// RST, SYN and FIN. Such a packet is checked against the last of its context, in
// place of being parsed and compared with it.

// Masks of the fields that a steady flow keeps, in the word that starts at the field named.
const (
	steadyIPv4Start = 0xffff_0000_0000_ffff // to the flags
	steadyIPv4TTL   = 0xffff_0000           // to the checksum
	steadyIPv6Start = 0xffff_ffff_0000_ffff // to the hop limit
	steadyTCPOffset = 0xfff0_0000_0000_ffff // to the urgent pointer; not PSH, RST, SYN or FIN
)

// timestampsOptionsLen is the length of NOP, NOP and timestamps.
const timestampsOptionsLen = 4 + timestampsLen

// IsSegment reports whether a packet looks like TCP behind one IP header.
func IsSegment(b []byte) bool {
	if len(b) < header.IPv4Len+header.TCPLen {
		return false
	}
	if b[0] == ipv4WithoutOptions {
		return b[header.IPv4Protocol] == header.ProtoTCP
	}
	return len(b) >= header.IPv6Len+header.TCPLen && b[header.IPv6NextHeader] == header.ProtoTCP
}

// plainKey returns the key of a packet for which IsSegment holds.
func (c *Compressor) plainKey(b []byte) uint64 {
	if b[0] == ipv4WithoutOptions {
		return ipv4Key(c.sender.Hasher, b)
	}
	return ipv6Key(c.sender.Hasher, b)
}

// Prefetch asks for what Steady will need for a packet for which IsSegment holds.
func (c *Compressor) Prefetch(b []byte) {
	if c.awaited.Full() {
		c.prefetchContext()
	}
	c.awaited.Add(c.sender.Flows, c.plainKey(b))
}

func (c *Compressor) prefetchContext() {
	if cid := c.awaited.Next(c.sender.Flows); uint(cid) < uint(len(c.contexts)) {
		x, w := &c.contexts[cid], c.window(cid)
		cache.Prefetch(&x.newest)
		cache.Prefetch(&x.short[header.IPv4Len+header.TCPLen])
		cache.PrefetchHalfword(&w[0].window)
		cache.PrefetchHalfword(&w[len(w)-1].window)
	}
}

// Steady appends the ROHC packet for the next packet of a steady flow. For any other it returns nil.
func (c *Compressor) Steady(dst, b []byte, now time.Duration) []byte {
	if !IsSegment(b) {
		return nil
	}
	for !c.awaited.Empty() {
		c.prefetchContext()
	}
	s := c.sender
	cid := s.Flows.Find(c.plainKey(b))
	if uint(cid) >= uint(len(c.contexts)) || *s.Flows.Use(cid, now) != channel.TCP {
		return nil
	}
	// The references lie apart from the context. Asking now lets the two waits for memory overlap.
	cache.PrefetchHalfword(&c.references[cid*c.depth+c.depth/2].window)
	e, x := &c.e, &c.contexts[cid]
	if x.rejected || !e.follow(&x.kept, b) {
		return nil
	}
	s.Last = channel.Info{CID: cid, Profile: channel.TCP}
	e.cid = cid
	opens := c.opens(x)
	c.advance(x, difference{}, opens)
	return c.emit(dst, x, opens, now)
}

func differ64(a, b []byte, at int) uint64 { return be.Uint64(a[at:]) ^ be.Uint64(b[at:]) }
func differ32(a, b []byte, at int) uint64 { return uint64(be.Uint32(a[at:]) ^ be.Uint32(b[at:])) }

// follow does the work of parse and readFields for a packet in which compare would find
// no difference from k. The kept header need not be replaced, since its counters are never read.
func (e *encoder) follow(k *kept, b []byte) bool {
	if !k.plain() || len(b) < int(k.end) {
		return false
	}
	var d uint64
	if last := k.short[:]; k.v6 {
		ip := header.IPv6(b[:header.IPv6Len])
		d = differ64(last, ip, 0)&steadyIPv6Start | uint64((header.IPv6Len+ip.PayloadLen())^len(b))
		for at := header.IPv6Source; at < header.IPv6Len; at += 8 {
			d |= differ64(last, ip, at)
		}
		e.v4, e.df, e.id = false, false, 0
	} else {
		ip := header.IPv4(b[:header.IPv4Len])
		d = differ64(last, ip, 0)&steadyIPv4Start | differ32(last, ip, header.IPv4TTL)&steadyIPv4TTL | differ64(last, ip, header.IPv4Source) |
			uint64(ip.TotalLen()^len(b))
		if d != 0 || ip.Checksum() != ipv4Checksum((*[header.IPv4Len]byte)(ip)) {
			return false
		}
		e.v4, e.df, e.id = true, ip.DontFragment(), ip.ID()
	}
	last, segment := k.short[k.tcp:k.end], b[k.tcp:k.end]
	fixed := (*[header.TCPLen]byte)(segment)
	word := be.Uint64(fixed[header.TCPDataOffset:])
	if d|differ32(last, fixed[:], 0)|(word^be.Uint64(last[header.TCPDataOffset:]))&steadyTCPOffset != 0 {
		return false
	}
	switch options := segment[header.TCPLen:]; {
	case len(options) == 0:
		e.list, e.timestamp, e.tsval, e.tsecho = &emptyList, 0, 0, 0
	case onlyTimestamps(options) && onlyTimestamps(last[header.TCPLen:]):
		both := be.Uint64(options[timestampsOptionsLen-timestampsLen:])
		e.list, e.timestamp, e.tsval, e.tsecho = &timestampsList, k.end-timestampsLen, uint32(both>>32), uint32(both)
	default:
		return false
	}
	e.seq, e.ack = be.Uint32(fixed[header.TCPSequence:]), be.Uint32(fixed[header.TCPAckNumber:])
	e.flags, e.window, e.checksum = uint8(word>>48), uint16(word>>32), uint16(word>>16)
	e.layout, e.bytes, e.payload = k.layout, b[:k.end], b[k.end:]
	return true
}
