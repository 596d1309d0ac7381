package dataplane_test

import (
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
)

// replay is a port that gives a shard some frames, a batch at a time, and can keep what it sends.
type replay struct {
	waiting, kept [][]byte
	keep          bool
}

func (p *replay) Ready() bool { return true }

func (p *replay) Receive(frames [][]byte) int {
	n := copy(frames[:len(frames)-1], p.waiting) // Whole batches would make the shard skip payload coding.
	p.waiting = p.waiting[n:]
	return n
}

func (p *replay) Send(frames [][]byte) int {
	for i := 0; p.keep && i < len(frames); i++ {
		p.kept = append(p.kept, slices.Clone(frames[i]))
	}
	return len(frames)
}

// cpuTime returns the processor time that the process has used. Unlike the wall clock, it leaves out a busy machine's other work.
func cpuTime() time.Duration {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now); err != nil {
		panic(err)
	}
	return time.Duration(now.Nano())
}

// BenchmarkShard is for profiling, and reports its quickest run. `hcappliance bench codec --framing link` gives the figures to quote.
func BenchmarkShard(b *testing.B) {
	for _, v := range []variant{{"format1", nil}, {"format2", []option{format(2), noPayload}}, {"payload", []option{format(2)}}} {
		for _, kind := range []workload.Kind{workload.Voice, workload.Field, workload.RTPLite6, workload.TCPAcks, workload.GTPVoice} {
			b.Run(v.name+"/"+string(kind), func(b *testing.B) { benchmarkShard(b, v.with(simplex), kind) })
		}
	}
}

func benchmarkShard(b *testing.B, config dataplane.Config, kind workload.Kind) {
	const flows, packets = 1000, 300_000
	generator, err := workload.New(kind, flows, 1)
	if err != nil {
		b.Fatal(err)
	}
	var frames [][]byte
	for tape := make([]byte, 0, 128*packets); len(frames) < packets; {
		start := len(tape)
		tape, _ = generator.Next(tape)
		frames = append(frames, tape[start:])
	}
	least := link.Never
	run := func(b *testing.B, lan, wan *replay) {
		b.StopTimer()
		end, err := dataplane.NewEnd(config, []dataplane.Ports{{LAN: lan, WAN: wan}}, 0)
		if err != nil {
			b.Fatal(err)
		}
		b.StartTimer()
		start := cpuTime()
		for now, busy := time.Duration(0), true; busy; now += dataplane.BatchSize * workload.Interval / flows {
			if busy, err = end.Shards()[0].Step(now); err != nil {
				b.Fatal(err)
			}
		}
		least = min(least, cpuTime()-start)
		b.ReportMetric(float64(least)/packets, "ns/frame")
	}
	b.Run("compress", func(b *testing.B) {
		for range b.N {
			run(b, &replay{waiting: frames}, &replay{})
		}
	})
	b.Run("decompress", func(b *testing.B) {
		wan := &replay{keep: true}
		run(b, &replay{waiting: frames}, wan)
		least = link.Never
		b.ResetTimer()
		for range b.N {
			run(b, &replay{}, &replay{waiting: wan.kept})
		}
	})
}
