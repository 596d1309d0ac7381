package dataplane_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

const oneWay = 20 * ms

var terrestrial = emulate.Impairments{Delay: oneWay}

// inStep makes the flows of a workload send together, so that even a few fill a bundle well enough to pay.
type inStep struct{ source }

func (s inStep) Next(dst []byte) ([]byte, time.Duration) {
	frame, now := s.source.Next(dst)
	return frame, now.Truncate(workload.Interval)
}

// talk starts calls in both directions, or in one on a simplex link.
func (b *bed) talk() {
	if b.add(0, inStep{traffic(workload.Voice, 24)}); !b.configs[0].Simplex {
		b.add(1, inStep{traffic(workload.Voice6, 6)})
	}
}

// wantCompressing requires that from now on every frame crosses, and most of them compressed.
func (b *bed) wantCompressing() {
	b.t.Helper()
	b.reopen()
	b.run(500 * ms)
	if b.wantAll(); b.compressed() < b.ledgers[0].delivered*8/10 {
		b.t.Fatalf("only %d of %d frames were compressed", b.compressed(), b.ledgers[0].delivered)
	}
}

// wantPlain requires that from now on every frame crosses as it is, and is not held.
func (b *bed) wantPlain() {
	b.t.Helper()
	b.reopen()
	b.run(500 * ms)
	b.wantAll()
	for from, l := range b.ledgers {
		if l.serial != 0 || l.longestWait() != b.Wires[from].Delay {
			b.t.Fatalf("end %d sent %d bundles, and a frame took %v", from, l.serial, l.longestWait())
		}
	}
}

func TestEndsMeetWithinTwoRoundTripsAndLoseNothing(t *testing.T) {
	for _, c := range []dataplane.Config{configure(), configure(keyed, lanes(2))} {
		b := newBed(t, terrestrial, c)
		b.talk()
		b.awaitUp(4 * oneWay)
		b.run(200 * ms)
		b.wantAll()
		b.wantCompressing()
		want := link.Status{State: link.Up, MAC: c.MAC, MTU: c.MTU, Lanes: c.Lanes, PeerBundling: true, Format: 2}
		if got := b.Nodes[1].Peer().Status(); got != want {
			t.Errorf("the status is %+v, not %+v", got, want)
		}
	}
}

func TestHelloTimersOfFormat1(t *testing.T) {
	b := connect(t, cable, configure(format(1)))
	b.run(time.Second)
	frames := b.record()
	if b.run(4 * time.Second); len(frames[0]) != 10 || len(frames[0][0]) != 60 {
		t.Errorf("an idle end sent %d frames in 4 s, the first of %d bytes", len(frames[0]), len(frames[0][0]))
	}
	for heard := len(frames[1]); len(frames[1]) == heard; {
		b.run(ms)
	}
	b.outage(true)
	b.run(890 * ms)
	frames = b.record()
	if b.run(1100 * ms); len(frames[0]) != 11 || b.state(0) != link.Up {
		t.Errorf("from 0.9 to 2 s of silence, the end sent %d hellos and is %v", len(frames[0]), b.state(0))
	}
	b.run(20 * ms)
	b.wantStates(link.Searching, link.Searching)
}

func TestALossyLinkIsNotTakenForADeadOne(t *testing.T) {
	b := connect(t, emulate.Impairments{Delay: 300 * ms, Loss: 0.2}, configure())
	for range 6000 {
		b.run(100 * ms)
		b.wantStates(link.Up, link.Up)
	}
}

func TestSimplexSendsNothingBack(t *testing.T) {
	b := connect(t, emulate.Impairments{Loss: 0.3, Burst: 200}, configure(simplex))
	b.talk()
	b.run(3 * time.Second)
	if b.wantExplained(); b.Wires[1].Carried.Frames != 0 {
		t.Errorf("%d frames were sent back", b.Wires[1].Carried.Frames)
	}
	if l := b.ledgers[0]; l.delivered < len(l.entries)/4 {
		t.Errorf("only %d of %d frames came out", l.delivered, len(l.entries))
	}
}

func TestARestartOfEitherEnd(t *testing.T) {
	for _, v := range variants() {
		for end := range 2 {
			c := v.with(maxFlows(100))
			if c.Scheme == link.LoWPAN || c.Scheme == link.SCHC || c.SmallCIDs {
				continue
			}
			t.Run(fmt.Sprint(v.name, "/", end), func(t *testing.T) {
				t.Parallel()
				b, limit := connect(t, terrestrial, c), 4*oneWay
				if c.Simplex && end == 1 {
					limit = c.Refresh + c.Refresh/100 + workload.Interval
				}
				b.talk()
				for restarts := range uint64(2) {
					b.run(500 * ms)
					at := b.Now()
					b.restart(end)
					b.run(limit + 200*ms)
					b.drain()
					if took := max(b.ledgers[0].lastMissing(), b.ledgers[1].lastMissing()) - at; took > limit {
						t.Errorf("frames were still lost %v after the restart", took)
					}
					if got := b.Nodes[1-end].Peer().Status().Restarts; got != restarts+1 && !c.Simplex {
						t.Errorf("%d of %d restarts were noticed", got, restarts+1)
					}
					b.wantCompressing()
				}
			})
		}
	}
}

func TestLeavingLosesNothing(t *testing.T) {
	for _, c := range []dataplane.Config{configure(), configure(keyed, lanes(3))} {
		b := connect(t, terrestrial, c)
		b.talk()
		b.run(time.Second)
		peer := b.Nodes[1].Peer()
		peer.Leave()
		if b.run(2*oneWay + 5*ms); peer.Status().PeerBundling {
			t.Error("after a round trip the peer is still bundling")
		}
		b.wantStates(link.Leaving, link.Leaving)
		b.restart(1)
		b.awaitUp(4 * oneWay)
		b.run(200 * ms)
		b.wantAll()
		b.wantCompressing()
	}
}

func TestAnUnwellEndIsSentNoBundles(t *testing.T) {
	b := connect(t, terrestrial, configure())
	b.talk()
	b.run(time.Second)
	b.Nodes[1].Peer().SetUnwell(true)
	b.run(oneWay + 5*ms)
	b.wantStates(link.OneWay, link.Up)
	b.wantAll()
	b.reopen()
	b.run(3 * time.Second)
	if b.wantAll(); b.ledgers[0].serial != 0 {
		t.Errorf("%d bundles were sent to it", b.ledgers[0].serial)
	}
	b.Nodes[1].Peer().SetUnwell(false)
	b.run(200 * ms)
	b.wantAll()
	b.wantCompressing()
}

func TestAOneWayLinkCarriesPlainFrames(t *testing.T) {
	b := connect(t, terrestrial, configure())
	b.add(0, traffic(workload.Voice, 40))
	b.Wires[1].Outage = true
	b.run(2700 * ms)
	b.wantStates(link.Searching, link.OneWay)
	b.wantAll()
	b.reopen()
	b.run(time.Second)
	if b.wantAll(); b.received("plain") != b.ledgers[0].delivered {
		t.Errorf("%d of %d frames were plain", b.received("plain"), b.ledgers[0].delivered)
	}
	b.Wires[1].Outage = false
	b.awaitUp(400*ms + 4*oneWay)
	b.run(200 * ms)
	b.wantCompressing()
}

func TestEndsWithOtherKeysSaySoAndCarryPlainFrames(t *testing.T) {
	for _, other := range []dataplane.Config{configure(), configure(key("some other key, as long"))} {
		b := newBed(t, terrestrial, configure(keyed), other)
		b.talk()
		b.run(3 * time.Second)
		b.wantStates(link.OtherKey, link.OtherKey)
		if b.drops(0, link.Unauthentic) == 0 || b.drops(1, link.Unauthentic) == 0 {
			t.Errorf("drops are %v", b.describeDrops())
		}
		b.wantAll()
		b.wantPlain()
	}
}

// rewrite passes each hello from end 1 through edit, which gets its payload.
func (b *bed) rewrite(edit func(payload []byte) []byte) {
	b.Wires[1].Outage = true
	b.watch = func(from int, frame []byte) {
		if h, _, ok := linkFrame(frame); from == 1 && (!ok || h.Type == wire.TypeHello) {
			if ok {
				frame = recheck(append(frame[:14:14], edit(append([]byte{}, frame[14:]...))...))
			}
			b.Wires[1].Outage = false
			b.Wires[1].Put(frame, b.Now())
			b.Wires[1].Outage = true
		}
	}
	b.Arrival = nil
}

func TestOtherVersions(t *testing.T) {
	for name, test := range map[string]struct {
		edit func(payload []byte) []byte
		want link.State
	}{
		"a header of version 3":  {func(p []byte) []byte { p[0] = 3 << 5; return p }, link.OtherVersion},
		"speaks 3 to 4":          {func(p []byte) []byte { p[8] = 0x34; return p }, link.OtherVersion},
		"speaks 1 to 3":          {func(p []byte) []byte { p[8] = 0x13; return p }, link.Up},
		"more fields, new flags": {func(p []byte) []byte { p[9] |= 0xf8; return append(p[:44], "a later addition"...) }, link.Up},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBed(t, terrestrial, configure())
			b.rewrite(test.edit)
			b.add(0, traffic(workload.Voice, 40))
			b.run(time.Second)
			if b.wantAll(); b.state(0) != test.want || (b.compressed() > 0) != (test.want == link.Up) {
				t.Errorf("the end is %v, and compressed %d frames", b.state(0), b.compressed())
			}
		})
	}
}

func TestEndsWithOtherRulesOrContextsSaySoAndDoWithout(t *testing.T) {
	otherRules := func(c *dataplane.Config) { c.SCHCRules = learn(traffic(workload.Voice6, learntCalls+1)) }
	otherContexts := func(c *dataplane.Config) { c.Contexts[0] = netip.MustParsePrefix("2001:db8:9::/64") }
	for name, test := range map[string]struct {
		scheme          link.Scheme
		far             option
		rules, contexts bool
	}{
		"same rules":     {link.SCHC, func(c *dataplane.Config) { c.Direction = c.Direction.Reverse() }, false, false},
		"other rules":    {link.SCHC, otherRules, true, false},
		"no rules":       {link.SCHC, func(c *dataplane.Config) { c.Scheme, c.SCHCRules = link.Auto, nil }, true, false},
		"same contexts":  {link.LoWPAN, func(c *dataplane.Config) { c.Contexts[0] = netip.MustParsePrefix("2001:db8::1/64") }, false, false},
		"other contexts": {link.LoWPAN, otherContexts, false, true},
	} {
		t.Run(name, func(t *testing.T) {
			near, far := configure(scheme(test.scheme)), configure(scheme(test.scheme), test.far)
			differ := test.rules || test.contexts
			b := connect(t, terrestrial, near, far)
			b.add(0, traffic(workload.Voice6, learntCalls))
			b.run(time.Second)
			if b.wantAll(); (b.received(string(test.scheme)) == 0) != differ {
				t.Errorf("%d frames used the scheme", b.received(string(test.scheme)))
			}
			for _, node := range b.Nodes {
				if s := node.Peer().Status(); s.OtherRules != test.rules || s.OtherContexts != test.contexts {
					t.Errorf("the status is %+v", s)
				}
			}

			// Without hellos the ends cannot compare, and the check values keep wrong frames in.
			near.Simplex, far.Simplex = true, true
			b = connect(t, terrestrial, near, far)
			b.add(0, traffic(workload.Voice6, learntCalls))
			b.run(time.Second)
			if b.wantExplained(); (b.ledgers[0].lastMissing() != 0) != differ {
				t.Errorf("on a simplex link, drops are %v", b.describeDrops())
			}
		})
	}
}
