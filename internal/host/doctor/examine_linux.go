package doctor

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"runtime"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/host/netport"
	"github.com/hcappliance/hcappliance/internal/host/xsk"
)

// Examine checks the box and the ports, in the network namespace of the calling thread. A name may be empty.
func Examine(lan, wan string) []Finding {
	return judge(examineBox(), examinePort(lan), examinePort(wan))
}

func examineBox() *box {
	b := &box{release: "of an unknown release", cpus: runtime.NumCPU(), privileges: netport.Privileges()}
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
	if classifier, b.programs = bpf.Load(bpf.Config{EtherType: link.DefaultEtherType, Shards: 1, Queues: [...]int{1, 1}}); b.programs == nil {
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
	device, err := netlink.LinkByIndex(found.Index)
	if err != nil {
		return &port{name: name, err: err}
	}
	driver, _ := ethtool.DriverName(found.Name) // A virtual device may not say.
	p := &port{
		name: found.Name, index: found.Index, mtu: found.MTU, queues: found.RxQueues, up: found.Up, carrier: found.Carrier,
		driver: cmp.Or(driver, device.Type()), features: readFeatures(found.Index), attached: found.Attached(), inUse: found.Free(),
	}
	p.offloads, p.fixedOffloads = found.Offloads()
	if index := device.Attrs().MasterIndex; index != 0 {
		p.master = "another interface"
		if master, err := netlink.LinkByIndex(index); err == nil {
			p.master = master.Attrs().Name
		}
	}
	var addresses []netlink.Addr
	addresses, p.addressErr = netlink.AddrList(device, netlink.FAMILY_ALL)
	for _, a := range addresses {
		if addr, ok := netip.AddrFromSlice(a.IP); ok {
			p.addresses = append(p.addresses, addr.Unmap())
		}
	}
	return p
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
