package rohc_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

func TestUnidirectionalStates(t *testing.T) {
	l, f := newLink(t, rohc.Config{Refresh: time.Second}), voice()
	l.kinds(f, "IR IR IR 2 0 0")
	f.layers[0].ttl++
	l.kinds(f, "2 2 2 0")
	f.marker, f.ts = true, f.ts+10*f.stride
	l.kinds(f, "1 1 1 0")
	f.checksum = false
	l.kinds(f, "DYN DYN DYN 0")
	l.now += time.Second
	l.kinds(f, "IR 0")
	l.now -= time.Hour
	l.kinds(f, "IR 0")

	refreshes := 0
	for range 5000 {
		if l.now -= tick; kindOf(l.run(f, 1)) == "IR" {
			refreshes++
		}
	}
	if refreshes != 2 || len(l.feedback) > 0 {
		t.Errorf("%d refreshes in 5,000 packets with the clock stopped, want 2; feedback %x", refreshes, l.feedback)
	}
}

func TestBundlesCountAsOnePacket(t *testing.T) {
	l, f := newLink(t, rohc.Config{Bundled: true}), voice().with(notRTP)
	for _, bundle := range []string{"IR 0 0", "IR", "IR 0", "0 0"} {
		l.kinds(f, bundle)
		l.c.Seal()
	}
	// Two long bundles are lost, so the next must reach back over both.
	for range 2 {
		l.lose(f, 100)
		l.c.Seal()
	}
	l.kinds(f, "2 0 0")
}

func TestOptimisticModeIsSparse(t *testing.T) {
	l, f := newLink(t, rohc.Config{Mode: rohc.Optimistic}), voice()
	l.delay = 30
	var feedback []byte
	refreshes := 0
	for i := range 3000 {
		if i%100 == 99 {
			f.layers[0].ttl++
		}
		if kindOf(l.run(f, 1)) == "IR" {
			refreshes++
		}
		feedback = append(feedback, l.feedback...)
	}
	// ACK, Mode=O, SN 101 (5.6.2).
	if want := withFeedbackCRC("f4 2065 1100"); !bytes.Equal(feedback, want) || refreshes != 3 {
		t.Errorf("a minute gave feedback %x and %d IR packets, want %x and 3", feedback, refreshes, want)
	}
}

// Each transition of section 5.6, with and without a Mode field in IR-DYN.
func TestEveryTransition(t *testing.T) {
	for _, change := range []func(*flow){func(*flow) {}, notRTP, func(f *flow) { notRTP(f); f.layers[0].v6 = true }} {
		for from := range rohc.Reliable + 1 {
			for to := range rohc.Reliable + 1 {
				l, f := newLink(t, rohc.Config{Mode: from}), voice().with(change)
				l.delay = 30
				l.run(f, 200)
				if err := l.d.SetMode(to); err != nil {
					t.Fatal(err)
				}
				handshake := false
				for range 200 {
					handshake = kindOf(l.run(f, 1)) == "DYN" || handshake
				}
				if want := from != to && (from != rohc.Unidirectional || to != rohc.Optimistic); handshake != want {
					t.Errorf("%v to %v: handshake is %v", from, to, handshake)
				}
				if got := l.observedMode(f); got != to {
					t.Errorf("%v to %v ended in %v", from, to, got)
				}
			}
		}
	}
}

// While no ACK gets through, the SN jumps ahead and then back into the gap that it left.
func TestReliableModeAfterTheSNJumpsBack(t *testing.T) {
	l, f := newLink(t, rohc.Config{Mode: rohc.Reliable}), voice()
	l.run(f, 50)
	l.loseFeedback = true
	for _, jump := range []int32{20000, -10000} {
		f.sn += uint32(jump)
		l.run(f, 1)
	}
	l.loseFeedback = false
	l.run(f, 100)
	l.kinds(f, "0 0 0")
}

// observedMode tells the modes apart by a steady flow: U-mode refreshes it, and R-mode acknowledges it.
func (l *link) observedMode(f *flow) rohc.Mode {
	mode := rohc.Optimistic
	for range 300 {
		if kindOf(l.run(f, 1)) == "IR" {
			return rohc.Unidirectional
		}
		if len(l.feedback) > 0 {
			mode = rohc.Reliable
		}
	}
	return mode
}

// RFC 4019 section 5.6 and RFC 3843 section 3.4.
func TestDeclinedTransitions(t *testing.T) {
	for _, change := range []func(*flow){asLite, func(f *flow) { asLite(f); notRTP(f) }, func(f *flow) { f.protocol = header.ProtoICMP }} {
		for from := range rohc.Reliable + 1 {
			for to := range rohc.Reliable + 1 {
				if from == to {
					continue
				}
				l, f := newLink(t, rohc.Config{Mode: from, Decline: []rohc.Mode{to}}), voice().with(change)
				l.delay = 10
				l.run(f, 100)
				_ = l.d.SetMode(to)
				l.run(f, 200)
				if got := l.observedMode(f); got != from {
					t.Errorf("%v: declining %v in %v ended in %v", l.c.Last().Profile, to, from, got)
				}
			}
		}
	}

	s := newScript(t, rohc.Config{Repetitions: 1, Mode: rohc.Reliable, Decline: []rohc.Mode{rohc.Reliable}}, ipv4RTP, true, func(f *flow) { asLite(f); f.coverage = coverAll })
	s.carry(s.packet())
	s.fed("f6 3000 4165 1100")
	// The RTP flags are 01: Mode=0 and TSS. The answer is an ACK with the old mode, U.
	s.step("f8 07 00  00 40 1002 a0 00  0028 cccc  90 12 0066 00003fc0 00 01 80a0", irCRC)
	s.fed("f6 1000 4166 1100")
	s.step("38 cccc", uo0CRC)
	s.fed("")

	// The profiles of RFC 3095 cannot decline.
	l, f := newLink(t, rohc.Config{Mode: rohc.Reliable, Decline: []rohc.Mode{rohc.Reliable}}), voice()
	if l.run(f, 50); l.observedMode(f) != rohc.Reliable {
		t.Error("the RTP profile declined R-mode")
	}
}

// RFC 4815 section 7.2.
func TestCIDReuse(t *testing.T) {
	l := newLink(t, rohc.Config{SingleContext: true, Mode: rohc.Reliable})
	l.run(voice(), 50)
	l.loseFeedback = true
	// The same profile inherits R-mode, and so waits for an ACK.
	second := voice().with(func(f *flow) { f.layers[0].host, f.sn = 2, 5000 })
	l.kinds(second, "IR IR IR IR IR IR")
	// Another profile starts in U-mode, but sends nothing that R-mode could misread until it has an ACK.
	third := voice().with(notRTP)
	l.kinds(third, "IR IR IR IR IR IR")
	l.loseFeedback = false
	l.run(third, 100)
	l.kinds(third, "0")
	l.carry([]byte{0x45})
	l.run(second, 100)
}
