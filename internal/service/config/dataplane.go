package config

import (
	"fmt"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
	"github.com/hcappliance/hcappliance/rohc"
	"github.com/hcappliance/hcappliance/schc"
)

// microwaveQueueTime keeps the queue in proportion to a round trip of a few milliseconds.
const microwaveQueueTime = 20 * time.Millisecond

var modes = map[string]rohc.Mode{"U": rohc.Unidirectional, "O": rohc.Optimistic, "R": rohc.Reliable}

var formats = map[string]int{"1": 1, "2": 2}

var payloads = map[string]link.Payload{"auto": link.PayloadAuto, "on": link.PayloadOn, "off": link.PayloadOff}

var rateSources = map[string]dataplane.RateSource{"fixed": dataplane.FixedRate, "delay": dataplane.DelayRate, "eth-bn": dataplane.RadioRate}

// dataplane returns the settings of one end of a link, not yet checked as a whole.
func (v *values) dataplane() (c dataplane.Config, err error) {
	c = dataplane.DefaultConfig()
	c.Scheme, c.SmallCIDs, c.Mode = link.Scheme(v.scheme), v.cids == "small", modes[v.mode]
	c.EtherType, c.MaxFlows, c.Simplex, c.Rate = v.etherType, v.maxFlows, v.simplex, v.rate
	c.Rules, c.RTPPorts = rule.Set{Bypass: v.bypass, RTP: v.rtp}, slices.Concat(v.rtpPorts...)
	c.Format, c.Payload = formats[v.linkFormat], payloads[v.payload]
	c.RateSource = rateSources[v.rateSource]
	v.setTiming(&c)
	for _, context := range v.contexts {
		if was := c.Contexts[context.number]; was.IsValid() && was != context.prefix {
			return c, fmt.Errorf("context %d is both %v and %v: give each prefix its own number", context.number, was, context.prefix)
		}
		c.Contexts[context.number] = context.prefix
	}
	if c.Priority, err = v.priority(); err != nil {
		return c, err
	}
	if c.Direction, err = schc.ParseDirection(v.direction); err != nil {
		return c, err
	}
	if v.rules != "" {
		c.SCHCRules, err = standard.LoadRules(v.rules)
	}
	return c, err
}

// setTiming starts from what --link says, and changes only what was given.
func (v *values) setTiming(c *dataplane.Config) {
	switch v.link {
	case "satellite":
		c.Timing = link.SatelliteTiming()
	case "microwave":
		c.Timing, c.QueueTime = link.MicrowaveTiming(), microwaveQueueTime
	}
	if v.routed() && v.link == "" {
		c.Hold = hub.DefaultConfig().Hold
	}
	override(v, "hold", &c.Hold, v.timing.Hold)
	override(v, "round-trip", &c.RoundTrip, v.timing.RoundTrip)
	override(v, "refresh", &c.Refresh, v.timing.Refresh)
	override(v, "repetitions", &c.Repetitions, v.timing.Repetitions)
	override(v, "window", &c.Window, v.timing.Window)
	override(v, "queue-time", &c.QueueTime, v.queueTime)
}

func override[T any](v *values, name string, to *T, given T) {
	if v.flags.Changed(name) {
		*to = given
	}
}

func (v *values) priority() (p link.Priority, err error) {
	p = link.Priority{DSCP: union(v.priorityDSCP), PCP: uint8(union(v.priorityPCP)), Tag: uint8(v.priorityTag)}
	// The network under a routed link has queues of its own, which can go by the DSCP of a datagram.
	if !v.paced() && !v.routed() || len(v.priorityDSCP)+len(v.priorityPCP) > 0 {
		return p, nil
	}
	if p.DSCP, err = parseDSCPs(defaultPriorityDSCP); err != nil {
		return p, err
	}
	pcp, err := parsePCPs(defaultPriorityPCP)
	p.PCP = uint8(pcp)
	return p, err
}

func (v *values) routed() bool { return len(v.hubs) > 0 || v.listen.IsValid() || v.emulateRouted }

// paced counts any hub, since a reload may give it a peer with a rate.
func (v *values) paced() bool { return v.rate != 0 || len(v.peers) > 0 }

func union(sets []uint64) (all uint64) {
	for _, set := range sets {
		all |= set
	}
	return all
}
