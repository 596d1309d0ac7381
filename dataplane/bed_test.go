package dataplane_test

import (
	"bytes"
	"errors"
	"flag"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/rohc"
	"github.com/hcappliance/hcappliance/schc"
)

var long = flag.Bool("long", false, "send over 10 million frames through the loss matrix, and try more lengths of outage")

const ms = time.Millisecond

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// scaled returns n, or a fifth of it in a short run.
func scaled(n int) int {
	if testing.Short() {
		return n / 5
	}
	return n
}

// An option changes the configuration of an end.
type option = func(*dataplane.Config)

func configure(options ...option) dataplane.Config {
	c := dataplane.DefaultConfig()
	c.Seed = 1
	for _, o := range options {
		o(&c)
	}
	return c
}

func simplex(c *dataplane.Config)   { c.Simplex = true }
func smallCIDs(c *dataplane.Config) { c.SmallCIDs = true }
func format(n int) option           { return func(c *dataplane.Config) { c.Format = n } }
func noPayload(c *dataplane.Config) { c.Payload = link.PayloadOff }
func lanes(n int) option            { return func(c *dataplane.Config) { c.Lanes = n } }
func mtu(n int) option              { return func(c *dataplane.Config) { c.MTU = n } }
func maxFlows(n int) option         { return func(c *dataplane.Config) { c.MaxFlows = n } }
func mode(m rohc.Mode) option       { return func(c *dataplane.Config) { c.Mode = m } }
func timing(t link.Timing) option   { return func(c *dataplane.Config) { c.Timing = t } }
func seed(n uint64) option          { return func(c *dataplane.Config) { c.Seed = n } }
func keyed(c *dataplane.Config)     { key("a key that is only for tests")(c) }

const expedited, priorityTag = 46, 5

func rate(bits int64) option { return func(c *dataplane.Config) { c.Rate = bits } }

func voiceFirst(c *dataplane.Config) {
	c.Priority = link.Priority{DSCP: 1 << expedited, PCP: 1 << 6, Tag: priorityTag}
}

func key(text string) option {
	return func(c *dataplane.Config) { c.Key, c.Origin = []byte(text), time.Unix(1_800_000_000, 0) }
}

func scheme(s link.Scheme) option {
	return func(c *dataplane.Config) {
		switch c.Scheme = s; s {
		case link.SCHC:
			c.SCHCRules = learntRules()
		case link.LoWPAN:
			c.Contexts[0], c.Contexts[3] = netip.MustParsePrefix("2001:db8::/64"), netip.MustParsePrefix("2001:db8:0:1::/64")
		}
	}
}

const learntCalls = 8

// learntRules fit some awkward traffic, and learntCalls flows of the voice6 workload.
var learntRules = sync.OnceValue(func() *schc.RuleSet {
	return learn(awkward.New(1, 500), traffic(workload.Voice6, learntCalls))
})

func learn(sources ...source) *schc.RuleSet {
	learner := must(schc.NewLearner(schc.LearnOptions{Direction: schc.Up, MaxRules: 20}))
	var layout dissect.Layout
	for _, s := range sources {
		for range 2000 {
			frame, _ := s.Next(nil)
			if layout.Parse(frame); layout.IsIP {
				learner.Add(layout.Packet.Of(frame))
			}
		}
	}
	return must(learner.Rules())
}

// A variant is a scheme in one of its modes.
type variant struct {
	name    string
	options []option
}

func (v variant) with(options ...option) dataplane.Config {
	return configure(append(append([]option{}, v.options...), options...)...)
}

func variants() []variant {
	all := []variant{
		{"rohc-U", []option{scheme(link.ROHC), mode(rohc.Unidirectional)}},
		{"rohc-R", []option{scheme(link.ROHC), mode(rohc.Reliable)}},
		{"rohc-small", []option{scheme(link.ROHC), smallCIDs}},
		{"auto-keyed-3-lanes", []option{keyed, lanes(3)}},
		{"auto-keyed-simplex", []option{keyed, simplex}},
	}
	for _, s := range link.Schemes() {
		all = append(all, variant{string(s), []option{scheme(s)}}, variant{string(s) + "-simplex", []option{scheme(s), simplex}})
	}
	all = append(all, variant{"auto-format-1", []option{format(1)}}, variant{"iphc-format-1", []option{scheme(link.IPHC), format(1)}},
		variant{"auto-simplex-format-2", []option{simplex, format(2)}})
	if testing.Short() {
		return []variant{all[1], all[3], all[6], all[9]}
	}
	return all
}

// A source gives frames, and says which flow the last one belongs to.
type source interface {
	Next(dst []byte) ([]byte, time.Duration)
	Flow() int
}

// steady is a workload, inside a stack if it has one.
type steady struct {
	*workload.Generator
	stack       awkward.Stack
	flows, sent int
}

func traffic(kind workload.Kind, flows int, stack ...awkward.Layer) *steady {
	return &steady{Generator: must(workload.New(kind, flows, 1)), stack: stack, flows: flows}
}

func (s *steady) Flow() int { return (s.sent - 1) % s.flows }

func (s *steady) Next(dst []byte) ([]byte, time.Duration) {
	frame, now := s.Generator.Next(dst)
	s.sent++
	return s.stack.Wrap(frame, len(dst), uint32(s.Flow()%4), uint32(s.sent)), now
}

// A stream is a source that is playing into one end.
type stream struct {
	source
	from, number int
	frame        []byte
	due, origin  time.Duration
}

func (s *stream) fetch() {
	s.frame, s.due = s.Next(s.frame[:0])
	s.due += s.origin
}

// A bed is two whole ends on an emulated link, with a ledger for each
// direction. A wrong, repeated or overtaken frame fails the test at once.
type bed struct {
	*emulate.Link
	t        testing.TB
	configs  [2]dataplane.Config
	ledgers  [2]*ledger    // by the end that sends
	before   [2]link.Stats // when the ledgers were opened
	streams  []*stream
	panics   uint64                       // how many the test means to cause
	watch    func(from int, frame []byte) // sees what is sent on the WAN, unless it is nil
	watchLAN func()
	hosts    func(from int, frame []byte) // sees what comes out on a LAN, unless it is nil
}

// newBed joins two ends, the second like the first unless it has a configuration of its own.
func newBed(t testing.TB, wire emulate.Impairments, configs ...dataplane.Config) *bed {
	b := &bed{t: t, configs: [2]dataplane.Config{configs[0], configs[len(configs)-1]}, ledgers: [2]*ledger{newLedger(), newLedger()}}
	sink := func(from int) emulate.Sink {
		return func(frame []byte, now time.Duration) {
			if b.watchLAN != nil {
				b.watchLAN()
			}
			if b.hosts != nil {
				b.hosts(from, frame)
			}
			if err := b.ledgers[from].out(frame, now); err != nil {
				t.Fatalf("at %v: %v", now, err)
			}
		}
	}
	b.Link = must(emulate.NewLink(configs[0], wire, 0, [2]emulate.Sink{sink(1), sink(0)}))
	b.Arrival = func(from int, frame []byte, _ time.Duration) { b.ledgers[from].crossed(frame) }
	b.Tap = func(from int, frame []byte, _ bool, _ time.Duration) {
		if b.ledgers[from].sent(frame); b.watch != nil {
			b.watch(from, frame)
		}
	}
	if b.impair(wire); len(configs) > 1 {
		b.restart(1)
	}
	t.Cleanup(b.wantPanics)
	return b
}

// connect is newBed, and then waits until the ends have found each other.
func connect(t testing.TB, wire emulate.Impairments, configs ...dataplane.Config) *bed {
	t.Helper()
	b := newBed(t, wire, configs...)
	b.awaitUp(10 * time.Second)
	return b
}

func (b *bed) state(end int) link.State { return b.Nodes[end].Peer().Status().State }

func (b *bed) awaitUp(limit time.Duration) {
	b.t.Helper()
	for deadline := b.Now() + limit; b.state(0) < link.Up || b.state(1) < link.Up; b.run(ms) {
		if b.Now() > deadline {
			b.t.Fatalf("after %v the ends are %v and %v", limit, b.state(0), b.state(1))
		}
	}
}

func (b *bed) wantStates(first, second link.State) {
	b.t.Helper()
	if b.state(0) != first || b.state(1) != second {
		b.t.Fatalf("at %v the ends are %v and %v, not %v and %v", b.Now(), b.state(0), b.state(1), first, second)
	}
}

func (b *bed) wantPanics() {
	if n := b.Nodes[0].Panics() + b.Nodes[1].Panics(); n != b.panics {
		b.t.Errorf("%d panics, not %d: %v", n, b.panics, errors.Join(b.Nodes[0].Err(), b.Nodes[1].Err()))
	}
}

func (b *bed) restart(end int) {
	b.wantPanics()
	if err := b.Restart(end, b.configs[end]); err != nil {
		b.t.Fatal(err)
	}
	b.before[end] = link.Stats{}
}

func (b *bed) impair(wire emulate.Impairments) {
	for end, w := range b.Wires {
		w.Impairments = wire
		b.ledgers[end].disorderly = wire.Duplicate > 0 || wire.Reorder > 0
	}
}

func (b *bed) outage(on bool) { b.Wires[0].Outage, b.Wires[1].Outage = on, on }

// send gives an end one frame now.
func (b *bed) send(from int, frame []byte, flow int) {
	b.ledgers[from].in(frame, flow, b.Now())
	b.Send(from, frame, b.Now())
}

// add starts a source playing into an end, and returns the number of its stream.
func (b *bed) add(from int, s source) int {
	next := &stream{source: s, from: from, number: len(b.streams), origin: b.Now()}
	next.fetch()
	b.streams = append(b.streams, next)
	return next.number
}

const flowsPerStream = 1 << 24

// step sends the next frame of any stream, unless it is due after a time.
func (b *bed) step(until time.Duration) bool {
	var next *stream
	for _, s := range b.streams {
		if s.due < until && (next == nil || s.due < next.due) {
			next = s
		}
	}
	if next == nil {
		return false
	}
	flow := next.Flow()
	if flow != awkward.NoFlow {
		flow += next.number * flowsPerStream
	}
	b.Advance(next.due)
	b.send(next.from, next.frame, flow)
	next.fetch()
	return true
}

// run plays the streams for a time, and play for a number of frames.
func (b *bed) run(d time.Duration) {
	until := b.Now() + d
	for b.step(until) {
	}
	b.Advance(until)
}

func (b *bed) play(frames int) {
	for range frames {
		b.step(link.Never)
	}
}

// pause lets time pass while the streams stand still.
func (b *bed) pause(d time.Duration) {
	for _, s := range b.streams {
		s.origin, s.due = s.origin+d, s.due+d
	}
	b.Advance(b.Now() + d)
}

// drain waits for all that is held, queued or on a wire.
func (b *bed) drain() {
	c, w := &b.configs[0], b.Wires[0]
	wait := c.Hold + w.Delay + w.Jitter + 15*ms
	if c.Rate != 0 {
		wait += c.QueueTime
	}
	b.pause(wait)
}

// reopen drains the link and starts new ledgers.
func (b *bed) reopen() {
	b.drain()
	for end, node := range b.Nodes {
		disorderly := b.ledgers[end].disorderly
		b.ledgers[end], b.before[end] = newLedger(), node.Stats()
		b.ledgers[end].disorderly = disorderly
	}
}

// drops returns how many frames an end has dropped for some reasons, since the ledgers were opened.
func (b *bed) drops(end int, reasons ...link.Drop) (n int) {
	stats := b.Nodes[end].Stats()
	for _, reason := range reasons {
		n += int(stats.Drops[reason] - b.before[end].Drops[reason])
	}
	return n
}

func (b *bed) describeDrops() map[string][2]int {
	all := map[string][2]int{}
	for reason := range link.NumDrops {
		if n := [2]int{b.drops(0, reason), b.drops(1, reason)}; n != [2]int{} {
			all[reason.String()] = n
		}
	}
	return all
}

// saving returns the saving from end 0 to end 1 since the ledgers were opened, hellos and feedback included.
func (b *bed) saving() float64 {
	now, before := b.Nodes[0].Stats(), &b.before[0]
	return link.Saving(now.LANIn().Bytes-before.LANIn().Bytes, now.WANOut.Bytes-before.WANOut.Bytes)
}

// received counts the frames that end 1 restored since the ledgers were opened, in the forms whose names start so.
func (b *bed) received(prefix string) (n int) {
	stats := b.Nodes[1].Stats()
	for form := range link.NumForms {
		if strings.HasPrefix(form.String(), prefix) {
			n += int(stats.Received[form].Frames - b.before[1].Received[form].Frames)
		}
	}
	return n
}

// compressed counts those of them whose packets were compressed.
func (b *bed) compressed() int { return b.received("") - b.received("plain") - b.received("link_only") }

// wantAll requires that every frame has come out.
func (b *bed) wantAll() {
	b.t.Helper()
	b.drain()
	for from, l := range b.ledgers {
		if l.delivered != len(l.entries) {
			b.t.Fatalf("%d of %d frames from end %d came out; drops: %v", l.delivered, len(l.entries), from, b.describeDrops())
		}
	}
}

// wantExplained requires that each frame came out, was lost on the wire, or was counted as dropped.
func (b *bed) wantExplained() {
	b.t.Helper()
	b.drain()
	for from, l := range b.ledgers {
		if dropped := b.drops(from, link.OwnEtherType, link.TooBig, link.Overload); len(l.entries) != l.put+dropped {
			b.t.Fatalf("end %d got %d frames, but sent %d and dropped %d: %v", from, len(l.entries), l.put, dropped, b.describeDrops())
		}
		if dropped := b.drops(1-from, link.NoContext, link.Undecodable, link.CheckFailed); l.reached != l.delivered+dropped {
			b.t.Fatalf("%d frames reached end %d, but %d came out and %d were dropped: %v", l.reached, 1-from, l.delivered, dropped, b.describeDrops())
		}
	}
}

// record keeps copies of the WAN frames that each end sends from now on.
func (b *bed) record() *[2][][]byte {
	frames := new([2][][]byte)
	b.watch = func(from int, frame []byte) { frames[from] = append(frames[from], bytes.Clone(frame)) }
	return frames
}
