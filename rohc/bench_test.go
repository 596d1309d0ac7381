package rohc_test

import (
	"testing"

	"github.com/hcappliance/hcappliance/rohc"
)

// BenchmarkGeneralPath times a flow that is never steady, since it is in a tunnel.
// The steady path is timed with its framing, in package standard.
func BenchmarkGeneralPath(b *testing.B) {
	l, f := newLink(b, rohc.Config{}), voice().with(func(f *flow) { f.layers = append(f.layers, f.layers[0]) })
	var packets, wires [1000][]byte
	for i := range packets {
		packets[i] = f.next()
		wires[i] = l.compress(packets[i])
	}
	out := make([]byte, 0, 256)
	b.Run("compress", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			if _, err := l.c.Compress(out, packets[i%len(packets)], 0); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("decompress", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			if _, err := l.d.Decompress(out, wires[i%len(wires)], 0); err != nil {
				b.Fatal(err)
			}
		}
	})
}
