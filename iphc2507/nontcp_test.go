package iphc2507

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// marks draws packet types as section 3.3.1 does, with r for Regular and n for NODELTA.
var marks = map[PacketType]string{Regular: "r", FullHeader: "|", CompressedNonTCP: ".", CompressedTCP: ".", CompressedTCPNoDelta: "n"}

// draw sends n packets, one each interval, and draws their types.
func (l *link) draw(n int, interval time.Duration, packet func(i int) []byte) string {
	l.t.Helper()
	var picture strings.Builder
	for i := range n {
		picture.WriteString(marks[l.cross(packet(i)).kind])
		l.now += interval
	}
	return picture.String()
}

func (l *link) expectPicture(want string, interval time.Duration, packet func(i int) []byte) {
	l.t.Helper()
	if got := l.draw(len(want), interval, packet); got != want {
		l.t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func steady(int) []byte { return udp4(0, 0) }

func TestSlowStart(t *testing.T) {
	l := newLink(t, backhaul)
	var want string
	for _, period := range []int{1, 2, 4, 8, 16, 32, 64, 128, 256, 256, 256} {
		want += "|" + strings.Repeat(".", period)
	}
	l.expectPicture(want, 0, steady)
	// The picture of section 3.3.1, after a change.
	l.expectPicture("|.|..|....|........|................|..............................", 0, func(int) []byte { return udp4(0, 1) })

	newLink(t, Config{FreshPeer: true, FMaxPeriod: 3}).expectPicture("|.|..|...|...|", 0, steady)
	newLink(t, Config{FreshPeer: true, FMaxPeriod: 1}).expectPicture("|.|.|.|", 0, steady)
}

func TestFMaxTime(t *testing.T) {
	// The fourth run ends after 5 s, which is not more than F_MAX_TIME, and the period stays at 8.
	l := newLink(t, backhaul)
	l.expectPicture("|.|..|....|.....|.....|", time.Second, steady)
	l.now -= time.Second
	l.expectPicture("........|", 0, steady)
	l.now -= time.Hour
	l.expectPicture("|.", 0, steady)
}

func TestSlowStartCountsBundles(t *testing.T) {
	l := newLink(t, Config{FreshPeer: true, Bundled: true, FMaxPeriod: 12})
	// Periods of 1 and 2 bundles; then F_MAX_PERIOD, in packets, comes before that of 4 is over.
	for _, bundle := range []string{"|..", "...", "|..", "...", "...", "|..", "...", "...", "...", ".|."} {
		l.expectPicture(bundle, 0, steady)
		l.c.Seal()
		l.c.Seal() // a bundle without the stream does not count
	}
}

func TestRFCHeaderSizes(t *testing.T) {
	const packets, payload = 20000, 12 + 32
	g, err := workload.New(workload.Voice6, 1, 1)
	if err != nil {
		t.Fatal(err)
	}
	l, total := newLink(t, backhaul), 0
	for range packets {
		var frame []byte
		frame, l.now = g.Next(nil)
		s := l.cross(header.Ethernet(frame).Payload())
		if total += len(s.wire) - payload; s.kind != FullHeader && len(s.wire)-payload != 4 {
			t.Fatalf("an IPv6/UDP header went as %d octets", len(s.wire)-payload)
		}
	}
	mean := float64(total) / packets
	if t.Logf("mean IPv6/UDP header: %.3f octets", mean); mean > 4.7 {
		t.Error("that is more than 4.7")
	}

	l.cross(bulk(0))
	l.cross(tcp{port: 1}.in4(v4{}))
	for n := 1; n < 100; n++ {
		data, ack := l.cross(bulk(n)), l.cross(tcp{port: 1, ack: uint32(1024 * n)}.in4(v4{id: uint16(n)}))
		if len(data.wire) != 4+512 || len(ack.wire) != 7 {
			t.Fatalf("TCP headers of %d and %d octets, want 4 and 7", len(data.wire)-512, len(ack.wire))
		}
	}
}

func TestMinWrapAfterBoot(t *testing.T) {
	l := newLink(t, Config{})
	l.now = 1_700_000_000 * time.Second
	l.expectPicture("|.", 0, bulk)
	l.expectPicture("rrr|.", time.Second, steady)
	l.c.Reset()
	l.expectPicture("|.", 0, steady)
}

func TestGenerationNeverRepeatsWithinMinWrap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	l := newLink(t, Config{FreshPeer: true, NonTCPSpace: 3, Hysteresis: 1})
	type use struct{ cid, generation int }
	lastUsed, current, refused := map[use]time.Duration{}, map[int]int{}, 0
	for i := range 50000 {
		l.now += time.Duration(random.IntN(1+i%5000*4)) * time.Microsecond
		if i%7000 == 0 {
			l.c.Reset()
		}
		s := l.cross(udp4(random.IntN(5), uint8(random.IntN(2))))
		if s.kind == Regular {
			refused++
			continue
		}
		u := use{l.c.Last().CID, int(s.wire[map[PacketType]int{FullHeader: 2, CompressedNonTCP: 1}[s.kind]])}
		if was, ok := current[u.cid]; ok && was != u.generation {
			if u.generation != (was+1)%64 {
				t.Fatalf("generation %d came after %d", u.generation, was)
			}
			if at, ok := lastUsed[u]; ok && l.now-at < MinWrap {
				t.Fatalf("%+v came again after %v", u, l.now-at)
			}
		}
		current[u.cid], lastUsed[u] = u.generation, l.now
	}
	if refused == 0 || len(lastUsed) != 4*64 {
		t.Errorf("%d packets had to wait, and %d generations were used", refused, len(lastUsed))
	}
}

func TestLostFullHeaderGivesNoWrongPacket(t *testing.T) {
	l := newLink(t, backhaul)
	l.send(udp4(0, 0))
	if err := l.receive(l.send(udp4(0, 0))); !errors.Is(err, ErrNoContext) {
		t.Errorf("with no context: %v", err)
	}
	l.expectPicture("|.", 0, steady)
	l.send(udp4(0, 1))
	if err := l.receive(l.send(udp4(0, 1))); !errors.Is(err, ErrGeneration) || l.d.Last() != (Info{CID: 0}) {
		t.Errorf("with a stale context: %v in %+v", err, l.d.Last())
	}
	l.expectPicture("|.", 0, func(int) []byte { return udp4(0, 1) })
	if got := l.d.Stats(); got != (DecompressorStats{NoContext: 1, Generation: 1}) {
		t.Errorf("counted %+v", got)
	}
}

func TestReconnect(t *testing.T) {
	l := newLink(t, backhaul)
	l.cross(bulk(0))
	l.expectPicture("|.|", 0, steady)
	l.d.Reconnect(MinWrap - 1)
	l.expectPicture(".", 0, steady)
	l.d.Reconnect(MinWrap)
	if err := l.receive(l.send(udp4(0, 0))); !errors.Is(err, ErrNoContext) {
		t.Errorf("after MIN_WRAP: %v", err)
	}
	l.expectPicture("|.", 0, steady)
	l.cross(bulk(1))
}

func TestOneLengthFieldGetsAn8BitCID(t *testing.T) {
	l := newLink(t, backhaul)
	for flow := range 1000 {
		l.cross(udp4(flow, 0))
	}
	for spi := range narrowReserve + 1 {
		want := "|."
		if spi == narrowReserve {
			want = "rr"
		}
		l.expectPicture(want, 0, func(int) []byte { return v4{}.around(header.ProtoESP, []byte{0, 0, 1, uint8(spi), 0, 0, 0, 1}) })
	}
}

func TestFragmentsAreAStreamApart(t *testing.T) {
	newLink(t, backhaul).expectPicture("||..", 0, func(i int) []byte {
		return v6{}.around(header.ProtoIPv4, v4{flags: uint16(i%2) * header.IPv4MoreFragments, options: make([]byte, 4)}.around(header.ProtoICMP))
	})
}

func TestWhatCannotBeInferredIsRegular(t *testing.T) {
	good := udp4(0, 0)
	// With Identification f6cb the checksum is 0000, for which ffff also sums right.
	zero := v4{id: 0xf6cb}.around(header.ProtoUDP, datagram(0, 0xbeef, []byte{0xda, 0x7a}))
	if header.IPv4(zero).Checksum() != 0 {
		t.Fatalf("checksum %04x", header.IPv4(zero).Checksum())
	}
	for name, packet := range map[string][]byte{
		"wrong IPv4 checksum":    patched(good, map[int]uint16{10: 1}),
		"checksum ffff for 0000": patched(zero, map[int]uint16{10: 0xffff}),
		"link padding":           append(good[:len(good):len(good)], 0),
		"padding after UDP":      patched(good, map[int]uint16{24: 9}),
		"padding in a tunnel":    v6{}.around(header.ProtoIPv4, good, []byte{0}),
		"wrong minimal checksum": v4{}.around(header.ProtoMinimalEncap, unhex(t, "3b00 0000 c0000209")),
		"wrong jumbo length":     v6{}.around(header.ProtoHopByHop, unhex(t, "3b00 c204 00010000")),
		"nothing to gain":        v4{flags: 1}.around(header.ProtoUDP, good),
		"truncated":              good[:19],
	} {
		l := newLink(t, backhaul)
		l.cross(good)
		if s := l.cross(packet); s.kind != Regular || l.c.Last() != noContext {
			t.Errorf("%s: went as %v in %+v", name, s.kind, l.c.Last())
		}
	}
}
