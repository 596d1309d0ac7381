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

// A driver that refuses XDP gives its reason only to a socket that asks for reasons.
func init() { nl.EnableErrorMessageReporting = true }

// Programs is what Attach puts on a port.
type Programs struct {
	XDP, Ingress int // file descriptors
	// Egress, unless it is 0, is a program for what the box itself sends on the port.
	Egress int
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

// OtherXDP returns the word by which `ip link` names the mode of an XDP program that is on the port and is not ours, or "".
func (p *Port) OtherXDP() string {
	switch mode := p.xdpMode(); {
	case mode == nl.XDP_ATTACHED_NONE || p.Attached():
		return ""
	case mode == nl.XDP_ATTACHED_SKB:
		return "xdpgeneric"
	case mode == nl.XDP_ATTACHED_HW:
		return "xdpoffload"
	}
	return "xdp"
}

// Free reports whether something else has an XDP program on the port.
func (p *Port) Free() error {
	if mode := p.OtherXDP(); mode != "" {
		return fmt.Errorf("%s is in use by another XDP program: stop its owner, or run `ip link set dev %[1]s %s off`", p.Name, mode)
	}
	return nil
}

// Attachment is how the programs came to be on a port.
type Attachment struct {
	// Native is whether XDP runs in the port's driver.
	Native bool
	// Warnings tell of what the driver refused, where the appliance can do without it.
	Warnings []error
}

// Attach puts the programs on the port, in place of an earlier appliance's if they are there.
// If the port has a relay, the XDP program goes on that. If Attach fails, Detach cleans up.
func (p *Port) Attach(programs Programs) (Attachment, error) {
	var a Attachment
	if err := p.Free(); err != nil {
		return a, err
	}
	relayed := p.Relay != Relay{}
	if relayed {
		if err := p.attachToRelay(programs); err != nil {
			return a, fmt.Errorf("attaching to the relay of %s: %w", p.Name, err)
		}
	}
	c, _ := p.record()
	c = p.plan(c)
	if programs.OneQueue {
		a.warn(c.planRSS(p.rss()))
	}
	// The filter holds the record of all else, so it comes first and goes last.
	if err := p.setFilter(programs.Ingress, c.String()); err != nil {
		return a, err
	}
	if err := p.setEgress(programs.Egress); err != nil {
		return a, err
	}
	// Several drivers refuse XDP while they merge frames, so the offloads go before it.
	if err := p.apply(c, false); err != nil {
		return a, err
	}
	a.warn(p.stillMerging())
	var err error
	if relayed {
		err = p.detachXDP()
	} else {
		err = p.attachXDP(programs, &a)
	}
	if c.rss {
		a.warn(narrow(p.rss()))
	}
	return a, err
}

func (a *Attachment) warn(err error) {
	if err != nil {
		a.Warnings = append(a.Warnings, err)
	}
}

func (p *Port) setFilter(fd int, name string) error {
	if err := netlink.QdiscAdd(p.qdisc()); err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("adding the clsact qdisc to %s (the kernel needs CONFIG_NET_SCH_INGRESS): %w", p.Name, err)
	}
	if err := netlink.FilterReplace(p.filter(fd, name)); err != nil {
		return fmt.Errorf("adding a tc filter to %s (the kernel needs CONFIG_NET_CLS_BPF, and priority 1 free): %w", p.Name, err)
	}
	return nil
}

// attachXDP keeps to the mode of a program that is there, so that the one replaces the other.
func (p *Port) attachXDP(programs Programs, a *Attachment) error {
	mode := p.xdpMode()
	if mode == nl.XDP_ATTACHED_DRV || mode == nl.XDP_ATTACHED_NONE && !programs.Generic {
		err := netlink.LinkSetXdpFdWithFlags(p.link, programs.XDP, unix.XDP_FLAGS_DRV_MODE)
		switch {
		case err == nil:
			a.Native = true
			return nil
		case mode == nl.XDP_ATTACHED_DRV:
			return fmt.Errorf("attaching XDP to %s: %w", p.Name, err)
		}
		a.warn(fmt.Errorf("the slower generic XDP is used, because the driver refused its own: %w", err))
	}
	if err := netlink.LinkSetXdpFdWithFlags(p.link, programs.XDP, unix.XDP_FLAGS_SKB_MODE); err != nil {
		return fmt.Errorf("attaching XDP to %s: %w", p.Name, err)
	}
	return nil
}

func (p *Port) detachXDP() (err error) {
	switch p.xdpMode() {
	case nl.XDP_ATTACHED_DRV:
		err = netlink.LinkSetXdpFdWithFlags(p.link, -1, unix.XDP_FLAGS_DRV_MODE)
	case nl.XDP_ATTACHED_SKB:
		err = netlink.LinkSetXdpFdWithFlags(p.link, -1, unix.XDP_FLAGS_SKB_MODE)
	}
	if err != nil {
		return fmt.Errorf("detaching XDP from %s: %w", p.Name, err)
	}
	return nil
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
		return false, RemoveUnusedRelays(p)
	}
	if err := p.detachXDP(); err != nil {
		return true, err
	}
	err = p.apply(c, true)
	if c.rss {
		err = errors.Join(err, restore(p.rss(), c.table))
	}
	err = errors.Join(err, p.setEgress(0), netlink.FilterDel(p.filter(-1, "")), RemoveUnusedRelays(p))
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
