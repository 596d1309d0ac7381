package link

import (
	"errors"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/lowpan"
	"github.com/hcappliance/hcappliance/schc"
)

// statelessCodecs compress packets that have no context. Each is nil if the scheme leaves it out.
type statelessCodecs struct {
	schc            *schc.Compressor
	schcCoding      wire.Coding
	eliding, lowpan *lowpan.Compressor
}

func newStatelessCodecs(c *Config) (s statelessCodecs, err error) {
	if c.SCHCRules != nil && (c.Scheme == Auto || c.Scheme == SCHC) {
		if s.schcCoding = wire.SCHCDown; c.Direction == schc.Up {
			s.schcCoding = wire.SCHCUp
		}
		if s.schc, err = schc.NewCompressor(c.schcConfig(s.schcCoding)); err != nil {
			return s, err
		}
	}
	if c.Scheme == Auto || c.Scheme == LoWPAN {
		if s.eliding, err = lowpan.NewCompressor(c.lowpanConfig(true)); err != nil {
			return s, err
		}
		s.lowpan, err = lowpan.NewCompressor(c.lowpanConfig(false))
	}
	return s, err
}

// schcConfig leaves out the CoAP rules, which not every peer of link format 1 can read.
func (c *Config) schcConfig(coding wire.Coding) schc.Config {
	config := schc.Config{Rules: c.SCHCRules.WithoutCoAP(), Direction: schc.Down, Exact: true, MaxPacket: MaxFrame}
	if coding == wire.SCHCUp {
		config.Direction = schc.Up
	}
	return config
}

// lowpanConfig counts the link's check value as the integrity check that RFC 6282 section 4.3.2 asks for.
func (c *Config) lowpanConfig(elide bool) lowpan.Config {
	return lowpan.Config{Contexts: c.Contexts, ElideChecksum: elide, IntegrityCheck: true}
}

// lowpanLink returns the addresses at the start of an envelope, from which 6LoWPAN derives identifiers.
func lowpanLink(headers header.Ethernet) lowpan.Link {
	if len(headers) < header.EthernetLen {
		return lowpan.Link{}
	}
	return lowpan.Link{Source: lowpan.FromMAC(headers.Source()), Destination: lowpan.FromMAC(headers.Destination())}
}

// compress appends the frame's packet, raw unless a codec that the peer agrees on makes it shorter.
func (s *statelessCodecs) compress(dst, frame []byte, layout *dissect.Layout, agreed *session) ([]byte, wire.Coding, Form) {
	packet := layout.Packet.Of(frame)
	if layout.IsIP && header.IPVersion(packet) == 6 {
		raw := len(dst) + len(packet)
		if s.schc != nil && agreed.sameRules {
			if out, err := s.schc.Compress(dst, packet); err == nil && len(out) < raw {
				return out, s.schcCoding, SCHCRule
			}
		}
		if s.lowpan != nil && agreed.sameContexts {
			link := lowpanLink(frame)
			out, err := s.eliding.Compress(dst, packet, link)
			if errors.Is(err, lowpan.ErrChecksum) {
				out, err = s.lowpan.Compress(dst, packet, link)
			}
			if err == nil && len(out) < raw {
				return out, wire.LoWPAN, LoWPANIPHC
			}
		}
	}
	return append(dst, packet...), wire.Raw, LinkOnly
}

// size returns the length that compress would give the frame's packet.
func (s *statelessCodecs) size(scratch, frame []byte, layout *dissect.Layout, agreed *session) int {
	if !layout.IsIP || header.IPVersion(layout.Packet.Of(frame)) != 6 {
		return layout.Packet.Len()
	}
	packet, _, _ := s.compress(scratch[:0], frame, layout, agreed)
	return len(packet)
}
