package channel

import (
	"testing"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
)

func TestARequestThatARepairHasAnsweredIsIgnored(t *testing.T) {
	var r repairs
	for _, c := range []struct {
		frames   uint64
		id       uint16
		failedIn uint16
		want     bool
	}{
		{65530, 1, 65000, true},
		{65540, 1, 65529, false}, // It failed just before the repair left, and the Sequence has since wrapped.
		{65540, 2, 65529, true},
		{65600, 1, 65530, true}, // The repair itself may have failed.
		{65700, 1, 63, false},
		{65700, 1, 64, true},
	} {
		r.frames = c.frames
		if got := r.admit(wire.RefreshROHC, c.id, r.frameOf(c.failedIn)); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
