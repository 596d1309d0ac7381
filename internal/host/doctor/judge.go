package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hcappliance/hcappliance/dataplane/link"
)

// oneBufferMTU is the largest MTU whose frames, with two tags, fit one UMEM frame.
const oneBufferMTU = 1770

var (
	oldestKernel = []int{5, 18} // bpf_xdp_load_bytes
	jumboKernel  = []int{6, 6}  // AF_XDP multi-buffer
)

// judge takes a nil port for one that was not named.
func judge(b *box, lan, wan *port) []Finding {
	f := &findings{}
	f.kernel(b)
	f.privileges(b)
	if f.about("cores"); b.cpus < 2 {
		f.add(Warning, "give the box a second core", "one core must serve both the kernel and the shard")
	} else {
		f.ok("%d", b.cpus)
	}
	f.port(b, "lan", lan)
	f.port(b, "wan", wan)
	if lan != nil && wan != nil && lan.err == nil && wan.err == nil {
		f.pair(lan, wan)
	}
	return f.list
}

// olderThan is false for a release that cannot be read.
func (b *box) olderThan(version []int) bool {
	var major, minor int
	_, err := fmt.Sscanf(b.release, "%d.%d", &major, &minor)
	return err == nil && slices.Compare([]int{major, minor}, version) < 0
}

func (f *findings) kernel(b *box) {
	// Vendors add features to old kernels, so loaded programs outweigh the number.
	if loaded := b.privileges == nil && b.programs == nil; b.olderThan(oldestKernel) && !loaded {
		f.about("kernel").add(Blocker, "install Linux 5.18 or later", "Linux %s is too old", b.release)
	} else {
		f.about("kernel").ok("Linux %s", b.release)
	}
}

func (f *findings) privileges(b *box) {
	if f.about("privileges"); b.privileges != nil {
		f.add(Warning, "start the appliance as root, or through its systemd unit", "this user cannot run the appliance (%v)", b.privileges)
		f.add(Unseen, "run doctor as root", "AF_XDP sockets, the classifiers and locked memory were not tried")
		return
	}
	f.ok("enough to take the ports")
	if f.about("AF_XDP"); b.sockets != nil {
		f.add(Blocker, "boot a kernel with CONFIG_XDP_SOCKETS, and let this process use AF_XDP", "%v", b.sockets)
	} else {
		f.ok("sockets can be opened")
	}
	if f.about("eBPF"); b.programs != nil {
		f.add(Blocker, "use Linux 5.18 or later, as root outside any user namespace or with the capabilities of the systemd unit", "%v", b.programs)
	} else {
		f.ok("the verifier accepts the classifiers")
	}
	if f.about("memory"); b.lockLimited {
		f.add(Warning, "run `ulimit -l unlimited`, or grant CAP_IPC_LOCK", "only %d KiB may be locked, and the packet buffers take tens of MiB", b.lockLimit>>10)
	} else {
		f.ok("the packet buffers can be locked")
	}
}

func (f *findings) port(b *box, side string, p *port) {
	switch f.about(side); {
	case p == nil:
		f.add(Unseen, "give --"+side, "no port was named")
		return
	case p.err != nil:
		f.add(Blocker, "give --"+side+" an Ethernet port of this box", "%v", p.err)
		return
	}
	f.about(side + " " + p.name)
	f.driver(p)
	f.carrier(p)
	f.mtu(b, p)
	f.queues(b, side, p)
	f.offloads(p)
	f.addresses(p)
	f.users(p)
}

func (f *findings) driver(p *port) {
	switch {
	case p.features == nil:
		f.add(Unseen, "start the appliance, and read the modes in `hcappliance status`", "driver %s; only Linux 6.3 and later tell its XDP features", p.driver)
	case !p.features.native:
		f.add(Warning, "use a NIC whose driver has XDP, if the rate needs it", "driver %s has no XDP of its own, so the slower generic XDP is used", p.driver)
	case !p.features.zeroCopy:
		f.ok("driver %s: native XDP, copy mode", p.driver)
	default:
		f.ok("driver %s: native XDP, zero-copy", p.driver)
	}
}

func (f *findings) carrier(p *port) {
	switch {
	case !p.up:
		f.add(Unseen, fmt.Sprintf("run `ip link set dev %s up`, as the appliance will", p.name), "the port is down, so its carrier is not known")
	case !p.carrier:
		f.add(Warning, "check the cable, and the device at its other end", "no carrier")
	default:
		f.ok("carrier")
	}
}

func (f *findings) mtu(b *box, p *port) {
	standard := fmt.Sprintf("run `ip link set dev %s mtu 1500`", p.name)
	switch {
	case p.mtu < link.MinMTU || p.mtu > link.MaxMTU:
		f.add(Blocker, standard, "MTU %d is outside %d to %d", p.mtu, link.MinMTU, link.MaxMTU)
	case p.mtu > oneBufferMTU && b.olderThan(jumboKernel):
		f.add(Blocker, "upgrade the kernel, or "+standard, "MTU %d needs Linux 6.6 or later", p.mtu)
	case p.mtu > oneBufferMTU && p.features != nil && p.features.native && !p.features.multiBuffer:
		f.add(Warning, standard+", if the rate needs it", "the driver has no multi-buffer XDP, so MTU %d may need generic XDP", p.mtu)
	default:
		f.ok("MTU %d", p.mtu)
	}
}

func (f *findings) queues(b *box, side string, p *port) {
	useful := min(b.cpus, link.MaxLanes)
	switch {
	case p.queues > useful:
		f.add(Warning, fmt.Sprintf("run `ethtool -L %s combined %d`", p.name, useful),
			"%d receive queues for %d cores: each queue costs memory, and every shard polls it", p.queues, b.cpus)
	case p.queues > 1 && side == "wan":
		f.ok("receive queues: %d; RSS will be pointed at the first, to keep frames in order", p.queues)
	default:
		f.ok("receive queues: %d", p.queues)
	}
}

func (f *findings) offloads(p *port) {
	switch {
	case len(p.fixedOffloads) > 0:
		f.add(Warning, "use another NIC if frames here have VLAN tags, or if frames are merged",
			"the driver will not turn off %s", strings.Join(p.fixedOffloads, ", "))
	case len(p.offloads) > 0:
		f.ok("offloads that the appliance will turn off: %s", strings.Join(p.offloads, ", "))
	default:
		f.ok("no offload hides or merges frames")
	}
}

func (f *findings) addresses(p *port) {
	for _, addr := range p.addresses {
		if !addr.IsLinkLocalUnicast() {
			f.add(Blocker, fmt.Sprintf("manage the box through a third port, then run `ip address flush dev %s` and stop its DHCP client", p.name),
				"it has the address %v, which the appliance would cut off", addr)
			return
		}
	}
	switch {
	case p.addressErr != nil:
		f.add(Unseen, fmt.Sprintf("check with `ip address show dev %s`", p.name), "its addresses cannot be listed: %v", p.addressErr)
	case len(p.addresses) > 0:
		f.add(Warning, fmt.Sprintf("run `ip address flush dev %s` and `sysctl net/ipv6/conf/%[1]s/disable_ipv6=1`", p.name),
			"it has the link-local address %v, so the box sends frames of its own", p.addresses[0])
	default:
		f.ok("no address")
	}
}

func (f *findings) users(p *port) {
	switch {
	case p.master != "":
		f.add(Blocker, fmt.Sprintf("run `ip link set dev %s nomaster`", p.name), "it belongs to %s, which the appliance would cut off", p.master)
	case p.inUse != nil:
		f.add(Blocker, fmt.Sprintf("stop that program's owner, or run `ip link set dev %s xdp off`", p.name), "another XDP program is attached")
	case p.attached:
		f.ok("an appliance's programs are attached")
	default:
		f.ok("no other XDP program, bridge or bond has it")
	}
}

func (f *findings) pair(lan, wan *port) {
	switch f.about("ports"); {
	case lan.index == wan.index:
		f.add(Blocker, "give two ports", "the LAN and the WAN are one port")
	case lan.mtu > wan.mtu:
		f.add(Warning, fmt.Sprintf("give both the same MTU: `ip link set dev %s mtu %d`", lan.name, wan.mtu),
			"the LAN's MTU of %d is above the WAN's %d, so the longest frames cross only while both appliances run", lan.mtu, wan.mtu)
	default:
		f.ok("every LAN frame fits the WAN")
	}
}
