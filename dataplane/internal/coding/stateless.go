package coding

import (
	"errors"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/lowpan"
	"github.com/hcappliance/hcappliance/schc"
)

// Allowed says which stateless codings the receiver can restore.
type Allowed struct{ LoWPAN, SCHC, Stripped bool }

// Stateless compresses packets that have no context.
type Stateless struct {
	// Each codec is nil if the configuration leaves it out.
	schc            *schc.Compressor
	schcCoding      wire.Coding
	eliding, lowpan *lowpan.Compressor
}

// NewStateless returns the stateless codecs of a configuration.
func NewStateless(c *Config) (*Stateless, error) {
	s := &Stateless{schcCoding: wire.SCHCDown}
	if c.Direction == schc.Up {
		s.schcCoding = wire.SCHCUp
	}
	var errs [3]error
	if c.UseSCHC && c.SCHCRules != nil {
		s.schc, errs[0] = schc.NewCompressor(c.schc(s.schcCoding))
	}
	if c.UseLoWPAN {
		s.eliding, errs[1] = lowpan.NewCompressor(c.lowpan(true))
		s.lowpan, errs[2] = lowpan.NewCompressor(c.lowpan(false))
	}
	return s, errors.Join(errs[:]...)
}

// Compress appends an IP packet of a frame, raw unless an allowed codec makes it shorter.
func (s *Stateless) Compress(dst, frame, packet []byte, allowed Allowed) ([]byte, Result) {
	if header.IPVersion(packet) == 4 {
		if allowed.Stripped && canStrip(packet) {
			return strip(dst, packet), Result{Coding: wire.Stripped, Form: tally.LinkOnly}
		}
		return append(dst, packet...), raw
	}
	rawEnd := len(dst) + len(packet)
	if s.schc != nil && allowed.SCHC {
		out, err := s.schc.Compress(dst, packet)
		if err == nil && len(out) < rawEnd {
			return out, Result{Coding: s.schcCoding, Form: tally.SCHCRule}
		}
	}
	if s.lowpan != nil && allowed.LoWPAN {
		out, err := s.eliding.Compress(dst, packet, lowpanLink(frame))
		if errors.Is(err, lowpan.ErrChecksum) {
			out, err = s.lowpan.Compress(dst, packet, lowpanLink(frame))
		}
		if err == nil && len(out) < rawEnd {
			return out, Result{Coding: wire.LoWPAN, Form: tally.LoWPANIPHC}
		}
	}
	return append(dst, packet...), raw
}

// lowpanLink returns the addresses at the start of a frame, from which 6LoWPAN derives identifiers.
func lowpanLink(headers header.Ethernet) lowpan.Link {
	if len(headers) < header.EthernetLen {
		return lowpan.Link{}
	}
	return lowpan.Link{Source: lowpan.FromMAC(headers.Source()), Destination: lowpan.FromMAC(headers.Destination())}
}
