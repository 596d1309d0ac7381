package netport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// ErrMissing means that there is no interface with the name.
var ErrMissing = errors.New("no such interface")

// Shape is all about a port that its sockets and programs are built for.
type Shape struct {
	Name               string
	Index              int
	MAC                [6]byte
	MTU                int
	RxQueues, TxQueues int
	// Switched is set on a veth whose other end may give it frames with the VLAN tag kept apart, as a bridge does.
	Switched bool
	Relay    Relay
}

// Port is an interface as it was when Inspect looked.
type Port struct {
	Shape
	Up, Carrier bool
	// Combined is whether the driver pairs its receive and transmit queues, and can be told how many pairs to have.
	Combined bool
	// Missed counts the frames that the NIC, or the relay, had no room for. A driver may reset it.
	Missed uint64
	link   netlink.Link
}

// Inspect looks at an interface.
func Inspect(name string) (*Port, error) {
	link, err := netlink.LinkByName(name)
	if _, missing := errors.AsType[netlink.LinkNotFoundError](err); missing || errors.Is(err, unix.ERANGE) || errors.Is(err, unix.EINVAL) {
		return nil, fmt.Errorf("%w as %q: `ip link` lists them", ErrMissing, name)
	} else if err != nil {
		return nil, fmt.Errorf("looking at %s: %w", name, err)
	}
	attrs := link.Attrs()
	if attrs.EncapType != "ether" || len(attrs.HardwareAddr) != 6 {
		return nil, fmt.Errorf("%s is not an Ethernet port: choose one that `ip link` shows as link/ether", name)
	}
	p := &Port{
		Shape: Shape{
			Name: attrs.Name, Index: attrs.Index, MAC: [6]byte(attrs.HardwareAddr), MTU: attrs.MTU,
			RxQueues: max(attrs.NumRxQueues, 1), TxQueues: max(attrs.NumTxQueues, 1), Switched: isSwitched(link),
		},
		Up: attrs.Flags&net.FlagUp != 0, Carrier: attrs.RawFlags&unix.IFF_LOWER_UP != 0, Missed: missed(attrs.Statistics), link: link,
	}
	p.findRelay()
	// Netlink gives the queues that were allocated. A driver that can use fewer says how many through ethtool.
	if c, err := withEthtool(func(e *ethtool.Ethtool) (ethtool.Channels, error) { return e.GetChannels(p.Name) }); err == nil {
		p.RxQueues, p.TxQueues = max(int(c.RxCount+c.CombinedCount), 1), max(int(c.TxCount+c.CombinedCount), 1)
		p.Combined = c.CombinedCount > 0
	}
	return p, nil
}

// missed takes the greatest of the three counters, because drivers differ in which they use, and igb and igc count a frame in two.
func missed(s *netlink.LinkStatistics) uint64 {
	if s == nil {
		return 0
	}
	return max(s.RxMissedErrors, s.RxFifoErrors, s.RxOverErrors)
}

// Watch sets changed whenever the kernel tells of a change to one of the named interfaces, until ctx ends.
// It stops early if the kernel has had to drop such news, so a caller must also look for itself now and then.
func Watch(ctx context.Context, changed *atomic.Bool, names ...string) error {
	updates := make(chan netlink.LinkUpdate)
	if err := netlink.LinkSubscribe(updates, ctx.Done()); err != nil {
		return fmt.Errorf("watching the interfaces: %w", err)
	}
	go func() {
		for update := range updates {
			if slices.Contains(names, update.Attrs().Name) {
				changed.Store(true)
			}
		}
	}()
	return nil
}

func withEthtool[T any](do func(*ethtool.Ethtool) (T, error)) (result T, err error) {
	e, err := ethtool.NewEthtool()
	if err != nil {
		return result, err
	}
	defer e.Close()
	return do(e)
}

// Address returns an address of the port, or of a VLAN on it, or an invalid one if there is none.
// An IPv6 link-local address does not count, since every interface gives itself one.
func (p *Port) Address() (netip.Addr, error) {
	addresses, err := netlink.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil {
		return netip.Addr{}, fmt.Errorf("listing the addresses of %s: %w", p.Name, err)
	}
	for _, a := range addresses {
		address, _ := netip.AddrFromSlice(a.IP)
		address = address.Unmap()
		if address.IsLoopback() || address.Is6() && address.IsLinkLocalUnicast() {
			continue
		}
		if a.LinkIndex == p.Index || p.hasVLAN(a.LinkIndex) {
			return address, nil
		}
	}
	return netip.Addr{}, nil
}

func (p *Port) hasVLAN(index int) bool {
	link, err := netlink.LinkByIndex(index)
	return err == nil && link.Type() == "vlan" && link.Attrs().ParentIndex == p.Index
}

// Master returns the name of the bridge or bond that the port belongs to, or "".
func (p *Port) Master() string {
	index := p.link.Attrs().MasterIndex
	if index == 0 {
		return ""
	}
	master, err := netlink.LinkByIndex(index)
	if err != nil {
		return "another interface"
	}
	return master.Attrs().Name
}

// InService reports whether the port has an address, or is part of a bridge or a bond.
func (p *Port) InService() bool {
	address, err := p.Address()
	return err != nil || address.IsValid() || p.Master() != ""
}

// SetUp brings the port up or takes it down.
func (p *Port) SetUp(up bool) error {
	if up {
		return netlink.LinkSetUp(p.link)
	}
	return netlink.LinkSetDown(p.link)
}

// Claim keeps other appliances in this network namespace off a port, until the
// claim is closed or the process ends.
func Claim(name string) (io.Closer, error) {
	claim, err := net.ListenPacket("unixgram", "@hcappliance/port/"+name)
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, fmt.Errorf("%s is in use by another hcappliance: stop that one first", name)
	}
	return claim, err
}
