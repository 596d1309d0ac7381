package rohc_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

func TestConfigIsChecked(t *testing.T) {
	for _, config := range []rohc.Config{
		{MaxCID: -1}, {MaxCID: rohc.MaxLargeCID + 1}, {MaxCID: 1, SingleContext: true}, {MRRU: -1}, {MRRU: 1 << 20},
		{Mode: 3}, {Repetitions: -1}, {Repetitions: 9}, {Window: -1}, {Window: 9}, {Refresh: -1}, {RoundTrip: -1},
		{Jitter: -1}, {ListContexts: -1}, {Decline: []rohc.Mode{3}}, {Profiles: []rohc.Profile{5}}, {Profiles: []rohc.Profile{0x105}},
		{Profiles: []rohc.Profile{rohc.ProfileUDPv2, rohc.ProfileUDP}}, {ReorderRatio: 4}, {ReorderRatio: rohc.ReorderHalf, MRRU: 100},
	} {
		if _, err := rohc.NewCompressor(config); err == nil {
			t.Errorf("NewCompressor took %+v", config)
		}
		if _, err := rohc.NewDecompressor(config); err == nil {
			t.Errorf("NewDecompressor took %+v", config)
		}
	}
	if newLink(t, rohc.Config{}).d.SetMode(3) == nil {
		t.Error("SetMode took mode 3")
	}
	if got := fmt.Sprint(rohc.ProfileRTPLite, rohc.Profile(0x105), rohc.Reliable, rohc.Mode(7)); got != "rtp-udplite profile 0x0105 reliable mode 7" {
		t.Errorf("names are %q", got)
	}
}

func TestCIDFraming(t *testing.T) {
	for _, test := range []struct {
		config rohc.Config
		cid    int
		want   string
	}{
		{rohc.Config{}, 0, "fd01"}, {rohc.Config{}, 15, "effd01"}, {rohc.Config{LargeCIDs: true}, 0, "fd0001"},
		{rohc.Config{MaxCID: 200}, 127, "fd7f01"}, {rohc.Config{MaxCID: 200}, 128, "fd808001"},
	} {
		l, f := newLink(t, test.config), voice()
		for range test.cid {
			l.run(f, 1)
			f.port += 2
		}
		want := rohc.Info{CID: test.cid, Profile: rohc.ProfileRTP}
		if wire := l.run(f, 1); !bytes.HasPrefix(wire, unhex(test.want)) {
			t.Errorf("CID %d: %x, want it to start %s", test.cid, wire, test.want)
		}
		if l.run(f, 10); l.c.Last() != want || l.d.Last() != want || l.c.Contexts() != test.cid+1 {
			t.Errorf("Last is %v and %v with %d contexts, want %v", l.c.Last(), l.d.Last(), l.c.Contexts(), want)
		}
	}
}

// RFC 3095 section 5.2.6.
func TestInitialProcessing(t *testing.T) {
	small, large := rohc.Config{MaxCID: 7}, rohc.Config{MaxCID: 200}
	for _, test := range []struct {
		name, packet string
		config       rohc.Config
		want         error
		cid          int
	}{
		{"empty", "", small, rohc.ErrMalformed, -1},
		{"only padding", "e0e0", small, rohc.ErrMalformed, -1},
		{"only feedback", "e0 f111 f2e111", small, nil, -1},
		{"feedback cut short", "f311", small, rohc.ErrMalformed, -1},
		{"Add-CID before feedback", "e1 f111", small, rohc.ErrMalformed, -1},
		{"Add-CID for CID 0 after feedback", "f111 e0 00", small, rohc.ErrNoContext, 0},
		{"Add-CID for CID 0 before feedback", "f111 e0 f111", small, rohc.ErrMalformed, -1},
		{"Add-CID alone", "e1", small, rohc.ErrMalformed, -1},
		{"two Add-CIDs", "e1 e2 00", small, rohc.ErrMalformed, -1},
		{"above MaxCID", "e8 00", small, rohc.ErrMalformed, -1},
		{"Add-CID with large CIDs", "e1 00 01", large, rohc.ErrMalformed, -1},
		{"three-octet CID", "00 c00001", large, rohc.ErrMalformed, -1},
		{"no context", "e3 00", small, rohc.ErrNoContext, 3},
		{"IR-DYN without context", "f8 8090 01 00", large, rohc.ErrNoContext, 144},
		{"IR cut short", "fd 01", small, rohc.ErrMalformed, 0},
		{"unknown profile", "fd 05 00", small, rohc.ErrProfile, 0},
		{"profile not in use", "fd 01 00", rohc.Config{Profiles: []rohc.Profile{rohc.ProfileUDP}}, rohc.ErrProfile, 0},
		{"wrong CRC", rtpIR + firstDynamic + "00 05 01", small, rohc.ErrCRC, 0},
		{"chain ends in another header", "fd 01 00 40 06" + addresses + ports + ssrc + firstDynamic + "00 05 01", small, rohc.ErrMalformed, 0},
		{"reserved bit in profile 0", "fd 00 00", small, rohc.ErrMalformed, 0},
		{"wrong CRC in profile 0", "fc 00 00 45", small, rohc.ErrCRC, 0},
		{"segment without MRRU", "fe 00", small, rohc.ErrTooLarge, -1},
	} {
		d := newLink(t, test.config).d
		out, err := d.Decompress([]byte("kept"), unhex(test.packet), 0)
		if string(out) != "kept" || !errors.Is(err, test.want) || d.Last().CID != test.cid {
			t.Errorf("%s: got %q, %v, CID %d; want %v, CID %d", test.name, out, err, d.Last().CID, test.want, test.cid)
		}
	}
}

// Padding and feedback precede a header and are outside its CRC (RFC 4815 section 2.2).
func TestPiggybackedFeedback(t *testing.T) {
	l, f := newLink(t, rohc.Config{}), voice()
	const feedback = "f111 f003e1a000"
	for range 8 {
		packet := f.next()
		header := l.compress(packet)
		wire := append(unhex("e0e0"+feedback), header...)
		l.expect(wire, packet)
		if elements, rest, err := rohc.SplitFeedback(wire); err != nil || !bytes.Equal(elements, unhex(feedback)) || !bytes.Equal(rest, header) {
			t.Fatalf("split into %x, %x, %v", elements, rest, err)
		}
	}
}

func TestFeedbackQueueIsBounded(t *testing.T) {
	d := newLink(t, rohc.Config{Mode: rohc.Optimistic}).d
	element := withFeedbackCRC("f6 e1 a000 30 1100")
	for round := range 5 {
		for i := range 1000 {
			_, _ = d.Decompress(nil, unhex("e1 00"), time.Duration(1000*round+i)*time.Second)
		}
		if got := d.AppendFeedback(nil, len(element)-1); len(got) > 0 {
			t.Fatalf("took part of an element: %x", got)
		}
		if got := d.AppendFeedback(nil, 50*len(element)+3); !bytes.Equal(got, bytes.Repeat(element, 50)) {
			t.Fatalf("took %x, want 50 of %x", got, element)
		}
	}
	if rest := d.AppendFeedback(nil, 1<<20); len(rest) == 0 || len(rest) > 1000 || len(d.AppendFeedback(nil, 100)) > 0 {
		t.Errorf("%d octets were left", len(rest))
	}
}

// RFC 5795 section 5.4.
func TestUncompressedProfile(t *testing.T) {
	l := newLink(t, rohc.Config{LargeCIDs: true, Repetitions: 2})
	ir := hexOf([]byte{0xfc, 0, 0, bitCRC(8, []byte{0xfc, 0, 0})})
	step := func(packet, want string) {
		t.Helper()
		if wire := l.carry(unhex(packet)); !bytes.Equal(wire, unhex(want)) {
			t.Fatalf("got %x, want %s", wire, want)
		}
	}
	step("4501", ir+"4501")
	step("4502", ir+"4502")
	step("4503", "45 00 03")
	step("e004", ir+"e004")
	l.now += time.Minute
	step("4505", ir+"4505")
	_ = l.d.SetMode(rohc.Optimistic)
	l.c.Refresh(0)
	if step("4506", ir+"4506"); !bytes.Equal(l.feedback, unhex("f2 00 00")) {
		t.Fatalf("feedback is %x", l.feedback)
	}
	l.now += time.Minute
	step("4507", "45 00 07")

	c := newLink(t, rohc.Config{Profiles: []rohc.Profile{rohc.ProfileRTP}}).c
	for packet, want := range map[string]error{"": rohc.ErrMalformed, "4501": rohc.ErrProfile} {
		if out, err := c.Compress(nil, unhex(packet), 0); out != nil || !errors.Is(err, want) || c.Last().CID != -1 {
			t.Errorf("%q gave %x, %v; want %v", packet, out, err, want)
		}
	}
}

// A decompressor that restarts gets its contexts back in one round trip, whatever their profile.
func TestRestarts(t *testing.T) {
	flows := []*flow{voice(), voice().with(notRTP), voice().with(func(f *flow) { f.protocol = header.ProtoESP })}
	for _, mode := range []rohc.Mode{rohc.Optimistic, rohc.Reliable} {
		for _, next := range []func() []byte{flows[0].next, flows[1].next, flows[2].next, func() []byte { return []byte{0x45, 1} }} {
			l := newLink(t, rohc.Config{Mode: mode})
			carry := func() {
				for range 100 {
					l.carry(next())
				}
			}
			carry()
			l.d.Reset()
			if _, err := l.deliver(l.compress(next())); !errors.Is(err, rohc.ErrNoContext) {
				t.Fatalf("after Reset: %v", err)
			}
			carry()
			if l.c.Reset(); l.c.Contexts() != 0 {
				t.Fatal("Reset left contexts")
			}
			l.c.Refresh(0)
			l.c.Refresh(-1)
			carry()
		}
	}
}

// RFC 5795 section 5.2.5.
func TestSegmentation(t *testing.T) {
	l, f := newLink(t, rohc.Config{MRRU: 80}), voice()
	segmentsOf := func(wire []byte, size int) (segments [][]byte) {
		t.Helper()
		for more := true; more; {
			segment, m, err := l.c.AppendSegment(nil, wire, size, len(segments))
			if more = m; err != nil || len(segment) > size {
				t.Fatalf("segment %x, %v", segment, err)
			}
			segments = append(segments, segment)
		}
		return segments
	}
	// CBF43926 is the check value of this CRC, and FCS-32 goes low octet first.
	if got := segmentsOf([]byte("123456789"), 12); hexOf(slices.Concat(got...)) != "fe3132333435363738392639"+"fff4cb" {
		t.Errorf("segments are %x", got)
	}
	for size := 2; size < 90; size++ {
		packet := f.next()
		segments := segmentsOf(l.compress(packet), size)
		for _, segment := range segments[:len(segments)-1] {
			l.expect(append(unhex("e0 f111"), segment...), nil)
		}
		l.expect(segments[len(segments)-1], packet)
	}

	// A packet between two segments ends the unit.
	segments := segmentsOf(l.compress(f.next()), 20)
	l.expect(segments[0], nil)
	l.run(f, 1)
	for name, test := range map[string]struct {
		segment []byte
		want    error
	}{
		"too short":      {unhex("ff 00000000"), rohc.ErrMalformed},
		"too long":       {append(unhex("ff"), make([]byte, 81)...), rohc.ErrTooLarge},
		"holds padding":  {segmentsOf(unhex("e0 fc00b7 45"), 80)[0], rohc.ErrMalformed},
		"holds feedback": {segmentsOf(unhex("f1 11"), 80)[0], rohc.ErrMalformed},
		"lost its start": {segments[1], rohc.ErrCRC},
	} {
		if _, err := l.deliver(test.segment); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", name, err, test.want)
		}
	}
	if _, _, err := l.c.AppendSegment(nil, make([]byte, 77), 40, 0); !errors.Is(err, rohc.ErrTooLarge) {
		t.Errorf("a unit above the MRRU gave %v", err)
	}
	for _, bad := range [][2]int{{1, 0}, {40, -1}, {40, 1}} {
		if _, _, err := l.c.AppendSegment(nil, []byte{1}, bad[0], bad[1]); !errors.Is(err, rohc.ErrMalformed) {
			t.Errorf("size %d, segment %d gave %v", bad[0], bad[1], err)
		}
	}
}

// Each packet here would lose something in the profile that its protocol suggests.
func TestFallbackProfiles(t *testing.T) {
	for name, test := range map[string]struct {
		change func(ip header.IPv4) header.IPv4
		want   rohc.Profile
	}{
		"trailer":          {func(ip header.IPv4) header.IPv4 { return append(ip, 0) }, rohc.ProfileUncompressed},
		"fragment":         {func(ip header.IPv4) header.IPv4 { ip.SetFlags(header.IPv4MoreFragments); return ip }, rohc.ProfileUncompressed},
		"reserved flag":    {func(ip header.IPv4) header.IPv4 { ip.SetFlags(header.IPv4Reserved); return ip }, rohc.ProfileUncompressed},
		"options":          {func(ip header.IPv4) header.IPv4 { ip.SetHeaderLen(24); return ip }, rohc.ProfileUncompressed},
		"no IP payload":    {func(ip header.IPv4) header.IPv4 { ip.SetTotalLen(20); return ip[:20] }, rohc.ProfileUncompressed},
		"wrong UDP length": {func(ip header.IPv4) header.IPv4 { header.UDP(ip.Payload()).SetLength(9); return ip }, rohc.ProfileIP},
		"no RTP payload": {func(ip header.IPv4) header.IPv4 {
			ip.SetTotalLen(40)
			header.UDP(ip.Payload()).SetLength(20)
			return ip[:40]
		}, rohc.ProfileUDP},
	} {
		l, packet := newLink(t, rohc.Config{}), test.change(voice().next())
		packet.SetChecksum(packet.ComputeChecksum())
		if l.carry(packet); l.c.Last().Profile != test.want {
			t.Errorf("%s: profile is %v, want %v", name, l.c.Last().Profile, test.want)
		}
	}
}

func TestLongestPackets(t *testing.T) {
	for _, v6 := range []bool{false, true} {
		l, f := newLink(t, rohc.Config{}), voice()
		f.layers[0].v6, f.payload = v6, 0xffff-40+int(bit(v6, 20))
		l.run(f, 8)
		if _, err := l.deliver(append(l.compress(f.next()), 0)); !errors.Is(err, rohc.ErrTooLarge) {
			t.Errorf("one octet more gave %v", err)
		}
	}
}

func TestFlowsBeyondListContextsKeepTheirLists(t *testing.T) {
	l := newLink(t, rohc.Config{ListContexts: 1})
	flows := [2]*flow{}
	for i := range flows {
		flows[i] = voice().with(func(f *flow) { f.layers[0] = ipLayer{v6: true, host: uint8(i), options: [][2]byte{{0, 1}}} })
	}
	for _, step := range []struct {
		flow int
		wait time.Duration
		want rohc.Profile
	}{{0, 0, rohc.ProfileRTP}, {1, 0, rohc.ProfileIP}, {1, time.Minute, rohc.ProfileRTP}, {0, time.Minute, rohc.ProfileRTP}} {
		l.now += step.wait
		if l.run(flows[step.flow], 10); l.c.Last().Profile != step.want {
			t.Fatalf("%+v: profile is %v", step, l.c.Last().Profile)
		}
	}
}

func TestNothingAllocates(t *testing.T) {
	for mode := range rohc.Reliable + 1 {
		l := newLink(t, rohc.Config{Mode: mode, AllFormats: true, Jitter: time.Duration(mode) * tick, MRRU: 2000})
		r, source := seeded(1), newTraffic(uint64(mode), 20, false)
		var packets [][]byte
		for i := range 4000 {
			if packets = append(packets, source.next()); i%50 == 0 {
				packets[i] = mangle(r, packets[i])
			}
		}
		wire, out := make([]byte, 0, 4096), make([]byte, 0, 8192)
		allocations := testing.AllocsPerRun(5, func() {
			l.c.Reset()
			l.d.Reset()
			for i, packet := range packets {
				now := time.Duration(i) * time.Millisecond
				if wire, _ = l.c.Compress(wire[:0], packet, now); i%200 > 190 {
					wire[i%min(len(wire), 4)] ^= byte(i)
				}
				_, _ = l.d.Decompress(out, wire, now)
				_ = l.c.Feedback(l.d.AppendFeedback(out, 100), now)
				_, _, _ = l.c.AppendSegment(out, wire, 2000, 0)
			}
		})
		if allocations != 0 {
			t.Errorf("%v mode: %v allocations", mode, allocations)
		}
	}
}
