package payload

import (
	"bytes"
	"math"
	"runtime"
	"testing"

	"github.com/hcappliance/hcappliance/dataplane/internal/payload/g711"
)

// exchange sends records as one bundle, and acknowledges it at once.
func (l *link) exchange(t testing.TB, records ...Record) *sent {
	t.Helper()
	s := new(sent)
	for _, r := range records {
		l.add(s, r)
	}
	s.note = l.encoder.Seal(nil)
	if !restore(l.decoder, s, 0) {
		t.Fatalf("a bundle of methods %v did not come back", s.methods)
	}
	for i, r := range records {
		if len(s.coded[i]) > len(r.Data) {
			t.Fatalf("%d bytes grew to %d", len(r.Data), len(s.coded[i]))
		}
	}
	l.encoder.Acknowledge(l.decoder.AppendAck(nil))
	return s
}

// Records are spliced from earlier ones, at every size and with headers that may not fit, until the
// history's rings have turned several times.
func TestAnyRecordComesBack(t *testing.T) {
	l := newLink(5)
	rng := l.traffic.rng
	past := append(l.traffic.random(nil, 100), vocabulary...)
	for l.encoder.history.bytes < 4*ringBytes || l.encoder.history.records < 2*ringRecords {
		records := make([]Record, 1+rng.IntN(8))
		for i := range records {
			size := rng.IntN(1 << rng.IntN(12))
			if rng.IntN(1000) == 0 {
				size = maxRecord - 1 + rng.IntN(3)
			}
			var data []byte
			for len(data) < size {
				length := 1 + rng.IntN(1<<rng.IntN(10))
				switch from := len(past) - 1 - rng.IntN(min(len(past), 1<<rng.IntN(21))); rng.IntN(4) {
				case 0:
					data = l.traffic.random(data, length)
				case 1:
					data = append(data, bytes.Repeat(past[from:min(from+3, len(past))], length/3)...)
				default:
					data = append(data, past[from:min(from+length, len(past))]...)
				}
			}
			past = append(past, data[:size]...)
			records[i] = Record{Data: data[:size], Header: rng.IntN(300) - 10, Context: rng.IntN(1<<rng.IntN(16)) - 1}
		}
		l.exchange(t, records...)
		if l.encoder.epoch != 0 {
			t.Fatal("the ends disagreed about the history")
		}
	}
	if l.coded > l.plain*6/10 {
		t.Errorf("%d bytes became %d", l.plain, l.coded)
	}
}

func TestOversizeBundleComesBack(t *testing.T) {
	for _, size := range []int{8, 1400} {
		records := make([]Record, maxBundleRecords+10)
		for i := range records {
			records[i].Data = bytes.Repeat([]byte{byte(i)}, size)
		}
		s := newLink(1).exchange(t, records...)
		if s.methods[0] != Coded || s.methods[len(records)-1] != Verbatim {
			t.Errorf("records of %d bytes went from %v to %v", size, s.methods[0], s.methods[len(records)-1])
		}
	}
}

// WireGuard's header has 16 clear bytes, of which only a counter changes.
func TestClearFieldsAheadOfCiphertextShrink(t *testing.T) {
	for _, size := range []int{32, 1200} {
		l := newLink(1)
		var s *sent
		for i := range 300 {
			data := []byte{byte(i * 37), 4, 0, 0, 0, 0x5e, 0x91, 0xc3, 0x7a, byte(i), byte(i >> 8), 0, 0, 0, 0, 0, 0}
			s = l.exchange(t, Record{Data: l.traffic.random(data, size), Header: 1, Context: 7})
		}
		if left := len(s.coded[0]) - size - 1; left > 2 {
			t.Errorf("ahead of %d random bytes, 16 clear ones took %d", size, left)
		}
	}
}

func TestRandomFlowIsSkippedUntilItChanges(t *testing.T) {
	for _, asks := range []bool{false, true} {
		l := newLink(1)
		l.flows[0] = new(Flow)
		// coded counts the records that the encoder worked on. A caller that asks passes the others by.
		coded := func(count int, data func() []byte) (n int) {
			for range count {
				if asks && l.flows[0].Skips() {
					continue
				}
				if s := l.exchange(t, Record{Data: data(), Header: 2}); len(s.note) > 0 {
					n++
				}
			}
			return n
		}
		if n := coded(1000, func() []byte { return l.traffic.random(nil, 1200) }); n > 150 {
			t.Errorf("asking %v: %d of 1000 random records were kept", asks, n)
		}
		if n := coded(100, func() []byte { return bytes.Repeat([]byte("plain text "), 100) }); n < 100-maxWait {
			t.Errorf("asking %v: %d of 100 records of text were coded", asks, n)
		}
	}
}

// Each byte has one of 128 values, so an eighth can be saved, though nothing repeats.
func TestSkewedFlowIsLearned(t *testing.T) {
	l := newLink(1)
	var s *sent
	for range 200 {
		data := l.traffic.random(nil, 320)
		for i := range data {
			data[i] = data[i] % 128 * 37
		}
		s = l.exchange(t, Record{Data: data, Context: 3})
	}
	if size := len(s.coded[0]); size > 295 {
		t.Errorf("320 bytes of 7 bits each took %d", size)
	}
}

func TestAudioTakesTheSmallerForm(t *testing.T) {
	l := newLink(1)
	tone := make([]byte, 161)
	for i := range tone {
		x := math.Sin(float64(i)/4.3) * (1 + l.traffic.rng.Float64()/20) / 2
		tone[i] = ^byte(127 * math.Log1p(255*math.Abs(x)) / math.Log(256))
		if x < 0 {
			tone[i] &^= 0x80
		}
	}
	r := Record{Data: tone, Header: 1, Law: g711.MuLaw}
	if s := l.exchange(t, r); s.methods[0] != Audio || len(s.note) > 0 {
		t.Errorf("a tone went as %v with note %x", s.methods[0], s.note)
	}
	l.exchange(t, Record{Data: tone, Header: 1})
	if s := l.exchange(t, r); s.methods[0] != Coded {
		t.Errorf("a tone that is in the history went as %v", s.methods[0])
	}
}

// A pipe carries the same bundles over and over, with no allocation of its own.
type pipe struct {
	*link
	records          []Record
	at               int
	flow             [16]Flow
	coded, out, note []byte
}

func newPipe(next func(*traffic) Record) *pipe {
	p := &pipe{link: newLink(1)}
	for size := 0; size < 4*ringBytes; size += len(p.records[len(p.records)-1].Data) {
		p.records = append(p.records, next(p.traffic))
	}
	return p
}

// carry sends one record, which it returns, as a bundle.
func (p *pipe) carry() Record {
	r := p.records[p.at%len(p.records)]
	p.at++
	var method Method
	p.coded, method = p.encoder.Encode(p.coded[:0], r, &p.flow[r.Context+1])
	p.encoder.Commit()
	p.note = p.encoder.Seal(p.note[:0])
	err := p.decoder.Open(p.note, 0)
	if err == nil {
		p.out, err = p.decoder.Decode(p.out[:0], p.coded, method, r.Context, len(r.Data))
	}
	if err != nil {
		panic(err)
	}
	p.decoder.Close(true)
	if p.at%128 == 0 {
		p.note = p.decoder.AppendAck(p.note[:0])
		p.encoder.Acknowledge(p.note)
	}
	return r
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	p := newPipe((*traffic).next)
	for range 3 * len(p.records) {
		p.carry()
	}
	// A setting that is seldom used can still get its first table, so a stray allocation is allowed.
	allocations := testing.AllocsPerRun(10, func() {
		for range 256 {
			p.carry()
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations for each 256 records", allocations)
	}
}

func heapInUse() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestMemoryFollowsUse(t *testing.T) {
	const pairs = 100
	var idle [pairs]struct {
		*Encoder
		*Decoder
	}
	before := heapInUse()
	for i := range idle {
		idle[i].Encoder = NewEncoder(true)
		idle[i].Decoder = NewDecoder()
	}
	if size := (heapInUse() - before) / pairs; size > 4<<10 {
		t.Errorf("an idle pair takes %d bytes", size)
	}
	runtime.KeepAlive(&idle)

	// The long delay fills the backlogs.
	l := newLink(1)
	l.delay = 1000
	l.ackEvery = 200
	l.run(12000)
	l.events = nil
	if l.encoder.history.bytes < ringBytes || l.failed > 0 {
		t.Fatalf("the history has %d bytes, and %d bundles failed", l.encoder.history.bytes, l.failed)
	}
	both := heapInUse()
	l.encoder = nil
	one := heapInUse()
	l.decoder = nil
	none := heapInUse()
	runtime.KeepAlive(l)
	t.Logf("a busy encoder takes %d KiB and its decoder %d KiB", (both-one)>>10, (one-none)>>10)
	if max(both-one, one-none) > 2<<20 {
		t.Error("that is over the stated bound")
	}
}

// BenchmarkRoundTrip times both ends together, in bytes of records.
func BenchmarkRoundTrip(b *testing.B) {
	for name, next := range map[string]func(*traffic) Record{
		"mixed":  (*traffic).next,
		"random": func(g *traffic) Record { return Record{Data: g.random(nil, 1400), Header: 4} },
	} {
		b.Run(name, func(b *testing.B) {
			p := newPipe(next)
			size := 0
			b.ReportAllocs()
			for b.Loop() {
				size += len(p.carry().Data)
			}
			b.SetBytes(int64(size / b.N))
		})
	}
}
