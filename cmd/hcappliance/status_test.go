package main

import (
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

func TestStatusTable(t *testing.T) {
	s := live.Status{Uptime: 10 * time.Second, Serving: true, Healthy: true, Peer: link.Status{State: link.OtherKey}}
	s.Ports[0] = live.PortStatus{Name: "eth1", MTU: 1500, Queues: 4, Carrier: true, Native: true}
	s.Link.Sent[link.ROHCRTP], s.Link.WANOut = link.Traffic{Frames: 1000, LANBytes: 100_000}, link.Count{Bytes: 100_000}
	before := metrics.NewReport(&s, metrics.Build{}, metrics.Reloads{})
	s.Uptime += 2 * time.Second
	s.Link.Sent[link.ROHCRTP], s.Link.WANOut = link.Traffic{Frames: 5000, LANBytes: 500_000}, link.Count{Bytes: 200_000}
	s.Link.Drops[link.Overload], s.Kernel[1].RingFull = 8, 20
	s.Rate = dataplane.RateStatus{Source: dataplane.DelayRate, Ceiling: 4e6, Current: 1.5e6}
	s.Link.Queues[link.OrdinaryClass] = link.Queue{Waits: [link.WaitBuckets]uint64{5: 100}, Waited: 2.5, Drops: 8, Marks: 3}
	s.TopFlows = []link.FlowReport{{Flow: "a > b", LANBytes: 400, WANBytes: 100}}
	now := metrics.NewReport(&s, metrics.Build{}, metrics.Reloads{LastError: "line 3", NeedRestart: []string{"hold"}})

	table := statusTable(before, now)
	for _, want := range []string{
		"Peer other_key: the peer has another key", "Reload FAILED: line 3", "Restart needed for hold", "lan eth1 yes native copy 4 1500",
		"sent 2000 1.6 Mbit/s 400.0 kbit/s 75.0% 60.0%", "received 0 0.0 bit/s 0.0 bit/s - -", "rohc_rtp 5000 0",
		"ring_full (kernel, wan) 20 10 overload 8 4 TOP", "a > b 400 75.0%",
		"Rate 1.5 Mbit/s of at most 4.0 Mbit/s, from delay", "ordinary 50 25.0 ms 4 8 3",
	} {
		if !strings.Contains(strings.Join(strings.Fields(table), " "), want) {
			t.Errorf("%q is not in\n%s", want, table)
		}
	}
}

func TestNoStringInAReportSteersTheTerminal(t *testing.T) {
	const text = "a\x1b[2J\u009b\tb"
	now := &metrics.Report{
		Uptime: 1, Build: metrics.Build{Version: text}, Peer: metrics.Peer{State: text, Explanation: text, MAC: text},
		LAN: metrics.Port{Name: text}, Drops: map[string]uint64{text: 1}, TopFlows: []metrics.Flow{{Flow: text}},
		Reloads: metrics.Reloads{LastError: text, NeedRestart: []string{text}},
	}
	for asJSON, want := range map[bool]string{false: `a\x1b[2J\u009b\tb`, true: `a\u001b[2J\u009b\tb`} {
		var out strings.Builder
		err := statusOptions{json: asJSON}.print(&out, &metrics.Report{}, now)
		if err != nil || strings.ContainsAny(out.String(), "\x1b\u009b") || strings.Count(out.String(), want) != 9 {
			t.Errorf("got %v and %q, want %s nine times", err, out.String(), want)
		}
	}
}
