package link_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/internal/payload"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const ms = time.Millisecond

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func unhex(s string) []byte { return must(hex.DecodeString(strings.Join(strings.Fields(s), ""))) }

// end is one lane, and copies of what it has sent each way.
type end struct {
	*link.Lane
	peer     *link.Peer
	wan, lan [][]byte
}

func newEnd(options ...func(*link.Config)) *end {
	c := link.DefaultConfig()
	c.Seed = 0x1122334455667788
	for _, option := range options {
		option(&c)
	}
	keep := func(kept *[][]byte) link.Output {
		return func(frames [][]byte) {
			for _, frame := range frames {
				*kept = append(*kept, bytes.Clone(frame))
			}
		}
	}
	e := &end{peer: must(link.NewPeer(c, 0))}
	e.Lane = must(e.peer.NewLane(0, keep(&e.wan), keep(&e.lan)))
	return e
}

func simplex(c *link.Config) { c.Simplex = true }
func format1(c *link.Config) { c.Format = 1 }

func (e *end) tick(now time.Duration) {
	e.Tick(now)
	e.Flush()
}

func (e *end) receive(now time.Duration, frames ...[]byte) {
	for _, frame := range frames {
		e.FromWAN(frame, now)
	}
	e.tick(now)
}

// take returns what has been sent on the WAN since the last call.
func (e *end) take() (frames [][]byte) {
	frames, e.wan = e.wan, nil
	return frames
}

type source interface {
	Next(dst []byte) ([]byte, time.Duration)
}

// play sends frames of a source, and returns them.
func (e *end) play(s source, n int) (frames [][]byte) {
	for range n {
		frame, now := s.Next(nil)
		e.tick(now)
		e.FromLAN(frame, now)
		frames = append(frames, frame)
	}
	e.Release()
	return frames
}

// toAll is the Ethernet header of a link frame from the default address, before a peer is known.
const toAll = "ffffffffffff 026863000001 88b5 "

// whole returns a link frame whose one record is a whole frame of n bytes.
func whole(h wire.Header, n int) []byte {
	w, frame := new(wire.Writer), bytes.Repeat([]byte{uint8(h.Sequence)}, n)
	w.Reset(h)
	w.Add(&wire.Record{Data: frame}, frame)
	h.Type, h.Lanes = h.Type|wire.TypeBundle, link.MaxLanes
	return h.Append(unhex(toAll), w.Finish(nil, 0))
}

func TestSequenceAndGenerations(t *testing.T) {
	e := newEnd(simplex)
	for i, step := range []struct {
		now        time.Duration
		generation uint8
		sequence   uint16
		taken      bool
		lost       uint64
	}{
		{0, 7, 0xfffe, true, 0},
		{0, 7, 0xfffe, false, 0}, // a duplicate
		{0, 7, 1, true, 2},
		{0, 7, 0, false, 2}, // overtaken
		{0, 7, 0x10000 + 1 - 1023, false, 2},
		{999 * ms, 7, 1, false, 2},
		{1000 * ms, 7, 0, true, 2}, // after a silence, the sequence may have gone round
		{1000 * ms, 7, 0x10000 - 1024, true, 2 + 0xffff - 1024},
		{1000 * ms, 8, 0, true, 2 + 0xffff - 1024},
		{1999 * ms, 7, 5, false, 2 + 0xffff - 1024},
		{2000 * ms, 7, 5, true, 2 + 0xffff - 1024}, // a simplex sender that restarts may pick any generation
	} {
		e.lan = nil
		e.receive(step.now, whole(wire.Header{Format: 1, Generation: step.generation, Sequence: step.sequence}, 60))
		if (len(e.lan) == 1) != step.taken || e.Stats().Lost != step.lost {
			t.Fatalf("step %d: %d frames came out, and %d are counted as lost", i, len(e.lan), e.Stats().Lost)
		}
	}
	if got := e.Stats().Drops[link.Late]; got != 5 {
		t.Errorf("%d frames were counted as late", got)
	}
}

func TestABundleNeedsAllItsParts(t *testing.T) {
	small := func(c *link.Config) { c.MTU = link.MinMTU }
	for missing := range 3 {
		near, far := newEnd(simplex, small), newEnd(simplex)
		g := must(workload.New(workload.UDP, 2, 1))
		g.SetPayload(1400)
		sent := near.play(g, 2)
		if len(near.wan) != 6 {
			t.Fatalf("two frames became %d", len(near.wan))
		}
		far.receive(0, append(near.wan[:missing:missing], near.wan[missing+1:]...)...)
		if len(far.lan) != 1 || !bytes.Equal(far.lan[0], sent[1]) || far.Stats().Drops[link.Incomplete] != 2 {
			t.Errorf("without part %d, %d frames came out, and drops are %v", missing, len(far.lan), far.Stats().Drops)
		}
	}
}

func TestBadFramesAreDroppedAndCounted(t *testing.T) {
	bundle := func(items string) []byte {
		return wire.Header{Format: 1, Type: wire.TypeBundle, Lanes: 1}.Append(unhex(toAll), unhex("00000000"+items))
	}
	bundle2 := func(items string) []byte {
		return wire.Header{Format: 2, Type: wire.TypeBundle, Lanes: 1}.Append(unhex(toAll), unhex("00000000"+items))
	}
	long, method := payload.NewEncoder(false).Encode(nil, payload.Record{Data: bytes.Repeat([]byte("ab"), 10_000), Context: -1}, new(payload.Flow))
	good := whole(wire.Header{Format: 1}, 60)
	for name, test := range map[string]struct {
		frame []byte
		want  link.Drop
	}{
		"no header":                   {good[:header.EthernetLen], link.Malformed},
		"cut short":                   {good[:len(good)-1], link.Malformed},
		"an unknown item":             {bundle("fa"), link.Malformed},
		"a hello without a boot":      {wire.Header{Format: 1, Lanes: 1}.Append(unhex(toAll), []byte{0x11}), link.Malformed},
		"another version":             {recheck(append(unhex(toAll+"68"), good[15:]...)), link.WrongVersion},
		"keyed":                       {append(wire.Header{Format: 1, Type: wire.TypeBundle, Keyed: true, Lanes: 1}.Append(unhex(toAll), nil), make([]byte, 24)...), link.Unauthentic},
		"feedback for no channel":     {wire.Header{Format: 1, Type: wire.TypeFeedback, Lanes: 1, Channel: 9}.Append(unhex(toAll), nil), link.Late},
		"a last part alone":           {whole(wire.Header{Format: 1, Type: wire.Continued}, 60), link.Incomplete},
		"an undefined envelope":       {bundle("e0 01 aa"), link.NoContext},
		"no ROHC context":             {bundle("c0 03 000500"), link.NoContext},
		"no SCHC rules":               {bundle("c0 e4 01 aa"), link.NoContext},
		"an envelope out of range":    {bundle("f8 4001 e0 01 aa"), link.Undecodable},
		"envelope 0 defined":          {bundle("f9 0000 02 0000 e0 01 aa"), link.Undecodable},
		"a bad definition":            {bundle("f9 0001 02 0100 e0 01 aa"), link.Undecodable},
		"a wrong check value":         {bundle("c0 e0 01 aa"), link.CheckFailed},
		"history that is not there":   {bundle2("70 51 40 af 02 aabb"), link.NoContext},
		"a record that expands":       {bundle2(fmt.Sprintf("40 %02x %04x %x", 0x8f|method<<4, 0x8000|len(long), long)), link.TooBig},
		"bad audio":                   {bundle2("40 bf 00"), link.Undecodable},
		"a stripped packet cut short": {bundle2("40 8e 03 551234"), link.Undecodable},
		"a note too long":             {bundle2("77 0102030405060708 40 8f 01 aa"), link.Malformed},
		"a frame too long":            {whole(wire.Header{Format: 1}, link.MaxFrame+1), link.TooBig},
	} {
		e := newEnd(func(c *link.Config) { c.MaxFlows = 1 })
		if e.receive(0, test.frame); len(e.lan) != 0 || e.Stats().Drops[test.want] != 1 || e.Stats().Dropped() != 1 {
			t.Errorf("%s: %d frames came out, and drops are %v", name, len(e.lan), e.Stats().Drops)
		}
	}
}

func TestEndlessPartsAreCutOff(t *testing.T) {
	e := newEnd(simplex)
	e.receive(0, whole(wire.Header{Format: 1, Type: wire.More}, 1400))
	sequence, frame := uint16(0), whole(wire.Header{Format: 1, Type: wire.More | wire.Continued}, 1400)
	allocations := testing.AllocsPerRun(1, func() {
		for range 100 {
			sequence++
			frame[header.EthernetLen+5] = uint8(sequence)
			e.FromWAN(recheck(frame), 0)
		}
	})
	if allocations != 0 || e.Stats().Drops[link.Incomplete] != 201 {
		t.Errorf("%v allocations, and drops are %v", allocations, e.Stats().Drops)
	}
}

func TestChannelsAreBounded(t *testing.T) {
	if testing.Short() {
		t.Skip("it fills every channel")
	}
	e := newEnd(simplex)
	for channel := range 130 {
		e.receive(0, whole(wire.Header{Format: 1, Channel: uint8(channel)}, 60))
	}
	if len(e.lan) != 128 || e.Stats().Drops[link.TooManyChannels] != 2 {
		t.Errorf("%d frames came out, and drops are %v", len(e.lan), e.Stats().Drops)
	}
	if e.receive(0, whole(wire.Header{Format: 1, Sequence: 1}, 60)); len(e.lan) != 129 {
		t.Error("a channel that was in use was shut out")
	}
}

func meet(a, b *end, now time.Duration) {
	for range 4 {
		a.receive(now, b.take()...)
		b.receive(now, a.take()...)
	}
}

// After a request for repair, a bad record takes no others with it, as far as a 128th of the bytes can pay for that.
func TestARepairMakesBundlesCarefulForATime(t *testing.T) {
	near, far := newEnd(), newEnd(func(c *link.Config) { c.Seed++ })
	meet(near, far, 0)
	voice := must(workload.New(workload.Voice, 100, 1))
	exchange := func(lose bool) (careful bool) {
		var now time.Duration
		for range 100 {
			var frame []byte
			frame, now = voice.Next(nil)
			near.FromLAN(frame, now)
		}
		near.Release()
		h, _, _ := wire.Parse(header.Ethernet(near.wan[len(near.wan)-1]).Payload())
		if lose {
			near.take()
		}
		meet(near, far, now)
		return h.Type&wire.Careful != 0
	}
	carefulRounds := 0
	for round := range 560 {
		careful := exchange(round < 10)
		if round <= 10 && careful || round == 11 && !careful || round > 520 && careful {
			t.Fatalf("in round %d, careful is %v", round, careful)
		}
		if careful {
			carefulRounds++
		}
	}
	if carefulRounds < 10 || carefulRounds > 60 {
		t.Errorf("%d of 500 rounds were careful, and each adds a sixth to the bytes", carefulRounds)
	}
	if far.Stats().Repairs == 0 || len(far.lan) < 100*540 {
		t.Errorf("%d repairs, and %d frames came out", far.Stats().Repairs, len(far.lan))
	}
}

func TestAnswersToHellosAreLimited(t *testing.T) {
	e := newEnd()
	for now := time.Duration(0); now < time.Second; now += ms {
		hello := wire.Hello{Oldest: 1, Newest: 1, Flags: wire.Answer, Boot: uint64(1 + now)}
		e.receive(now, wire.Header{Format: 1, Lanes: 1}.Append(unhex(toAll), hello.Append(nil)))
	}
	if len(e.wan) != 5+9 {
		t.Errorf("1,000 hellos in a second got %d answers", len(e.wan))
	}
}

func TestAnRTPRuleSkipsDetection(t *testing.T) {
	firstForm := func(rules rule.List) (form link.Form) {
		e := newEnd(simplex, func(c *link.Config) {
			c.Scheme, c.Rules.RTP = link.ROHC, rules
			c.Observe = func(_ []byte, o link.Outcome) {
				if form <= link.LinkOnly {
					form = o.Form
				}
			}
		})
		// From a system port, and with a sequence number that leaps, it does not look like RTP.
		g := must(workload.New(workload.Voice6, 1, 1))
		for i := range 50 {
			frame, _ := g.Next(nil)
			udp := header.UDP(header.IPv6(header.Ethernet(frame).Payload()).Payload())
			udp.SetSourcePort(1000)
			header.RTP(udp.Payload()).SetSequence(uint16(20_000 * i))
			e.FromLAN(frame, 0)
		}
		return form
	}
	if with, without := firstForm(rule.List{{Prefix: netip.MustParsePrefix("2001:db8::/32")}}), firstForm(nil); with != link.ROHCRTP || without != link.ROHCUDP {
		t.Errorf("the first form is %v with a rule, and %v without", with, without)
	}
}
