package live

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/internal/host/udp"
)

// Peering describes the far ends of a link that has handshakes: a routed link, an
// encrypted one, or a shared segment. The zero value is a bridged link between two boxes.
type Peering struct {
	// Hubs, at a routed remote, lists each hub as HOST:PORT, the preferred one first. Names are looked up again as needed.
	Hubs []string
	// Listen is where a routed hub waits for its remotes. At a remote it fixes the port that datagrams leave from.
	Listen netip.AddrPort
	// Encrypt seals a bridged link, which then fails closed.
	Encrypt bool
	// Segment says that other sites share the WAN's Ethernet. Frames for those that have no appliance cross as they are.
	Segment bool
	// Peers are a hub's remotes. A remote has one, whose Hubs are found from those above.
	Peers []hub.Peer
	// MaxStations and FloodRate are as in [hub.Config]. 0 means its default.
	MaxStations int
	FloodRate   int64
}

// Routed reports whether the link is over UDP, and has no WAN port.
func (p *Peering) Routed() bool { return len(p.Hubs) > 0 || p.Listen.IsValid() }

// Sealed reports whether every frame is encrypted, so that the link fails closed.
func (p *Peering) Sealed() bool { return p.Routed() || p.Encrypt }

// HasHandshakes reports whether the link is any of the kinds that a Peering describes.
func (p *Peering) HasHandshakes() bool { return p.Sealed() || p.Segment }

// CanBecome reports whether a running appliance can take next's peers: both have handshakes, on the same kind of link.
func (p *Peering) CanBecome(next *Peering) bool {
	return p.HasHandshakes() && next.HasHandshakes() && p.Routed() == next.Routed() && p.Sealed() == next.Sealed()
}

// portNames returns the LAN port, and then any WAN port.
func (c *Config) portNames() []string {
	if c.Routed() {
		return []string{c.LAN}
	}
	return []string{c.LAN, c.WAN}
}

func (c *Config) forNode() hub.Config {
	node := hub.DefaultConfig()
	node.Config = c.Config
	node.Encrypt = c.Encrypt
	if c.MaxStations != 0 {
		node.MaxStations = c.MaxStations
	}
	if c.FloodRate != 0 {
		node.FloodRate = c.FloodRate
	}
	return node
}

func (c *Config) checkPeering() error {
	switch {
	case c.Routed() && c.WAN != "":
		return errors.New("a routed link has no WAN port, since the box's own routes carry it: leave out --wan, or --peer and --listen")
	case c.Routed() && c.Segment:
		return errors.New("a routed link is not on a shared segment: leave out --segment")
	case c.Routed() && c.PassCarrier:
		return errors.New("a routed link has no WAN port whose carrier could be passed on: leave out --pass-carrier")
	case c.Routed() && c.RateSource == dataplane.RadioRate:
		return errors.New("a routed link has no WAN port on which to hear a radio: use --rate-source delay")
	case c.Workers > 1:
		return errors.New("a routed, encrypted or shared link runs on one shard: leave out --workers")
	}
	if err := c.check(); err != nil {
		return err
	}
	node := c.forNode()
	return node.Check()
}

func (p *Peering) check() error {
	switch {
	case len(p.Hubs) > hub.MaxHubs:
		return fmt.Errorf("%d hubs are too many: list at most %d", len(p.Hubs), hub.MaxHubs)
	case len(p.Hubs) > 0 && len(p.Peers) != 1:
		return errors.New("a remote has one key for all its hubs, and no remotes of its own: give --peer with --key-file, or else peers")
	}
	for _, name := range p.Hubs {
		if _, err := udp.NewResolver(name, nil); err != nil {
			return fmt.Errorf("the hub %q: %w", name, err)
		}
	}
	return hub.CheckPeers(p.Peers, p.Routed())
}

// PeeringStatus is what a link with handshakes adds to a [Status].
type PeeringStatus struct {
	// Routed and Sealed are as in [Peering]. Active is whether there are handshakes at all.
	Active, Routed, Sealed bool
	// Local is where a routed link's socket listens.
	Local netip.AddrPort
	// Peers is empty while the appliance is not serving. Their counters start again when a port changes.
	Peers []hub.Status
	// Refused, Strangers, Busy and Unsealed are as in [hub.Totals].
	Refused                   hub.Refused
	Strangers, Busy, Unsealed uint64
}
