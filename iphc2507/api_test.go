package iphc2507

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func TestConfigDefaultsAndRanges(t *testing.T) {
	var c Config
	if err := c.complete(); err != nil || c.FMaxPeriod != 256 || c.FMaxTime != 5*time.Second || c.MaxHeader != 168 ||
		c.TCPSpace != 15 || c.NonTCPSpace != 15 || c.ExpectReordering {
		t.Errorf("the defaults are %+v, %v", c, err)
	}
	for _, good := range []Config{
		{FMaxPeriod: 1, FMaxTime: time.Second, MaxHeader: 60, TCPSpace: 3, NonTCPSpace: 3},
		{FMaxPeriod: 65535, FMaxTime: 255 * time.Second, MaxHeader: 65535, TCPSpace: 255},
		{NonTCPSpace: 65535},
	} {
		newLink(t, good).expectPicture("|.", 0, bulk)
	}
	for name, bad := range map[string][]Config{
		"FMaxPeriod":      {{FMaxPeriod: -1}, {FMaxPeriod: 65536}},
		"FMaxTime":        {{FMaxTime: time.Second - 1}, {FMaxTime: 255*time.Second + 1}},
		"MaxHeader":       {{MaxHeader: 59}, {MaxHeader: 65536}, {MaxHeader: 65535, NonTCPSpace: 65535}},
		"TCPSpace":        {{TCPSpace: 2}, {TCPSpace: 256}},
		"NonTCPSpace":     {{NonTCPSpace: 2}, {NonTCPSpace: 65536}},
		"Hysteresis":      {{Hysteresis: -1}},
		"RequestInterval": {{RequestInterval: -1}},
		"ReorderWait":     {{ReorderWait: MinWrap + 1}},
	} {
		for _, config := range bad {
			_, errC := NewCompressor(config)
			_, errD := NewDecompressor(config)
			if errC == nil || errD == nil || !strings.Contains(errC.Error(), name) {
				t.Errorf("%+v: %v and %v", config, errC, errD)
			}
		}
	}
}

func TestBadPacketsAreTypedAndCounted(t *testing.T) {
	const ip = "0000 0000 4032 0000 c0000201 c0000202 00000100" // of IPv4/ESP, after the length field
	for _, v := range []struct {
		kind PacketType
		wire string
		want error
		last Info
	}{
		{Regular, "", ErrMalformed, noContext},
		{Regular, "55", ErrMalformed, noContext},
		{ContextState, "030100", ErrMalformed, noContext},
		{99, "45", ErrMalformed, noContext},
		{FullHeader, "4500 0000", ErrMalformed, noContext},
		{FullHeader, "4500 8000" + ip, ErrMalformed, noContext}, // a 16-bit CID needs a second length field
		{FullHeader, "4500 4000" + ip, ErrMalformed, noContext}, // and so does data
		{FullHeader, "4500 0010" + ip, ErrNoContext, Info{16, false}},
		{FullHeader, "4500 0000" + ip + strings.Repeat("00", 65536-24), ErrMalformed, noContext},
		{FullHeader, fmt.Sprintf("%x", patched(bulk(0), map[int]uint16{2: 16})), ErrNoContext, Info{16, true}},
		{CompressedNonTCP, "00", ErrMalformed, noContext},
		{CompressedNonTCP, "00 80", ErrMalformed, noContext},
		{CompressedNonTCP, "00 40", ErrMalformed, noContext},
		{CompressedNonTCP, "00 00 0102 be", ErrMalformed, Info{0, false}},
		{CompressedNonTCP, "00 00 0102 beef" + strings.Repeat("00", 65536-28), ErrMalformed, Info{0, false}},
		{CompressedNonTCP, "00 01 0102 beef", ErrGeneration, Info{0, false}},
		{CompressedNonTCP, "01 00 0102 beef", ErrNoContext, Info{1, false}},
		{CompressedNonTCP, "ff 80 ff", ErrNoContext, Info{65535, false}},
		{CompressedTCP, "", ErrMalformed, noContext},
		{CompressedTCP, "00 00 00", ErrMalformed, Info{0, true}},
		{CompressedTCP, "00 80 0000", ErrMalformed, Info{0, true}},
		{CompressedTCP, "00 04 0000 0001", ErrMalformed, Info{0, true}},
		{CompressedTCP, "00 40 0000 010101", ErrMalformed, Info{0, true}},
		{CompressedTCP, "00 20 0000 01", ErrMalformed, Info{0, true}}, // I, over IPv6
		{CompressedTCP, "00 00 0000", ErrOutOfSync, Info{0, true}},
		{CompressedTCP, "01 00 0000", ErrNoContext, Info{1, true}},
		{CompressedTCP, "10 00 0000", ErrNoContext, Info{16, true}},
		{CompressedTCPNoDelta, "00 00000000 00000000 5010 0000 0000 00", ErrMalformed, Info{0, true}},
		{CompressedTCPNoDelta, "00 00000000 00000000 4010 0000 0000 0000", ErrMalformed, Info{0, true}},
		{CompressedTCPNoDelta, "00 00000000 00000000 6010 0000 0000 0000", ErrMalformed, Info{0, true}},
	} {
		l := newLink(t, Config{FreshPeer: true})
		l.cross(udp4(0, 0))
		l.cross(tcp{options: make([]byte, 4)}.in6(v6{}))
		err := l.receive(sent{kind: v.kind, wire: unhex(t, v.wire)})
		counted := map[error]DecompressorStats{
			ErrMalformed: {Malformed: 1}, ErrNoContext: {NoContext: 1}, ErrGeneration: {Generation: 1}, ErrOutOfSync: {OutOfSync: 1},
		}[v.want]
		if !errors.Is(err, v.want) || l.d.Last() != v.last || l.d.Stats() != counted {
			t.Errorf("%v %.60s: %v in %+v, counted %+v", v.kind, v.wire, err, l.d.Last(), l.d.Stats())
		}
	}
	for _, packet := range [][]byte{nil, make([]byte, 100)} {
		if out, _, err := newLink(t, backhaul).c.Compress([]byte(prefix), packet, 0); string(out) != prefix || !errors.Is(err, ErrMalformed) {
			t.Errorf("compressing %x gave %x, %v", packet, out, err)
		}
	}
}

func TestSegmentTooLongForIP(t *testing.T) {
	long := tcp{ack: 1, size: 65536 - header.TCPLen}.between(addresses6)
	for kind, wire := range map[PacketType][]byte{
		CompressedTCP:        slices.Concat([]byte{0, flagA}, long[16:18], []byte{1}, long[20:]),
		CompressedTCPNoDelta: slices.Concat([]byte{0}, long[4:]),
	} {
		l := newLink(t, backhaul)
		l.cross(v6{}.around(header.ProtoTCP, tcp{}.between(addresses6)))
		if err := l.receive(sent{kind: kind, wire: wire}); !errors.Is(err, ErrMalformed) {
			t.Errorf("%v: %v", kind, err)
		}
	}
}

func TestRefreshRepairsAnyContext(t *testing.T) {
	l := newLink(t, backhaul)
	for flow := range 300 {
		l.cross(udp4(flow, 0))
	}
	for _, stream := range []func(int) []byte{bulk, steady, func(int) []byte { return udp4(299, 0) }} {
		l.draw(20, 0, stream)
		context := l.c.Last()
		// The far end gets another header under the same CID and generation.
		l.c.Refresh(context)
		wrong := l.send(stream(20))
		header.IPv4(wrong.wire).SetTTL(1)
		if _, err := l.d.Decompress(nil, wrong.kind, wrong.wire, 0); err != nil || l.d.Last() != context {
			t.Fatalf("%v in %+v", err, l.d.Last())
		}
		l.c.Refresh(context)
		l.expectPicture("|.", 0, func(i int) []byte { return stream(21 + i) })
	}
	for _, unknown := range []Info{noContext, {-1, true}, {9, true}, {256, true}, {255, false}, {9999, false}, {1 << 20, false}} {
		l.c.Refresh(unknown)
	}
	if got := l.c.Stats().Refreshes; got != 6 {
		t.Errorf("%d refreshes", got)
	}
}

func TestReset(t *testing.T) {
	l := newLink(t, backhaul)
	for flow := range 300 {
		l.cross(udp4(flow, 0))
	}
	l.cross(bulk(0))
	if l.c.Contexts() != 301 {
		t.Errorf("%d contexts", l.c.Contexts())
	}
	l.d.Reset()
	for _, packet := range [][]byte{udp4(0, 0), udp4(299, 0), bulk(1)} {
		if err := l.receive(l.send(packet)); !errors.Is(err, ErrNoContext) {
			t.Errorf("after Reset: %v", err)
		}
	}
	l.c.Reset()
	l.d.Reset()
	if l.c.Contexts() != 0 || len(l.d.AppendFeedback(nil, 100)) != 0 {
		t.Error("Reset left a context or a request")
	}
	l.expectPicture("|.", 0, steady)
	l.expectPicture("|.", 0, bulk)
}

func TestNoAllocations(t *testing.T) {
	packets := newTraffic(1).take(3000)
	for _, config := range []Config{backhaul, reordering, {Bundled: true, ResilientTCP: true}} {
		l := newLink(t, config)
		wire, out := make([]byte, 0, 2048), make([]byte, 0, 2048)
		// The mean is rounded down, which hides the runtime's own rare allocations but none that each run makes.
		allocations := testing.AllocsPerRun(10, func() {
			for i, packet := range packets {
				l.now += 3 * time.Millisecond
				if wire, kind, _ := l.c.Compress(wire, packet, l.now); i%10 != 0 {
					_, _ = l.d.Decompress(out, kind, wire[:len(wire)-i%11/10], l.now)
				}
				l.d.Release(out, l.now)
				_ = l.c.Feedback(l.d.AppendFeedback(out, 100), l.now)
				l.c.Seal()
			}
			l.c.Reset()
			l.d.Reset()
		})
		if allocations != 0 {
			t.Errorf("%+v: %v allocations", config, allocations)
		}
	}
}

func TestReleasedCIDIsNeverMisread(t *testing.T) {
	segment := func(flow, n int) []byte { return tcp{port: uint16(flow), ack: uint32(n)}.in4(v4{id: uint16(n)}) }
	for _, stream := range []func(flow, n int) []byte{segment, func(flow, _ int) []byte { return udp4(flow, 0) }} {
		l := newLink(t, backhaul)
		l.cross(stream(1, 0))
		context := l.c.Last()
		l.c.Release(context)
		if l.c.Contexts() != 0 {
			t.Errorf("%d contexts after Release", l.c.Contexts())
		}
		if lost := l.send(stream(200, 1)); lost.kind != FullHeader || l.c.Last() != context {
			t.Errorf("the next stream began with %v in %+v", lost.kind, l.c.Last())
		}
		if l.receive(l.send(stream(200, 2))) == nil {
			t.Error("a header was restored without its context")
		}
		for _, unknown := range []Info{noContext, {-1, true}, {9, true}, {9999, false}, {1 << 20, false}} {
			l.c.Release(unknown)
		}
	}
}

func TestIdleEndsAreSmall(t *testing.T) {
	config := Config{TCPSpace: 255, NonTCPSpace: 65535, ExpectReordering: true}
	for name, create := range map[string]func() (any, error){
		"compressor":   func() (any, error) { return NewCompressor(config) },
		"decompressor": func() (any, error) { return NewDecompressor(config) },
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := create()
		runtime.ReadMemStats(&after)
		size := after.TotalAlloc - before.TotalAlloc
		t.Logf("an idle %s takes %d bytes", name, size)
		if err != nil || size > 8<<10 {
			t.Errorf("that is too much, or it failed: %v", err)
		}
	}
}
