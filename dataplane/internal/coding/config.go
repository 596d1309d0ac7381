package coding

import (
	"net/netip"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/iphc2507"
	"github.com/hcappliance/hcappliance/lowpan"
	"github.com/hcappliance/hcappliance/rohc"
	"github.com/hcappliance/hcappliance/schc"
)

const (
	// MaxContexts is the most contexts that a codec keeps for one channel.
	MaxContexts = rohc.MaxLargeCID + 1
	// MaxPacket is the length of the longest packet that is restored.
	MaxPacket = 16000
)

// Config says which codecs a sender uses, and how both ends set them up.
type Config struct {
	// Stateful is the codec for flows with a context: one of the ROHC codings, wire.IPHCFullHeader, or wire.Raw for none.
	Stateful wire.Coding
	// UseLoWPAN and UseSCHC allow those codecs for IPv6 packets without a context.
	UseLoWPAN, UseSCHC bool

	// Mode is the ROHC mode that a receiver asks for.
	Mode                rohc.Mode
	RTPPorts            []uint16
	RoundTrip, Refresh  time.Duration
	Repetitions, Window int
	Seed                uint64

	Prefixes  [16]netip.Prefix
	SCHCRules *schc.RuleSet
	Direction schc.Direction
}

// Context names a codec's context by the kind of feedback that asks for its repair. The zero Context names none.
type Context struct {
	Kind wire.FeedbackKind
	ID   uint16
}

// Result says how a packet was, or had been, compressed.
type Result struct {
	Coding  wire.Coding
	Form    tally.Form
	Context Context
}

var raw = Result{Coding: wire.Raw, Form: tally.LinkOnly}

func (c *Config) rohc(coding wire.Coding) rohc.Config {
	config := rohc.Config{
		LargeCIDs: coding != wire.ROHCSmallCIDs, RTPPorts: c.RTPPorts, Bundled: true, AllFormats: true, ConstantID: true,
		Mode: c.Mode, RoundTrip: c.RoundTrip, Refresh: c.Refresh, Repetitions: c.Repetitions, Window: c.Window, Seed: c.Seed,
	}
	if coding == wire.ROHCv2 {
		config.Profiles = rohc.ProfilesV2()
	}
	return config
}

func (c *Config) iphc() iphc2507.Config {
	return iphc2507.Config{
		TCPSpace: 255, NonTCPSpace: MaxContexts - 1, Seed: c.Seed,
		FreshPeer: true, Bundled: true, ResilientTCP: true, RequestInterval: c.RoundTrip / 2,
		FMaxTime: min(max(c.Refresh.Truncate(time.Second), time.Second), 255*time.Second),
	}
}

// schc leaves out the CoAP rules, which not every peer can read.
func (c *Config) schc(coding wire.Coding) schc.Config {
	config := schc.Config{Rules: c.SCHCRules.WithoutCoAP(), Direction: schc.Down, Exact: true, MaxPacket: MaxPacket}
	if coding == wire.SCHCUp {
		config.Direction = schc.Up
	}
	return config
}

// lowpan counts the link's check value as the integrity check that RFC 6282 section 4.3.2 asks for.
func (c *Config) lowpan(elide bool) lowpan.Config {
	return lowpan.Config{Contexts: c.Prefixes, ElideChecksum: elide, IntegrityCheck: true}
}
