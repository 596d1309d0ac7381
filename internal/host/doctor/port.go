package doctor

import (
	"fmt"
	"regexp"
	"strings"
)

// oneBufferMTU is the largest MTU whose frames, with two tags, fit one UMEM frame.
const oneBufferMTU = 1762

var plainWord = regexp.MustCompile(`^[\w.@-]+$`)

// word returns the port's name as one word of a shell command.
func (p *port) word() string {
	if plainWord.MatchString(p.name) {
		return p.name
	}
	return "'" + strings.ReplaceAll(p.name, "'", `'\''`) + "'"
}

// command returns a command for the port, between backquotes. The format's first verb takes the port's name.
func (p *port) command(format string, args ...any) string {
	return "`" + fmt.Sprintf(format, append([]any{p.word()}, args...)...) + "`"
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
	f.flags(p)
	f.carrier(p)
	f.mtu(b, p)
	f.queues(b, side, p)
	f.offloads(p)
	f.addresses(p)
	f.users(p)
}

func (f *findings) driver(p *port) {
	const otherNIC = "use a NIC with another driver, if the rate needs it"
	switch {
	case p.hidesTags:
		f.add(Warning, "let the kernel load the module veth, without which the tags are lost; or "+otherNIC,
			"driver %s can hide VLAN tags here, so frames take a slower path that restores them, reported as generic XDP", p.driver)
	case p.features == nil:
		f.add(Unseen, "start the appliance, and read the modes in its status", "driver %s; only Linux 6.3 and later tell its XDP features", p.driver)
	case !p.features.native:
		f.add(Warning, otherNIC, "driver %s has no XDP of its own, so the slower generic XDP is used", p.driver)
	case !p.features.zeroCopy:
		f.ok("driver %s: native XDP, copy mode", p.driver)
	default:
		f.ok("driver %s: native XDP, copy mode; it has zero-copy, which --zero-copy asks for", p.driver)
	}
	if p.resets {
		f.add(Warning, "restart the appliance only when the link can spare some seconds, or use a NIC with another driver",
			"driver %s may reset the port whenever the appliance starts", p.driver)
	}
}

// harmfulFlags lists the private flags of Intel's drivers that must not have a certain value.
var harmfulFlags = []struct {
	name  string
	value bool
	harm  string
}{
	{"legacy-rx", true, "legacy-rx leaves no room in front of a frame, which XDP needs"},
	{"disable-fw-lldp", false, "the NIC's firmware takes LLDP frames for itself, so they will not cross"},
	{"fw-lldp-agent", true, "the NIC's firmware takes LLDP frames for itself, so they will not cross"},
}

func (f *findings) flags(p *port) {
	opposite := map[bool]string{true: "off", false: "on"}
	for _, flag := range harmfulFlags {
		if value, has := p.flags[flag.name]; has && value == flag.value {
			f.add(Warning, "run "+p.command("ethtool --set-priv-flags %s %s %s", flag.name, opposite[value])+", which resets the port", "%s", flag.harm)
		}
	}
}

func (f *findings) carrier(p *port) {
	switch {
	case !p.up:
		f.add(Unseen, "run "+p.command("ip link set dev %s up")+", as the appliance will", "the port is down, so its carrier is not known")
	case !p.carrier:
		f.add(Warning, "check the cable, and the device at its other end", "no carrier")
	default:
		f.ok("carrier")
	}
}

// mtu never advises changing the port alone. A port drops frames that are longer than its MTU, and tells their sender nothing.
func (f *findings) mtu(b *box, p *port) {
	standard := "give all else on this port's segment an MTU of 1500, and then run " + p.command("ip link set dev %s mtu 1500")
	switch {
	case p.mtu < b.MinMTU || p.mtu > b.MaxMTU:
		f.add(Blocker, standard, "MTU %d is outside %d to %d", p.mtu, b.MinMTU, b.MaxMTU)
	case p.mtu > oneBufferMTU && b.olderThan(jumboKernel):
		f.add(Blocker, "upgrade the kernel, or "+standard, "MTU %d needs Linux 6.6 or later", p.mtu)
	case p.mtu > oneBufferMTU && p.features != nil && p.features.native && !p.features.multiBuffer:
		f.add(Warning, "use a NIC whose driver has multi-buffer XDP, if the rate needs it", "the driver may refuse XDP at MTU %d, and the generic kind is slower", p.mtu)
	default:
		f.ok("MTU %d", p.mtu)
	}
}

func (f *findings) queues(b *box, side string, p *port) {
	useful := min(b.cpus, b.MaxWorkers)
	// For as long as it runs XDP, virtio_net adds a queue for each core.
	inflated := p.attached && p.driver == "virtio_net"
	switch {
	case p.queues > useful && p.combined && !inflated:
		f.add(Warning, fewerQueues(p, useful), "%d receive queues for %d cores: each queue costs memory, and every shard polls it", p.queues, b.cpus)
	case p.queues > 1 && p.rss && side == "wan":
		f.ok("receive queues: %d; RSS will be pointed at the first, to keep frames in order", p.queues)
	default:
		f.ok("receive queues: %d", p.queues)
	}
}

// fewerQueues returns a cure that the kernel accepts. It will not take away a queue that has a socket, or that a table set by hand names.
func fewerQueues(p *port, queues int) string {
	cure := "run "
	if p.attached {
		cure = "when traffic can stop, stop the appliance and run " + p.command("hcappliance detach %s") + ", then "
	}
	if p.rss {
		cure += p.command("ethtool -X %s default") + " and "
	}
	cure += p.command("ethtool -L %s combined %d", queues)
	if p.attached {
		return cure + ", and start it again"
	}
	return cure + " before the appliance starts"
}

func (f *findings) offloads(p *port) {
	switch {
	case len(p.merging) > 0:
		f.add(Warning, "use another NIC, or turn this off in the hypervisor",
			"the driver will not turn off %s, so TCP segments that it merges may be lost", strings.Join(p.merging, ", "))
	case len(p.offloads) > 0:
		f.ok("offloads that the appliance will turn off: %s", strings.Join(p.offloads, ", "))
	default:
		f.ok("no offload has to be turned off")
	}
}

func (f *findings) addresses(p *port) {
	switch {
	case p.addressErr != nil:
		f.add(Unseen, "check with "+p.command("ip address show dev %s"), "%v", p.addressErr)
	case p.address.IsValid():
		f.ok("it has the address %v, which this port's own segment can go on reaching", p.address)
	case p.linkLocal.IsValid():
		f.add(Warning, "run "+p.command("sysctl -w net/ipv6/conf/%s/disable_ipv6=1"),
			"it has only the link-local address %v, so the box sends frames of its own and will hear no answer", p.linkLocal)
	default:
		f.ok("no address")
	}
}

func (f *findings) users(p *port) {
	switch {
	case p.master != "":
		f.add(Blocker, "run "+p.command("ip link set dev %s nomaster"), "it belongs to %s, which the appliance would cut off", p.master)
	case p.otherXDP != "":
		f.add(Blocker, "stop that program's owner, or run "+p.command("ip link set dev %s %s off", p.otherXDP), "another XDP program is attached")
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
		cure := fmt.Sprintf("if the modems can carry an MTU of %d, raise it on them and on both WAN ports; "+
			"if not, change nothing, because a LAN port with less than its hosts' MTU stalls their TCP", lan.mtu)
		f.add(Warning, cure, "the LAN's MTU of %d is above the WAN's %d, so the longest frames cross only while both appliances run", lan.mtu, wan.mtu)
	default:
		f.ok("every LAN frame fits the WAN")
	}
}
