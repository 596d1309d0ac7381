package iphc2507

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// uneven is acknowledgment n of a stream in which no two deltas are alike.
func uneven(n int) []byte { return tcp{ack: uint32(n * n), window: 100}.in4(v4{id: uint16(n)}) }

func TestTCPSentAsRegularOrFull(t *testing.T) {
	badSum := tcp{sequence: 110}.in4(v4{})
	header.TCP(badSum[header.IPv4Len:]).SetChecksum(1)
	for name, v := range map[string]struct {
		next []byte
		want PacketType
	}{
		"SYN":                       {tcp{sequence: 110, flags: header.TCPSyn}.in4(v4{}), Regular},
		"FIN":                       {tcp{sequence: 110, flags: header.TCPFin}.in4(v4{}), Regular},
		"RST":                       {tcp{sequence: 110, flags: header.TCPRst}.in4(v4{}), Regular},
		"no ACK":                    {tcp{sequence: 110, flags: header.TCPAck}.in4(v4{}), Regular},
		"retransmission":            {tcp{sequence: 90, size: 10}.in4(v4{}), FullHeader},
		"the last segment again":    {tcp{sequence: 100, ack: 1, size: 10}.in4(v4{}), FullHeader},
		"TTL":                       {tcp{sequence: 110}.in4(v4{hops: 1}), FullHeader},
		"DSCP":                      {tcp{sequence: 110}.in4(v4{tos: 4}), FullHeader},
		"ECN, where deltas fail":    {tcp{sequence: 1 << 20}.in4(v4{tos: 1}), FullHeader},
		"wrong checksum":            {badSum, FullHeader},
		"urgent pointer but no URG": {tcp{sequence: 110, urgent: 1}.in4(v4{}), CompressedTCPNoDelta},
	} {
		l := newLink(t, backhaul)
		l.cross(tcp{sequence: 100, size: 10}.in4(v4{}))
		if got := l.cross(v.next).kind; got != v.want {
			t.Errorf("%s: went as %v, want %v", name, got, v.want)
		}
	}
	newLink(t, backhaul).expectPicture("|.|", 0, func(i int) []byte { return uneven(min(i, 1)) }) // a duplicate
}

func TestTwiceRepairsLostSegments(t *testing.T) {
	acks := func(n int) []byte {
		return tcp{ack: uint32(2896 * n), options: []byte{1, 1, 8, 10, 0, 0, 0, uint8(n), 0, 0, 0, 1}}.in6(v6{})
	}
	for name, stream := range map[string]func(int) []byte{"data": bulk, "acknowledgments": acks} {
		for lost := 1; lost <= maxTimes; lost++ {
			l := newLink(t, backhaul)
			l.expectPicture("|..", 0, stream)
			for n := range lost {
				l.send(stream(3 + n))
			}
			if lost == maxTimes {
				if err := l.receive(l.send(stream(3 + lost))); !errors.Is(err, ErrOutOfSync) {
					t.Errorf("%s, %d lost: %v", name, lost, err)
				}
				continue
			}
			l.expectPicture("...", 0, func(i int) []byte { return stream(3 + lost + i) })
			if got := l.d.Stats(); got != (DecompressorStats{Repaired: 1}) || len(l.d.AppendFeedback(nil, 100)) != 0 {
				t.Errorf("%s, %d lost: %+v, or a header request", name, lost, got)
			}
		}
	}
}

// The checksum cannot see the loss of 65535 octets. A packet sequence number can.
func TestNumbersCatchWhatTheChecksumMisses(t *testing.T) {
	l := newLink(t, backhaul)
	l.cross(scaledSYN())
	l.cross(tcp{}.in4(v4{}))
	l.send(tcp{ack: 65535}.in4(v4{id: 1}))
	if err := l.receive(l.send(tcp{ack: 65536}.in4(v4{id: 2}))); !errors.Is(err, ErrOutOfSync) {
		t.Errorf("got %v", err)
	}
}

func TestNumbersSkipZero(t *testing.T) {
	for _, config := range []Config{{}, reordering} {
		for _, first := range []uint16{0x00fa, 0xfffa} {
			// A full header falls on each number in turn, and at last on none.
			for refreshAt := 1; refreshAt <= 12; refreshAt++ {
				l := newLink(t, config)
				l.cross(scaledSYN())
				l.cross(uneven(0))
				l.c.tcp.At(0).number.value, l.d.tcp[0].number = first, packetNumber{value: first}
				for n := 1; n < 12; n++ {
					if n == refreshAt {
						l.c.Refresh(Info{0, true})
					}
					if s := l.cross(uneven(n)); s.kind == CompressedTCP && be.Uint16(s.wire[4:]) == 0 {
						t.Fatalf("packet %d has number 0", n)
					}
				}
			}
		}
	}
}

func TestWindowScaleOnReusedPorts(t *testing.T) {
	l := newLink(t, backhaul)
	l.cross(tcp{flags: header.TCPSyn, options: []byte{2, 4, 3, 3, 0, 3, 3, 7}}.in4(v4{})) // the last option is past the end of the list
	l.cross(bulk(0))
	plain := l.cross(bulk(1))
	l.cross(scaledSYN())
	l.expectPicture("|", 0, func(int) []byte { return bulk(2) })
	if numbered := l.cross(bulk(3)); len(plain.wire) != 4+512 || len(numbered.wire) != 6+512 {
		t.Errorf("headers of %d and %d octets, want 4 and 6", len(plain.wire)-512, len(numbered.wire)-512)
	}
}

func TestHeaderRequestRepairsInOneRoundTrip(t *testing.T) {
	const interval, oneWay = 10 * time.Millisecond, 300 * time.Millisecond
	const delay, lost = int(oneWay / interval), 50
	l := newLink(t, backhaul)
	forward, back := map[int]sent{}, map[int][]byte{}
	dropped := 0
	for tick := range 300 {
		l.now += interval
		if request := back[tick]; len(request) != 0 {
			if !bytes.Equal(request, []byte{3, 1, 0}) { // section 10.2: type, count, CID
				t.Fatalf("the request is %x", request)
			}
			if err := l.c.Feedback(request, l.now); err != nil {
				t.Fatal(err)
			}
		}
		if s := l.send(uneven(tick)); tick != lost {
			forward[tick+delay] = s
		}
		if s, ok := forward[tick]; ok && l.receive(s) != nil {
			dropped++
		}
		back[tick+delay] = l.d.AppendFeedback(nil, 100)
	}
	// A request goes each 250 ms of the 600.
	if got := l.d.Stats(); dropped != 2*delay || got != (DecompressorStats{OutOfSync: uint64(dropped), Requests: 3}) {
		t.Errorf("%d dropped, want one round trip of %d; counted %+v", dropped, 2*delay, got)
	}
}

func TestContextStateLimits(t *testing.T) {
	l := newLink(t, backhaul)
	for cid := range 256 {
		if err := l.receive(sent{kind: CompressedTCP, wire: []byte{uint8(cid), 0, 0, 0}}); !errors.Is(err, ErrNoContext) {
			t.Fatal(err)
		}
	}
	if got := l.d.AppendFeedback(nil, 2); len(got) != 0 {
		t.Errorf("2 octets hold %x", got)
	}
	if got := l.d.AppendFeedback(nil, 1000); len(got) != 257 || got[1] != 255 || got[256] != 254 {
		t.Errorf("1000 octets hold %x", got)
	}
	l.now += time.Second
	for _, cid := range []uint8{0, 70, 9} {
		_ = l.receive(sent{kind: CompressedTCPNoDelta, wire: []byte{cid}})
	}
	l.cross(bulk(0)) // settles CID 0
	for _, want := range []string{"03 02 09 46", "03 01 ff", ""} {
		if got := l.strip(l.d.AppendFeedback([]byte(prefix), 4)); !bytes.Equal(got, unhex(t, want)) {
			t.Errorf("got %x, want %s", got, want)
		}
	}
	for _, bad := range []string{"", "03", "03 02 00", "03 00 00", "01 01 00"} {
		if err := l.c.Feedback(unhex(t, bad), 0); !errors.Is(err, ErrMalformed) {
			t.Errorf("feedback %q: %v", bad, err)
		}
	}
	if got := l.cross(bulk(1)).kind; got != CompressedTCP {
		t.Errorf("after bad feedback: %v", got)
	}
}

func TestCIDTakenByALostFullHeader(t *testing.T) {
	l := newLink(t, backhaul)
	l.cross(tcp{port: 1}.in4(v4{}))
	l.c.Reset()
	l.send(tcp{}.in4(v4{}))
	for _, ack := range []uint32{1 << 20, 1<<20 + 1} {
		if s := l.send(tcp{ack: ack}.in4(v4{})); !errors.Is(l.receive(s), ErrOutOfSync) {
			t.Errorf("%v was not refused", s.kind)
		}
	}
}

func TestResilientTCP(t *testing.T) {
	l, n := newLink(t, Config{Bundled: true, ResilientTCP: true}), 0
	next := func(int) []byte { n++; return uneven(n) }
	for _, bundle := range []string{"|..", "n..", "|..", "n..", "n..", "|..", "n.."} {
		l.expectPicture(bundle, 0, next)
		l.c.Seal()
	}
	l.now += 6 * time.Second
	l.expectPicture("|.", 0, next)

	// New ECN bits in a full header change the context, so slow-start begins again.
	for _, bundle := range []string{"|", "n", "|", "n"} {
		l.c.Seal()
		l.expectPicture(bundle, 0, func(int) []byte { n++; return tcp{ack: uint32(n * n)}.in4(v4{tos: 1}) })
	}

	newLink(t, Config{ResilientTCP: true}).expectPicture("|.|..|....|", 0, uneven)
	newLink(t, Config{Bundled: true}).expectPicture("|.....", time.Minute, uneven)
}

func TestResilientTCPLosesOnlyLostBundles(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	l, n := newLink(t, Config{Bundled: true, ResilientTCP: true}), 0
	for bundle := range 2000 {
		lost := bundle > 0 && random.IntN(10) == 0
		for range 1 + random.IntN(8) {
			n++
			if s := l.send(uneven(n)); !lost {
				l.deliver(s)
			}
		}
		l.c.Seal()
	}
}

func TestHysteresis(t *testing.T) {
	l := newLink(t, backhaul)
	for round := range 5 {
		for flow := range 300 {
			s := l.cross(tcp{port: uint16(flow), ack: uint32(round)}.in4(v4{}))
			if (s.kind == Regular) != (flow >= 256) || round > 0 && s.kind == FullHeader {
				t.Fatalf("round %d, flow %d: %v", round, flow, s.kind)
			}
		}
		l.now += time.Second
	}
	if got := l.c.Stats().NoCID; got != 5*44 || l.c.Contexts() != 256 {
		t.Errorf("%d packets had no CID, with %d contexts", got, l.c.Contexts())
	}
	// TCP and non-TCP CIDs are apart.
	l.expectPicture("|.", time.Second/2, steady)
	l.expectPicture("|.", 0, func(i int) []byte { return tcp{port: 299, ack: uint32(i)}.in4(v4{}) })
}

// A lost packet can change the layout of those after it, which then look truncated.
func TestHeaderRequestAfterALostChangeOfLayout(t *testing.T) {
	sack := func(ack uint32, size int) []byte {
		return tcp{ack: ack, options: bytes.Repeat([]byte{uint8(ack)}, size)}.in4(v4{id: uint16(ack)})
	}
	other := func(ack uint32) []byte { return tcp{port: 1, ack: ack}.in4(v4{}) }
	for name, v := range map[string]struct {
		before, after [][]byte // the first of after is lost
	}{
		"shorter options":   {[][]byte{sack(1, 24)}, [][]byte{sack(2, 12), sack(3, 12), sack(4, 12)}},
		"IPv4 after IPv6":   {[][]byte{tcp{}.in6(v6{})}, [][]byte{other(1), other(2), other(3)}},
		"no more numbers":   {[][]byte{scaledSYN(), bulk(0)}, [][]byte{other(1), tcp{port: 1, ack: 2}.in4(v4{id: 1}), other(3)}},
		"and without delta": {[][]byte{tcp{}.in6(v6{})}, [][]byte{other(1), other(1 << 16), other(1 << 21)}},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLink(t, backhaul)
			for _, packet := range v.before {
				l.cross(packet)
			}
			l.c.Reset() // the next stream gets CID 0
			l.send(v.after[0])
			if err := l.receive(l.send(v.after[1])); !errors.Is(err, ErrMalformed) {
				t.Fatalf("got %v", err)
			}
			request := l.d.AppendFeedback(nil, 100)
			if err := l.c.Feedback(request, 0); err != nil || !bytes.Equal(request, []byte{3, 1, 0}) {
				t.Fatalf("the request is %x: %v", request, err)
			}
			l.cross(v.after[2])
		})
	}
}
