package rfc5225

import (
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// Classify implements channel.Compressor. It leaves a packet alone if the channel
// has the first version of the profile that suits it best.
func (c *Compressor) Classify(b []byte, now time.Duration) (channel.Profile, uint64) {
	p := &c.packet
	p.parse(b, c.sender.AllFormats)
	if p.items == 0 {
		return channel.None, 0
	}
	profile, key := c.classifyTransport(b)
	if profile == channel.None {
		p.trimForIPOnly(b)
		profile, key = c.sender.Profiles.Named(channel.IP.Octet()), c.flowKey(b, ipSelector(p.next()))
	}
	if !profile.IsV2() || p.items == 0 || c.isRejected(key, profile, now) {
		return channel.None, 0
	}
	p.setProfile(profile)
	p.load(b)
	return profile, key
}

// classifyTransport returns the channel's profile for what follows the items of the packet just parsed, or None.
func (c *Compressor) classifyTransport(b []byte) (channel.Profile, uint64) {
	protocol, transport := c.packet.next(), c.packet.transport(b)
	var plain channel.Profile
	switch {
	case len(transport) < header.UDPLen:
		return channel.None, 0
	case protocol == header.ProtoESP:
		plain = channel.ESP
	case protocol == header.ProtoUDP && header.UDP(transport).Length() == len(transport):
		plain = channel.UDP
	case protocol == header.ProtoUDPLite:
		plain = channel.UDPLite
	default:
		return channel.None, 0
	}
	key := c.flowKey(b, transportSelector(protocol, transport))
	if profile := c.rtpProfile(protocol); profile != channel.None && c.isRTP(transport, key) {
		return profile, c.rtpKey(key, header.UDP(transport).Payload())
	}
	return c.sender.Profiles.Named(plain.Octet()), key
}

// rtpProfile returns the channel's profile for RTP over a protocol, or None.
func (c *Compressor) rtpProfile(protocol uint8) channel.Profile {
	switch protocol {
	case header.ProtoUDP:
		return c.sender.Profiles.Named(channel.RTP.Octet())
	case header.ProtoUDPLite:
		return c.sender.Profiles.Named(channel.RTPLite.Octet())
	}
	return channel.None
}

// isRejected reports whether the decompressor has refused a flow, or has lately
// refused another and this one would be new (section 6.9.2.1).
func (c *Compressor) isRejected(key uint64, profile channel.Profile, now time.Duration) bool {
	if !c.rejections.started {
		return false
	}
	cid := c.sender.Flows.Find(key)
	if cid < 0 || *c.sender.Flows.At(cid) != profile {
		return c.rejections.waiting(now, c.sender.Refresh)
	}
	return c.contexts[cid].rejected
}

// flowKey returns the key of the packet just parsed, without regard to RTP.
func (c *Compressor) flowKey(b []byte, selector uint64) (key uint64) {
	p := &c.packet
	for i := range p.items {
		switch p.protocols[i] {
		case header.ProtoIPv4:
			key = mixIPv4(c.sender.Hasher, key, p.item(b, i), selector)
		case header.ProtoIPv6:
			key = mixIPv6(c.sender.Hasher, key, p.item(b, i), selector)
		}
	}
	return key
}

// A selector is what tells apart the flows between two addresses.
func ipSelector(protocol uint8) uint64 { return uint64(protocol) << 32 }

func transportSelector(protocol uint8, transport []byte) uint64 {
	const hasTransport = 1 << 40
	return hasTransport | ipSelector(protocol) | uint64(le.Uint32(transport))
}

func mixIPv4(h ctxtable.Hasher, key uint64, ip []byte, selector uint64) uint64 {
	return h.Mix(key, le.Uint64(ip[header.IPv4Source:]), selector)
}

func mixIPv6(h ctxtable.Hasher, key uint64, ip []byte, selector uint64) uint64 {
	addresses := (*[32]byte)(ip[header.IPv6Source:])
	key = h.Mix(key, le.Uint64(addresses[:]), le.Uint64(addresses[8:]))
	key = h.Mix(key, le.Uint64(addresses[16:]), le.Uint64(addresses[24:]))
	return h.Mix(key, uint64(header.IPv6(ip).FlowLabel()), selector)
}

// rtpKey returns the key of one RTP stream between the ports that have a key.
func (c *Compressor) rtpKey(key uint64, rtp header.RTP) uint64 {
	return c.sender.Hasher.Mix(key, uint64(rtp.SSRC()), 0)
}

// hasRTPForm reports whether the RTP profiles can carry a UDP payload.
func hasRTPForm(rtp header.RTP) bool { return rtp.Valid() && len(rtp) > rtp.Len() && !rtp.IsRTCP() }

// isRTP reports whether a datagram belongs to an RTP stream. An SSRC becomes one on a
// port that is said to carry RTP, as the first packet between two ports, or when it comes a second time.
func (c *Compressor) isRTP(udp header.UDP, key uint64) bool {
	rtp := header.RTP(udp.Payload())
	if !hasRTPForm(rtp) {
		return false
	}
	stream := c.rtpKey(key, rtp)
	switch {
	case c.sender.Flows.Find(stream) >= 0, c.isRTPPort(udp):
		return true
	case !isLikelyRTP(udp):
		return false
	}
	if c.sightings == nil {
		c.sightings = ctxtable.NewDoorkeeper(max(c.sender.MaxCID/4, 64))
	}
	first := !c.sightings.Seen(key) && c.sender.Flows.Find(key) < 0
	return c.sightings.Seen(stream) || first
}

func (c *Compressor) isRTPPort(udp header.UDP) bool {
	_, found := slices.BinarySearch(c.ports, udp.DestinationPort())
	return found || c.KnownRTP
}

// isLikelyRTP asks for a payload type that RFC 3551 assigns or leaves dynamic, few
// CSRC identifiers, and ports that no service owns. Few random payloads pass.
func isLikelyRTP(udp header.UDP) bool {
	const lastAssigned, firstDynamic, firstUserPort = 34, 96, 1024
	rtp := header.RTP(udp.Payload())
	return rtp.CSRCCount() < 2 && (rtp.PayloadType() <= lastAssigned || rtp.PayloadType() >= firstDynamic) &&
		udp.SourcePort() >= firstUserPort && udp.DestinationPort() >= firstUserPort
}
