package doctor

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

var limits = Limits{MinMTU: 576, MaxMTU: 9216, MaxWorkers: 16}

func TestEachFaultIsFoundWithItsCure(t *testing.T) {
	failed, address := errors.New("failed"), netip.MustParseAddr
	for _, c := range []struct {
		level Level
		cure  string
		fault func(b *box, lan *port)
	}{
		{OK, "", func(*box, *port) {}},
		{OK, "", func(b *box, _ *port) { b.release = "5.14.0-427.el9" }},
		{OK, "", func(_ *box, p *port) { p.offloads, p.attached = []string{"rx-gro"}, true }},
		{OK, "", func(_ *box, p *port) { p.address, p.linkLocal = address("192.0.2.1"), address("fe80::1") }},
		{OK, "", func(_ *box, p *port) { p.flags = map[string]bool{"legacy-rx": false, "disable-fw-lldp": true} }},
		{OK, "", func(_ *box, p *port) { p.queues, p.combined = 64, false }},
		{OK, "", func(_ *box, p *port) { p.queues, p.driver, p.attached = 8, "virtio_net", true }},
		{Blocker, "CAP_PERFMON", func(b *box, _ *port) { b.programs, b.perfmon = failed, false }},
		{Warning, "a legacy-rx off", func(_ *box, p *port) { p.flags = map[string]bool{"legacy-rx": true} }},
		{Warning, "a disable-fw-lldp on", func(_ *box, p *port) { p.flags = map[string]bool{"disable-fw-lldp": false} }},
		{Warning, "a fw-lldp-agent off", func(_ *box, p *port) { p.flags = map[string]bool{"fw-lldp-agent": true} }},
		{Warning, "module veth", func(_ *box, p *port) { p.hidesTags = true }},
		{Warning, "spare some seconds", func(_ *box, p *port) { p.resets = true }},
		{Warning, "`hcappliance detach a`, then `ethtool -X a default` and `ethtool -L a", func(_ *box, p *port) { p.queues, p.attached, p.rss = 64, true, true }},
		{Blocker, "install Linux 5.18", func(b *box, _ *port) { b.release, b.privileges = "5.4.0-9", failed }},
		{Unseen, "as root", func(b *box, _ *port) { b.privileges = failed }},
		{Blocker, "CONFIG_XDP_SOCKETS", func(b *box, _ *port) { b.sockets = failed }},
		{Blocker, "capabilities", func(b *box, _ *port) { b.programs = failed }},
		{Warning, "CAP_IPC_LOCK", func(b *box, _ *port) { b.lockLimited = true }},
		{Warning, "second core", func(b *box, _ *port) { b.cpus = 1 }},
		{Blocker, "--lan", func(_ *box, p *port) { p.err = failed }},
		{Unseen, "its status", func(_ *box, p *port) { p.features = nil }},
		{Warning, "another driver", func(_ *box, p *port) { p.features = &xdpFeatures{} }},
		{Unseen, "dev a up", func(_ *box, p *port) { p.up = false }},
		{Warning, "cable", func(_ *box, p *port) { p.carrier = false }},
		{Blocker, "dev a mtu 1500", func(_ *box, p *port) { p.mtu = 575 }},
		{Blocker, "upgrade the kernel", func(b *box, p *port) { b.release, p.mtu = "6.1.0", 9000 }},
		{Warning, "if the rate needs it", func(_ *box, p *port) { p.mtu, p.features.multiBuffer = 9000, false }},
		{Warning, "change nothing", func(_ *box, p *port) { p.mtu = 1600 }},
		{Warning, "ethtool -L a combined 4", func(_ *box, p *port) { p.queues = 64 }},
		{Warning, "another NIC", func(_ *box, p *port) { p.merging = []string{"rx-lro"} }},
		{Warning, "disable_ipv6", func(_ *box, p *port) { p.linkLocal = address("fe80::1") }},
		{Unseen, "ip address show", func(_ *box, p *port) { p.addressErr = failed }},
		{Blocker, "nomaster", func(_ *box, p *port) { p.master = "br0" }},
		{Blocker, "xdp off", func(_ *box, p *port) { p.otherXDP = "xdp" }},
		{Blocker, "two ports", func(_ *box, p *port) { p.index = 2 }},
	} {
		sound := func(name string, index int) *port {
			return &port{name: name, index: index, mtu: 1500, queues: 4, combined: true, up: true, carrier: true, features: &xdpFeatures{true, true, true}}
		}
		b, lan := &box{Limits: limits, release: "6.12.3-amd64", cpus: 4, perfmon: true}, sound("a", 1)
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
