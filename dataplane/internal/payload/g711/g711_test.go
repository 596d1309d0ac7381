package g711

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"
)

var laws = []Law{MuLaw, ALaw}

// roundTrip checks all that Encode promises, and returns the record, or nil if it declined.
func roundTrip(t *testing.T, c *Coder, data []byte, header int, law Law) []byte {
	t.Helper()
	out, ok := c.Encode([]byte{7}, data, header, law)
	if out[0] != 7 || ok != (len(out) > 1) {
		t.Fatalf("Encode(%x) = %x, %v", data, out, ok)
	}
	if !ok {
		return nil
	}
	coded := out[1:]
	if len(coded) >= len(data) {
		t.Fatalf("%d bytes were coded in %d", len(data), len(coded))
	}
	var fresh Coder
	if again, _ := fresh.Encode(nil, data, header, law); !bytes.Equal(again, coded) {
		t.Fatalf("the coding of %x depends on earlier packets", data)
	}
	got, err := c.Decode([]byte{9}, coded, len(data))
	if err != nil || got[0] != 9 || !bytes.Equal(got[1:], data) {
		t.Fatalf("%x came back as %x, %v", data, got, err)
	}
	if _, err := c.Decode(nil, coded, len(data)-1); !errors.Is(err, ErrTooLong) {
		t.Fatalf("a limit one byte short gave %v", err)
	}
	return coded
}

func TestAnyBytesComeBack(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var c Coder
	const trials = 3000
	coded := 0
	for range trials {
		data := awkward(rng, laws[rng.IntN(2)])
		if roundTrip(t, &c, data, rng.IntN(14), laws[rng.IntN(2)]) != nil {
			coded++
		}
	}
	if coded < trials*3/4 {
		t.Errorf("only %d of %d packets were coded", coded, trials)
	}
}

func TestSaving(t *testing.T) {
	var c Coder
	for _, kind := range signals {
		for _, law := range laws {
			for _, count := range []int{80, 160, 240} {
				const packets = 20
				s := kind.make(rand.New(rand.NewPCG(3, 4)))
				size := 0
				for range packets {
					coded := roundTrip(t, &c, record(s, law, count), 0, law)
					if coded == nil {
						t.Fatalf("%s was declined", kind.name)
					}
					size += len(coded)
				}
				if bits := float64(8*size) / float64(packets*count); bits > kind.bits {
					t.Errorf("%s, law %d, %d samples: %.2f bits a sample, want at most %.2f", kind.name, law, count, bits, kind.bits)
				}
			}
		}
	}
}

func TestWrongLawCostsNothing(t *testing.T) {
	var c Coder
	data := record(tones(350, 440)(nil), ALaw, 160)
	right, wrong := roundTrip(t, &c, data, 0, ALaw), roundTrip(t, &c, data, 0, MuLaw)
	if right == nil || !bytes.Equal(right, wrong) {
		t.Errorf("A-law took %d bytes, and %d when it was said to be µ-law", len(right), len(wrong))
	}
}

// The values are the ends of G.711's scales and of their first segments, in 16 bits.
func TestLinearValues(t *testing.T) {
	for law, values := range map[Law]map[byte]int32{
		MuLaw: {0xff: 0, 0x7f: 0, 0xfe: 8, 0xf0: 120, 0xef: 132, 0x80: 32124, 0x00: -32124},
		ALaw:  {0xd5: 8, 0x55: -8, 0xda: 248, 0xc5: 264, 0xaa: 32256, 0x2a: -32256},
	} {
		a := &alphabets[law-MuLaw]
		for word, want := range values {
			if got := a.value[a.rank[word]]; got != want {
				t.Errorf("law %d, word %#x is %d, want %d", law, word, got, want)
			}
		}
	}
}

func TestEncodeDeclines(t *testing.T) {
	var c Coder
	quiet, random := make([]byte, 160), make([]byte, 160)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random)
	for name, coded := range map[string][]byte{
		"no law":          roundTrip(t, &c, quiet, 0, None),
		"unknown law":     roundTrip(t, &c, quiet, 0, ALaw+1),
		"negative header": roundTrip(t, &c, quiet, -1, ALaw),
		"no samples":      roundTrip(t, &c, quiet, 160, ALaw),
		"no data":         roundTrip(t, &c, nil, 0, ALaw),
		"random bytes":    roundTrip(t, &c, random, 0, ALaw),
	} {
		if coded != nil {
			t.Errorf("%s: coded as %x", name, coded)
		}
	}
}

func TestDecodeRefusesWrongLengths(t *testing.T) {
	var c Coder
	coded, _ := c.Encode(nil, record(tones(770, 1336)(nil), ALaw, 160), 0, ALaw)
	for _, bad := range [][]byte{nil, coded[:2], append(bytes.Clone(coded), 0, 0)} {
		if got, err := c.Decode([]byte{1}, bad, 1500); !errors.Is(err, ErrMalformed) || len(got) != 1 {
			t.Errorf("Decode(%x) = %x, %v", bad, got, err)
		}
	}
}

func TestNoAllocation(t *testing.T) {
	var c Coder
	data := record(vowel(rand.New(rand.NewPCG(5, 6))), MuLaw, 480)
	coded, restored := make([]byte, 0, 480), make([]byte, 0, 480)
	allocations := testing.AllocsPerRun(10, func() {
		coded, _ = c.Encode(coded[:0], data, 2, MuLaw)
		restored, _ = c.Decode(restored[:0], coded, 480)
	})
	if allocations != 0 || !bytes.Equal(restored, data) {
		t.Errorf("%v allocations, and %d bytes restored", allocations, len(restored))
	}
}

// FuzzCoder takes each input both as samples to code and as a record to decode.
func FuzzCoder(f *testing.F) {
	var c Coder
	rng := rand.New(rand.NewPCG(7, 8))
	for _, kind := range signals {
		for _, law := range laws {
			data := record(kind.make(rng), law, 160)
			coded, _ := c.Encode(nil, data, 1, law)
			f.Add(data, uint8(1), law == ALaw)
			f.Add(coded, uint8(0), law == ALaw)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte, header uint8, aLaw bool) {
		law := MuLaw
		if aLaw {
			law = ALaw
		}
		roundTrip(t, &c, data, int(header), law)

		const limit = 1500
		got, err := c.Decode(nil, data, limit)
		if len(got) > limit || (err == nil) != (len(got) > 0) {
			t.Fatalf("Decode gave %d bytes and %v", len(got), err)
		}
		var fresh Coder
		if again, _ := fresh.Decode(nil, data, limit); !bytes.Equal(again, got) {
			t.Fatal("the decoding depends on earlier packets")
		}
		checkTwins(t, got, law, data)
	})
}

func BenchmarkCoder(b *testing.B) {
	const packets, count = 256, 160
	var c Coder
	s := vowel(rand.New(rand.NewPCG(9, 10)))
	var plain, coded [packets][]byte
	for i := range plain {
		plain[i] = record(s, ALaw, count)
		coded[i], _ = c.Encode(nil, plain[i], 0, ALaw)
	}
	out := make([]byte, 0, count)
	measure := func(name string, step func(packet int)) {
		b.Run(name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				step(i % packets)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*count), "ns/sample")
		})
	}
	measure("encode", func(i int) { c.Encode(out, plain[i], 0, ALaw) })
	measure("decode", func(i int) { _, _ = c.Decode(out, coded[i], count) })
}
