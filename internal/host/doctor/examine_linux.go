package doctor

import (
	"encoding/binary"
	"net/netip"
	"runtime"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/internal/host/netport"
	"github.com/hcappliance/hcappliance/internal/host/xsk"
)

// Examine checks the box and the ports, in the network namespace of the calling thread. A name may be empty.
func Examine(lan, wan string, limits Limits) []Finding {
	return judge(examineBox(limits), examinePort(lan), examinePort(wan))
}

func examineBox(limits Limits) *box {
	b := &box{
		Limits: limits, release: "of an unknown release", cpus: runtime.NumCPU(),
		privileges: netport.Privileges(), perfmon: netport.HasPerfmon(),
	}
	var name unix.Utsname
	if unix.Uname(&name) == nil {
		b.release = unix.ByteSliceToString(name.Release[:])
	}
	if b.privileges != nil {
		return b
	}
	b.sockets = xsk.Probe()
	// Programs that are loaded and not attached see no frame.
	var classifier *bpf.Classifier
	if classifier, b.programs = bpf.Load(bpf.Config{Shards: 1, Queues: [...]int{1, 1}}); b.programs == nil {
		classifier.Close()
	}
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit) == nil && !netport.HasCapability(unix.CAP_IPC_LOCK) {
		b.lockLimit, b.lockLimited = limit.Cur, limit.Cur != unix.RLIM_INFINITY
	}
	return b
}

func examinePort(name string) *port {
	if name == "" {
		return nil
	}
	found, err := netport.Inspect(name)
	if err != nil {
		return &port{name: name, err: err}
	}
	driver := found.Driver()
	p := &port{
		name: found.Name, index: found.Index, mtu: found.MTU, queues: found.RxQueues, up: found.Up, carrier: found.Carrier,
		driver: driver.Name, features: readFeatures(found.Index), combined: found.Combined, rss: found.HasRSS(),
		offloads: driver.Offloads, merging: driver.Merging(), hidesTags: found.NeedsRelay(driver, false),
		resets: driver.ResetsOnRestart(), flags: driver.Flags,
		linkLocal: linkLocalOf(found.Index), master: found.Master(), attached: found.Attached(), otherXDP: found.OtherXDP(),
	}
	p.address, p.addressErr = found.Address()
	return p
}

// linkLocalOf returns an invalid address if the interface has none, or if its addresses cannot be listed.
func linkLocalOf(index int) netip.Addr {
	addresses, _ := netlink.AddrList(nil, netlink.FAMILY_V6)
	for _, a := range addresses {
		if address, _ := netip.AddrFromSlice(a.IP); a.LinkIndex == index && address.IsLinkLocalUnicast() {
			return address
		}
	}
	return netip.Addr{}
}

// From linux/netdev.h.
const (
	netdevCmdDevGet       = 1
	netdevAttrIfindex     = 1
	netdevAttrXDPFeatures = 3

	xdpActBasic    = 1 << 0
	xdpActRedirect = 1 << 1
	xdpActZeroCopy = 1 << 3
	xdpActRxSG     = 1 << 5
)

// readFeatures asks the netdev family of generic netlink, which came with Linux 6.3.
func readFeatures(index int) *xdpFeatures {
	family, err := netlink.GenlFamilyGet("netdev")
	if err != nil {
		return nil
	}
	request := nl.NewNetlinkRequest(int(family.ID), 0)
	request.AddRawData(append([]byte{netdevCmdDevGet, uint8(family.Version), 0, 0}, nl.NewRtAttr(netdevAttrIfindex, nl.Uint32Attr(uint32(index))).Serialize()...))
	replies, err := request.Execute(unix.NETLINK_GENERIC, 0)
	if err != nil || len(replies) == 0 || len(replies[0]) < nl.SizeofGenlmsg {
		return nil
	}
	attrs, _ := nl.ParseRouteAttr(replies[0][nl.SizeofGenlmsg:]) // A bad reply has no features in it.
	for _, attr := range attrs {
		if attr.Attr.Type == netdevAttrXDPFeatures && len(attr.Value) == 8 {
			has := func(bits uint64) bool { return binary.NativeEndian.Uint64(attr.Value)&bits == bits }
			return &xdpFeatures{has(xdpActBasic | xdpActRedirect), has(xdpActZeroCopy), has(xdpActRxSG)}
		}
	}
	return nil
}
