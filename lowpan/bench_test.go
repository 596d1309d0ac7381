package lowpan_test

import (
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/lowpan"
)

func BenchmarkVoice6(b *testing.B) {
	const flows = 1000
	var packets [][]byte
	for g := must(workload.New(workload.Voice6, flows, 1)); len(packets) < flows; {
		frame, _ := g.Next(nil)
		packets = append(packets, header.Ethernet(frame).Payload())
	}
	out := make([]byte, 0, 2048)
	run := func(name string, inputs [][]byte, call func(dst, in []byte, link lowpan.Link) ([]byte, error)) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				must(call(out, inputs[i%flows], testLink))
			}
		})
	}
	for _, tc := range []struct {
		name   string
		config lowpan.Config
	}{{"stateless", lowpan.Config{}}, {"16contexts", lowpan.Config{Contexts: everyLength}}, {"16contexts+elision", eliding}} {
		c := newCodec(tc.config)
		var frames [][]byte
		for _, packet := range packets {
			frames = append(frames, c.roundTrip(b, packet, testLink))
		}
		run(tc.name+"/compress", packets, c.c.Compress)
		run(tc.name+"/decompress", frames, c.d.Decompress)
	}
}
