package live_test

import (
	"context"
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func within(t testing.TB, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), d)
	t.Cleanup(cancel)
	return ctx
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(20 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func newBed(t testing.TB, options testbed.Options) *testbed.Bed {
	t.Helper()
	testenv.Root(t)
	bed, err := testbed.New(options)
	must(t, err)
	t.Cleanup(bed.Close)
	return bed
}

func defaults() live.Config { return live.Config{Config: dataplane.DefaultConfig()} }

func start(t testing.TB, bed *testbed.Bed, end int, config live.Config) *testbed.Appliance {
	t.Helper()
	config.Log = slog.New(slog.NewTextHandler(t.Output(), nil)).With("end", end)
	a, err := bed.Boxes[end].StartAppliance(config)
	must(t, err)
	t.Cleanup(func() {
		must(t, a.Stop())
		if n := a.Status().Panics; n != 0 {
			t.Errorf("end %d panicked %d times", end, n)
		}
	})
	return a
}

// startBoth starts two appliances, and waits until they have found each other.
func startBoth(t testing.TB, bed *testbed.Bed, configs ...live.Config) [2]*testbed.Appliance {
	t.Helper()
	ends := [2]*testbed.Appliance{start(t, bed, 0, configs[0]), start(t, bed, 1, configs[len(configs)-1])}
	for _, a := range ends {
		must(t, a.AwaitPeer(within(t, 20*time.Second)))
	}
	return ends
}

// dropped returns every drop that the ends have counted.
func dropped(ends [2]*testbed.Appliance) (n uint64) {
	for _, a := range ends {
		s := a.Status()
		n += s.Link.Dropped()
		for _, k := range s.Kernel {
			n += k.RingFull + k.Receive + k.Send
		}
	}
	return n
}

// record runs traffic, and fails if a frame came out wrong or out of order.
func record(t testing.TB, bed *testbed.Bed, traffic func()) testbed.Verdict {
	t.Helper()
	recorder, err := bed.Record()
	must(t, err)
	traffic()
	time.Sleep(400 * time.Millisecond)
	verdict, err := recorder.Stop()
	must(t, err)
	t.Logf("%+v", verdict)
	if verdict.Sent.Frames == 0 || verdict.Wrong != 0 || verdict.Reordered != 0 {
		t.Errorf("the link was not exact: %+v", verdict)
	}
	return verdict
}

func tap(t testing.TB, plug testbed.Plug) *testbed.Tap {
	t.Helper()
	tap, err := plug.Tap(64 << 20)
	must(t, err)
	t.Cleanup(tap.Close)
	return tap
}

// call runs calls for a while, and fails unless every datagram arrives.
func call(t testing.TB, bed *testbed.Bed, calls testbed.Calls, d time.Duration) {
	t.Helper()
	resolve(t, bed)
	sent, received, err := bed.Call(within(t, d), calls, 5*time.Second)
	must(t, err)
	if sent == 0 || received != sent {
		t.Errorf("%d of %d datagrams to %s arrived", received, sent, calls.To)
	}
}

// resolve waits until the hosts know each other's MAC addresses, since they drop datagrams while they ask.
func resolve(t testing.TB, bed *testbed.Bed) {
	t.Helper()
	for _, to := range []netip.Addr{testbed.IPv4[1], testbed.IPv6[1]} {
		eventually(t, "the hosts reach each other", func() bool {
			_, err := bed.Transfer(within(t, 5*time.Second), to, 1)
			return err == nil
		})
	}
}
