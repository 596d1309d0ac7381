package link

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/channel"
	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/forward"
	"github.com/hcappliance/hcappliance/dataplane/internal/lane"
	"github.com/hcappliance/hcappliance/dataplane/internal/peer"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/digest"
	"github.com/hcappliance/hcappliance/rohc"
)

// stages shares a checked configuration out among the stages. They keep nothing that the caller could change later.
func (c *Config) stages() lane.Config {
	channels, flows := c.channels()
	hasher := digest.New(c.Seed)
	return lane.Config{
		Lanes: c.Lanes, Key: slices.Clone(c.Key), OldKey: slices.Clone(c.OldKey), Origin: c.Origin, Rules: c.Rules, Board: c.Board,
		Peer: c.peer(),
		Forward: forward.Table{
			EtherType: c.EtherType, PortMTU: c.MTU, AnySize: c.AnySize, Channels: channels,
			PriorityDSCP: c.Priority.DSCP, PriorityPCP: c.Priority.PCP, Hasher: hasher, Spread: c.Lanes*channels > 1,
		},
		Channel: channel.Config{
			Coding: c.coding(), Hold: c.Hold, ConfirmTime: peer.ConfirmTime, Simplex: c.Simplex,
			Payload: c.Payload != PayloadOff, Flows: flows, Hasher: hasher, Observe: c.observer(),
		},
		Ethernet: carrier.EthernetConfig{
			MAC: c.MAC, EtherType: c.EtherType, PriorityTag: c.Priority.Tag,
			Promiscuous: c.Simplex && c.MAC == DefaultConfig().MAC,
		},
	}
}

func (c *Config) peer() peer.Config {
	p := peer.Config{
		Boot: c.Seed, Format: wire.Format(c.Format), MTU: c.MTU, RoundTrip: c.RoundTrip, Contexts: shortDigest(c.contextsText()),
		Keyed: len(c.Key) > 0, Simplex: c.Simplex,
	}
	p.PathProved = c.PathProved
	for p.Boot == 0 {
		p.Boot = rand.Uint64()
	}
	if c.Format == 0 && c.Simplex {
		p.Format = wire.Format1
	} else if c.Format == 0 {
		p.Format = wire.Newest
	}
	if c.SCHCRules != nil {
		fingerprint := c.SCHCRules.WithoutCoAP().Fingerprint()
		p.Rules = shortDigest(fingerprint[:])
	}
	return p
}

func (c *Config) contextsText() (text []byte) {
	for n, prefix := range c.Contexts {
		if prefix.IsValid() {
			text = fmt.Appendf(text, "%d=%s\n", n, prefix.Masked())
		}
	}
	return text
}

func shortDigest(b []byte) uint32 {
	if len(b) == 0 {
		return 0
	}
	sum := sha256.Sum256(b)
	return binary.BigEndian.Uint32(sum[:])
}

func (c *Config) coding() coding.Config {
	config := coding.Config{
		Stateful: c.statefulCoding(), UseLoWPAN: c.Scheme == Auto || c.Scheme == LoWPAN, UseSCHC: c.Scheme == Auto || c.Scheme == SCHC,
		Mode: c.Mode, RTPPorts: slices.Clone(c.RTPPorts), RoundTrip: c.RoundTrip, Refresh: c.Refresh,
		Repetitions: c.Repetitions, Window: c.Window, Seed: c.Seed,
		Prefixes: c.Contexts, SCHCRules: c.SCHCRules, Direction: c.Direction,
	}
	if c.Simplex {
		config.Mode = rohc.Unidirectional
	}
	return config
}

func (c *Config) statefulCoding() wire.Coding {
	switch {
	case c.Scheme == LoWPAN, c.Scheme == SCHC:
		return wire.Raw
	case c.Scheme == IPHC:
		return wire.IPHCFullHeader
	case c.Scheme == ROHCv2:
		return wire.ROHCv2
	case c.SmallCIDs:
		return wire.ROHCSmallCIDs
	}
	return wire.ROHC
}

func (c *Config) observer() func([]byte, tally.Outcome) {
	observe := c.Observe
	if observe == nil {
		return nil
	}
	return func(frame []byte, o tally.Outcome) {
		observe(frame, Outcome{Form(o.Form), Why(o.Why), o.Bytes, o.Arrived})
	}
}
