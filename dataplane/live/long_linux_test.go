package live_test

import (
	"context"
	"errors"
	"flag"
	"os"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

var (
	soakTime    = flag.Duration("soak", 4*time.Second, "how long TestSoak runs")
	goodputTime = flag.Duration("goodput", 30*time.Second, "how long each transfer of BenchmarkGoodput runs")
)

type usage struct {
	buffers, descriptors, goroutines int
	heap                             uint64
}

func usageOf(t *testing.T, ends [2]*testbed.Appliance) (u usage) {
	time.Sleep(500 * time.Millisecond)
	u.buffers = 1 << 30
	for range 5 { // A hello may be in hand at any one moment.
		missing := 0
		for _, a := range ends {
			s := a.Status()
			missing += s.Buffers - s.FreeBuffers
		}
		u.buffers = min(u.buffers, missing)
		time.Sleep(30 * time.Millisecond)
	}
	descriptors, err := os.ReadDir("/proc/self/fd")
	must(t, err)
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	u.descriptors, u.goroutines, u.heap = len(descriptors), runtime.NumGoroutine(), memory.HeapAlloc
	return u
}

// TestSoak runs calls that come and go, transfers and awkward frames over a lossy link with outages.
func TestSoak(t *testing.T) {
	lossy := emulate.Impairments{Loss: 0.01, Delay: 5 * time.Millisecond, Duplicate: 0.001, Reorder: 0.001}
	bed, config := newBed(t, testbed.Options{Queues: 2, Sky: &lossy}), defaults()
	config.Workers = 2
	ends, frames, out := startBoth(t, bed, config), awkward.New(3, 500), tap(t, bed.Host(0))
	round := func(outage bool) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		var running sync.WaitGroup
		running.Go(func() {
			if _, _, err := bed.Call(ctx, testbed.Calls{To: testbed.IPv4[1], Count: 100, Payload: 20, RTP: true}, 0); err != nil {
				t.Error(err)
			}
		})
		running.Go(func() {
			if _, err := bed.Transfer(ctx, testbed.IPv6[1], 1<<20); err != nil && ctx.Err() == nil && !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Log(err) // An outage can outlast neighbour discovery.
			}
		})
		bed.Sky.Set(0, emulate.Impairments{Outage: outage, Loss: lossy.Loss, Delay: lossy.Delay, Duplicate: lossy.Duplicate, Reorder: lossy.Reorder})
		for i := 0; ctx.Err() == nil; i++ {
			frame, _ := frames.Next(nil)
			if _ = out.Send(frame); i%4 == 0 { // The kernel refuses a few of the most awkward.
				time.Sleep(time.Millisecond)
			}
		}
		running.Wait()
	}
	round(false)
	round(false)
	before := usageOf(t, ends)
	for start, i := time.Now(), 1; time.Since(start) < *soakTime; i++ {
		round(i%30 == 2 || i%30 > 26)
	}
	after, status := usageOf(t, ends), ends[0].Status()
	t.Logf("%d frames sent; before %+v, after %+v", status.Link.LANIn().Frames, before, after)
	if after.buffers != 0 || after.descriptors > before.descriptors || after.goroutines > before.goroutines || after.heap > before.heap+8<<20 {
		t.Errorf("something leaks: before %+v, after %+v", before, after)
	}
}

// BenchmarkGoodput runs one TCP transfer over a satellite link, with appliances
// and with kernel bridges side by side, and reports the medians of five such pairs.
func BenchmarkGoodput(b *testing.B) {
	for name, back := range map[string]int64{"return=10M": 10e6, "return=64k": 64e3} {
		b.Run(name, func(b *testing.B) {
			const runs = 5
			var goodput [2][runs]float64
			var running sync.WaitGroup
			for i := range 2 * runs {
				sky := emulate.Impairments{Rate: 10e6, Delay: 300 * time.Millisecond, Loss: 0.005}
				bed := newBed(b, testbed.Options{Sky: &sky})
				sky.Rate = back
				if bed.Sky.Set(1, sky); i%2 == 0 {
					must(b, bed.Bridge())
				} else {
					startBoth(b, bed, defaults())
				}
				running.Go(func() {
					n, _ := bed.Transfer(within(b, *goodputTime), testbed.IPv4[1], 1<<40) // It ends by running out of time.
					goodput[i%2][i/2] = 8 * float64(n) / goodputTime.Seconds()
				})
			}
			running.Wait()
			slices.Sort(goodput[0][:])
			slices.Sort(goodput[1][:])
			b.Logf("bit/s without %.0f, with %.0f", goodput[0], goodput[1])
			b.ReportMetric(goodput[0][runs/2], "bit/s-without")
			b.ReportMetric(goodput[1][runs/2], "bit/s-with")
			b.ReportMetric(goodput[1][runs/2]/goodput[0][runs/2], "ratio")
		})
	}
}
