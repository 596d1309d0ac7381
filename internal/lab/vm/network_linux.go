package vm

import (
	"fmt"

	"github.com/vishvananda/netlink"

	"github.com/hcappliance/hcappliance/internal/lab/testbed"
)

func tapName(port int) string { return fmt.Sprint("tap", port) }

// nicArgs gives the guest a port, on a tap that QEMU makes. Each has a PCIe slot of its own, as a card would.
func nicArgs(m Model, port int) []string {
	tap := fmt.Sprintf("tap,id=net%d,ifname=%s,script=no,downscript=no", port, tapName(port))
	nic := fmt.Sprintf("%s,netdev=net%d,bus=slot%[2]d,romfile=", m.Device, port)
	if m.Queues > 1 {
		tap += fmt.Sprintf(",queues=%d", m.Queues)
		// Each queue of a pair has an interrupt, and so have the control queue and the configuration.
		nic += fmt.Sprintf(",mq=on,vectors=%d", 2*m.Queues+2)
	}
	slot := fmt.Sprintf("pcie-root-port,id=slot%d,chassis=%[1]d", port)
	return []string{"-netdev", tap, "-device", slot, "-device", nic}
}

// plugIn joins each of the box's cables to the guest's port.
func plugIn(box *testbed.Namespace) error {
	return box.Do(func() error {
		for port, cable := range []string{testbed.LAN, testbed.WAN} {
			if err := splice(cable, tapName(port)); err != nil {
				return fmt.Errorf("joining %s to the guest: %w", cable, err)
			}
		}
		return nil
	})
}

// splice makes a bridge that is as like a wire as one can be: it learns nothing and says nothing.
func splice(names ...string) error {
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
	bridge.Name = names[0] + "-splice"
	if err := netlink.LinkAdd(bridge); err != nil {
		return err
	}
	for _, name := range names {
		port, err := netlink.LinkByName(name)
		if err != nil {
			return err
		}
		if err := netlink.LinkSetMaster(port, bridge); err != nil {
			return err
		}
		if err := netlink.LinkSetLearning(port, false); err != nil {
			return err
		}
		if err := netlink.LinkSetUp(port); err != nil {
			return err
		}
	}
	return netlink.LinkSetUp(bridge)
}
