package doctor

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func TestEachFaultIsFoundWithItsCure(t *testing.T) {
	failed, address := errors.New("failed"), func(s string) []netip.Addr { return []netip.Addr{netip.MustParseAddr(s)} }
	for _, c := range []struct {
		level Level
		cure  string
		fault func(b *box, lan *port)
	}{
		{OK, "", func(*box, *port) {}},
		{OK, "", func(b *box, _ *port) { b.release = "5.14.0-427.el9" }},
		{OK, "", func(_ *box, p *port) { p.offloads, p.attached = []string{"rx-gro"}, true }},
		{Blocker, "install Linux 5.18", func(b *box, _ *port) { b.release, b.privileges = "5.4.0-9", failed }},
		{Unseen, "as root", func(b *box, _ *port) { b.privileges = failed }},
		{Blocker, "CONFIG_XDP_SOCKETS", func(b *box, _ *port) { b.sockets = failed }},
		{Blocker, "capabilities", func(b *box, _ *port) { b.programs = failed }},
		{Warning, "ulimit -l", func(b *box, _ *port) { b.lockLimited = true }},
		{Warning, "second core", func(b *box, _ *port) { b.cpus = 1 }},
		{Blocker, "--lan", func(_ *box, p *port) { p.err = failed }},
		{Unseen, "hcappliance status", func(_ *box, p *port) { p.features = nil }},
		{Warning, "driver has XDP", func(_ *box, p *port) { p.features = &xdpFeatures{} }},
		{Unseen, "dev a up", func(_ *box, p *port) { p.up = false }},
		{Warning, "cable", func(_ *box, p *port) { p.carrier = false }},
		{Blocker, "dev a mtu 1500", func(_ *box, p *port) { p.mtu = 575 }},
		{Blocker, "upgrade the kernel", func(b *box, p *port) { b.release, p.mtu = "6.1.0", 9000 }},
		{Warning, "if the rate needs it", func(_ *box, p *port) { p.mtu, p.features.multiBuffer = 9000, false }},
		{Warning, "same MTU", func(_ *box, p *port) { p.mtu = 1600 }},
		{Warning, "ethtool -L a combined 4", func(_ *box, p *port) { p.queues = 64 }},
		{Warning, "another NIC", func(_ *box, p *port) { p.fixedOffloads = []string{"rx-vlan-filter"} }},
		{Blocker, "third port", func(_ *box, p *port) { p.addresses = append(address("fe80::1"), address("192.0.2.1")...) }},
		{Warning, "disable_ipv6", func(_ *box, p *port) { p.addresses = address("fe80::1") }},
		{Unseen, "ip address show", func(_ *box, p *port) { p.addressErr = failed }},
		{Blocker, "nomaster", func(_ *box, p *port) { p.master = "br0" }},
		{Blocker, "xdp off", func(_ *box, p *port) { p.inUse = failed }},
		{Blocker, "two ports", func(_ *box, p *port) { p.index = 2 }},
	} {
		sound := func(name string, index int) *port {
			return &port{name: name, index: index, mtu: 1500, queues: 4, up: true, carrier: true, features: &xdpFeatures{true, true, true}}
		}
		b, lan := &box{release: "6.12.3-amd64", cpus: 4}, sound("a", 1)
		c.fault(b, lan)
		found := judge(b, lan, sound("b", 2))
		if !slices.ContainsFunc(found, func(f Finding) bool { return f.Level == c.level && strings.Contains(f.Cure, c.cure) }) {
			t.Errorf("no %s with the cure %q in %v", c.level, c.cure, found)
		}
		for _, f := range found {
			if (f.Level == OK) != (f.Cure == "") || c.level == OK && f.Level != OK || c.level != Blocker && f.Level == Blocker {
				t.Errorf("with the fault cured by %q: %v", c.cure, f)
			}
		}
	}
}
