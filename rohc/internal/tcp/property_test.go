package tcp_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/rohc"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/tcp"
)

func seeds() uint64 {
	if testing.Short() {
		return 10
	}
	return 60
}

// Every packet that arrives is restored, as long as no flow loses a whole
// window of bundles in a row, or every repetition of an IR packet.
func TestExactUnderLoss(t *testing.T) {
	for seed := range seeds() {
		r := rand.New(rand.NewPCG(seed, 1))
		config := rohc.Config{
			Profiles: tcpOnly, AllFormats: true, MaxCID: pick(r, 15, 300), Bundled: seed%2 == 0, Window: 1 + r.IntN(rohc.MaxWindow),
			Mode: pick(r, rohc.Unidirectional, rohc.Optimistic),
		}
		config.Repetitions = config.Window
		l, lostInARow := newLink(t, config), map[int]int{}
		for packets := traffic(seed, 3000, true); len(packets) > 0; l.now += 10 * time.Millisecond {
			n := 1
			if config.Bundled {
				n = min(len(packets), pick(r, 1, 2, 10, 60))
			}
			l.carry(packets[:n], r.IntN(2) == 0, config.Window, lostInARow)
			if packets = packets[n:]; r.IntN(5) == 0 {
				l.feedBack()
			}
			if r.IntN(300) == 0 {
				l.c.Refresh(l.c.Last().CID)
			} else if len(packets)%50 == 0 {
				l.c.Checkpoint(l.c.Last().CID)
			}
		}
	}
}

// carry compresses a bundle, and loses it if it should and every flow in it can afford that.
func (l *link) carry(packets [][]byte, lose bool, window int, lostInARow map[int]int) {
	var bundle [][]byte
	lost := map[int]int{}
	for _, packet := range packets {
		bundle = append(bundle, l.compress(packet))
		if l.c.Last().Profile != rohc.ProfileTCP {
			l.Fatalf("declined %x", packet)
		}
		cid := l.c.Last().CID
		lost[cid] = lostInARow[cid] + 1
		lose = lose && lost[cid] < window
	}
	l.c.Seal()
	for cid, n := range lost {
		if lostInARow[cid] = 0; lose {
			lostInARow[cid] = n
		}
	}
	if !lose {
		for i, compressed := range bundle {
			l.expect(compressed, packets[i])
		}
	}
}

// family is the two ends of the profile without the framework.
type family struct {
	sender   channel.Sender
	receiver channel.Receiver
	c        *tcp.Compressor
	d        *tcp.Decompressor
	// shortcuts says that Steady is tried first. The counts are of the packets that it took at each end.
	shortcuts      bool
	sent, received int
}

func newFamily(t *testing.T, bundled bool) *family {
	const cids = 8
	flows, err := ctxtable.New[channel.Profile](ctxtable.Config{Capacity: cids})
	if err != nil {
		t.Fatal(err)
	}
	params := channel.Params{MaxCID: cids - 1, Repetitions: 3, Window: 4, Refresh: time.Hour, Bundled: bundled}
	f := &family{
		sender:   channel.Sender{Params: params, Hasher: ctxtable.NewHasher(1), Flows: flows},
		receiver: channel.Receiver{Params: params, Holders: slices.Repeat([]channel.Profile{channel.None}, cids)},
	}
	f.c, f.d = tcp.NewCompressor(&f.sender), tcp.NewDecompressor(&f.receiver)
	return f
}

func (f *family) compress(packet []byte, now time.Duration) channel.Packet {
	if f.shortcuts {
		if tcp.IsSegment(packet) {
			f.c.Prefetch(packet)
		}
		if out := f.c.Steady(nil, packet, now); out != nil {
			f.sent++
			p, _ := f.sender.CIDs.Parse(out)
			return p
		}
	}
	_, key := f.c.Classify(packet, now)
	cid := f.sender.Flows.Find(key)
	if cid < 0 {
		cid, _ = f.sender.Flows.Insert(key, now)
		f.c.Start(cid, channel.None)
	}
	*f.sender.Flows.Use(cid, now) = channel.TCP
	p, _ := f.sender.CIDs.Parse(f.c.Compress(nil, packet, cid, now))
	return p
}

func (f *family) decompress(p channel.Packet) ([]byte, error) {
	if f.shortcuts && f.d.Prefetch(p.Raw) {
		if out := f.d.Steady(nil, p.Raw); out != nil {
			f.received++
			return out, nil
		}
	}
	out, err := f.d.Decompress(nil, p, 0)
	if err != nil {
		return nil, err
	}
	f.receiver.Holders[p.CID] = channel.TCP
	return out, nil
}

// The decompressors must agree on damaged packets and damaged contexts too.
// The same traffic must bring out every format that needs no feedback.
func TestShortcutsEqualGeneralPath(t *testing.T) {
	formats, sent, received := map[string]int{}, 0, 0
	for seed := range seeds() {
		r := rand.New(rand.NewPCG(seed, 2))
		quick, general := newFamily(t, seed%2 == 0), newFamily(t, seed%2 == 0)
		quick.shortcuts = true
		for i, packet := range traffic(seed, 3000, false) {
			if r.IntN(3) == 0 {
				quick.sender.Bundle++
				general.sender.Bundle++
			}
			p, want := quick.compress(packet, time.Duration(i)), general.compress(packet, time.Duration(i))
			if !bytes.Equal(p.Raw, want.Raw) {
				t.Fatalf("seed %d, packet %d: compressed to %.40x, and without shortcuts to %.40x", seed, i, p.Raw, want.Raw)
			}
			formats[quick.d.FormatOf(p.CID, p.Type)]++
			if body := p.Body(); !p.NamesProfile() && r.IntN(100) == 0 {
				body[r.IntN(min(len(body), 8))] ^= 1 << r.IntN(8)
				p.Raw = p.Raw[:pick(r, len(p.Raw), int(p.Offset)+r.IntN(len(body)))]
			}
			got, err := quick.decompress(p)
			if want, wantErr := general.decompress(p); !bytes.Equal(got, want) || !errors.Is(err, wantErr) {
				t.Fatalf("seed %d, packet %d: got %.60x, %v, and without shortcuts %.60x, %v", seed, i, got, err, want, wantErr)
			}
			if !bytes.Equal(got, packet) && r.IntN(4) == 0 {
				quick.c.Refresh(p.CID)
				general.c.Refresh(p.CID)
			}
		}
		sent, received = sent+quick.sent, received+quick.received
	}
	if least := int(seeds()) * 3000 / 5; sent < least || received < least {
		t.Errorf("the shortcuts compressed %d and decompressed %d packets, want %d or more", sent, received, least)
	}
	want := []string{"IR", "IR-DYN", "co_common"}
	for _, n := range "12345678" {
		want = append(want, "seq_"+string(n), "rnd_"+string(n))
	}
	for _, name := range want {
		if formats[name] == 0 {
			t.Errorf("no packet was sent as %s: %v", name, formats)
		}
	}
}
