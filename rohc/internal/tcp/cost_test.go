package tcp_test

import (
	"reflect"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
	"github.com/hcappliance/hcappliance/rohc/internal/tcp"
)

// However many of a flow's packets share a bundle, and though three bundles in
// four are lost, an acknowledgment stays cheap, start-up and CID included.
func TestCostOfAcknowledgments(t *testing.T) {
	const flows = 200
	frames := acks(t, flows)
	for burst, limit := range map[int]float64{1: 9.5, 3: 10, 40: 10} {
		l, total := newLink(t, rohc.Config{LargeCIDs: true, Bundled: true, Window: 4}), 0
		for i, frame := range frames {
			bundle, packet := i/flows/burst, header.Ethernet(frame.Data).Payload()
			l.now = frame.Time
			compressed := l.compress(packet)
			if total += len(compressed); bundle%4 == 2 {
				l.expect(compressed, packet)
			}
			if (i+1)%(flows*burst) == 0 {
				l.c.Seal()
			}
		}
		cost := float64(total) / float64(len(frames))
		if t.Logf("%d in a bundle: %.2f octets each", burst, cost); cost > limit {
			t.Errorf("that is over %v", limit)
		}
	}
}

func TestNoAllocations(t *testing.T) {
	l := newLink(t, rohc.Config{Profiles: tcpOnly, AllFormats: true, Mode: rohc.Optimistic})
	packets := traffic(1, 5000, true)
	compressed, restored, feedback := make([]byte, 0, 2048), make([]byte, 0, 2048), make([]byte, 0, 2048)
	allocations := testing.AllocsPerRun(1, func() {
		for i, packet := range packets {
			out, _ := l.c.Compress(compressed, packet, 0)
			if i%50 == 0 {
				out = out[:len(out)/2]
			}
			_, _ = l.d.Decompress(restored, out, 0)
			_ = l.c.Feedback(l.d.AppendFeedback(feedback, cap(feedback)), 0)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func pointerFree(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Array:
		return pointerFree(t.Elem())
	case reflect.Struct:
		for field := range t.Fields() {
			if !pointerFree(field.Type) {
				return false
			}
		}
		return true
	}
	return t.Kind() <= reflect.Uint64
}

func TestContextsAreSmallAndPointerFree(t *testing.T) {
	for _, kept := range append(tcp.CompressorTypes, tcp.DecompressorTypes...) {
		if !pointerFree(kept) {
			t.Errorf("%v holds a pointer", kept)
		}
	}
	sending, receiving := tcp.CompressorTypes[0].Size()+tcp.CompressorTypes[1].Size(), tcp.DecompressorTypes[0].Size()
	if t.Logf("a flow takes %d octets to compress with a window of 4, and %d to decompress", sending, receiving); sending > 320 || receiving > 256 {
		t.Error("that is over 320 or 256")
	}
}
