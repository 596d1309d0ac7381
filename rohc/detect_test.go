package rohc_test

import (
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// withPayload returns the next packet of a flow without RTP, with a payload that starts as given.
func withPayload(f *flow, start string) []byte {
	packet := f.next()
	copy(packet[len(packet)-f.payload:], unhex(start))
	return packet
}

func TestRTPIsDetectedAtItsFirstPacket(t *testing.T) {
	for name, test := range map[string]struct {
		change func(*flow)
		config rohc.Config
		want   [2]rohc.Profile
	}{
		"usual":           {func(*flow) {}, rohc.Config{}, [2]rohc.Profile{1, 1}},
		"UDP-Lite":        {asLite, rohc.Config{}, [2]rohc.Profile{7, 7}},
		"system port":     {func(f *flow) { f.port = 443 }, rohc.Config{}, [2]rohc.Profile{2, 1}},
		"configured port": {func(f *flow) { f.port = 443 }, rohc.Config{RTPPorts: []uint16{9, 443}}, [2]rohc.Profile{1, 1}},
		"unassigned type": {func(f *flow) { f.payloadType = 60 }, rohc.Config{}, [2]rohc.Profile{2, 1}},
		"profile off":     {func(*flow) {}, rohc.Config{Profiles: []rohc.Profile{0, 2}}, [2]rohc.Profile{2, 2}},
	} {
		l, f := newLink(t, test.config), voice().with(test.change)
		for i, want := range test.want {
			if l.run(f, 1); l.c.Last() != (rohc.Info{Profile: want}) {
				t.Errorf("%s: packet %d is %+v, want %v with CID 0", name, i, l.c.Last(), want)
			}
		}
	}
}

// Random payloads cost no context and no octet, even on a flow whose first packet passed for RTP.
func TestWrongGuessesDoNotChurn(t *testing.T) {
	l, f := newLink(t, rohc.Config{Mode: rohc.Optimistic}), voice().with(func(f *flow) { f.rtp, f.payload = false, 100 })
	if l.carry(withPayload(f, "8000")); l.c.Last().Profile != rohc.ProfileRTP {
		t.Fatal("the first packet did not pass for RTP")
	}
	l.run(f, 5)
	for range 20000 {
		if h := l.run(f, 1); len(h) != 3 || l.c.Contexts() != 1 {
			t.Fatalf("header %x with %d contexts", h, l.c.Contexts())
		}
	}
}

func TestConstantPayloadIsNotRTPForLong(t *testing.T) {
	l, f := newLink(t, rohc.Config{}), voice().with(func(f *flow) { f.rtp = false })
	for i := range 100 {
		wire := l.carry(withPayload(f, "8000 0001 00000002 00000003"))
		if i > 20 && (len(wire) != 3+f.payload || l.c.Last() != rohc.Info{Profile: rohc.ProfileUDP}) {
			t.Fatalf("packet %d is %x, %+v", i, wire, l.c.Last())
		}
	}
}

// STUN and DTLS, then RTCP and several SSRCs, all between the same ports.
func TestMultiplexedStreams(t *testing.T) {
	for _, preamble := range []int{0, 1, 30} {
		l := newLink(t, rohc.Config{Mode: rohc.Optimistic})
		control := voice().with(func(f *flow) { f.rtp, f.layers[0].v6 = false, true })
		for i := range preamble {
			l.carry(withPayload(control, []string{"0001 0000 2112a442", "16 fefd"}[i%2]))
		}
		var streams []*flow
		for i := range uint32(6) {
			streams = append(streams, voice().with(func(f *flow) { f.layers[0].v6, f.ssrc, f.sn = true, i, 1000*i }))
		}
		for round := range 100 {
			for _, f := range streams {
				if h := l.run(f, 1); round > 10 && (len(h) > 4 || l.c.Last().Profile != rohc.ProfileRTP) {
					t.Fatalf("round %d: SSRC %d has header %x in %+v", round, f.ssrc, h, l.c.Last())
				}
			}
			if wire := l.carry(withPayload(control, "80c8 0006 00000001")); round > 10 && len(wire) > 4+control.payload {
				t.Fatalf("round %d: RTCP is %x", round, wire)
			}
		}
		if l.c.Contexts() != len(streams)+1 {
			t.Errorf("%d contexts, want %d", l.c.Contexts(), len(streams)+1)
		}
	}
}

func TestNewSSRCGetsAContext(t *testing.T) {
	l, f := newLink(t, rohc.Config{}), voice().with(func(f *flow) { f.protocol, f.coverage = header.ProtoUDPLite, coverAll })
	l.run(f, 20)
	f.ssrc++
	if h := l.run(f, 8); len(h) != 4 || l.c.Last().Profile != rohc.ProfileRTPLite {
		t.Errorf("header is %x in %+v", h, l.c.Last())
	}
}

// A sibling is found through its primary, which must not be evicted while only the sibling sends.
func TestHintedSiblingKeepsItsPrimary(t *testing.T) {
	l := newLink(t, rohc.Config{MaxCID: 2, Mode: rohc.Optimistic})
	l.run(voice(), 10)
	sibling := voice().with(func(f *flow) { f.ssrc++ })
	l.run(sibling, 20)
	cid := l.c.Last().CID
	l.hint = func() int { return cid }
	for stranger := range uint16(5) {
		l.run(voice().with(func(f *flow) { f.port = 6000 + stranger }), 1)
		if got := l.c.Last().CID; got == 0 || got == cid {
			t.Fatalf("stranger %d evicted CID %d", stranger, got)
		}
		l.run(sibling, 3)
	}
}
