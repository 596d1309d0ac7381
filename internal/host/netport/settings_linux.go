package netport

import (
	"errors"
	"fmt"
	"slices"
	"strings"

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
	table       string // the RSS table that it did so by, packed; the first release did not record it
}

const (
	recordFormat = "hcappliance offloads=%x promiscuous=%t rss=%t"
	tablePrefix  = " table="
)

func (c changes) String() string {
	record := fmt.Sprintf(recordFormat, c.offloads, c.promiscuous, c.rss)
	if c.table != "" {
		record += tablePrefix + c.table
	}
	return record
}

func parseChanges(name string) (c changes, ok bool) {
	name, c.table, _ = strings.Cut(name, tablePrefix)
	_, err := fmt.Sscanf(name, recordFormat, &c.offloads, &c.promiscuous, &c.rss)
	return c, err == nil
}

// plan adds to a record the offloads and the promiscuous mode that are not yet as the appliance needs them.
func (p *Port) plan(c changes) changes {
	for _, name := range p.Driver().Offloads {
		c.offloads |= 1 << slices.Index(offloads, name)
	}
	c.promiscuous = c.promiscuous || p.link.Attrs().RawFlags&unix.IFF_PROMISC == 0
	return c
}

// apply changes the offloads and the promiscuous mode, or puts them back.
func (p *Port) apply(c changes, undo bool) (err error) {
	features := map[string]bool{}
	for i, name := range offloads {
		if c.offloads>>i&1 != 0 {
			features[name] = undo
		}
	}
	if len(features) > 0 {
		err = changeFeatures(p.Name, features)
	}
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

func changeFeatures(name string, features map[string]bool) error {
	_, err := withEthtool(func(e *ethtool.Ethtool) (none struct{}, err error) { return none, e.Change(name, features) })
	return err
}

// stillMerging tells of a driver that goes on merging frames. The kernel reports no error when a driver ignores a request.
func (p *Port) stillMerging() error {
	d := p.Driver()
	if on := merging(append(d.Offloads, d.Fixed...)); len(on) > 0 {
		return fmt.Errorf("the driver will not turn off %s, so TCP segments that it merges may be lost", strings.Join(on, ", "))
	}
	return nil
}
