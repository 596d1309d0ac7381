package rohc_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/rohc"
)

func fuzzConfigV2(bits byte) rohc.Config {
	config := fuzzConfig(bits)
	config.Profiles, config.MRRU, config.ReorderRatio = rohc.ProfilesV2(), 0, rohc.ReorderRatio(bits>>5&3)
	return config
}

func FuzzV2Decompress(f *testing.F) {
	addSeedsFor(f, fuzzConfigV2, func(_, wire, _ []byte) []byte { return wire })
	f.Fuzz(func(t *testing.T, bits byte, input []byte) {
		l := newLink(t, fuzzConfigV2(bits))
		for i, wire := range records(input) {
			l.now += time.Duration(i*len(wire)) * time.Millisecond
			deliverAnything(l, wire)
			// A fuzzer is slow to get past the CRC of an IR packet, so try it for a few lengths of header.
			for n := len(wire); n > 0 && n >= len(wire)-2 && wire[0] == 0xfd; n-- {
				deliverAnything(l, withIRCRC(bytes.Clone(wire), n, int(bits&1)))
			}
		}
	})
}

// deliverAnything checks what must hold for any input to a decompressor.
func deliverAnything(l *link, wire []byte) {
	const kept = "kept"
	original := bytes.Clone(wire)
	out, err := l.d.Decompress([]byte(kept), wire, l.now)
	packet, ok := bytes.CutPrefix(out, []byte(kept))
	switch {
	case !ok, !bytes.Equal(wire, original), len(packet) > len(wire)+rohc.MaxHeaderLen:
		l.Fatalf("%x gave %x", original, out)
	case err != nil && (len(packet) > 0 || !isSentinel(err)):
		l.Fatalf("%x gave %x with %v", original, out, err)
	}
	if _, rest, err := rohc.SplitFeedback(l.d.AppendFeedback(nil, 1000)); err != nil || len(rest) > 0 {
		l.Fatalf("%x gave unsound feedback", original)
	}
}

func FuzzV2Feedback(f *testing.F) {
	addSeedsFor(f, fuzzConfigV2, func(_, _, feedback []byte) []byte { return feedback })
	f.Fuzz(func(t *testing.T, bits byte, input []byte) {
		l, stream := newLink(t, fuzzConfigV2(bits)), randomFlow(seeded(uint64(bits)), 1, false)
		for _, elements := range records(input) {
			// No feedback can make a packet wrong on a link that loses nothing.
			stream.upset(false)
			l.carry(stream.next())
			for _, elements := range [][]byte{elements, feedbackV2(elements)} {
				if err := l.c.Feedback(elements, l.now); err != nil && !isSentinel(err) {
					t.Fatalf("%x gave %v", elements, err)
				}
			}
		}
		l.run(stream, 3)
	})
}

// feedbackV2 makes an element of a FEEDBACK-2 without a CID, and sets its CRC.
func feedbackV2(data []byte) []byte {
	data = bytes.Clone(data)
	if len(data) > 2 {
		data[2] = 0
		data[2] = bitCRC(8, data)
	}
	return append([]byte{0xf0, byte(len(data))}, data...)
}

func FuzzV2RoundTrip(f *testing.F) {
	addSeedsFor(f, fuzzConfigV2, func(packet, _, _ []byte) []byte { return packet })
	f.Fuzz(func(t *testing.T, bits byte, input []byte) {
		l := newLink(t, fuzzConfigV2(bits))
		for _, packet := range records(input) {
			if len(packet) == 0 {
				l.c.Seal()
			} else {
				l.carry(packet)
			}
		}
	})
}

func TestV2DamagedExchanges(t *testing.T) {
	forSeeds(t, 100, func(t *testing.T, seed uint64) {
		r := seeded(seed)
		l, packets := newLink(t, fuzzConfigV2(byte(seed))), newTrafficV2(seed, 1+r.IntN(3), false)
		for range 300 {
			wire := l.compress(packets.next())
			if r.IntN(3) == 0 {
				damaged := mangle(r, bytes.Clone(wire))
				deliverAnything(l, withIRCRC(damaged, r.IntN(len(damaged)+1), int(seed&1)))
			}
			_, _ = l.deliver(wire)
		}
	})
}
