package netport

import (
	"errors"
	"fmt"
	"slices"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Relay is a veth pair that stands between a port and its XDP program.
//
// The kernel may keep a frame's VLAN tag beside the frame, or hold many TCP
// segments as one, and XDP sees neither. A relay's feed has no offloads, so what
// is sent into it comes out of its tap as it would be on a wire. That costs a
// trip through the kernel's receive path, so a port has a relay only if it needs one.
type Relay struct {
	// Feed and Tap are interface indexes. Both are 0 if there is no relay.
	Feed, Tap int
}

// The ends of a relay are named after the index of their port.
const (
	feedName = "hcfeed%d"
	tapName  = "hctap%d"
)

// NeedsRelay reports whether XDP on the port itself would see frames that are not as they are on a wire.
func (p *Port) NeedsRelay(d Driver, generic bool) bool {
	// A veth stops its other end from merging segments only when it runs XDP itself.
	return p.Switched || d.StripsTags() || generic && d.Name == "veth"
}

// isSwitched reports whether the other end of a veth is under a bridge, a VLAN or the like, or cannot be seen.
func isSwitched(link netlink.Link) bool {
	if link.Type() != "veth" {
		return false
	}
	peer := link.Attrs().ParentIndex
	neighbours, err := linksOf(link.Attrs().NetNsID)
	return err != nil || slices.ContainsFunc(neighbours, func(l netlink.Link) bool {
		attrs := l.Attrs()
		return attrs.Index == peer && attrs.MasterIndex != 0 || attrs.ParentIndex == peer && l.Type() != "veth"
	})
}

// linksOf lists the interfaces of the network namespace with an ID, or of this one if the ID is negative.
func linksOf(namespace int) (links []netlink.Link, err error) {
	// The library's own sockets ask for the kernel's error texts, and it panics on one that ends a dump.
	// This dump ends so for a user who may not look into the namespace, and a plain socket gets no text.
	socket, err := nl.GetNetlinkSocketAt(netns.None(), netns.None(), unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	request := nl.NewNetlinkRequest(unix.RTM_GETLINK, unix.NLM_F_DUMP)
	request.Sockets = map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: {Socket: socket}}
	request.AddData(nl.NewIfInfomsg(unix.AF_UNSPEC))
	if namespace >= 0 {
		request.AddData(nl.NewRtAttr(unix.IFLA_TARGET_NETNSID, nl.Uint32Attr(uint32(namespace))))
	}
	// A list that changed while it was being read is good enough, since the port is looked at again.
	replies, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWLINK)
	if err != nil && !errors.Is(err, nl.ErrDumpInterrupted) {
		return nil, err
	}
	for _, reply := range replies {
		link, err := netlink.LinkDeserialize(nil, reply)
		if err != nil {
			return nil, err
		}
		links = append(links, link)
	}
	return links, nil
}

// findRelay notes the port's relay, if it has one that is up.
func (p *Port) findRelay() {
	feed, err := netlink.LinkByName(fmt.Sprintf(feedName, p.Index))
	if err != nil || feed.Type() != "veth" || feed.Attrs().RawFlags&unix.IFF_LOWER_UP == 0 {
		return
	}
	p.Relay = Relay{Feed: feed.Attrs().Index, Tap: feed.Attrs().ParentIndex}
	if stats := feed.Attrs().Statistics; stats != nil {
		p.Missed += stats.TxDropped
	}
}

// MakeRelay gives the port a relay, or fits the one that it has to its MTU. It carries nothing until Attach.
func (p *Port) MakeRelay() error {
	p.Relay = Relay{}
	attrs := netlink.NewLinkAttrs()
	attrs.Name = fmt.Sprintf(feedName, p.Index)
	pair := netlink.NewVeth(attrs)
	pair.PeerName = fmt.Sprintf(tapName, p.Index)
	pair.NumRxQueues = 1
	pair.NumTxQueues = 1
	if err := netlink.LinkAdd(pair); err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("making a veth pair (the kernel needs the module veth): %w", err)
	}
	for _, name := range [...]string{pair.Name, pair.PeerName} {
		if err := setUpRelayEnd(name, p.MTU+2*header.VLANLen); err != nil {
			return fmt.Errorf("setting up %s: %w", name, err)
		}
	}
	p.findRelay()
	if p.Relay == (Relay{}) {
		return fmt.Errorf("%s is not one end of a working veth pair: delete it", pair.Name)
	}
	return nil
}

func setUpRelayEnd(name string, mtu int) error {
	const noAddress = 1 // IN6_ADDR_GEN_MODE_NONE
	link, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	if link.Type() != "veth" {
		return errors.New("the name is taken")
	}
	features, err := withEthtool(func(e *ethtool.Ethtool) (map[string]ethtool.FeatureState, error) { return e.FeaturesWithState(name) })
	if err != nil {
		return err
	}
	off := map[string]bool{}
	for feature, state := range features {
		if state.Available && state.Active {
			off[feature] = false
		}
	}
	// Whatever the box itself sent on a relay would cross the link, so it gets no address and joins no group.
	// The first of these fails on a kernel without IPv6, which is as silent.
	_ = netlink.LinkSetIP6AddrGenMode(link, noAddress)
	return errors.Join(
		changeFeatures(name, off), netlink.LinkSetMulticastOff(link), netlink.LinkSetARPOff(link),
		netlink.LinkSetMTU(link, mtu), netlink.LinkSetUp(link),
	)
}

func (p *Port) attachToRelay(programs Programs) error {
	link, err := netlink.LinkByIndex(p.Relay.Tap)
	if err != nil {
		return err
	}
	tap := &Port{Shape: Shape{Name: link.Attrs().Name, Index: p.Relay.Tap}, link: link}
	// The filter's name is not a record, so the tap is never listed as a port.
	if err := tap.setFilter(programs.Ingress, "hcappliance relay"); err != nil {
		return err
	}
	return netlink.LinkSetXdpFdWithFlags(link, programs.XDP, unix.XDP_FLAGS_DRV_MODE)
}

// RemoveUnusedRelays deletes the relays of the ports given, and those of ports that no longer exist.
func RemoveUnusedRelays(ports ...*Port) error {
	links, err := linksOf(-1)
	for _, link := range links {
		var index int
		if _, scanErr := fmt.Sscanf(link.Attrs().Name, feedName, &index); scanErr != nil || link.Type() != "veth" {
			continue
		}
		given := slices.ContainsFunc(ports, func(p *Port) bool { return p.Index == index })
		exists := slices.ContainsFunc(links, func(l netlink.Link) bool { return l.Attrs().Index == index })
		if given || !exists {
			err = errors.Join(err, netlink.LinkDel(link))
		}
	}
	return err
}
