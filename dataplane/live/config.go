package live

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
)

// Config describes an appliance. It takes the link's MAC, MTU, Lanes and Origin from the ports and the clock.
type Config struct {
	dataplane.Config
	Peering
	// LAN and WAN name the ports. A routed link has no WAN port.
	LAN, WAN string
	// Workers is the number of shards. 0 means one for each LAN queue, leaving a core free.
	Workers int
	// BusyPoll keeps shards from sleeping, at the cost of a core each.
	BusyPoll bool
	// GenericXDP does not try the driver's own XDP.
	GenericXDP bool
	// ZeroCopy asks the drivers to work in the packet buffers themselves. Where one cannot, copy mode is used.
	ZeroCopy bool
	// PassCarrier takes the LAN port down while the WAN port has no carrier. For that time a second
	// copy of the program runs, which never reaches main. It brings the port up if this one dies.
	PassCarrier bool
	// DetachOnExit makes Run leave the ports as it found them, which stops traffic.
	DetachOnExit bool
	// Log is nil for slog's default.
	Log *slog.Logger
}

// Check reports the first thing that is wrong with c, without looking at the ports.
func (c *Config) Check() error {
	switch {
	case c.LAN == "" && c.Routed():
		return errors.New("the appliance needs the port that faces the hosts: give --lan")
	case c.LAN == "" || c.WAN == "" && !c.Routed():
		return errors.New("the appliance needs two ports: give --lan and --wan, or for a routed link --lan with --peer or --listen")
	case c.LAN == c.WAN:
		return fmt.Errorf("%s cannot be both the LAN and the WAN port: give two ports", c.LAN)
	case c.Workers < 0 || c.Workers > link.MaxLanes:
		return fmt.Errorf("the number of workers is %d, and must be from 1 to %d, or 0 to choose", c.Workers, link.MaxLanes)
	case c.HasHandshakes():
		return c.checkPeering()
	case len(c.Peers) > 0:
		return errors.New("peers need a routed link, an encrypted one or a shared segment")
	}
	end := c.Config
	end.Lanes, end.Origin = max(c.Workers, 1), time.Now()
	return end.Check()
}

// PortStatus describes one port.
type PortStatus struct {
	Name        string
	MTU, Queues int
	Carrier     bool
	// Native is whether XDP runs in the driver, and ZeroCopy whether AF_XDP does.
	Native, ZeroCopy bool
}

// KernelDrops counts the frames that the kernel and the NIC dropped on one port.
type KernelDrops struct {
	// RingFull is frames for which a socket's receive ring had no room.
	RingFull uint64
	// Receive is frames that found no buffer, or did not fit one.
	Receive uint64
	// Send is frames that the driver refused.
	Send uint64
	// NIC is frames for which the NIC had no room or no buffer, so that no classifier saw them.
	NIC uint64
}

// Status is what an appliance is doing. Its counters only rise, for as long as the process runs.
type Status struct {
	Uptime time.Duration
	// Serving is whether the shards hold the ports. It is false while a port is missing, and after Run.
	Serving bool
	// Healthy is whether every shard, and the goroutine that watches them, is making progress.
	Healthy bool
	Workers int
	Ports   [bpf.NumSides]PortStatus
	// Peer, on a hub, is that of the first remote that is up.
	Peer link.Status
	// Rate is how the WAN is paced. On a hub it is for the peer that Peer describes.
	Rate    dataplane.RateStatus
	Peering PeeringStatus
	// Link counts what went through the shards, and Classifier what came in at the ports.
	Link       link.Stats
	Classifier bpf.Counts
	Kernel     [bpf.NumSides]KernelDrops
	// Panics counts the restarts of a shard, and Rebuilds the times that the sockets were made anew, as when a port changes.
	Panics, Rebuilds uint64
	// Buffers is the number of UMEM frames. FreeBuffers of them are in a ring or a free list.
	Buffers, FreeBuffers int
	TopFlows             []link.FlowReport
}
