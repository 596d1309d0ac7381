package deploy

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/released"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

func TestTodaysBuildWorksWithTheRelease(t *testing.T) {
	for name, c := range map[string]struct {
		releaseAt int // Voice and TCP data go from end 0 to end 1.
		keyed     bool
	}{
		"the release sends":                {0, false},
		"the release receives":             {1, false},
		"the release sends, with a key":    {0, true},
		"the release receives, with a key": {1, true},
	} {
		t.Run(name, func(t *testing.T) {
			bed := newBed(t)
			var boxes [2]box
			var appliances [2]*process
			for end := range boxes {
				b := newBox(t, bed.Boxes[end])
				if c.keyed {
					must(t, os.WriteFile(filepath.Join(filepath.Dir(b.config), "link.key"), []byte("a key for tests, and no secret\n"), 0o600))
					write(t, b.config, baseConfig+"key-file: link.key\n")
				}
				args := b.command(t, "run")
				if end == c.releaseAt {
					args[0] = released.Program(t)
				}
				boxes[end], appliances[end] = b, start(t, b.Namespace, args...)
			}
			for _, appliance := range appliances {
				appliance.awaitLog(t, "state=up")
			}

			// A hello that comes while an end is starting finds no shard, so drops count from here.
			before := [2]metrics.Report{boxes[0].status(t), boxes[1].status(t)}
			recorder, err := bed.Record()
			must(t, err)
			hangUp := call(t, bed)
			// Today's `status` reads both ends, as it must while a package is being upgraded.
			awaitMore(t, "restored voice", func() uint64 { return boxes[1].status(t).Received.Profiles["rohc_rtp"].Frames })
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			_, err = bed.Transfer(ctx, testbed.IPv6[1], 500_000)
			must(t, err)
			if lost := hangUp(); lost != 0 {
				t.Errorf("%d datagrams were lost", lost)
			}
			verdict, err := recorder.Stop()
			if err != nil || verdict.Wrong != 0 {
				t.Errorf("the hosts saw %+v, %v", verdict, err)
			}
			for end, b := range boxes {
				checkReceiver(t, end, before[end], b.status(t))
			}
		})
	}
}

// checkReceiver requires that an end restored TCP, and understood all that it was sent.
func checkReceiver(t *testing.T, end int, before, r metrics.Report) {
	t.Helper()
	if r.Peer.State != "up" || r.Received.Profiles["rohc_tcp"].Frames == 0 {
		t.Errorf("end %d has a peer that is %s, and restored %+v", end, r.Peer.State, r.Received.Profiles)
	}
	for reason, n := range r.Drops {
		if n != before.Drops[reason] {
			t.Errorf("end %d dropped %d frames as %s", end, n-before.Drops[reason], reason)
		}
	}
}
