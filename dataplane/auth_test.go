package dataplane_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// recheck puts the frame check of an untagged link frame right, as anyone can.
func recheck(frame []byte) []byte {
	payload, table := frame[header.EthernetLen:], crc32.MakeTable(crc32.Castagnoli)
	if payload[0]&0x10 != 0 {
		payload = payload[:len(payload)-wire.TrailerLen]
	}
	binary.BigEndian.PutUint16(payload[6:], uint16(crc32.Update(crc32.Checksum(payload[:6], table), table, payload[8:])))
	return frame
}

// history runs a link through a short outage, so that it has cause for
// feedback, and returns the link frames that arrived from each end.
func (b *bed) history() (frames [2][][]byte) {
	arrival, kinds := b.Arrival, map[wire.Type]bool{}
	b.Arrival = func(from int, frame []byte, now time.Duration) {
		arrival(from, frame, now)
		if h, _, ok := linkFrame(frame); ok {
			frames[from], kinds[min(h.Type, wire.TypeBundle)] = append(frames[from], bytes.Clone(frame)), true
		}
	}
	b.awaitUp(3 * time.Second)
	b.run(200 * ms)
	b.outage(true)
	b.run(400 * ms)
	b.outage(false)
	b.run(400 * ms)
	b.drain()
	if b.Arrival = arrival; len(kinds) != 3 && !b.configs[0].Simplex {
		b.t.Fatalf("the history holds only %v", kinds)
	}
	return frames
}

// oneOfEachType returns the last hello, feedback frame and bundle.
func oneOfEachType(frames [][]byte) (some [][]byte) {
	seen := map[wire.Type]bool{}
	for _, frame := range slices.Backward(frames) {
		if h, _, _ := linkFrame(frame); !seen[h.Type] {
			some, seen[h.Type] = append(some, frame), true
		}
	}
	return some
}

// wantRefused gives an end some frames, and requires that each is counted for one of the reasons, and has no other effect.
func (b *bed) wantRefused(end int, frames [][]byte, reasons ...link.Drop) {
	b.t.Helper()
	node := b.Nodes[end]
	for _, frame := range frames {
		before, status, dropped := node.Stats(), node.Peer().Status(), b.drops(end, reasons...)
		node.FromWAN(frame, b.Now())
		after := node.Stats()
		if b.drops(end, reasons...) != dropped+1 || after.Dropped() != before.Dropped()+1 ||
			after.Received != before.Received || after.WANOut != before.WANOut || node.Peer().Status() != status {
			b.t.Fatalf("end %d did not just refuse %x: %v", end, frame, b.describeDrops())
		}
	}
}

// altered returns copies of some frames with one bit changed in each byte of the payload, cut short, and made longer.
func altered(frames [][]byte) (all [][]byte) {
	for _, frame := range frames {
		for at := header.EthernetLen; at < len(frame); at++ {
			// The frame check is left wrong only where it is what changed.
			changed := bytes.Clone(frame)
			if changed[at] ^= 1 << (at % 8); at != header.EthernetLen+6 && at != header.EthernetLen+7 {
				recheck(changed)
			}
			all = append(all, changed)
		}
		all = append(all, recheck(bytes.Clone(frame[:len(frame)-1])), recheck(append(bytes.Clone(frame), 0)))
	}
	return all
}

func forgeries(t *testing.T, c dataplane.Config) [2][][]byte {
	b := newBed(t, terrestrial, c)
	b.talk()
	return b.history()
}

// Each trial is run twice, with and without its bad frames. If those changed any
// context, window or timer, the ends would afterwards send something different.
func TestWithAKeyBadFramesAreRefusedAndChangeNothing(t *testing.T) {
	replay := func(frames [2][][]byte, refuse func(int, [][]byte, ...link.Drop)) {
		for end := range frames {
			refuse(end, frames[0], link.Replayed, link.Unauthentic)
			refuse(end, frames[1], link.Replayed, link.Unauthentic)
		}
	}
	type refuser = func(end int, frames [][]byte, reasons ...link.Drop)
	trials := map[string]func(b *bed, frames [2][][]byte, refuse refuser){
		"replayed": func(_ *bed, frames [2][][]byte, refuse refuser) {
			refuse(1, frames[0], link.Replayed)
			refuse(0, frames[1], link.Replayed)
		},
		"reflected": func(_ *bed, frames [2][][]byte, refuse refuser) {
			refuse(0, frames[0], link.Replayed, link.Unauthentic)
			refuse(1, frames[1], link.Replayed, link.Unauthentic)
		},
		"altered": func(_ *bed, frames [2][][]byte, refuse refuser) {
			for from := range frames {
				refuse(1-from, altered(oneOfEachType(frames[from])), link.Unauthentic, link.Malformed, link.WrongVersion)
			}
		},
		"forged": func(b *bed, _ [2][][]byte, refuse refuser) {
			for _, guess := range []string{"", "a key that is only for testS"} {
				c := b.configs[0]
				key(guess)(&c)
				for from, frames := range forgeries(t, c) {
					refuse(1-from, frames, link.Unauthentic)
				}
			}
		},
	}
	for _, ends := range [][]int{{0}, {1}, {0, 1}, {1, 1}} {
		trials[fmt.Sprint("replayed after restarts of ", ends)] = func(b *bed, frames [2][][]byte, refuse refuser) {
			for _, end := range ends {
				b.restart(end)
				b.run(2100 * ms)
			}
			b.drain()
			replay(frames, refuse)
		}
	}
	for _, v := range []variant{{"two-way", []option{keyed, lanes(2), maxFlows(100)}}, {"simplex", []option{keyed, simplex, maxFlows(100)}}} {
		for name, trial := range trials {
			t.Run(v.name+"/"+name, func(t *testing.T) {
				t.Parallel()
				var transcripts [2][]byte
				for i := range transcripts {
					b := newBed(t, terrestrial, v.with())
					b.talk()
					refuse := b.wantRefused
					if i == 0 {
						refuse = func(int, [][]byte, ...link.Drop) {}
					}
					frames := b.history()
					b.run(b.configs[0].Refresh)
					b.drain()
					trial(b, frames, refuse)
					later := b.record()
					b.wantCompressing()
					transcripts[i] = bytes.Join(append(later[0], later[1]...), nil)
				}
				if !bytes.Equal(transcripts[0], transcripts[1]) {
					t.Error("the ends went on differently")
				}
			})
		}
	}
}

// Nothing is there to contradict the recording, but it cannot answer a fresh challenge.
func TestARecordingCannotStandInForAPeer(t *testing.T) {
	for _, restarted := range []bool{false, true} {
		b := newBed(t, terrestrial, configure(keyed))
		b.talk()
		frames := b.history()
		b.restart(0) // The recording is now of a boot before the last.
		b.run(time.Second)
		b.outage(true)
		if b.pause(18 * time.Second); restarted {
			b.restart(1)
		}
		b.reopen()
		for _, frame := range frames[0] {
			if b.Nodes[1].FromWAN(frame, b.Now()); b.state(1) == link.Up {
				t.Fatalf("%x brought the link up", frame)
			}
		}
		b.outage(false)
		b.awaitUp(time.Second)
	}
}

func TestATwoWayLinkNeedsNoClocks(t *testing.T) {
	b := connect(t, terrestrial, configure(keyed), configure(keyed, func(c *dataplane.Config) { c.Origin = c.Origin.Add(1000 * time.Hour) }))
	b.talk()
	b.run(time.Second)
	b.wantCompressing()
	b.configs[0].Origin = time.Unix(1, 0) // as on a box without a battery
	b.restart(0)
	b.run(2700 * ms)
	b.wantCompressing()
}

func TestASimplexLinkWaitsForASlowClock(t *testing.T) {
	b := connect(t, cable, configure(keyed, simplex), configure(keyed, simplex, func(c *dataplane.Config) { c.Origin = c.Origin.Add(time.Second) }))
	b.talk()
	if b.run(990 * ms); b.compressed() != 0 || b.drops(1, link.Replayed) == 0 {
		t.Errorf("frames dated before the receiver's start were taken: %v", b.describeDrops())
	}
	b.run(b.configs[0].Refresh + 50*ms)
	b.wantCompressing()
}
