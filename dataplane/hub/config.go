package hub

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/forward"
	"github.com/hcappliance/hcappliance/dataplane/link"
)

const (
	maxDSCP = 63
	// expedited is the DSCP for expedited forwarding.
	expedited = 46
	// MaxHubs is the most addresses that a remote can list.
	MaxHubs = 8
)

// Config describes a node. Start from [DefaultConfig].
type Config struct {
	// Config applies to the link with each peer. On a routed link, MTU is the longest IP packet
	// to try. Rate is for each peer that has none of its own. Key, OldKey and Lanes are not used.
	dataplane.Config
	// Encrypt makes a bridged node send and take nothing but sealed frames. A routed node always does.
	Encrypt bool
	// DSCP marks datagrams. If Priority picks any traffic, PriorityDSCP marks that, and hellos and feedback too.
	DSCP, PriorityDSCP uint8
	// Cable makes a sealed hub with one peer learn no stations, as a remote does, so that every frame crosses.
	Cable bool
	// StationAge is the silence after which a station is forgotten.
	StationAge time.Duration
	// MaxStations is the most stations behind one remote. Frames from further ones are dropped.
	MaxStations int
	// FloodRate is the most that one remote's broadcasts, multicasts and frames for unknown
	// stations may take of each other remote's link, in bits a second. All remotes
	// together may take twice that. The hub's LAN gets them all.
	FloodRate int64
}

// DefaultConfig returns the settings of a node that was given none. It has the
// hold time of a satellite link, since a datagram costs too much to send for a few small frames.
func DefaultConfig() Config {
	c := Config{
		Config: dataplane.DefaultConfig(), PriorityDSCP: expedited,
		StationAge: 5 * time.Minute, MaxStations: 1024, FloodRate: 64_000,
	}
	c.Hold = link.SatelliteTiming().Hold
	return c
}

// Check reports the first thing that is wrong with c.
func (c *Config) Check() error {
	switch {
	case c.Simplex:
		return errors.New("a sealed link needs a handshake, and so cannot be simplex")
	case c.Format == 1:
		return errors.New("a sealed link needs link format 2: leave the format unset")
	case c.MaxFlows > coding.MaxContexts:
		return fmt.Errorf("the number of flows is %d, and on a sealed link must be at most %d for each peer", c.MaxFlows, coding.MaxContexts)
	case max(c.DSCP, c.PriorityDSCP) > maxDSCP:
		return fmt.Errorf("a DSCP is %d, and must be from 0 to %d", max(c.DSCP, c.PriorityDSCP), maxDSCP)
	case c.StationAge < time.Second:
		return fmt.Errorf("the age of stations is %v, and must be at least 1s", c.StationAge)
	case c.MaxStations < 1:
		return fmt.Errorf("the number of stations is %d, and must be at least 1", c.MaxStations)
	case c.FloodRate < 0:
		return fmt.Errorf("the flood rate is %d, and cannot be negative", c.FloodRate)
	}
	each := c.forPeer()
	return each.Check()
}

func (c *Config) forPeer() dataplane.Config {
	each := c.Config
	each.Key = nil
	each.OldKey = nil
	each.Lanes = 1
	return each
}

// Peer describes one far end.
type Peer struct {
	// Name tells the peer from the others, in its status and across calls of SetPeers.
	Name string
	// Key is the secret that only this node and the peer have. OldKey, unless it is empty, is
	// used with a peer that does not have Key yet, so that a key can be changed one end at a time.
	Key, OldKey []byte
	// Hubs, at a routed remote, lists the addresses at which a hub may be, the preferred one first.
	// The remote stays with the first that answers until that one stops answering.
	Hubs []netip.AddrPort
	// Calls, on a bridged node, makes this end look for the peer. One end must, and both may.
	Calls bool
	// VLANs lists those that the peer may use, with 0 for frames without one. Empty means all.
	VLANs []uint16
	// Rate paces what is sent to the peer, in bits a second with all overhead counted. 0 means Config.Rate.
	Rate int64
}

func (p *Peer) dials() bool { return p.Calls || len(p.Hubs) > 0 }

func (p *Peer) keys() [][]byte {
	if len(p.OldKey) == 0 || string(p.OldKey) == string(p.Key) {
		return [][]byte{p.Key}
	}
	return [][]byte{p.Key, p.OldKey}
}

// CheckPeers reports the first thing that is wrong with the peers of a routed or a bridged node.
func CheckPeers(peers []Peer, routed bool) error {
	names := map[string]bool{}
	holders := map[string]string{}
	for _, p := range peers {
		if p.Name == "" {
			return errors.New("a peer has no name: give each a name of its own")
		}
		if names[p.Name] {
			return fmt.Errorf("two peers are named %q: give each a name of its own", p.Name)
		}
		names[p.Name] = true
		if err := p.check(routed); err != nil {
			return fmt.Errorf("peer %q: %w", p.Name, err)
		}
		if p.dials() && len(peers) > 1 {
			return fmt.Errorf("peer %q: a remote has one peer, since two could make a loop: list all its hubs under one", p.Name)
		}
		for _, key := range p.keys() {
			if other, taken := holders[string(key)]; taken {
				return fmt.Errorf("peers %q and %q have the same key, so either could pose as the other: give each its own", other, p.Name)
			}
			holders[string(key)] = p.Name
		}
	}
	return nil
}

func (p *Peer) check(routed bool) error {
	switch {
	case routed && p.Calls:
		return errors.New("a routed remote needs the address of its hub")
	case !routed && len(p.Hubs) > 0:
		return errors.New("a bridged link has no IP addresses: leave out the hub's")
	case len(p.Hubs) > MaxHubs:
		return fmt.Errorf("%d hub addresses are too many: list at most %d", len(p.Hubs), MaxHubs)
	case p.Rate != 0 && p.Rate < dataplane.MinRate:
		return fmt.Errorf("a WAN rate of %d bit/s is too low: give at least %d", p.Rate, dataplane.MinRate)
	}
	for _, key := range p.keys() {
		if len(key) < link.MinKeyLen {
			return fmt.Errorf("a key of %d bytes is too short: use at least %d random ones", len(key), link.MinKeyLen)
		}
	}
	for _, hub := range p.Hubs {
		if !hub.IsValid() || hub.Port() == 0 || hub.Addr().IsUnspecified() || hub.Addr().IsMulticast() {
			return fmt.Errorf("%v cannot be a hub: give one host's address and a port", hub)
		}
	}
	for _, id := range p.VLANs {
		if id > forward.MaxVLAN {
			return fmt.Errorf("there is no VLAN %d: give 1 to %d, or 0 for frames without one", id, forward.MaxVLAN)
		}
	}
	return nil
}
