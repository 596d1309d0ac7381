package netport

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// The place of our filter among a port's ingress filters: first, with a handle that spells "hc".
const (
	filterPriority = 1
	filterHandle   = 0x6863
)

// Programs is what Attach puts on a port.
type Programs struct {
	XDP, Ingress int // file descriptors
	// Generic does not try native XDP.
	Generic bool
	// OneQueue points RSS at the first queue.
	OneQueue bool
}

// record returns the changes that an appliance made to the port, if one is attached.
func (p *Port) record() (changes, bool) {
	filters, _ := netlink.FilterList(p.link, netlink.HANDLE_MIN_INGRESS) // A port without the qdisc has no filters.
	for _, filter := range filters {
		if f, ok := filter.(*netlink.BpfFilter); ok && f.Handle == filterHandle {
			return parseChanges(f.Name)
		}
	}
	return changes{}, false
}

// Attached reports whether the appliance's programs are on the port.
func (p *Port) Attached() bool {
	_, attached := p.record()
	return attached
}

func (p *Port) xdpMode() uint32 {
	if xdp := p.link.Attrs().Xdp; xdp != nil {
		return xdp.AttachMode
	}
	return nl.XDP_ATTACHED_NONE
}

// Free reports whether something else has an XDP program on the port.
func (p *Port) Free() error {
	if p.xdpMode() != nl.XDP_ATTACHED_NONE && !p.Attached() {
		return fmt.Errorf("%s is in use by another XDP program: stop its owner, or run `ip link set dev %[1]s xdp off`", p.Name)
	}
	return nil
}

// Attach puts the programs on the port, in place of an earlier appliance's if
// they are there, and reports whether XDP runs in the driver. If it fails, Detach cleans up.
func (p *Port) Attach(programs Programs) (native bool, err error) {
	if err := p.Free(); err != nil {
		return false, err
	}
	before, _ := p.record()
	c := p.plan(before, programs.OneQueue)
	if err := netlink.QdiscAdd(p.qdisc()); err != nil && !errors.Is(err, unix.EEXIST) {
		return false, fmt.Errorf("adding the clsact qdisc to %s (the kernel needs CONFIG_NET_SCH_INGRESS): %w", p.Name, err)
	}
	// The filter holds the record of all else, so it comes first and goes last.
	if err := netlink.FilterReplace(p.filter(programs.Ingress, c.String())); err != nil {
		return false, fmt.Errorf("adding a tc filter to %s (the kernel needs CONFIG_NET_CLS_BPF, and priority 1 free): %w", p.Name, err)
	}
	if native, err = p.attachXDP(programs); err != nil {
		return false, fmt.Errorf("attaching XDP to %s: %w", p.Name, err)
	}
	return native, p.apply(c, false)
}

// attachXDP keeps to the mode of a program that is there, so that the one replaces the other with no gap.
func (p *Port) attachXDP(programs Programs) (native bool, err error) {
	mode := p.xdpMode()
	if mode == nl.XDP_ATTACHED_DRV || mode == nl.XDP_ATTACHED_NONE && !programs.Generic {
		if err = netlink.LinkSetXdpFdWithFlags(p.link, programs.XDP, unix.XDP_FLAGS_DRV_MODE); err == nil || mode == nl.XDP_ATTACHED_DRV {
			return true, err
		}
	}
	return false, netlink.LinkSetXdpFdWithFlags(p.link, programs.XDP, unix.XDP_FLAGS_SKB_MODE)
}

func (p *Port) qdisc() netlink.Qdisc {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: p.Index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT,
	}}
}

func (p *Port) filter(fd int, name string) netlink.Filter {
	return &netlink.BpfFilter{Fd: fd, Name: name, DirectAction: true, FilterAttrs: netlink.FilterAttrs{
		LinkIndex: p.Index, Parent: netlink.HANDLE_MIN_INGRESS, Handle: filterHandle, Priority: filterPriority, Protocol: unix.ETH_P_ALL,
	}}
}

// Detach removes the appliance's programs from a port and restores its settings. It reports whether they were there.
func Detach(name string) (bool, error) {
	p, err := Inspect(name)
	if err != nil {
		return false, err
	}
	c, attached := p.record()
	if !attached {
		return false, nil
	}
	switch p.xdpMode() {
	case nl.XDP_ATTACHED_DRV:
		err = netlink.LinkSetXdpFdWithFlags(p.link, -1, unix.XDP_FLAGS_DRV_MODE)
	case nl.XDP_ATTACHED_SKB:
		err = netlink.LinkSetXdpFdWithFlags(p.link, -1, unix.XDP_FLAGS_SKB_MODE)
	}
	if err != nil {
		return true, fmt.Errorf("detaching XDP from %s: %w", name, err)
	}
	err = errors.Join(p.apply(c, true), netlink.FilterDel(p.filter(-1, "")))
	ingress, errIngress := netlink.FilterList(p.link, netlink.HANDLE_MIN_INGRESS)
	egress, errEgress := netlink.FilterList(p.link, netlink.HANDLE_MIN_EGRESS)
	if errIngress == nil && errEgress == nil && len(ingress)+len(egress) == 0 {
		err = errors.Join(err, netlink.QdiscDel(p.qdisc()))
	}
	return true, err
}

// AttachedPorts returns the names of the ports that have the appliance's programs.
func AttachedPorts() (names []string, err error) {
	links, err := netlink.LinkList()
	for _, link := range links {
		if (&Port{link: link}).Attached() {
			names = append(names, link.Attrs().Name)
		}
	}
	return names, err
}
