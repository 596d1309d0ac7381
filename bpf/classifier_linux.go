package bpf

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/dataplane/rule"
)

// Config is what is fixed when the classifiers are loaded.
type Config struct {
	EtherType uint16
	Shards    int
	WANMTU    int
	// Ifindex and Queues give each port's interface and its number of receive queues.
	// On a port with several, a steered frame has a 64-bit time in front of it.
	Ifindex, Queues [NumSides]int
	// MAC gives each port's own address.
	MAC [NumSides][6]byte
	// Feed and Tap are the two ends of the veth pair that relays a port's frames, or 0 if it has none.
	// The port's classifier then belongs on Tap, and Queues is that of Tap.
	Feed, Tap [NumSides]int
	// Sealed has the kernel forward nothing between the ports. A routed link has no WAN port, and gives it index 0.
	Sealed bool
	// HearsRadio steers the bandwidth notifications that come in at the WAN port to shard 0.
	HearsRadio bool
}

// The firewall marks that [Classifier.JoinBox] goes by, as in classify.c.
const (
	// MarkToBox turns a frame that is sent on the LAN port round, so that the box receives it.
	MarkToBox = 0x68000000
	// MarkCarrier keeps a routed link's own datagrams from being carried by it.
	MarkCarrier = 0x63000000
)

// Classifier is the loaded programs and their maps. Attached programs outlive it.
type Classifier struct {
	objects objects
	shards  int
	bank    int // the half of the rule map that is in force
}

// objects leaves out the program that only the tests need, so that it is not loaded.
type objects struct {
	ClassifyLan *ebpf.Program `ebpf:"classify_lan"`
	ClassifyWan *ebpf.Program `ebpf:"classify_wan"`
	Cross       *ebpf.Program `ebpf:"cross"`
	JoinBox     *ebpf.Program `ebpf:"join_box"`
	classifyMaps
	classifyVariables
}

// Load loads the classifiers. Until a shard takes a lease, they forward every frame themselves.
func Load(config Config) (*Classifier, error) {
	spec, err := loadClassify()
	if err != nil {
		return nil, err
	}
	var specs classifySpecs
	if err := spec.Assign(&specs); err != nil {
		return nil, err
	}
	if config.Shards < 1 || config.Shards > int(specs.Leases.MaxEntries) {
		return nil, fmt.Errorf("%d shards are outside 1 to %d", config.Shards, specs.Leases.MaxEntries)
	}
	specs.LanSockets.MaxEntries = uint32(config.Queues[LAN] * config.Shards)
	specs.WanSockets.MaxEntries = uint32(config.Queues[WAN] * config.Shards)
	c := &Classifier{shards: config.Shards}
	if err := errors.Join(
		specs.LinkType.Set(config.EtherType), specs.Shards.Set(uint32(config.Shards)), specs.Sealed.Set(config.Sealed),
		specs.HearsRadio.Set(config.HearsRadio),
		specs.PortIfindex.Set(words(config.Ifindex)), specs.PortMac.Set(config.MAC),
		specs.FeedIfindex.Set(words(config.Feed)), specs.TapIfindex.Set(words(config.Tap)),
		specs.HasQueues.Set([...]bool{config.Queues[LAN] > 1, config.Queues[WAN] > 1}), specs.WanMtu.Set(uint32(config.WANMTU)),
	); err != nil {
		return nil, err
	}
	if err := spec.LoadAndAssign(&c.objects, nil); err != nil {
		return nil, fmt.Errorf("loading the classifiers: %w", err)
	}
	return c, nil
}

func words(bySide [NumSides]int) [NumSides]uint32 {
	return [...]uint32{uint32(bySide[LAN]), uint32(bySide[WAN])}
}

// Close releases the programs and maps.
func (c *Classifier) Close() error {
	o, maps := &c.objects, &c.objects.classifyMaps
	return errors.Join(o.ClassifyLan.Close(), o.ClassifyWan.Close(), o.Cross.Close(), o.JoinBox.Close(), maps.Close())
}

// XDP returns the classifier of one port.
func (c *Classifier) XDP(side Side) *ebpf.Program {
	return [...]*ebpf.Program{c.objects.ClassifyLan, c.objects.ClassifyWan}[side]
}

// Cross returns the program for both ports' tc ingress, which forwards what the classifiers pass.
func (c *Classifier) Cross() *ebpf.Program { return c.objects.Cross }

// JoinBox returns the program for the tc egress of a sealed link's LAN port, which lets the box itself use the link.
func (c *Classifier) JoinBox() *ebpf.Program { return c.objects.JoinBox }

// SetSocket names the AF_XDP socket through which a shard reads one queue of a port.
func (c *Classifier) SetSocket(side Side, queue, shard, fd int) error {
	sockets := [...]*ebpf.Map{c.objects.LanSockets, c.objects.WanSockets}[side]
	return sockets.Put(uint32(queue*c.shards+shard), uint32(fd))
}

// Lease steers a shard's frames to it for the time given, after which they go round it. 0 ends a lease.
func (c *Classifier) Lease(shard int, term time.Duration) error {
	var until uint64
	if term > 0 {
		var now unix.Timespec
		if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
			return err
		}
		until = uint64(now.Nano()) + uint64(term)
	}
	key := uint32(shard)
	return c.objects.Leases.Put(&key, &until)
}

// SetPeerLanes tells the WAN classifier how many shards the far end sends from.
func (c *Classifier) SetPeerLanes(lanes int) error {
	return c.objects.PeerLanes.Set(uint32(max(lanes, 1)))
}

// SetAddressed says which ports have an IP address. The box's own stack gets the frames that
// are addressed to such a port, and a copy of its broadcasts. It gets nothing from any other.
func (c *Classifier) SetAddressed(addressed [NumSides]bool) error {
	return c.objects.HasAddress.Set(addressed)
}

// SetBypass replaces the bypass rules. Every frame sees either the old set or the new.
func (c *Classifier) SetBypass(rules rule.List) error {
	if err := (rule.Set{Bypass: rules}).Check(); err != nil {
		return err
	}
	first := (1 - c.bank) * rule.Max
	for i, r := range rules {
		if err := c.objects.Rules.Put(uint32(first+i), encodeRule(r)); err != nil {
			return err
		}
	}
	if err := c.objects.ActiveRules.Set(uint32(first<<8 | len(rules))); err != nil {
		return err
	}
	c.bank = 1 - c.bank
	return nil
}

func encodeRule(r rule.Rule) classifyRule {
	out := classifyRule{Dscp: r.DSCP, FirstPort: r.FirstPort, LastPort: r.LastPort, Vlan: r.VLAN}
	if !r.Prefix.IsValid() {
		return out
	}
	if out.Version = 6; r.Prefix.Addr().Is4() {
		out.Version = 4
	}
	address, mask := r.Prefix.Addr().AsSlice(), net.CIDRMask(r.Prefix.Bits(), r.Prefix.Addr().BitLen())
	for i := range len(address) / 4 {
		out.Prefix[i], out.Mask[i] = binary.NativeEndian.Uint32(address[4*i:]), binary.NativeEndian.Uint32(mask[4*i:])
	}
	return out
}

// Counts sums the per-CPU counters.
func (c *Classifier) Counts() (counts Counts, err error) {
	var perCPU []classifyCount
	for side := range NumSides {
		for verdict := range NumVerdicts {
			if err := c.objects.Counts.Lookup(uint32(int(side)*int(NumVerdicts)+int(verdict)), &perCPU); err != nil {
				return counts, err
			}
			for _, n := range perCPU {
				counts[side][verdict].Frames += n.Frames
				counts[side][verdict].Bytes += n.Bytes
			}
		}
	}
	return counts, nil
}
