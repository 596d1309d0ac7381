package rfc3095

import (
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// Steady appends the ROHC packet for an IP packet if its flow has a context
// on the steady path. If not, it returns nil and changes nothing that matters.
func (c *Compressor) Steady(dst, b []byte, now time.Duration) []byte {
	c.prefetchAwaited()
	s := c.sender
	var key uint64
	switch {
	case isDatagram4(b):
		key = datagramKey4(s.Hasher, b)
	case isDatagram6(b):
		key = datagramKey6(s.Hasher, b)
	default:
		return nil
	}
	cid := s.Flows.Find(key)
	if uint(cid) >= uint(len(c.contexts)) {
		return nil
	}
	ctx := &c.contexts[cid]
	if *s.Flows.Use(cid, now) != ctx.profile {
		return nil
	}
	if ctx.shape != unsteady && len(b) > int(ctx.length) && (!ctx.mayBeRTP(b) || !c.leavesPrimary(key, b[ctx.length:])) {
		s.Last = channel.Info{CID: cid, Profile: ctx.profile}
		if out := ctx.steady(dst, b, cid, s, now); out != nil {
			return out
		}
	}
	return c.steadySibling(dst, b, ctx, key, now)
}

// steadySibling is Steady for another RTP stream between the ports of a primary context. It has the cases
// of isRTP in which the stream has a context already, and the primary knows that it has siblings.
func (c *Compressor) steadySibling(dst, b []byte, primary *sendContext, key uint64, now time.Duration) []byte {
	at := int(primary.ipLen) + header.UDPLen
	if primary.watch != watchAll || !primary.shared || len(b) <= at+header.RTPLen {
		return nil
	}
	rtp := header.RTP(b[at:])
	if primary.traits().rtp {
		if !primary.confirmed || rtp.SSRC() == primary.rtp().SSRC() {
			return nil
		}
	} else if primary.observations == 1 {
		return nil
	}
	c.key = key
	cid := c.sender.Flows.Find(c.siblingKey(rtp))
	ctx := c.held(cid)
	if ctx == nil || ctx.shape&shapeRTP == 0 || len(b) <= int(ctx.length) {
		return nil
	}
	out := ctx.steady(dst, b, cid, c.sender, now)
	if out != nil {
		c.sender.Last = channel.Info{CID: cid, Profile: *c.sender.Flows.Use(cid, now)}
	}
	return out
}

// SteadyAt is Steady without the lookup, for a packet that is likely to be of the context with a CID.
func (c *Compressor) SteadyAt(dst, b []byte, cid int, now time.Duration) []byte {
	c.prefetchAwaited()
	s := c.sender
	ctx := c.held(cid)
	if ctx == nil || ctx.shape&shapePrimary == 0 || len(b) <= int(ctx.length) || ctx.mayBeRTP(b) {
		return nil
	}
	out := ctx.steady(dst, b, cid, s, now)
	if out != nil {
		s.Last = channel.Info{CID: cid, Profile: *s.Flows.Use(cid, now)}
	}
	return out
}

// mayBeRTP reports whether a packet of a UDP context may belong to an RTP stream instead.
func (ctx *sendContext) mayBeRTP(b []byte) bool {
	return ctx.shape&shapeRTP == 0 && b[ctx.length]&ctx.watch == rtpVersion2
}

// primaryKey returns the key of the primary context of a datagram's flow.
func (c *Compressor) primaryKey(b []byte) (key uint64, ok bool) {
	switch {
	case isDatagram4(b):
		return datagramKey4(c.sender.Hasher, b), true
	case isDatagram6(b):
		return datagramKey6(c.sender.Hasher, b), true
	}
	return 0, false
}

func isDatagram4(ip header.IPv4) bool {
	return len(ip) > ipv4DatagramLen && header.IPVersion(ip) == 4 && isDatagram(ip.Protocol())
}

func isDatagram6(ip header.IPv6) bool {
	return len(ip) > ipv6DatagramLen && isDatagram(ip.NextHeader())
}

// The keys are those of packet.flowKey.
func datagramKey4(h ctxtable.Hasher, ip header.IPv4) uint64 {
	return mixIPv4(h, 0, ip, transportSelector(ip[header.IPv4Protocol], ip[header.IPv4Len:]))
}

func datagramKey6(h ctxtable.Hasher, ip header.IPv6) uint64 {
	return h.Mix(mixAddress(h, 0, ip[header.IPv6Source:]), mixAddress(h, 0, ip[header.IPv6Destination:]),
		transportSelector(ip.NextHeader(), ip[header.IPv6Len:]))
}

func isDatagram(protocol uint8) bool {
	return protocol == header.ProtoUDP || protocol == header.ProtoUDPLite
}
