package doctor

import (
	"fmt"
	"net/netip"
)

// leastRouteMTU is the size of packet that a link starts with, before it has measured its path.
const leastRouteMTU = 1280

// Routed describes a routed link: the hubs of a remote, as HOST:PORT, or where a hub listens.
type Routed struct {
	Hubs   []string
	Listen netip.AddrPort
}

// route is the way to one address of a hub.
type route struct {
	to netip.AddrPort
	// err is why there is none.
	err        error
	via        string
	index, mtu int
}

// hubName is what is known about one hub.
type hubName struct {
	name string
	// err is why it has no addresses.
	err    error
	routes []route
}

// listener is what is known about a hub's socket.
type listener struct {
	at netip.AddrPort
	// err is why it cannot be opened, and foreign says that the box does not have its address.
	err     error
	foreign bool
}

// judgeRouted takes a nil listener for a remote that has none.
func judgeRouted(b *box, lan *port, hubs []hubName, l *listener) []Finding {
	f := &findings{}
	f.box(b)
	f.port(b, "lan", lan)
	if lan != nil && lan.address.IsValid() {
		f.ok("the box can be managed at %v through the link too; frames take the slower path of a relay", lan.address)
	}
	for _, h := range hubs {
		f.hub(h, lan, len(hubs) == 1)
	}
	if l != nil {
		f.listener(l, lan != nil && lan.attached)
	}
	f.about("path").add(Unseen, "start both ends, and read `hcappliance status`", "doctor sends nothing to the far end, so firewalls, its key and the path's MTU were not tried")
	return f.list
}

// hub finds a blocker only in a hub that has no other to stand in for it.
func (f *findings) hub(h hubName, lan *port, alone bool) {
	grave := Warning
	if alone {
		grave = Blocker
	}
	f.about("hub " + h.name)
	if h.err != nil {
		f.add(grave, "check the name, and this box's name servers", "%v", h.err)
		return
	}
	var lastErr error
	reachable := false
	for _, r := range h.routes {
		if r.err != nil {
			lastErr = fmt.Errorf("there is no route to %v: %w", r.to.Addr(), r.err)
			continue
		}
		reachable = true
		f.route(r, lan)
	}
	if !reachable {
		f.add(grave, "give the box an address on the terminal's network, and a route through the terminal", "%v", lastErr)
	}
}

func (f *findings) route(r route, lan *port) {
	switch {
	case r.mtu < leastRouteMTU:
		f.add(Warning, fmt.Sprintf("raise it to %d or more, if that network allows", leastRouteMTU), "%s has an MTU of %d, which loses the first long bundles", r.via, r.mtu)
	case lan != nil && r.index == lan.index:
		f.ok("%v is reached through %s, the LAN port, whose broadcasts will cross the link", r.to, r.via)
	default:
		f.ok("%v is reached through %s, MTU %d", r.to, r.via, r.mtu)
	}
}

func (f *findings) listener(l *listener, attached bool) {
	switch f.about("listen"); {
	case l.err != nil && attached:
		f.add(Unseen, "if no appliance is running here, free the port", "%v", l.err)
	case l.err != nil:
		f.add(Blocker, "give --listen a port that is free", "%v", l.err)
	case l.foreign:
		f.add(Warning, fmt.Sprintf("behind a NAT, give the box's own address, or :%d for all", l.at.Port()), "this box does not have the address %v, so nothing will arrive until it does", l.at.Addr())
	default:
		f.ok("UDP port %d is free", l.at.Port())
	}
}
