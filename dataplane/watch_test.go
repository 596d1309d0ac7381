package dataplane_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
)

func board(b *tap.Board) option { return func(c *dataplane.Config) { c.Board = b } }

func metered(t *testing.T, m *tap.Meter, want tap.Direction) (sum link.Traffic) {
	t.Helper()
	lost := m.Read(func(c *tap.Crossing) {
		if c.Direction != want || c.Peer != tap.OnlyPeer {
			t.Fatalf("got %+v", c)
		}
		sum.Add(link.Traffic{Frames: 1, LANBytes: uint64(c.LANBytes), WANBytes: uint64(c.WANBytes)})
	})
	if lost > 0 {
		t.Fatalf("%d crossings were lost", lost)
	}
	return sum
}

func TestMetersAtBothEndsAccountForEveryByte(t *testing.T) {
	for _, options := range [][]option{{format(1)}, {format(2), lanes(3)}} {
		var near, far tap.Board
		sent, received := must(near.Meter()), must(far.Meter())
		b := connect(t, emulate.Impairments{}, configure(append(options, board(&near))...), configure(append(options, board(&far))...))
		b.add(0, traffic(workload.Voice6, 20))
		b.run(300 * ms) // A lane that is idle does not notice a meter.
		b.drain()
		metered(t, sent, tap.In)
		metered(t, received, tap.Out)
		before := b.Nodes[0].Stats()
		b.add(0, awkward.New(1, 500))
		b.play(2000)
		b.drain()

		stats := b.Nodes[0].Stats()
		want := link.Traffic{
			Frames: stats.LANIn().Frames - before.LANIn().Frames, LANBytes: stats.LANIn().Bytes - before.LANIn().Bytes,
			WANBytes: stats.WANOut.Bytes - stats.Upkeep.Bytes - (before.WANOut.Bytes - before.Upkeep.Bytes),
		}
		if want.Frames < 1900 || stats.Sent[link.Plain].Frames == 0 || b.compressed() == 0 {
			t.Fatalf("the traffic is not of every kind: %+v", stats.Sent)
		}
		if got := metered(t, sent, tap.In); got != want {
			t.Errorf("the sender's meter has %+v, not %+v", got, want)
		}
		if got := metered(t, received, tap.Out); got != want {
			t.Errorf("the receiver's meter has %+v, not %+v", got, want)
		}
	}
}

func TestLookingChangesNothingOnTheWAN(t *testing.T) {
	play := func(look bool) [][]byte {
		var near, unused tap.Board
		b := connect(t, emulate.Impairments{}, configure(board(&near)), configure())
		wan := b.record()
		b.add(0, traffic(workload.Voice6, 20))
		b.run(300 * ms)
		watched := &unused
		if look {
			watched = &near
		}
		meter := must(watched.Meter())
		b.run(300 * ms)
		meter.Close()
		if seen := metered(t, meter, tap.In).Frames; look != (seen > 100) {
			t.Errorf("the meter saw %d frames", seen)
		}
		b.run(300 * ms)
		b.wantAll()
		return wan[0]
	}
	if !slices.EqualFunc(play(true), play(false), bytes.Equal) {
		t.Error("the WAN frames differ")
	}
}
