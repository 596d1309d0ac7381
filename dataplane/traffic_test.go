package dataplane_test

import (
	"bytes"
	"path/filepath"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

func TestRealTrafficComesBackAndNeverGrows(t *testing.T) {
	for _, path := range testenv.Shared(t, "traffic/*.pcap*") {
		frames := testenv.ReadFrames(t, path)
		for _, scheme := range []link.Scheme{link.Auto, link.ROHC, link.IPHC, link.LoWPAN} {
			t.Run(filepath.Base(path)+"/"+string(scheme), func(t *testing.T) {
				config := dataplane.DefaultConfig()
				config.Scheme, config.Simplex, config.AnySize, config.Seed = scheme, true, true, 1
				got := 0
				l, err := emulate.NewLink(config, emulate.Impairments{}, frames[0].Time, [2]emulate.Sink{1: func(frame []byte, _ time.Duration) {
					if !bytes.Equal(frame, frames[got].Data) {
						t.Fatalf("frame %d is\n%x, not\n%x", got, frame, frames[got].Data)
					}
					got++
				}})
				if err != nil {
					t.Fatal(err)
				}
				for _, f := range frames {
					l.Send(0, f.Data, f.Time)
				}
				l.Advance(l.Now() + time.Second)
				stats := l.Nodes[0].Stats()
				lan, wan := stats.LANIn().Bytes, l.Wires[0].Carried.Bytes
				t.Logf("%d to %d bytes, %.1f%% saved", lan, wan, 100*link.Saving(lan, wan))
				if got != len(frames) || wan > lan+lan/100+256 {
					t.Errorf("%d of %d frames came back, and %d bytes became %d: %v %v", got, len(frames), lan, wan, l.Nodes[0].Err(), l.Nodes[1].Err())
				}
			})
		}
	}
}
