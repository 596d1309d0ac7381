package rohc_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/rohc"
)

// converse does to a flow what happens in a call. Now and then packets are lost
// upstream, the host sends others in between, or a talk spurt follows a silence.
func (f *flow) converse() {
	switch r := f.random; r.IntN(40) {
	case 0:
		for range 1 + r.IntN(3)*r.IntN(8) {
			f.next()
		}
	case 1:
		for range 1 + r.IntN(3)*r.IntN(25) {
			f.layers[0].nextID(r)
		}
	case 2:
		f.marker, f.ts = true, f.ts+f.stride*r.Uint32N(300)
	}
}

func TestCallsTakeTheSteadyPaths(t *testing.T) {
	for name, change := range map[string]func(*flow){
		"counting IP-ID": func(*flow) {},
		"skipping IP-ID": func(f *flow) { f.layers[0].style = idSkips },
		"swapped IP-ID":  func(f *flow) { f.layers[0].style = idSwaps },
		"random IP-ID":   func(f *flow) { f.layers[0].style = idRandom },
		"zero IP-ID":     func(f *flow) { f.layers[0].style, f.layers[0].id = idFixed, 0 },
		"no checksum":    func(f *flow) { f.checksum = false },
		"IPv6":           func(f *flow) { f.layers[0].v6 = true },
		"UDP-Lite":       asLite,
		"second SSRC":    func(f *flow) { f.ssrc++ },
		"not RTP":        func(f *flow) { notRTP(f); f.layers[0].style = idSkips },
	} {
		for _, config := range []rohc.Config{{}, {Mode: rohc.Optimistic, ConstantID: true, LargeCIDs: true}} {
			const packets, most = 1000, 30
			l, f := newLink(t, config), voice().with(change)
			l.run(voice(), 5)
			l.run(f, 20)
			var compressed, decompressed int
			for range packets {
				f.converse()
				packet := f.next()
				wire := rohc.CompressSteadily(l.c, packet, l.now)
				if wire == nil {
					wire = l.compress(packet)
					compressed++
				}
				if got := rohc.DecompressSteadily(l.d, wire, l.now); got == nil {
					l.expect(wire, packet)
					decompressed++
				} else if !bytes.Equal(got, packet) {
					t.Fatalf("%s: %x became %x", name, packet, got)
				}
				l.now += tick
			}
			if compressed > most || decompressed > most {
				t.Errorf("%s, %v: the general paths compressed %d and decompressed %d of %d packets", name, config.Mode, compressed, decompressed, packets)
			}
		}
	}
}

// The steady paths change nothing: not a packet, an error or an octet of feedback.
func TestSteadyPathsEqualTheGeneralPaths(t *testing.T) {
	forSeeds(t, 150, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		config := randomConfig(r)
		config.Mode, config.Refresh = rohc.Mode(r.IntN(2)), 4*time.Second
		steady, general := newLink(t, config), newLink(t, config)
		rohc.ShutSteadyPaths(general.c, general.d)
		if seed%2 == 0 {
			steady.hint = func() int { return []int{-1, 0, 0, 1, 1, 2, 3, rohc.MaxLargeCID + 1}[r.IntN(8)] }
		}
		packets := newTraffic(seed, 1+r.IntN(3), false)
		packets.calm = []int{15, 60, 200}[r.IntN(3)]
		for _, f := range packets.flows {
			f.layers = f.layers[:1]
			f.layers[0].tunnel, f.layers[0].options = 0, nil
		}
		// Some flows share their ports with the first, as the streams of a video call do.
		for _, f := range packets.flows[1:] {
			if first := packets.flows[0]; seed%4 < 2 {
				f.layers, f.protocol, f.port = first.layers, first.protocol, first.port
			}
		}
		for losing, i := false, 0; i < 800; i++ {
			if seed%3 != 0 {
				packets.flows[r.IntN(len(packets.flows))].converse()
			}
			packet := packets.next()
			if r.IntN(100) == 0 {
				packet = mangle(r, packet)
			}
			wire := steady.compress(packet)
			if want := general.compress(packet); !bytes.Equal(wire, want) || steady.c.Last() != general.c.Last() {
				t.Fatalf("packet %d, %x, compressed to\n%x, want\n%x", i, packet, wire, want)
			}
			if r.IntN(1+int(seed%20)) == 0 {
				steady.c.Seal()
				general.c.Seal()
			}
			if r.IntN(100) == 0 {
				steady.c.Checkpoint(steady.c.Last().CID)
				general.c.Checkpoint(general.c.Last().CID)
			}
			if r.IntN(400) == 0 {
				mode := rohc.Mode(r.IntN(3))
				_, _ = steady.d.SetMode(mode), general.d.SetMode(mode)
			}
			if losing = r.IntN(200) == 0 || losing && r.IntN(15) > 0; losing {
				continue
			}
			if r.IntN(200) == 0 {
				wire = mangle(r, wire)
			}
			got, err := steady.deliver(wire)
			want, wantErr := general.deliver(wire)
			if !bytes.Equal(got, want) || fmt.Sprint(err) != fmt.Sprint(wantErr) ||
				!bytes.Equal(steady.feedback, general.feedback) || steady.d.Last() != general.d.Last() {
				t.Fatalf("packet %d, %x, became\n%x (%v, feedback %x), want\n%x (%v, feedback %x)", i, wire, got, err, steady.feedback, want, wantErr, general.feedback)
			}
		}
	})
}
