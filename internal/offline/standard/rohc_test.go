package standard_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

func newROHCPair(t testing.TB, config rohc.Config) (compressor, decompressor standard.Converter) {
	t.Helper()
	compressor, err := standard.NewROHCCompressor(config)
	if err != nil {
		t.Fatal(err)
	}
	if decompressor, err = standard.NewROHCDecompressor(config); err != nil {
		t.Fatal(err)
	}
	return compressor, decompressor
}

func rohcWorkload(t testing.TB, kind workload.Kind, flows, packets int) []testenv.Frame {
	t.Helper()
	g, err := workload.New(kind, flows, 1)
	if err != nil {
		t.Fatal(err)
	}
	frames := make([]testenv.Frame, packets)
	for i := range frames {
		frames[i].Data, frames[i].Time = g.Next(nil)
	}
	return frames
}

func TestROHCFraming(t *testing.T) {
	for _, kind := range workload.Kinds() {
		c, d := newROHCPair(t, rohc.Config{})
		for _, f := range rohcWorkload(t, kind, 2, 20) {
			frame := append(f.Data, 0xaa, 0xbb)[:len(f.Data)+int(f.Time)%3]
			compressed, err := c.Convert([]byte("kept"), frame, f.Time)
			if err != nil {
				t.Fatal(err)
			}
			wire := header.Ethernet(compressed[len("kept"):])
			if wire.Type() != header.EtherTypeROHC || wire.Source() != header.Ethernet(frame).Source() {
				t.Fatalf("%s: Ethernet header is %x", kind, wire[:header.EthernetLen])
			}
			restored, err := d.Convert([]byte("kept"), wire, f.Time)
			if err != nil || !bytes.Equal(restored, append([]byte("kept"), frame...)) {
				t.Fatalf("%s: restored %x, %v; want %x", kind, restored, err, frame)
			}
		}
	}
}

func TestROHCFramesWithoutAPacket(t *testing.T) {
	c, d := newROHCPair(t, rohc.Config{})
	frame := func(etherType uint16, payload ...byte) []byte {
		return append(header.AppendEthernet(nil, header.MAC{}, header.MAC{}, etherType), payload...)
	}
	for name, test := range map[string]struct {
		converter standard.Converter
		frame     []byte
		want      error
	}{
		"runt":          {c, []byte{1, 2, 3}, rohc.ErrMalformed},
		"empty":         {c, frame(header.EtherTypeIPv4), rohc.ErrMalformed},
		"ROHC runt":     {d, []byte{1, 2, 3}, rohc.ErrMalformed},
		"not ROHC":      {d, frame(header.EtherTypeIPv4, 0x45), rohc.ErrMalformed},
		"no context":    {d, frame(header.EtherTypeROHC, 0x08), rohc.ErrNoContext},
		"only feedback": {d, frame(header.EtherTypeROHC, 0xf1, 0x11), nil},
	} {
		if out, err := test.converter.Convert([]byte("kept"), test.frame, 0); string(out) != "kept" || !errors.Is(err, test.want) {
			t.Errorf("%s: got %q, %v; want nothing appended and %v", name, out, err, test.want)
		}
	}
}

// BenchmarkROHC times 300 packets of each of 1,000 flows, contexts starting empty.
func BenchmarkROHC(b *testing.B) {
	config := rohc.Config{LargeCIDs: true, RTPPorts: []uint16{workload.RTPPort}}
	for _, kind := range []workload.Kind{workload.Voice, workload.RTPLite6, workload.UDPLite, workload.TCPAcks} {
		original := rohcWorkload(b, kind, 1000, 300_000)
		compressed := make([]testenv.Frame, len(original))
		c, _ := newROHCPair(b, config)
		out := make([]byte, 0, 2048)
		for i, f := range original {
			out, _ = c.Convert(out[:0], f.Data, f.Time)
			compressed[i] = testenv.Frame{Time: f.Time, Data: bytes.Clone(out)}
		}
		for direction, frames := range [][]testenv.Frame{original, compressed} {
			b.Run(string(kind)+[]string{"/compress", "/decompress"}[direction], func(b *testing.B) {
				for b.Loop() {
					b.StopTimer()
					converter, d := newROHCPair(b, config)
					if direction == 1 {
						converter = d
					}
					b.StartTimer()
					for _, f := range frames {
						if _, err := converter.Convert(out[:0], f.Data, f.Time); err != nil {
							b.Fatal(err)
						}
					}
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(frames)), "ns/packet")
			})
		}
	}
}
