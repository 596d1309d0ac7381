package rohc_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

func fuzzConfig(bits byte) rohc.Config {
	return rohc.Config{
		MaxCID: 3, LargeCIDs: bits&1 != 0, Mode: rohc.Mode(bits >> 1 & 3 % 3), Bundled: bits&8 != 0, AllFormats: bits&16 == 0,
		Jitter: time.Duration(bits>>5&1) * tick, Repetitions: 1 + int(bits>>6), ListContexts: 1, MRRU: 300,
		NullESP: bits&16 == 0, Strict: bits%3 == 0,
	}
}

// A fuzz input is a run of records, each a length octet and that many octets.
func appendRecord(input, record []byte) []byte {
	record = record[:min(len(record), 255)]
	return append(append(input, byte(len(record))), record...)
}

func records(input []byte) (all [][]byte) {
	for len(input) > 0 {
		n := min(int(input[0]), len(input)-1)
		all, input = append(all, input[1:1+n:1+n]), input[1+n:]
	}
	return all
}

// addSeeds seeds a target with what pick takes from each step of some short exchanges.
func addSeeds(f *testing.F, pick func(packet, wire, feedback []byte) []byte) {
	addSeedsFor(f, fuzzConfig, pick)
}

func addSeedsFor(f *testing.F, config func(bits byte) rohc.Config, pick func(packet, wire, feedback []byte) []byte) {
	for seed := range uint64(40) {
		bits := byte(seed * 37)
		l, packets := newLink(f, config(bits)), newTraffic(seed, 1, false)
		packets.calm, packets.flows[0].payload = 2, 2
		if seed%5 == 0 {
			packets.flows[0].layers[0].tunnel = header.ProtoESP
		}
		var input []byte
		for range 10 {
			packet := packets.next()
			wire := l.carry(packet)
			input = appendRecord(input, pick(packet, wire, l.feedback))
		}
		f.Add(bits, input)
	}
}

func isSentinel(err error) bool {
	return slices.Contains([]error{rohc.ErrMalformed, rohc.ErrNoContext, rohc.ErrCRC, rohc.ErrProfile, rohc.ErrTooLarge}, err)
}

func FuzzDecompress(f *testing.F) {
	addSeeds(f, func(_, wire, _ []byte) []byte { return wire })
	f.Fuzz(func(t *testing.T, bits byte, input []byte) {
		config := fuzzConfig(bits)
		d, err := rohc.NewDecompressor(config)
		if err != nil {
			t.Fatal(err)
		}
		for i, wire := range records(input) {
			original := bytes.Clone(wire)
			out, err := d.Decompress([]byte("kept"), wire, time.Duration(i*len(wire)*len(wire))*time.Millisecond)
			if !bytes.HasPrefix(out, []byte("kept")) || !bytes.Equal(wire, original) || err != nil && (len(out) != len("kept") || !isSentinel(err)) ||
				len(out) > len("kept")+max(len(wire), config.MRRU)+rohc.MaxHeaderLen {
				t.Fatalf("%x gave %x, %v", original, out, err)
			}
			if _, rest, err := rohc.SplitFeedback(d.AppendFeedback(nil, 1000)); err != nil || len(rest) > 0 {
				t.Fatalf("%x gave unsound feedback", original)
			}
		}
	})
}

// Whatever feedback says, the compressor goes on, and true feedback and Refresh put it right.
func FuzzFeedback(f *testing.F) {
	addSeeds(f, func(_, _, feedback []byte) []byte { return feedback })
	f.Fuzz(func(t *testing.T, bits byte, input []byte) {
		l, stream := newLink(t, fuzzConfig(bits)), randomFlow(seeded(uint64(bits)), 1, false)
		l.loseFeedback = true
		for _, elements := range records(input) {
			stream.upset(false)
			_, _ = l.deliver(l.compress(stream.next()))
			if err := l.c.Feedback(elements, l.now); err != nil && !isSentinel(err) {
				t.Fatalf("%x gave %v", elements, err)
			}
		}
		for cid := range 4 {
			l.c.Refresh(cid)
		}
		l.loseFeedback = false
		l.run(stream, 3)
	})
}

func FuzzRoundTrip(f *testing.F) {
	addSeeds(f, func(packet, _, _ []byte) []byte { return packet })
	f.Fuzz(func(t *testing.T, bits byte, input []byte) {
		l := newLink(t, fuzzConfig(bits))
		for _, packet := range records(input) {
			if len(packet) > 0 {
				l.carry(packet)
			}
			if len(packet)%8 == 0 {
				l.c.Seal()
			}
		}
	})
}

// Damage in the middle of a working exchange reaches states that a fuzzer is slow to find.
func TestDamagedExchanges(t *testing.T) {
	forSeeds(t, 100, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		l, packets := newLink(t, fuzzConfig(byte(seed))), newTraffic(seed, 1+r.IntN(3), false).withNullESP()
		damage := func(b []byte) []byte {
			b = bytes.Clone(b)
			for range min(len(b), 1+r.IntN(3)) {
				b[r.IntN(1+r.IntN(len(b)))] = byte(r.Uint32())
			}
			return b
		}
		for range 300 {
			wire := l.compress(packets.next())
			for range r.IntN(3) * r.IntN(2) {
				damaged := damage(wire)[:1+r.IntN(len(wire))]
				if r.IntN(2) == 0 {
					damaged = withIRCRC(damage(wire), r.IntN(len(wire)+1), int(seed&1))
				}
				if out, err := l.deliver(damaged); err != nil && !isSentinel(err) || len(out) > len(damaged)+rohc.MaxHeaderLen {
					t.Fatalf("%x gave %x, %v", damaged, out, err)
				}
				_ = l.c.Feedback(damage(l.feedback), l.now)
			}
			_, _ = l.deliver(wire)
		}
	})
}

// withIRCRC mends the CRC of what may be an IR packet with n octets of header and a CID of cidLen.
func withIRCRC(wire []byte, n, cidLen int) []byte {
	if at := 2 + cidLen; wire[0] >= 0xf8 && n > at {
		wire[at] = 0
		wire[at] = bitCRC(8, wire[:n])
	}
	return wire
}
