package payload

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
)

// traffic makes records of several kinds: text, polls with counters, and clear fields ahead of
// random bytes.
type traffic struct {
	rng   *rand.Rand
	count int
}

func newTraffic(seed uint64) *traffic {
	return &traffic{rng: rand.New(rand.NewPCG(seed, 1))}
}

func (g *traffic) random(dst []byte, size int) []byte {
	for range size {
		dst = append(dst, byte(g.rng.Uint32()))
	}
	return dst
}

func (g *traffic) next() Record {
	g.count++
	context := g.rng.IntN(13) - 1
	header := 1 + g.rng.IntN(4)
	var data []byte
	if context < 0 {
		data = fmt.Appendf(data, "a plain header of flow %5d", g.rng.IntN(50))
		header += len(data)
	}
	data = g.random(data, header-len(data))
	switch context % 4 {
	case 0:
		data = append(data, byte(g.count>>8), byte(g.count), 0, 0, 0, 6, byte(context), 3, 0, byte(g.rng.IntN(3)), 0, 10)
	case 1:
		data = append(data, 4, 0, 0, 0, 0xde, 0xad, byte(context), 0xef, byte(g.count), byte(g.count>>8), 0, 0, 0, 0, 0, 0)
		data = g.random(data, g.rng.IntN(300))
	default:
		for range 1 + g.rng.IntN(8) {
			line := rand.New(rand.NewPCG(g.rng.Uint64N(200), 2))
			data = fmt.Appendf(data, "Field-%d: %x%x;tag=%d\r\n", line.IntN(20), line.Uint64(), line.Uint64(), g.rng.IntN(100))
		}
	}
	return Record{Data: data, Header: header, Context: context}
}

// A sent is one bundle on its way.
type sent struct {
	sequence int
	note     []byte
	records  []Record
	coded    [][]byte
	methods  []Method
}

// A link joins an encoder to a decoder. Its clock ticks once for each bundle.
type link struct {
	encoder *Encoder
	decoder *Decoder
	traffic *traffic
	flows   map[int]*Flow

	// loss, reorder and duplicate are the odds of each, for bundles and acknowledgements alike.
	loss, reorder, duplicate float64
	delay, ackEvery          int
	down                     bool

	now, newest int
	events      map[int][]func()

	plain, coded, delivered, failed int
}

func newLink(seed uint64) *link {
	return &link{
		encoder: NewEncoder(true), decoder: NewDecoder(), traffic: newTraffic(seed),
		flows: map[int]*Flow{}, events: map[int][]func(){}, delay: 30, ackEvery: 10,
	}
}

func (l *link) carry(arrive func()) {
	rng := l.traffic.rng
	for again := true; again; again = rng.Float64() < l.duplicate {
		at := l.now + l.delay
		if rng.Float64() < l.reorder {
			at += 1 + rng.IntN(l.ackEvery)
		}
		if rng.Float64() >= l.loss && !l.down {
			l.events[at] = append(l.events[at], arrive)
		}
	}
}

func (l *link) encode(r Record) ([]byte, Method) {
	if l.flows[r.Context] == nil {
		l.flows[r.Context] = new(Flow)
	}
	return l.encoder.Encode(nil, r, l.flows[r.Context])
}

func (l *link) add(s *sent, r Record) {
	coded, method := l.encode(r)
	l.encoder.Commit()
	s.records = append(s.records, r)
	s.coded = append(s.coded, coded)
	s.methods = append(s.methods, method)
	l.plain += len(r.Data)
	l.coded += len(coded)
}

func (l *link) run(ticks int) {
	rng := l.traffic.rng
	for range ticks {
		l.now++
		s := &sent{sequence: l.now}
		if rng.IntN(50) == 0 {
			l.add(new(sent), l.traffic.next())
			l.encoder.Forget()
		}
		l.add(s, l.traffic.next())
		// Acknowledgements arrive while a bundle is open.
		for _, event := range l.events[l.now] {
			event()
		}
		delete(l.events, l.now)
		for range rng.IntN(3) {
			if rng.IntN(8) == 0 {
				l.encode(l.traffic.next())
			}
			l.add(s, l.traffic.next())
		}
		s.note = l.encoder.Seal(nil)
		l.coded += len(s.note)
		l.carry(func() { l.receive(s) })
		if l.now%l.ackEvery == 0 && l.decoder.Unacknowledged() {
			ack := l.decoder.AppendAck(nil)
			if len(ack) > MaxAck {
				panic("the acknowledgement is too long")
			}
			l.carry(func() { l.encoder.Acknowledge(ack) })
		}
	}
}

func (l *link) receive(s *sent) {
	gap := max(s.sequence-l.newest-1, -1)
	l.newest = max(l.newest, s.sequence)
	if restore(l.decoder, s, gap) {
		l.delivered++
	} else {
		l.failed++
	}
}

// restore gives a bundle to a decoder, and reports whether every record came back.
func restore(d *Decoder, s *sent, gap int) bool {
	intact := d.Open(s.note, gap) == nil
	for i, r := range s.records {
		out, err := d.Decode(nil, s.coded[i], s.methods[i], r.Context, len(r.Data))
		intact = intact && err == nil && bytes.Equal(out, r.Data)
	}
	d.Close(intact)
	return intact
}

// gain runs the link and returns the share of bytes saved in that time.
func (l *link) gain(ticks int) float64 {
	l.plain = 0
	l.coded = 0
	l.run(ticks)
	return 1 - float64(l.coded)/float64(l.plain)
}

func TestLossDoesNotSpread(t *testing.T) {
	clean := newLink(1).gain(4000)
	if clean < 0.6 {
		t.Fatalf("a clean link gains %.3f", clean)
	}
	for _, c := range []struct {
		name                     string
		loss, reorder, duplicate float64
		keeps                    float64
	}{
		{name: "light loss", loss: 0.01, keeps: 0.97},
		{name: "heavy loss", loss: 0.2, keeps: 0.85},
		{name: "reordering", reorder: 0.05, keeps: 0.95},
		{name: "duplicates", duplicate: 0.2, keeps: 0.97},
		{name: "all at once", loss: 0.05, reorder: 0.05, duplicate: 0.05, keeps: 0.9},
	} {
		t.Run(c.name, func(t *testing.T) {
			l := newLink(1)
			l.loss, l.reorder, l.duplicate = c.loss, c.reorder, c.duplicate
			gain := l.gain(4000)
			if l.failed > 0 || l.delivered < 3000 || gain < c.keeps*clean {
				t.Errorf("%d failed, %d delivered, gain %.3f of %.3f", l.failed, l.delivered, gain, clean)
			}
		})
	}
}

func TestOutageCostsNoLaterBundle(t *testing.T) {
	for _, ticks := range []int{7, 8, 15, 16, 17, 32, 256, 4096} {
		l := newLink(uint64(ticks))
		l.run(500)
		l.down = true
		l.run(ticks)
		l.down = false
		l.run(300)
		if gain := l.gain(200); l.failed > 0 || gain < 0.6 || l.encoder.epoch != 0 {
			t.Errorf("after %d lost: %d failed, gain %.3f, epoch %d", ticks, l.failed, gain, l.encoder.epoch)
		}
	}
}

func TestEitherEndMayRestart(t *testing.T) {
	restarts := []func(*link){
		func(l *link) { l.encoder = NewEncoder(true) },
		func(l *link) { l.encoder.Reset() },
		func(l *link) { l.decoder = NewDecoder() },
		func(l *link) { l.decoder.Reset() },
	}
	for seed := range uint64(40) {
		l := newLink(seed)
		l.loss, l.reorder, l.duplicate = 0.01, 0.01, 0.01
		rng := l.traffic.rng
		for _, restart := range rng.Perm(4)[:1+seed%3] {
			l.run(rng.IntN(150))
			restarts[restart](l)
		}
		l.run(300)
		l.failed = 0
		l.run(200)
		if gain := l.gain(100); l.failed > 0 || gain < 0.55 {
			t.Errorf("seed %d: %d failed, gain %.3f, epoch %d", seed, l.failed, gain, l.encoder.epoch)
		}
	}
}

func TestSimplexBundlesStandAlone(t *testing.T) {
	l := newLink(3)
	l.encoder = NewEncoder(false)
	for range 200 {
		s := new(sent)
		for range 6 {
			l.add(s, l.traffic.next())
		}
		s.note = l.encoder.Seal(nil)
		d := NewDecoder()
		if len(s.note) > 0 || !restore(d, s, -1) || d.Unacknowledged() {
			t.Fatalf("the bundle with note %x does not stand alone", s.note)
		}
	}
	if l.coded > l.plain*85/100 {
		t.Errorf("%d bytes became %d", l.plain, l.coded)
	}
}
