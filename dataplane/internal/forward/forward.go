// Package forward decides which way a LAN frame takes: to a channel that may compress it, across
// the WAN as it is, or nowhere. It knows nothing of compression.
package forward

import (
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/digest"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Action is what is to be done with a frame.
type Action uint8

// The actions.
const (
	Offer Action = iota // its channel decides how it crosses
	Plain               // it must cross as it is
	Wrap                // it can cross only inside a bundle
	Drop
)

// Verdict is an action, with the reason for Plain or for Drop.
type Verdict struct {
	Action Action
	Why    tally.Why
	Drop   tally.Drop
	// Alone means that no channel may hold anything when the frame is sent, or just after.
	Alone bool
}

// Table is all that the decision depends on. Its owner keeps it up to date.
type Table struct {
	// EtherType is the link's own. A LAN frame that has it would be taken for a link frame.
	EtherType uint16
	// PortMTU is that of the WAN port, and MTU the one agreed with the peer.
	PortMTU, MTU int
	// AnySize lets a frame that is longer than the MTU cross as it is.
	AnySize bool
	// Closed means that no frame may cross as it is. A channel then seals even those that it is told are Plain.
	Closed bool
	// Bundling is whether a peer takes bundles.
	Bundling bool
	Bypass   rule.List

	// Channels is how many channels there are for each class of traffic. Those for priority traffic come last.
	Channels int
	// PriorityDSCP and PriorityPCP have bit n set for each value n that gives priority.
	PriorityDSCP uint64
	PriorityPCP  uint8
	Hasher       digest.Hasher
	// Spread says that ordinary traffic is spread over several lanes or channels.
	Spread bool

	wrapsFragments bool // whether a fragment has been too long to cross as it is
}

// Route decides what is done with a frame.
func (t *Table) Route(frame []byte, layout *dissect.Layout) Verdict {
	if !t.Bundling {
		return t.routeWithoutPeer(frame, layout)
	}
	fits := t.Closed || t.fits(frame, layout)
	switch {
	case t.Spread && mayBeTunnelFragment(layout):
		return t.routeFragment(fits || t.AnySize)
	case layout.EtherType == t.EtherType, !fits && !t.AnySize:
		return Verdict{Action: Wrap}
	case !fits:
		return Verdict{Action: Plain, Why: tally.Oversize}
	case layout.IsControl(frame):
		return Verdict{Action: Plain, Why: tally.Control}
	case len(t.Bypass) > 0 && Matches(t.Bypass, frame, layout, layout.Outer()):
		return Verdict{Action: Plain, Why: tally.Bypassed}
	}
	return Verdict{Action: Offer}
}

func mayBeTunnelFragment(layout *dissect.Layout) bool {
	outer := layout.Outer()
	return layout.IsIP && outer.Fragment &&
		(outer.Protocol == header.ProtoUDP || outer.Protocol == header.ProtoGRE || outer.Protocol == header.ProtoFragment)
}

// routeFragment keeps a tunnel's fragment in its place in the inner flow, which only the first fragment names. No channel
// can be chosen for it, so it goes alone. The far classifier steers a plain fragment by the first one, and must have seen
// that, so fragments all cross as they are, or else all in bundles.
func (t *Table) routeFragment(fits bool) Verdict {
	t.wrapsFragments = t.wrapsFragments || !fits
	if t.wrapsFragments {
		return Verdict{Action: Wrap, Alone: true}
	}
	return Verdict{Action: Plain, Why: tally.Fragment, Alone: true}
}

func (t *Table) routeWithoutPeer(frame []byte, layout *dissect.Layout) Verdict {
	switch {
	case t.Closed: // The lane's owner holds frames back while there is no peer, so this one was already on its way.
		return Verdict{Action: Drop, Drop: tally.Stale}
	case layout.EtherType == t.EtherType:
		return Verdict{Action: Drop, Drop: tally.OwnEtherType}
	case len(frame) > t.PortMTU+header.EthernetLen+2*header.VLANLen:
		return Verdict{Action: Drop, Drop: tally.TooBig}
	}
	return Verdict{Action: Plain, Why: tally.NoPeer}
}

func (t *Table) fits(frame []byte, layout *dissect.Layout) bool {
	excess := len(frame) - t.MTU - header.EthernetLen
	return excess <= 0 || layout.Tagged && excess <= header.VLANLen
}

// Channel returns the number of a frame's channel. Frames that must keep their order get the same one.
func (t *Table) Channel(frame []byte, layout *dissect.Layout) int {
	channel := 0
	if t.Channels > 1 {
		channel = int(t.Hasher.Bytes(0, layout.Order(frame)) >> 32 * uint64(t.Channels) >> 32)
	}
	if t.HasPriority(frame, layout) {
		channel += t.Channels
	}
	return channel
}

// HasPriority reports whether a frame belongs to the priority class.
func (t *Table) HasPriority(frame []byte, layout *dissect.Layout) bool {
	return layout.Tagged && t.PriorityPCP>>layout.Tag(frame).PCP()&1 != 0 ||
		t.PriorityDSCP != 0 && layout.IsIP && t.PriorityDSCP>>layout.Outer().DSCP(frame)&1 != 0
}

// Matches reports whether any rule matches a frame, by its outer tag and by one of its IP headers.
func Matches(rules rule.List, frame []byte, layout *dissect.Layout, ip *dissect.IP) bool {
	traffic := layout.Traffic(frame, ip)
	return rules.Matches(&traffic)
}
