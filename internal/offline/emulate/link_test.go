package emulate_test

import (
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func TestEachThingHappensAtItsOwnTime(t *testing.T) {
	const start = time.Hour
	var times []time.Duration
	note := func(_ []byte, now time.Duration) { times = append(times, now-start) }
	config := dataplane.DefaultConfig()
	config.Simplex = true
	l, err := emulate.NewLink(config, emulate.Impairments{Delay: 300 * ms}, start, [2]emulate.Sink{0: note})
	if err != nil {
		t.Fatal(err)
	}
	l.Tap = func(_ int, frame []byte, _ bool, now time.Duration) { note(frame, now) }
	l.Arrival = func(_ int, frame []byte, now time.Duration) { note(frame, now) }

	held := header.AppendEthernet(nil, header.MAC{}, header.MAC{}, link.DefaultEtherType)
	l.Send(1, held, start+5*ms)
	l.Advance(start + time.Second)
	l.Send(1, held, start) // The clock stands still when times go back.
	l.Advance(start + 2*time.Second)
	if want := []time.Duration{6 * ms, 306 * ms, 306 * ms, 1001 * ms, 1301 * ms, 1301 * ms}; !slices.Equal(times, want) {
		t.Errorf("frames were sent, arrived and came out at %v, not %v", times, want)
	}
}

func TestRestartsOfASeededEndAreToldApart(t *testing.T) {
	config := dataplane.DefaultConfig()
	config.Seed = 1
	l, err := emulate.NewLink(config, emulate.Impairments{}, 0, [2]emulate.Sink{})
	for range 3 {
		if err != nil {
			t.Fatal(err)
		}
		l.Advance(l.Now() + time.Second)
		err = l.Restart(1, config)
	}
	if s := l.Nodes[0].Peer().Status(); s.State != link.Up || s.Restarts != 2 || s.MAC == config.MAC {
		t.Errorf("the status is %+v", s)
	}
}
