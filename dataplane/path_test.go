package dataplane_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func (b *bed) wantPathMTU(end, want int) {
	b.t.Helper()
	if got := b.Nodes[end].Peer().Status().PathMTU; got != want {
		b.t.Fatalf("at %v end %d has a path MTU of %d, not %d", b.Now(), end, got, want)
	}
}

// fullBundles is enough voice to fill bundles with the satellite's hold time.
func fullBundles() source { return traffic(workload.Voice, 300) }

func TestModemsThatCarryLessThanThePortsLoseNoCall(t *testing.T) {
	for _, options := range [][]option{{format(1)}, {keyed, lanes(2), timing(link.Timing{Hold: 15 * ms, RoundTrip: 100 * ms, Refresh: time.Second, Repetitions: 3, Window: 4})}} {
		config := configure(append([]option{noPayload, timing(link.SatelliteTiming())}, options...)...)
		config.RoundTrip = 40 * ms
		b := connect(t, emulate.Impairments{Delay: 20 * ms, MTU: 1400}, config)
		b.run(time.Second)
		b.wantPathMTU(0, 0)
		b.add(0, fullBundles())
		b.run(time.Second)
		b.pause(20 * time.Second)
		b.wantAll()
		b.wantPathMTU(0, 1400)
		b.wantPathMTU(1, 0)
	}
}

func TestAPathThatShrinksAndGrowsIsFollowed(t *testing.T) {
	for _, narrow := range []int{1499, 1000, 576} {
		t.Run(fmt.Sprint(narrow), func(t *testing.T) {
			b := connect(t, emulate.Impairments{Delay: 300 * ms}, configure(noPayload))
			bulk := traffic(workload.UDP, 2)
			bulk.SetPayload(1472)
			b.add(0, bulk)
			b.add(1, traffic(workload.Voice, 1)) // The peer is never silent, so only the probes can tell.
			b.run(8 * time.Second)
			b.wantPathMTU(0, 1500)

			b.impair(emulate.Impairments{Delay: 300 * ms, MTU: narrow})
			b.run(16 * time.Second)
			b.reopen()
			b.run(25 * time.Second)
			b.wantAll()
			b.wantPathMTU(0, narrow)

			b.impair(emulate.Impairments{Delay: 300 * ms})
			b.run(40 * time.Second)
			b.wantAll()
			b.wantPathMTU(0, 1500)
		})
	}
}

func TestAKeyIsChangedWithoutLosingAFrame(t *testing.T) {
	const oldKey, newKey = "the key that both ends begin with", "the key that is to take its place"
	for _, options := range [][]option{{lanes(2)}, {format(1)}, {simplex}} {
		config := configure(append(options, key(oldKey), noPayload, timing(link.SatelliteTiming()))...)
		b := connect(t, emulate.Impairments{Delay: 300 * ms}, config)
		b.add(0, traffic(workload.Voice, 40))
		b.add(1, traffic(workload.Voice, 20))
		if config.Simplex {
			b.streams = b.streams[:1]
		}
		set := func(end int, old string, wait time.Duration) {
			if err := b.Nodes[end].Peer().SetKeys([]byte(newKey), []byte(old)); err != nil {
				t.Fatal(err)
			}
			b.run(wait)
		}
		b.run(2 * time.Second)
		b.reopen()
		set(1, oldKey, 2*time.Second)
		if !b.Nodes[1].Peer().Status().OldKey {
			t.Error("the old key is said to be unneeded, though the peer has no other")
		}
		set(0, oldKey, 16*time.Second)
		if b.Nodes[1].Peer().Status().OldKey || b.Nodes[0].Peer().Status().OldKey && !config.Simplex {
			t.Error("the old key is still in use, though both ends have the new one")
		}
		set(1, "", time.Second)
		set(0, "", time.Second)
		b.wantAll()
		if sent := len(b.ledgers[0].entries); b.compressed() < sent*9/10 {
			t.Errorf("only %d of %d frames were compressed", b.compressed(), sent)
		}
	}
}

func TestProbesAddLittleToSparseLongFrames(t *testing.T) {
	const frames, length = 1500, 600
	b := connect(t, emulate.Impairments{Delay: 300 * ms}, configure(noPayload))
	for range 600 {
		b.send(0, ethernet(header.EtherTypeARP, 1514), 0)
	}
	b.run(3 * time.Second)
	b.wantPathMTU(0, 1500)
	probes := 0
	b.watch = func(_ int, frame []byte) {
		if len(frame) > 1400 {
			probes++
		}
	}
	for range frames {
		b.send(0, ethernet(header.EtherTypeARP, length), 0)
		b.run(5 * time.Second)
	}
	if probes == 0 || probes*1518 > frames*length/200 {
		t.Errorf("there were %d probes", probes)
	}
}
