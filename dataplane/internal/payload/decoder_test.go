package payload

import (
	"bytes"
	"errors"
	"testing"
)

func TestDecodeRefusesWhatItCannotRestore(t *testing.T) {
	l := newLink(1)
	r := Record{Data: l.traffic.random(nil, 100), Context: 1}
	l.exchange(t, r)
	s := new(sent)
	l.add(s, r)
	s.note = l.encoder.Seal(nil)
	coded := s.coded[0]

	for _, c := range []struct {
		name       string
		decoder    *Decoder
		note, data []byte
		method     Method
		limit      int
		want       error
	}{
		{"unknown mark", NewDecoder(), s.note, coded, Coded, 100, ErrNoHistory},
		{"no note", l.decoder, nil, coded, Coded, 100, ErrNoHistory},
		{"coded past the limit", l.decoder, s.note, coded, Coded, 99, ErrTooLong},
		{"remembered past the limit", l.decoder, s.note, r.Data, Remembered, 99, ErrTooLong},
		{"verbatim past the limit", l.decoder, s.note, r.Data, Verbatim, 99, ErrTooLong},
		{"bytes left over", l.decoder, s.note, append(bytes.Clone(coded), 0), Coded, 100, ErrMalformed},
		{"unknown method", l.decoder, s.note, coded, Audio + 1, 100, ErrMalformed},
		{"nothing wrong", l.decoder, s.note, coded, Coded, 100, nil},
	} {
		if err := c.decoder.Open(c.note, 0); err != nil {
			t.Fatal(err)
		}
		out, err := c.decoder.Decode([]byte("kept"), c.data, c.method, r.Context, c.limit)
		c.decoder.Close(false)
		want := []byte("kept")
		if c.want == nil {
			want = append(want, r.Data...)
		}
		if !errors.Is(err, c.want) || !bytes.Equal(out, want) {
			t.Errorf("%s: got %q and %v, want %v", c.name, out, err, c.want)
		}
	}
	if err := l.decoder.Open(make([]byte, MaxNote+1), 0); !errors.Is(err, ErrMalformed) {
		t.Errorf("a long note gave %v", err)
	}
}

// A bundle can fail its check because of a header context, which is no reason to lose the history.
func TestFailedChecksKeepTheHistory(t *testing.T) {
	l := newLink(1)
	r := Record{Data: l.traffic.random(nil, 100), Context: 1}
	l.exchange(t, r)
	for range 40 {
		s := new(sent)
		l.add(s, l.traffic.next())
		if err := l.decoder.Open(l.encoder.Seal(nil), 0); err != nil {
			t.Fatal(err)
		}
		l.decoder.Close(false)
		l.encoder.Acknowledge(l.decoder.AppendAck(nil))
	}
	if s := l.exchange(t, r); len(s.coded[0]) > 8 {
		t.Errorf("a record in the history took %d bytes", len(s.coded[0]))
	}
}

// recordChecker returns a decoder's own coded records, and a check that any bytes in their place
// give an error or a record within the limit. The decoder has history, and the check leaves it as it is.
func recordChecker() (seeds [][]byte, check func(t *testing.T, data []byte, context int)) {
	l := newLink(1)
	l.run(200)
	var s *sent
	for range 2 * l.delay {
		s = new(sent)
		l.add(s, l.traffic.next())
		s.note = l.encoder.Seal(nil)
		seeds = append(seeds, s.coded[0])
	}
	var out []byte
	return seeds, func(t *testing.T, data []byte, context int) {
		const limit = 2000
		if err := l.decoder.Open(s.note, 0); err != nil || l.decoder.view.history == nil {
			t.Fatalf("note %x names no history: %v", s.note, err)
		}
		// The second time, the record can also refer to its own bundle.
		for range 2 {
			var err error
			out, err = l.decoder.Decode(out[:0], data, Coded, context, limit)
			if len(out) > limit || (err == nil) != (len(out) > 0) {
				t.Fatalf("%x gave %d bytes and %v", data, len(out), err)
			}
		}
		l.decoder.Close(false)
	}
}

func TestDamagedRecordsStayWithinTheLimit(t *testing.T) {
	seeds, check := recordChecker()
	g := newTraffic(2)
	for range 20000 {
		seed := seeds[g.rng.IntN(len(seeds))]
		data := g.random(bytes.Clone(seed[:g.rng.IntN(len(seed))]), g.rng.IntN(40))
		check(t, data, g.rng.IntN(13)-1)
	}
}

func FuzzRecord(f *testing.F) {
	seeds, check := recordChecker()
	for i, seed := range seeds[:16] {
		f.Add(seed, i-1)
	}
	f.Fuzz(check)
}

// FuzzDecoder plays a script of calls to a pair that has history. Each call is a byte that names it,
// a byte of argument, a length, and that many bytes. Whatever was played, the pair must then recover.
func FuzzDecoder(f *testing.F) {
	warm := func() *link {
		l := newLink(1)
		l.delay = 2
		l.ackEvery = 2
		l.run(16)
		return l
	}
	const (
		callOpen = iota
		callDecode
		callClose
		callAck
		callForgeAck
		calls
	)
	l := warm()
	for range 8 {
		s := new(sent)
		l.add(s, l.traffic.next())
		note := l.encoder.Seal(nil)
		coded := s.coded[0][:min(len(s.coded[0]), 255)]
		script := append([]byte{callOpen, 1, byte(len(note))}, note...)
		script = append(script, callDecode, byte(s.records[0].Context+1)<<2|byte(s.methods[0]), byte(len(coded)))
		script = append(script, coded...)
		f.Add(append(script, callClose, 1, 0, callAck, 0, 0, callForgeAck, 0, 6, 0x80, 16, 0, 0, 1, 1))
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		const limit = 2000
		l := warm()
		for len(script) >= 3 {
			call, argument := script[0]%calls, int(script[1])
			data := script[3:min(3+int(script[2]), len(script))]
			script = script[3+len(data):]
			switch call {
			case callOpen:
				if err := l.decoder.Open(data, argument-1); (err != nil) != (len(data) > MaxNote) {
					t.Fatalf("note %x gave %v", data, err)
				}
			case callDecode:
				out, err := l.decoder.Decode(nil, data, Method(argument&3), argument>>2-1, limit)
				if len(out) > limit || err != nil && len(out) > 0 {
					t.Fatalf("got %d bytes and %v", len(out), err)
				}
			case callClose:
				l.decoder.Close(argument&1 == 1)
			case callAck:
				if ack := l.decoder.AppendAck(nil); len(ack) > MaxAck {
					t.Fatalf("acknowledgement %x is too long", ack)
				}
			case callForgeAck:
				l.encoder.Acknowledge(data)
			}
		}
		l.run(40)
		l.failed = 0
		l.run(4)
		if l.failed > 0 {
			t.Fatal("the pair did not recover")
		}
	})
}
