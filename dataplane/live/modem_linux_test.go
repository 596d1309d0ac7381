package live_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// The modems drop what is too long for them, and send no ICMP.
func TestCallsCrossModemsThatCarryLessThanTheWANPorts(t *testing.T) {
	t.Parallel()
	atOnce(t, []string{"bridged", "encrypted", "routed"}, func(t *testing.T, kind string) {
		bed := newBed(t, testbed.Options{Sky: &emulate.Impairments{MTU: 1400}})
		configs := []live.Config{defaults(), defaults()}
		switch kind {
		case "encrypted":
			configs = []live.Config{encrypted(), encrypted()}
		case "routed":
			configs = routed(t, bed)
		}
		for end := range configs {
			configs[end].Hold = 5 * time.Millisecond // long enough for the calls to fill each bundle
			configs[end].RoundTrip = 10 * time.Millisecond
		}
		ends := startBoth(t, bed, configs...)
		for _, mtu := range []int{1400, 1300} {
			for end := range ends {
				bed.Sky.Set(end, emulate.Impairments{MTU: mtu})
			}
			hasFound := func() bool { found := ends[0].Status().Peer.PathMTU; return mtu-20 <= found && found <= mtu }
			calls := testbed.Calls{To: testbed.IPv4[1], Count: 400, Payload: 20, RTP: true}
			// A path that shrinks loses frames until that is noticed. One that was small from the start loses none.
			for tries := 0; mtu == 1300 && !hasFound() && tries < 30; tries++ {
				_, _, err := bed.Call(within(t, time.Second), calls, 0)
				must(t, err)
				time.Sleep(100 * time.Millisecond)
			}
			call(t, bed, calls, time.Second)
			eventually(t, fmt.Sprint("the path's MTU is found to be about ", mtu), hasFound)
		}
	})
}
