package netport

import (
	"errors"
	"fmt"
	"slices"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// offloads would hide VLAN tags from XDP, filter them, or merge frames. A
// record names them by their place here, so the list may only grow at its end.
var offloads = []string{
	"rx-vlan-hw-parse", "rx-vlan-stag-hw-parse", "rx-vlan-filter", "rx-vlan-stag-filter",
	"tx-vlan-hw-insert", "tx-vlan-stag-hw-insert", "rx-gro", "rx-gro-hw", "rx-lro",
}

// changes is the record of what was changed on a port, and so what to put back.
type changes struct {
	offloads    uint32 // a bit for each that was on
	promiscuous bool   // whether it had to be turned on
	rss         bool   // whether RSS was spreading frames
}

const recordFormat = "hcappliance offloads=%x promiscuous=%t rss=%t"

func (c changes) String() string { return fmt.Sprintf(recordFormat, c.offloads, c.promiscuous, c.rss) }

func parseChanges(name string) (c changes, ok bool) {
	_, err := fmt.Sscanf(name, recordFormat, &c.offloads, &c.promiscuous, &c.rss)
	return c, err == nil
}

// Offloads returns the harmful offloads that are on: those that Attach will turn off, and those that the driver will not let it.
func (p *Port) Offloads() (changeable, fixed []string) {
	// A driver without ethtool has no offloads.
	features, _ := withEthtool(func(e *ethtool.Ethtool) (map[string]ethtool.FeatureState, error) { return e.FeaturesWithState(p.Name) })
	for _, name := range offloads {
		if f := features[name]; f.Active && f.Available {
			changeable = append(changeable, name)
		} else if f.Active {
			fixed = append(fixed, name)
		}
	}
	return changeable, fixed
}

// plan adds to a record whatever is not yet as the appliance needs it.
func (p *Port) plan(c changes, oneQueue bool) changes {
	on, _ := p.Offloads()
	for _, name := range on {
		c.offloads |= 1 << slices.Index(offloads, name)
	}
	c.promiscuous = c.promiscuous || p.link.Attrs().RawFlags&unix.IFF_PROMISC == 0
	if oneQueue {
		table, err := withEthtool(func(e *ethtool.Ethtool) (ethtool.Indir, error) { return e.GetIndir(p.Name) })
		c.rss = c.rss || err == nil && slices.Max(table.RingIndex[:]) > 0
	}
	return c
}

// apply makes the changes, or undoes them.
func (p *Port) apply(c changes, undo bool) error {
	features := map[string]bool{}
	for i, name := range offloads {
		if c.offloads>>i&1 != 0 {
			features[name] = undo
		}
	}
	_, err := withEthtool(func(e *ethtool.Ethtool) (_ ethtool.Indir, err error) {
		if len(features) > 0 {
			err = e.Change(p.Name, features)
		}
		if err != nil || !c.rss {
			return ethtool.Indir{}, err
		}
		if undo {
			return e.SetIndir(p.Name, ethtool.SetIndir{Equal: uint8(min(p.RxQueues, 255))})
		}
		return e.SetIndir(p.Name, ethtool.SetIndir{Equal: 1})
	})
	if c.promiscuous && undo {
		err = errors.Join(err, netlink.SetPromiscOff(p.link))
	} else if c.promiscuous {
		err = errors.Join(err, netlink.SetPromiscOn(p.link))
	}
	if err != nil {
		return fmt.Errorf("changing the settings of %s: %w", p.Name, err)
	}
	return nil
}
