package netport

import (
	"cmp"
	"slices"
	"strings"

	"github.com/safchain/ethtool"
)

// Driver is what a port's driver says of itself.
type Driver struct {
	Name string
	// Offloads lists the harmful offloads that are on and that Attach will turn off, and Fixed those that it cannot.
	Offloads, Fixed []string
	// Flags holds the driver's private flags.
	Flags map[string]bool
	// Ring is the size of each receive ring, or 0 if the driver does not tell.
	Ring int
}

// Driver asks the port's driver about itself. What it does not answer, it is taken not to have.
func (p *Port) Driver() Driver {
	d := Driver{Name: p.link.Type()}
	e, err := ethtool.NewEthtool()
	if err != nil {
		return d
	}
	defer e.Close()
	name, _ := e.DriverName(p.Name)
	d.Name = cmp.Or(name, d.Name)
	d.Flags, _ = e.PrivFlags(p.Name)
	ring, _ := e.GetRing(p.Name)
	d.Ring = int(ring.RxPending)
	features, _ := e.FeaturesWithState(p.Name)
	for _, name := range offloads {
		if f := features[name]; f.Active && f.Available {
			d.Offloads = append(d.Offloads, name)
		} else if f.Active {
			d.Fixed = append(d.Fixed, name)
		}
	}
	return d
}

// StripsTags reports whether the driver takes VLAN tags out of frames whatever
// it is told. The kernel keeps such a tag beside the frame, where XDP cannot see it.
func (d Driver) StripsTags() bool {
	// These accept the request to stop, or some versions do, and go on.
	stubborn := []string{"tg3", "hv_netvsc", "iavf", "ixgbevf", "igbvf"}
	isStripping := func(name string) bool { return strings.HasSuffix(name, "-hw-parse") }
	return slices.Contains(stubborn, d.Name) || slices.ContainsFunc(d.Fixed, isStripping)
}

// Merging returns the offloads that merge frames and that the driver will not turn off.
func (d Driver) Merging() []string { return merging(d.Fixed) }

func merging(on []string) []string {
	return slices.DeleteFunc(slices.Clone(on), func(name string) bool { return strings.Contains(name, "vlan") })
}

// LeavesChecksums reports whether XDP may be given frames that no NIC has sent,
// so that a checksum which the sender left to its NIC is still unfinished.
func (d Driver) LeavesChecksums(native bool) bool {
	if d.Name == "virtio_net" {
		// With its own XDP the driver tells the hypervisor to finish them.
		return !native
	}
	return slices.Contains([]string{"veth", "tun", "macvlan", "bridge", "vif", "vmxnet3", "hv_netvsc"}, d.Name)
}

// ResetsOnRestart reports whether the driver resets the port whenever one XDP program replaces another.
// Later kernels have cured igc of that.
func (d Driver) ResetsOnRestart() bool { return d.Name == "igc" || d.Name == "bnxt_en" }
