package peer

import (
	"errors"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const ms = time.Millisecond

// pair is two ends on a link without delay.
type pair struct {
	ends   [2]*Peer
	now    time.Duration
	hellos int
	cut    bool
}

func newPair(first, second wire.Format) *pair {
	p := &pair{ends: [2]*Peer{New(Config{Boot: 1 << 20, Format: first, MTU: 1500}, 0), New(Config{Boot: 2 << 20, Format: second, MTU: 1400}, 0)}}
	p.run(time.Second)
	return p
}

// run greets at each deadline, and at no other time.
func (p *pair) run(d time.Duration) {
	for until := p.now + d; ; {
		for again := true; again; {
			again = false
			for i, end := range p.ends {
				if hello, due := end.Greet(p.now); due && !p.cut {
					p.hellos, again = p.hellos+1, true
					_ = p.ends[1-i].Take(Greeting{Hello: hello, From: header.MAC{uint8(i)}, Lanes: 1}, p.now)
				}
			}
		}
		if p.now == until {
			return
		}
		p.now = min(p.ends[0].Deadline(), p.ends[1].Deadline(), until)
	}
}

func TestEndsAgreeOnTheNewestFormatThatBothSpeak(t *testing.T) {
	for _, test := range []struct {
		first, second, want wire.Format
		hellosAMinute       int
	}{{1, 1, 1, 300}, {1, 2, 1, 300}, {2, 1, 1, 300}, {2, 2, 2, 8}} {
		p := newPair(test.first, test.second)
		p.hellos = 0
		p.run(time.Minute)
		for _, end := range p.ends {
			if a := end.Agreement(); a.State != Up || a.Format != test.want || a.MTU != 1400 || p.hellos != test.hellosAMinute {
				t.Errorf("%+v: %d hellos, and the agreement is %+v", test, p.hellos, a)
			}
		}
	}
}

func TestAQuietPeerIsDeadOnceItOwesAnAnswer(t *testing.T) {
	p := newPair(2, 2)
	near := p.ends[0]
	p.cut = true
	if p.run(5 * time.Second); near.Agreement().State != Up {
		t.Fatal("silence alone ended the link")
	}
	near.NoteSent(p.now)
	p.run(time.Second)
	near.NoteHeard(p.now)
	if p.run(5 * time.Second); near.Agreement().State != Up {
		t.Fatal("a bundle that was confirmed ended the link")
	}
	near.NoteSent(p.now)
	p.run(2499 * ms)
	was := near.Agreement().State
	if p.run(ms); was != Up || near.Agreement().State != Searching {
		t.Fatalf("2.5 s after an unanswered bundle the state went from %d to %d", was, near.Agreement().State)
	}
	near.NoteHeard(p.now)
	if p.run(ms); near.Agreement().State != Searching {
		t.Error("a stray bundle brought the peer back")
	}
}

func TestAThirdApplianceWaitsUntilThePeerIsGone(t *testing.T) {
	p := newPair(2, 2)
	near, third := p.ends[0], Greeting{Hello: wire.Hello{Oldest: 1, Newest: 2, Boot: 99}, From: header.MAC{9}}
	for _, cut := range []bool{false, true} {
		p.cut = cut
		p.run(time.Second)
		if err := near.Take(third, p.now); !errors.Is(err, ErrStranger) {
			t.Fatalf("the hello gave %v", err)
		}
		if p.run(3 * time.Second); (near.Agreement().State == Up) == cut {
			t.Fatalf("with the peer gone %v, the state is %d", cut, near.Agreement().State)
		}
	}
	if err := near.Take(third, p.now); err != nil {
		t.Error(err)
	}
	near.NoteStranger(third.From, p.now)
	mac, heard := near.Stranger()
	p.run(strangerTime + time.Second)
	if _, still := near.Stranger(); mac != third.From || !heard || still {
		t.Errorf("the stranger is %x, heard %v, and a minute later %v", mac, heard, still)
	}
}
