package testbed

import (
	"errors"
	"fmt"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// WANAddresses are those that Route gives the boxes.
var WANAddresses = [2]netip.Addr{netip.MustParseAddr("198.51.100.1"), netip.MustParseAddr("198.51.100.2")}

// HubPort is where the hubs of tests listen.
const HubPort = 9759

// Route gives the boxes' WAN ports addresses. It returns the peerings of a remote at end 0 and its hub at end 1.
func (b *Bed) Route(key []byte) (ends [2]live.Peering, err error) {
	listen := netip.AddrPortFrom(WANAddresses[1], HubPort)
	ends[0] = live.Peering{Hubs: []string{listen.String()}, Peers: []hub.Peer{{Name: "hub", Key: key}}}
	ends[1] = live.Peering{Listen: listen, Peers: []hub.Peer{{Name: "remote", Key: key}}}
	for end, address := range WANAddresses {
		err = errors.Join(err, b.WAN(end).AddAddress(netip.PrefixFrom(address, 24).String()))
	}
	return ends, err
}

// AddAddress gives an interface an address with its prefix length, for use at once.
func (p Plug) AddAddress(prefix string) error {
	address, err := netlink.ParseAddr(prefix)
	if err != nil {
		return err
	}
	address.Flags = unix.IFA_F_NODAD
	if err := p.Link(func(l netlink.Link) error { return netlink.AddrAdd(l, address) }); err != nil {
		return fmt.Errorf("giving %s the address %s: %w", p.Name, prefix, err)
	}
	return nil
}

// AddRoute sends what is for a prefix to a neighbour.
func (n *Namespace) AddRoute(prefix string, via netip.Addr) error {
	to, err := netlink.ParseIPNet(prefix)
	if err != nil {
		return err
	}
	return n.Do(func() error { return netlink.RouteAdd(&netlink.Route{Dst: to, Gw: via.AsSlice()}) })
}

// Forward makes the namespace a router between its own interfaces.
func (n *Namespace) Forward() error {
	return n.Do(func() error {
		return errors.Join(
			os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0),
			os.WriteFile("/proc/sys/net/ipv6/conf/all/forwarding", []byte("1"), 0),
		)
	})
}

// Switch joins interfaces of the namespace with a kernel bridge.
func (n *Namespace) Switch(ports ...string) error {
	return n.Do(func() error {
		bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "bridge"}}
		err := netlink.LinkAdd(bridge)
		for _, port := range ports {
			err = errors.Join(err, withLink(port, func(l netlink.Link) error { return netlink.LinkSetMaster(l, bridge) }))
		}
		return errors.Join(err, setUp(bridge.Name))
	})
}

// NewSky emulates a link between two interfaces that have no other use. Call stop before their namespaces close.
func NewSky(modems [2]Plug, impairments emulate.Impairments) (sky *Sky, stop func(), err error) {
	if sky, err = newSky(modems, impairments); err != nil {
		return nil, nil, err
	}
	return sky, sky.close, nil
}
