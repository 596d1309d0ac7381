package rohc_test

import (
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// BenchmarkV2 reports the quickest batch as well as the mean, since that is the figure that a busy machine leaves alone.
func BenchmarkV2(b *testing.B) {
	for _, kind := range []workload.Kind{workload.Voice, workload.Voice6, workload.UDP, workload.Field} {
		b.Run(string(kind), func(b *testing.B) { benchmarkV2(b, kind, rohc.ProfilesV2()) })
	}
	// This is how RTP travels to librohc.
	b.Run("field-as-udp", func(b *testing.B) { benchmarkV2(b, workload.Field, []rohc.Profile{rohc.ProfileUDPv2}) })
}

func benchmarkV2(b *testing.B, kind workload.Kind, profiles []rohc.Profile) {
	const batch = 2000
	l := newLink(b, rohc.Config{Profiles: profiles, LargeCIDs: true, RTPPorts: []uint16{workload.RTPPort}})
	generator, err := workload.New(kind, 1000, 1)
	if err != nil {
		b.Fatal(err)
	}
	var frames, wires [batch][]byte
	var now time.Duration
	out := make([]byte, 0, 256)
	compress, decompress := time.Hour, time.Hour
	for b.Loop() {
		for i := range frames {
			frames[i], now = generator.Next(frames[i][:0])
		}
		start := time.Now()
		for i, frame := range frames {
			wires[i], _ = l.c.Compress(wires[i][:0], frame[header.EthernetLen:], now)
		}
		middle := time.Now()
		for _, wire := range wires {
			if _, err := l.d.Decompress(out, wire, now); err != nil {
				b.Fatal(err)
			}
		}
		compress, decompress = min(compress, middle.Sub(start)), min(decompress, time.Since(middle))
	}
	b.ReportMetric(float64(compress)/batch, "compress-ns/packet")
	b.ReportMetric(float64(decompress)/batch, "decompress-ns/packet")
}
