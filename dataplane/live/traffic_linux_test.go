package live_test

import (
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func TestRealTrafficCrossesUnchanged(t *testing.T) {
	for name, tc := range map[string]struct {
		queues  int
		workers [2]int
		generic bool
	}{
		"one queue":               {queues: 1, workers: [2]int{1, 1}},
		"four queues, 3 and 2":    {queues: 4, workers: [2]int{3, 2}},
		"one queue, 2 and 4":      {queues: 1, workers: [2]int{2, 4}},
		"generic XDP, two queues": {queues: 2, workers: [2]int{1, 2}, generic: true},
	} {
		t.Run(name, func(t *testing.T) {
			bed, ping := newBed(t, testbed.Options{Queues: tc.queues}), testenv.Tool(t, "ping")
			a, b := defaults(), defaults()
			a.Workers, b.Workers, a.GenericXDP = tc.workers[0], tc.workers[1], tc.generic
			ends := startBoth(t, bed, a, b)
			if port := ends[0].Status().Ports[0]; port.Native == tc.generic || port.Queues != tc.queues {
				t.Errorf("the LAN port is %+v", port)
			}
			size := int64(100 << 20)
			if testing.Short() {
				size = 5 << 20
			}

			verdict := record(t, bed, func() {
				// The hosts know nothing of each other yet, so these need ARP and neighbour discovery.
				for _, to := range []string{testbed.IPv4[1].String(), testbed.IPv6[1].String()} {
					for _, size := range []string{"56", "1452", "4000"} {
						if out, err := bed.Hosts[0].Run(ping, "-c5", "-i0.01", "-w10", "-s", size, to); err != nil {
							t.Errorf("ping %s: %v\n%s", to, err, out)
						}
					}
				}
				arrived, err := bed.Transfer(within(t, 2*time.Minute), testbed.IPv4[1], size)
				if err != nil || arrived != size {
					t.Errorf("%d of %d bytes arrived: %v", arrived, size, err)
				}
				call(t, bed, testbed.Calls{To: testbed.IPv4[1], Count: 50, Payload: 20, RTP: true}, 400*time.Millisecond)
				t.Logf("the kernel has UDP-Lite sockets: %t", testbed.HasUDPLite())
				call(t, bed, testbed.Calls{To: testbed.IPv4[1], Count: 50, Payload: 32, Coverage: 8}, 400*time.Millisecond)
				call(t, bed, testbed.Calls{To: testbed.IPv6[1], Count: 50, Payload: 32, RTP: true, Coverage: 20}, 400*time.Millisecond)
			})
			if verdict.Lost != 0 && dropped(ends) == 0 {
				t.Errorf("%d frames were lost, and none was counted", verdict.Lost)
			}
			stats := ends[0].Status().Link
			for _, form := range []link.Form{link.ROHCTCP, link.ROHCRTP, link.ROHCUDPLite, link.ROHCRTPLite} {
				if sent := stats.Sent[form]; sent.Frames == 0 || sent.WANBytes >= sent.LANBytes {
					t.Errorf("%s: %+v", form, sent)
				}
			}
		})
	}
}
