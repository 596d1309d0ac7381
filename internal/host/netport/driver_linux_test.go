package netport

import (
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
)

func TestWhichDriversHideTags(t *testing.T) {
	for _, c := range []struct {
		driver Driver
		relay  bool
	}{
		{Driver{Name: "igb", Offloads: []string{"rx-vlan-hw-parse"}}, false},
		{Driver{Name: "virtio_net", Fixed: []string{"rx-vlan-filter"}}, false},
		{Driver{Name: "ena", Fixed: []string{"rx-vlan-hw-parse"}}, true},
		{Driver{Name: "tg3", Offloads: []string{"rx-vlan-hw-parse"}}, true},
	} {
		if got := new(Port).NeedsRelay(c.driver, true); got != c.relay {
			t.Errorf("%+v needs a relay: %t", c.driver, got)
		}
	}
}

func TestOnlyMergingOffloadsAreHarmfulWhenFixed(t *testing.T) {
	if got := (Driver{Fixed: []string{"rx-vlan-filter", "tx-vlan-hw-insert", "rx-lro"}}).Merging(); !slices.Equal(got, []string{"rx-lro"}) {
		t.Errorf("%v merge frames", got)
	}
}

func TestChecksumsFromAWireAreNeverTouched(t *testing.T) {
	if (Driver{Name: "e1000e"}).LeavesChecksums(false) || (Driver{Name: "virtio_net"}).LeavesChecksums(true) {
		t.Error("a wrong checksum could be put right on a port that has no unfinished ones")
	}
}

func TestMissedFramesAreCountedOnce(t *testing.T) {
	// igb reports 5 missed frames in both counters, and 2 that found no descriptor in one.
	if n := missed(&netlink.LinkStatistics{RxMissedErrors: 5, RxFifoErrors: 7}); n != 7 {
		t.Errorf("%d frames were missed", n)
	}
}
