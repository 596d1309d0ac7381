package tap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

var both = [2]bool{true, true}

func udp(from, to string, payload []byte) []byte {
	return header.AppendUDPFrame(nil, netip.MustParseAddrPort(from), netip.MustParseAddrPort(to), 0, payload)
}

func open(t *testing.T, b *Board, s Selection) *Capture {
	t.Helper()
	c, err := b.Capture(s)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestACaptureTakesOnlyWhatIsSelected(t *testing.T) {
	var b Board
	sip := udp("10.0.0.1:5060", "10.0.0.2:5060", []byte("INVITE"))
	dns := udp("10.0.0.1:999", "10.0.0.9:53", nil)
	tunnelled := udp("192.0.2.1:1", "192.0.2.2:4789", append([]byte{8, 0, 0, 0, 0, 0, 1, 0}, sip...))
	runt := []byte{1, 2, 3}
	cases := []struct {
		selection Selection
		want      [][]byte
	}{
		{Selection{Ports: [2]bool{WAN: true}, Directions: both}, [][]byte{runt}},
		{Selection{Ports: [2]bool{LAN: true}, Directions: [2]bool{Out: true}, SnapLength: 20}, [][]byte{dns[:20]}},
		{Selection{Ports: both, Directions: both, Filter: rule.List{{FirstPort: 5060, LastPort: 5060}}}, [][]byte{sip, tunnelled}},
		{Selection{Ports: both, Directions: both, Filter: rule.List{{Prefix: netip.MustParsePrefix("192.0.2.0/24")}}}, [][]byte{tunnelled}},
		{Selection{Ports: both, Directions: both, Peer: "ship"}, [][]byte{dns}},
	}
	for i, c := range cases {
		capture := open(t, &b, c.selection)
		b.Show(0, LAN, In, sip, tunnelled)
		b.Show(1, LAN, Out, dns)
		b.Show(0, WAN, In, runt)
		b.NewProbe(0, "ship", In).Plain(dns)
		b.NewProbe(0, "rig", In).Plain(sip)
		capture.Close()
		b.Show(0, WAN, In, sip)
		frames, lost := capture.Read()
		if lost > 0 || !slices.EqualFunc(frames, c.want, func(f Frame, want []byte) bool { return bytes.Equal(f.Data, want) }) {
			t.Errorf("case %d: got %v, and lost %d", i, frames, lost)
		}
	}
}

func TestEveryFrameIsReadInOrderOrCountedAsLost(t *testing.T) {
	const shards, each = 3, 5 * captureSlots
	var b Board
	capture := open(t, &b, Selection{Ports: both, Directions: both})
	var full, done sync.WaitGroup
	full.Add(shards)
	for shard := range shards {
		done.Go(func() {
			for n := range uint32(each) {
				b.Show(shard, LAN, In, binary.BigEndian.AppendUint32([]byte{byte(shard)}, n))
				if n == captureSlots {
					full.Done()
				}
			}
		})
	}
	full.Wait()
	var read, lost uint64
	var next [shards]uint32
	for read+lost < shards*each {
		frames, n := capture.Read()
		for _, f := range frames {
			number := binary.BigEndian.Uint32(f.Data[1:])
			if number < next[f.Data[0]] {
				t.Fatalf("frame %d of shard %d came late", number, f.Data[0])
			}
			next[f.Data[0]] = number + 1
		}
		read += uint64(len(frames))
		lost += n
		runtime.Gosched()
	}
	done.Wait()
	if read < shards*captureSlots || lost < shards || read+lost != shards*each {
		t.Errorf("%d were read and %d lost", read, lost)
	}
}

func TestABundlesOverheadIsSharedAmongItsFrames(t *testing.T) {
	var b Board
	meter, _ := b.Meter()
	probe := b.NewProbe(0, OnlyPeer, In)
	frame := udp("10.0.0.1:1", "10.0.0.2:2", make([]byte, 58))
	probe.Record(frame, 10)
	probe.Record(frame, 30)
	probe.Part(50, false)
	probe.Plain(frame)
	probe.Part(15, true)
	var got []int
	meter.Read(func(c *Crossing) { got = append(got, c.WANBytes) })
	if want := []int{104, 10 + 12, 30 + 13}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if n := testing.AllocsPerRun(10, func() { probe.Record(frame, 10); probe.Part(64, true); probe.Plain(frame) }); n > 0 {
		t.Errorf("a probe allocates %v times", n)
	}
}

func TestReadersAreLimitedAndLeaveNoTrace(t *testing.T) {
	var b Board
	var captures []*Capture
	for range MaxReaders {
		captures = append(captures, open(t, &b, Selection{Peer: "ship"}))
	}
	if _, err := b.Capture(Selection{}); !errors.Is(err, ErrBusy) || !b.WantsProbes() {
		t.Errorf("got %v", err)
	}
	for _, c := range captures {
		c.Close()
	}
	if b.Capturing() || b.WantsProbes() {
		t.Error("the board is still in use")
	}
}
