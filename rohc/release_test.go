package rohc_test

import (
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/rohc"
)

func fromHost(host uint8) func(*flow) { return func(f *flow) { f.layers[0].host = host } }

func TestReleasedCIDStartsWithIR(t *testing.T) {
	for name, change := range map[string]func(*flow){
		"another flow":          fromHost(9),
		"the same flow":         func(*flow) {},
		"the same, without RTP": func(f *flow) { f.rtp = false },
	} {
		l, f := newLink(t, rohc.Config{AllFormats: true}), voice()
		l.run(f, 20)
		l.run(voice().with(fromHost(2)), 20)
		l.c.Release(0)
		if n := l.c.Contexts(); n != 1 {
			t.Fatalf("%s: %d contexts are left, want 1", name, n)
		}
		l.kinds(f.with(change), "IR IR IR")
		if cid := l.c.Last().CID; cid != 0 {
			t.Errorf("%s: the new flow has CID %d, want 0", name, cid)
		}
		l.run(f, 20)
	}
}

func TestReleaseIgnoresWhatIsNoFlow(t *testing.T) {
	l := newLink(t, rohc.Config{})
	l.carry([]byte("not an IP packet"))
	for _, cid := range []int{-1, 0, 1, rohc.MaxLargeCID + 1} {
		l.c.Release(cid)
	}
	if n := l.c.Contexts(); n != 1 {
		t.Errorf("%d contexts are left, want the uncompressed one", n)
	}
}

// The old and the new flow have the same SNs, so that only the time tells their ACKs apart.
func TestLateAckDoesNotStopRefreshes(t *testing.T) {
	l := newLink(t, rohc.Config{Mode: rohc.Optimistic, Refresh: time.Second})
	l.loseFeedback = true
	l.run(voice(), 1)
	late := l.feedback
	l.c.Release(0)
	f := voice().with(fromHost(2))
	l.lose(f, 5)
	if err := l.c.Feedback(late, l.now); err != nil || len(late) == 0 {
		t.Fatalf("feedback %x: %v", late, err)
	}
	l.now += time.Second
	l.kinds(f, "IR")
}

func TestFeedbackCountsAgainAfterRelease(t *testing.T) {
	for _, mode := range []rohc.Mode{rohc.Optimistic, rohc.Reliable} {
		l := newLink(t, rohc.Config{Mode: mode})
		l.run(voice(), 50)
		l.c.Release(0)
		f := voice().with(fromHost(2))
		l.run(f, 400)
		for range 600 {
			if h := l.run(f, 1); kindOf(h) == "IR" {
				t.Fatalf("%v: the new flow is still refreshed at %v", mode, l.now-time.Hour)
			}
		}
	}
}

func TestReleaseUnderTraffic(t *testing.T) {
	for mode := range rohc.Reliable + 1 {
		l := newLink(t, rohc.Config{Mode: mode, AllFormats: true})
		l.delay = 5
		r, source := seeded(2), newTraffic(uint64(mode), 10, false)
		for range 3000 {
			l.carry(source.next())
			if r.IntN(40) == 0 {
				l.c.Release(r.IntN(12))
			}
		}
	}
}

func TestFlowsThatEndShareOneCID(t *testing.T) {
	l := newLink(t, rohc.Config{LargeCIDs: true, Mode: rohc.Optimistic})
	for host := range uint8(200) {
		l.run(voice().with(fromHost(host)), 4)
		if cid := l.c.Last().CID; cid != 0 {
			t.Fatalf("flow %d has CID %d, want the one that was released", host, cid)
		}
		l.c.Release(0)
	}
}
