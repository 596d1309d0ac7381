package tcp_test

import (
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// acks returns 300 frames of each flow of the tcpacks workload.
func acks(t testing.TB, flows int) []testenv.Frame {
	g, err := workload.New(workload.TCPAcks, flows, 1)
	if err != nil {
		t.Fatal(err)
	}
	frames := make([]testenv.Frame, 300*flows)
	for i := range frames {
		frames[i].Data, frames[i].Time = g.Next(nil)
	}
	return frames
}

// bulk returns the same flows sending data instead.
func bulk(t testing.TB, flows int) []testenv.Frame {
	const payloadLen = 200
	frames := acks(t, flows)
	for i := range frames {
		frames[i].Data = append(frames[i].Data, make([]byte, payloadLen)...)
		ip := header.IPv4(header.Ethernet(frames[i].Data).Payload())
		ip.SetTotalLen(len(ip))
		ip.SetChecksum(ip.ComputeChecksum())
		header.TCP(ip.Payload()).SetSequence(uint32(i / flows * payloadLen))
		header.TCP(ip.Payload()).SetAckNumber(1)
	}
	return frames
}

// awkward returns frames of which many need the general path.
func awkward(_ testing.TB, flows int) (frames []testenv.Frame) {
	for i, packet := range traffic(1, 30*flows, false) {
		frames = append(frames, testenv.Frame{Time: time.Duration(i), Data: append(make([]byte, header.EthernetLen), packet...)})
	}
	return frames
}

// BenchmarkCodec times standard framing at 1,000 flows, contexts starting empty.
func BenchmarkCodec(b *testing.B) {
	for _, w := range []struct {
		name   string
		frames func(testing.TB, int) []testenv.Frame
	}{{"acks", acks}, {"bulk", bulk}, {"awkward", awkward}} {
		b.Run(w.name, func(b *testing.B) {
			frames := w.frames(b, 1000)
			b.Run("compress", func(b *testing.B) { convertAll(b, standard.NewROHCCompressor, frames) })
			c, compressed := newConverter(b, standard.NewROHCCompressor), make([]testenv.Frame, len(frames))
			for i, frame := range frames {
				compressed[i].Data, _ = c.Convert(nil, frame.Data, frame.Time)
			}
			b.Run("decompress", func(b *testing.B) { convertAll(b, standard.NewROHCDecompressor, compressed) })
		})
	}
}

func newConverter(b *testing.B, construct func(rohc.Config) (standard.Converter, error)) standard.Converter {
	c, err := construct(rohc.Config{LargeCIDs: true})
	if err != nil {
		b.Fatal(err)
	}
	return c
}

func convertAll(b *testing.B, construct func(rohc.Config) (standard.Converter, error), frames []testenv.Frame) {
	out, best := make([]byte, 0, 2048), time.Hour
	for b.Loop() {
		c, start := newConverter(b, construct), time.Now()
		for _, frame := range frames {
			if _, err := c.Convert(out, frame.Data, frame.Time); err != nil {
				b.Fatal(err)
			}
		}
		best = min(best, time.Since(start))
	}
	b.ReportMetric(float64(best)/float64(len(frames)), "best-ns/packet")
}
