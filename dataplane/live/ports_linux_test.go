package live_test

import (
	"strings"
	"testing"
	"time"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// settings is all that an appliance changes on a port.
type settings struct {
	promiscuous, xdp, vlanOffload, carrier bool
	qdiscs                                 int
}

func settingsOf(t *testing.T, plug testbed.Plug) (s settings) {
	t.Helper()
	must(t, plug.Link(func(l netlink.Link) error {
		e, err := ethtool.NewEthtool()
		if err != nil {
			return err
		}
		defer e.Close()
		features, err := e.Features(plug.Name)
		if err != nil {
			return err
		}
		qdiscs, err := netlink.QdiscList(l)
		attrs := l.Attrs()
		s = settings{
			attrs.RawFlags&unix.IFF_PROMISC != 0, attrs.Xdp != nil && attrs.Xdp.Attached,
			features["rx-vlan-hw-parse"], attrs.RawFlags&unix.IFF_LOWER_UP != 0, len(qdiscs),
		}
		return err
	}))
	return s
}

// compresses fails unless calls cross whole, and compressed.
func compresses(t *testing.T, bed *testbed.Bed, ends [2]*testbed.Appliance) {
	t.Helper()
	eventually(t, "both ends are up", func() bool {
		return ends[0].Status().Peer.State == link.Up && ends[1].Status().Peer.State == link.Up
	})
	before := ends[1].Status().Link.Received[link.ROHCRTP].Frames
	call(t, bed, testbed.Calls{To: testbed.IPv4[1], Count: 50, Payload: 20, RTP: true}, 300*time.Millisecond)
	eventually(t, "calls arrive compressed", func() bool { return ends[1].Status().Link.Received[link.ROHCRTP].Frames > before })
}

func TestSettingsComeBackAfterAnyNumberOfRuns(t *testing.T) {
	bed := newBed(t, testbed.Options{})
	must(t, bed.WAN(0).Link(netlink.SetPromiscOn))
	lan, wan := settingsOf(t, bed.LAN(0)), settingsOf(t, bed.WAN(0))
	must(t, start(t, bed, 0, defaults()).Stop())
	if s := settingsOf(t, bed.LAN(0)); !s.promiscuous || !s.xdp || s.vlanOffload || !lan.vlanOffload {
		t.Errorf("a stopped appliance left %+v, and found %+v", s, lan)
	}

	second := start(t, bed, 0, defaults())
	detach := func() (detached []string, err error) {
		err = bed.Boxes[0].Do(func() error { detached, err = live.Detach(); return err })
		return detached, err
	}
	if _, err := detach(); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("detaching a running appliance: %v", err)
	}
	must(t, second.Stop())
	if detached, err := detach(); err != nil || len(detached) != 2 {
		t.Errorf("detached %v: %v", detached, err)
	}
	check := func(after string) {
		if l, w := settingsOf(t, bed.LAN(0)), settingsOf(t, bed.WAN(0)); l != lan || w != wan {
			t.Errorf("after %s the ports are %+v and %+v, not %+v and %+v", after, l, w, lan, wan)
		}
	}
	check("Detach")

	config := defaults()
	config.DetachOnExit = true
	must(t, start(t, bed, 0, config).Stop())
	check("DetachOnExit")

	// The LAN port is attached before the WAN port is found to be of no use.
	must(t, bed.Boxes[0].Do(func() error {
		l, err := netlink.LinkByName(testbed.WAN)
		if err != nil {
			return err
		}
		return netlink.QdiscAdd(&netlink.Ingress{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: l.Attrs().Index, Parent: netlink.HANDLE_INGRESS}})
	}))
	must(t, bed.WAN(0).Link(func(l netlink.Link) error {
		return netlink.FilterAdd(&netlink.U32{FilterAttrs: netlink.FilterAttrs{
			LinkIndex: l.Attrs().Index, Parent: netlink.HANDLE_MIN_INGRESS, Priority: 1, Protocol: unix.ETH_P_IP,
		}})
	}))
	wan = settingsOf(t, bed.WAN(0))
	if a, err := bed.Boxes[0].StartAppliance(defaults()); err == nil {
		t.Errorf("the appliance started behind another filter: %v", a.Stop())
	}
	check("a failed start")
}

func TestPortsThatChange(t *testing.T) {
	bed := newBed(t, testbed.Options{Queues: 4})
	setQueues := func(n uint32) {
		// A veth must have as many receive queues as its peer has transmit queues.
		for _, plug := range []testbed.Plug{bed.LAN(0), bed.Host(0)} {
			must(t, plug.Namespace.Do(func() error {
				e, err := ethtool.NewEthtool()
				if err != nil {
					return err
				}
				defer e.Close()
				_, err = e.SetChannels(plug.Name, ethtool.Channels{RxCount: n, TxCount: n})
				return err
			}))
			if n > 1 {
				return
			}
		}
	}
	setQueues(1)
	ends := startBoth(t, bed, defaults())
	compresses(t, bed, ends)
	rebuilt := func(what string, change func()) {
		t.Helper()
		before := ends[0].Status()
		change()
		eventually(t, "the appliance follows "+what, func() bool { return ends[0].Status().Rebuilds > before.Rebuilds })
		compresses(t, bed, ends)
		if after := ends[0].Status(); after.Link.WANOut.Frames <= before.Link.WANOut.Frames {
			t.Errorf("after %s the counters went back", what)
		}
	}

	rebuilt("a new MTU", func() {
		for _, plug := range []testbed.Plug{bed.LAN(0), bed.Host(0), bed.LAN(1), bed.Host(1)} {
			must(t, plug.Link(func(l netlink.Link) error { return netlink.LinkSetMTU(l, 4000) }))
		}
	})
	eventually(t, "both ends have the MTU", func() bool { return ends[0].Status().Ports[0].MTU == 4000 && ends[1].Status().Ports[0].MTU == 4000 })
	compresses(t, bed, ends)
	call(t, bed, testbed.Calls{To: testbed.IPv4[1], Count: 5, Payload: 3900}, 100*time.Millisecond)

	rebuilt("more queues", func() { setQueues(4) })
	if queues := ends[0].Status().Ports[0].Queues; queues != 4 {
		t.Errorf("%d queues are served", queues)
	}
	rebuilt("a port that went and came back", func() {
		must(t, bed.LAN(0).Link(netlink.LinkDel))
		eventually(t, "the port is missed", func() bool { return !ends[0].Status().Serving })
		must(t, bed.PlugHost(0))
	})
}

func TestCarrierIsPassedOn(t *testing.T) {
	bed, config := newBed(t, testbed.Options{Sky: &emulate.Impairments{}}), defaults()
	config.PassCarrier = true
	ends := startBoth(t, bed, config)
	hostHas := func(carrier bool) func() bool {
		return func() bool { return settingsOf(t, bed.Host(0)).carrier == carrier }
	}
	must(t, bed.Sky.Modems[0].Link(netlink.LinkSetDown))
	eventually(t, "the host loses carrier", hostHas(false))
	must(t, bed.Sky.Modems[0].Link(netlink.LinkSetUp))
	eventually(t, "the host has carrier", hostHas(true))
	compresses(t, bed, ends)

	must(t, bed.Sky.Modems[0].Link(netlink.LinkSetDown))
	eventually(t, "the host loses carrier", hostHas(false))
	must(t, ends[0].Stop())
	eventually(t, "a stopped appliance gives the carrier back", hostHas(true))
}
