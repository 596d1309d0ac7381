package top

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
	"github.com/hcappliance/hcappliance/internal/service/control"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

func TestEachViewHasItsOwnIntervalAndWhatTheKernelForwarded(t *testing.T) {
	t.Chdir(t.TempDir())
	listener, err := control.Listen("control.sock")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	// A report begins each interval, so each has one frame for a shard and one for the kernel.
	var board tap.Board
	var reports atomic.Uint64
	report := func() *metrics.Report {
		board.ShowPlain(0, tap.Out, make([]byte, 96))
		n := reports.Add(1)
		return &metrics.Report{LAN: metrics.Port{Classifier: map[string]metrics.Count{bpf.Bypassed.String(): {Frames: n, Bytes: 70 * n}}}}
	}
	go control.Serve(listener, report, Command(&board, report))

	views := 0
	err = Follow(t.Context(), "control.sock", Request{Interval: 100 * time.Millisecond, Limit: 1, Sort: ByWAN}, func(v *View) bool {
		if v.Total.Received.WANBytes != 100 || v.Kernel.Sent.WANBytes != 70 || v.Seconds < 0.1 {
			t.Errorf("got %+v", v)
		}
		views++
		if views == 2 {
			listener.Close()
		}
		return true
	})
	if views < 2 || err == nil || !strings.Contains(err.Error(), "has stopped") {
		t.Errorf("after %d views it ended with %v", views, err)
	}
}
