package netport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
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
}

// Port is an interface as it was when Inspect looked.
type Port struct {
	Shape
	Up, Carrier bool
	link        netlink.Link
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
		Shape: Shape{attrs.Name, attrs.Index, [6]byte(attrs.HardwareAddr), attrs.MTU, max(attrs.NumRxQueues, 1), max(attrs.NumTxQueues, 1)},
		Up:    attrs.Flags&net.FlagUp != 0, Carrier: attrs.RawFlags&unix.IFF_LOWER_UP != 0, link: link,
	}
	// Netlink gives the queues that were allocated. A driver that can use fewer says how many through ethtool.
	if c, err := withEthtool(func(e *ethtool.Ethtool) (ethtool.Channels, error) { return e.GetChannels(p.Name) }); err == nil {
		p.RxQueues, p.TxQueues = max(int(c.RxCount+c.CombinedCount), 1), max(int(c.TxCount+c.CombinedCount), 1)
	}
	return p, nil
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

// InService reports whether the port has a routable address, or is part of a bridge or a bond.
func (p *Port) InService() bool {
	addresses, err := netlink.AddrList(p.link, netlink.FAMILY_ALL)
	routable := slices.ContainsFunc(addresses, func(a netlink.Addr) bool { return !a.IP.IsLinkLocalUnicast() })
	return err != nil || routable || p.link.Attrs().MasterIndex != 0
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
