package rfc3095

import (
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// Classify implements channel.Compressor. A flow that cannot have a context for
// all its headers tries for one with only its first IP header and no lists.
func (c *Compressor) Classify(b []byte, now time.Duration) (channel.Profile, uint64) {
	for _, r := range [...]reach{{ips: maxIPs, options: true, all: c.sender.AllFormats, nullESP: c.sender.NullESP}, {ips: 1}} {
		profile := c.classify(b, r, now)
		if profile == channel.None {
			continue
		}
		switch c.admit(now) {
		case accepted:
			return profile, c.key
		case rejected:
			return channel.None, 0
		}
	}
	return channel.None, 0
}

// classify takes b apart for the profile that compresses most of it, and sets the key.
func (c *Compressor) classify(b []byte, r reach, now time.Duration) channel.Profile {
	p := &c.packet
	rest := p.dissectIP(b, r)
	if p.ips == 0 {
		return channel.None
	}
	protocol := *p.ip(int(p.ips) - 1).protocol()
	profile := c.transportProfile(protocol, rest)
	if profile == channel.IP && p.ips > levels && !r.all {
		r.ips = levels
		return c.classify(b, r, now)
	}
	selector := uint64(protocol)
	if profile != channel.IP {
		selector = transportSelector(protocol, rest)
	} else if h := p.ip(int(p.ips) - 1); !h.is4() {
		selector |= uint64(h.v6().FlowLabel()) << 40
	}
	c.key, c.verdict = p.flowKey(c.sender.Hasher, selector), detection{}
	if traitsOf[profile].datagram() {
		profile = c.detect(profile, rest, r, now)
	}
	// An IR packet without payload delivers nothing (section 5.7.7).
	if !c.sender.Profiles.Has(profile) || len(rest) == 0 {
		return channel.None
	}
	c.payloadLen = len(p.dissectTransport(profile, rest))
	return profile
}

// transportProfile returns the profile without RTP for what follows the IP headers.
func (c *Compressor) transportProfile(protocol uint8, b []byte) channel.Profile {
	profiles, shallow := c.sender.Profiles, c.packet.ips <= levels
	switch {
	case len(b) <= header.UDPLen:
	case protocol == header.ProtoUDP && shallow && header.UDP(b).Length() == len(b):
		if profiles.Has(channel.UDP) || profiles.Has(channel.RTP) && resemblesRTP(header.UDP(b).Payload()) {
			return channel.UDP
		}
	case protocol == header.ProtoUDPLite:
		if profiles.Has(channel.UDPLite) || profiles.Has(channel.RTPLite) && resemblesRTP(header.UDP(b).Payload()) {
			return channel.UDPLite
		}
	case protocol == header.ProtoESP && shallow && profiles.Has(channel.ESP):
		return channel.ESP
	}
	return channel.IP
}

// transportSelector is the part of a key that the ports or the SPI give.
func transportSelector(protocol uint8, transport []byte) uint64 {
	return 1<<63 | uint64(be.Uint32(transport))<<8 | uint64(protocol)
}

func (p *packet) flowKey(hasher ctxtable.Hasher, selector uint64) (key uint64) {
	for level := range int(p.ips) {
		if h := p.ip(level); h.is4() {
			key = mixIPv4(hasher, key, h.v4(), selector)
		} else {
			key = hasher.Mix(mixAddress(hasher, key, h[header.IPv6Source:]), mixAddress(hasher, 0, h[header.IPv6Destination:]), selector)
		}
	}
	return key
}

func mixIPv4(h ctxtable.Hasher, key uint64, ip header.IPv4, selector uint64) uint64 {
	return h.Mix(key, le.Uint64(ip[header.IPv4Source:]), selector)
}

func mixAddress(h ctxtable.Hasher, key uint64, address []byte) uint64 {
	return h.Mix(key, le.Uint64(address), le.Uint64(address[8:]))
}

// held returns the context of any CID, or nil if this family does not hold it.
func (c *Compressor) held(cid int) *sendContext {
	holder := c.sender.Flows.At(cid)
	if holder == nil || cid >= len(c.contexts) || *holder != c.contexts[cid].profile || c.contexts[cid].ips == 0 {
		return nil
	}
	return &c.contexts[cid]
}

// find returns this family's context for a key, or nil.
func (c *Compressor) find(key uint64) *sendContext { return c.held(c.sender.Flows.Find(key)) }

// admit says whether both ends have room for the flow just classified, and finds its lists.
func (c *Compressor) admit(now time.Duration) refusal {
	ctx := c.find(c.key)
	if c.full = c.full && uint64(c.fullUntil-now) <= uint64(refusalTime); ctx == nil && c.full {
		return rejected
	}
	if ctx != nil && ctx.refused != accepted {
		if uint64(toMillis(now).since(ctx.refusedAt)) < uint64(refusalTime.Milliseconds()) {
			return ctx.refused
		}
		ctx.refused = accepted
		ctx.repair(changeStatic)
	}
	if c.flowLists = nil; !c.packet.listed && (ctx == nil || !ctx.hasLists && ctx.stale(windowSize)&(changeList*bothLevels|changeCSRC) == 0) {
		return accepted
	}
	if id := c.lists.Find(c.key); id >= 0 {
		c.flowLists = c.lists.Use(id, now)
	} else if _, c.flowLists = c.lists.Insert(c.key, now); c.flowLists != nil {
		c.flowLists.reset()
	} else if c.packet.listed {
		return tooLarge
	} else {
		ctx.mark(changeDynamic)
	}
	return accepted
}
