package rohc_test

import (
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

func TestSteadyHeaderSizes(t *testing.T) {
	lite := func(style coverageStyle, rtp bool) func(*flow) {
		return func(f *flow) { asLite(f); f.coverage, f.rtp = style, rtp }
	}
	for name, test := range map[string]struct {
		change func(*flow)
		want   int
	}{
		"RTP":                    {func(f *flow) { f.checksum = false }, 1},
		"RTP with checksum":      {func(*flow) {}, 3},
		"RTP over IPv6":          {func(f *flow) { f.layers[0].v6 = true }, 3},
		"RTP with CSRCs":         {func(f *flow) { f.csrcs = []uint32{1, 2, 3} }, 3},
		"swapped IP-ID":          {func(f *flow) { f.layers[0].style = idSwaps }, 3},
		"random IP-ID":           {func(f *flow) { f.layers[0].style = idRandom }, 5},
		"constant IP-ID in RTP":  {func(f *flow) { f.layers[0].style = idFixed }, 5},
		"constant IP-ID in Lite": {func(f *flow) { asLite(f); f.layers[0].style = idFixed }, 3},
		"IP in IP":               {func(f *flow) { f.layers = append(f.layers, f.layers[0]) }, 3},
		"UDP":                    {notRTP, 3},
		"ESP":                    {func(f *flow) { f.protocol = header.ProtoESP }, 1},
		"IP":                     {func(f *flow) { f.protocol = header.ProtoICMP }, 1},
		"inferred coverage":      {lite(coverAll, false), 3},
		"fixed coverage":         {lite(coverFixed, false), 3},
		"varying coverage":       {lite(coverVaries, false), 5},
		"RTP, inferred coverage": {lite(coverAll, true), 3},
		"RTP, fixed coverage":    {lite(coverFixed, true), 3},
		"RTP, varying coverage":  {lite(coverVaries, true), 5},
	} {
		for _, mode := range []rohc.Mode{rohc.Unidirectional, rohc.Optimistic} {
			l, f := newLink(t, rohc.Config{Mode: mode}), voice().with(test.change)
			l.run(f, 30)
			for range 200 {
				if h := l.run(f, 1); len(h) != test.want || l.c.Contexts() != 1 {
					t.Fatalf("%s, %v: header %x with %d contexts, want %d octets and 1", name, mode, h, l.c.Contexts(), test.want)
				}
			}
		}
	}
}

func TestTimerShortensTalkSpurts(t *testing.T) {
	for jitter, want := range map[time.Duration]int{0: 6, 2 * tick: 4} {
		l, f := newLink(t, rohc.Config{Mode: rohc.Optimistic, Jitter: jitter}), voice()
		l.run(f, 60)
		f.marker, f.ts, l.now = true, f.ts+150*f.stride, l.now+150*tick
		packet := f.next()
		wire := l.compress(packet)
		l.now += jitter
		if l.expect(wire, packet); len(wire)-f.payload != want {
			t.Errorf("with jitter %v the header is %x, want %d octets", jitter, wire[:len(wire)-f.payload], want)
		}
	}
}
