package doctor

import (
	"context"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/internal/host/udp"
)

// ExamineRouted is Examine for a routed link. It looks the hubs' names up, and sends nothing else.
func ExamineRouted(ctx context.Context, lan string, link Routed, limits Limits) []Finding {
	var hubs []hubName
	for _, name := range link.Hubs {
		hubs = append(hubs, examineHub(ctx, name))
	}
	return judgeRouted(examineBox(limits), examinePort(lan), hubs, examineListener(link.Listen))
}

func examineHub(ctx context.Context, name string) hubName {
	resolver, err := udp.NewResolver(name, udp.SystemLookup)
	if err != nil {
		return hubName{name: name, err: err}
	}
	addresses, err := resolver.Addresses(ctx, time.Now(), false)
	h := hubName{name: name, err: err}
	for _, to := range addresses {
		h.routes = append(h.routes, examineRoute(to))
	}
	return h
}

func examineRoute(to netip.AddrPort) route {
	zone, _ := strconv.Atoi(to.Addr().Zone()) // Without a zone, any interface will do.
	found, err := netlink.RouteGetWithOptions(to.Addr().AsSlice(), &netlink.RouteGetOptions{Mark: bpf.MarkCarrier, OifIndex: zone})
	if err != nil {
		return route{to: to, err: err}
	}
	link, err := netlink.LinkByIndex(found[0].LinkIndex)
	if err != nil {
		return route{to: to, err: err}
	}
	return route{to: to, via: link.Attrs().Name, index: link.Attrs().Index, mtu: link.Attrs().MTU}
}

func examineListener(at netip.AddrPort) *listener {
	if !at.IsValid() {
		return nil
	}
	socket, err := udp.Open(udp.Options{Local: at})
	if err != nil {
		return &listener{at: at, err: err}
	}
	socket.Close()
	addresses, err := netlink.AddrList(nil, netlink.FAMILY_ALL)
	isOwn := slices.ContainsFunc(addresses, func(a netlink.Addr) bool { return a.IP.Equal(at.Addr().AsSlice()) })
	return &listener{at: at, foreign: err == nil && !isOwn && !at.Addr().IsUnspecified()}
}
