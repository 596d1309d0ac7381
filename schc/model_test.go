package schc

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The model is section 7 done slowly, on strings of bits and a field at a time.

// modelFields gives each field's first bit going up and going down, and its length.
var modelFields = map[FieldID][3]int{
	IPv6Version: {0, 0, 4}, IPv6TrafficClass: {4, 4, 8}, IPv6DS: {4, 4, 6}, IPv6ECN: {10, 10, 2}, IPv6FlowLabel: {12, 12, 20},
	IPv6PayloadLength: {32, 32, 16}, IPv6NextHeader: {48, 48, 8}, IPv6HopLimit: {56, 56, 8},
	IPv6DevPrefix: {64, 192, 64}, IPv6DevIID: {128, 256, 64}, IPv6AppPrefix: {192, 64, 64}, IPv6AppIID: {256, 128, 64},
	UDPDevPort: {320, 336, 16}, UDPAppPort: {336, 320, 16}, UDPLength: {352, 352, 16}, UDPChecksum: {368, 368, 16},
}

func modelField(packet string, id FieldID, d Direction) string {
	return packet[modelFields[id][d-Up]:][:modelFields[id][2]]
}

func modelResidue(f Field, value string) (residue string, matches, restores bool) {
	var targets []string
	for _, v := range f.TV {
		targets = append(targets, binaryOf(v, len(value)))
	}
	index := slices.Index(targets, value)
	matches = f.MO == Ignore || index >= 0 || f.MO == MSB && value[:f.MSB] == targets[0][:f.MSB]
	switch f.CDA {
	case MappingSent:
		n := 0
		for 1<<n < len(targets) {
			n++
		}
		return binaryOf(uint64(index), n), matches, true
	case ValueSent:
		residue = value
	case LSB:
		residue = value[f.MSB:]
	default:
		return "", matches, f.CDA == Compute || index == 0
	}
	if f.FL == Variable {
		residue = binaryOf(uint64(len(residue)/8), 4) + residue
	}
	return residue, matches, true
}

// modelCompress takes well-formed UDP packets, and rules in the order of their RuleIDs.
func modelCompress(rules []Rule, cfg Config, packet []byte) (best string, exact bool) {
	all := bitsOf(packet)
	for _, r := range rules {
		out, usable, lossless := binaryOf(uint64(r.ID.Value), r.ID.Length), true, true
		for _, f := range r.Fields {
			if usable && f.DI != cfg.Direction.Reverse() {
				residue, matches, restores := modelResidue(f, modelField(all, f.FID, cfg.Direction))
				out, usable, lossless = out+residue, matches && (restores || !cfg.Exact), lossless && restores
			}
		}
		if out += all[384:]; usable && (best == "" || len(out) < len(best)) {
			best, exact = out, lossless
		}
	}
	return best, exact
}

func randomDatagram(r *rand.Rand) datagram {
	end := func() string {
		return pick(r, "[2001:db8:a::1]:", "[2001:db8:a::8000:0:0:2]:", "[fe80::1]:") + pick(r, "1000", "1001", "65535")
	}
	return datagram{end(), end(), pick[uint8](r, 0, 0xb9), pick[uint32](r, 0, 0xfabcd), pick[uint8](r, 1, 64), string(randomBytes(r, r.IntN(40)))}
}

// randomField is likely to match sample.
func randomField(r *rand.Rand, id FieldID, sample string, d Direction) Field {
	v, width := must(strconv.ParseUint(modelField(sample, id, d), 2, 64)), modelFields[id][2]
	f := pick(r, equal(id, v), equal(id, v), sent(id), lossy(id, v), low(id, v, r.IntN(width+1)), mapped(id, v))
	if f.MO == MatchMapping {
		for range r.IntN(6) {
			f.TV = slices.Insert(f.TV, r.IntN(len(f.TV)+1), pick(r, v^1, r.Uint64())&ones(width))
		}
	}
	if r.IntN(8) == 0 {
		if f.CDA = ValueSent; f.MO == MSB && r.IntN(2) == 0 {
			f.CDA = NotSent
		}
	}
	if width%8 == 0 && f.MSB%8 == 0 && r.IntN(4) == 0 {
		f.FL = Variable
	}
	if (id == IPv6PayloadLength || id >= UDPLength) && r.IntN(8) != 0 {
		return computed(id)
	}
	return f
}

func randomRules(r *rand.Rand, n int) []Rule {
	rules := make([]Rule, n)
	for i := range rules {
		extra := pick(r, 0, 0, 3, 24)
		rules[i].ID = RuleID{uint32(i)<<extra | r.Uint32()&uint32(ones(extra)), 8 + extra}
		sample, d, split := bitsOf(randomDatagram(r).bytes()), pick(r, Up, Down), r.IntN(2) == 0
		for id := range UDPChecksum + 1 {
			switch {
			case split && id == IPv6TrafficClass, !split && (id == IPv6DS || id == IPv6ECN):
			case r.IntN(6) == 0:
				rules[i].Fields = append(rules[i].Fields, randomField(r, id, sample, d).only(Up), randomField(r, id, sample, d).only(Down))
			default:
				rules[i].Fields = append(rules[i].Fields, randomField(r, id, sample, d))
			}
		}
		if fields := rules[i].Fields; r.IntN(4) == 0 {
			r.Shuffle(len(fields), func(a, b int) { fields[a], fields[b] = fields[b], fields[a] })
		}
	}
	return rules
}

// This holds the sieve and the compiled masks equal to trying each rule in turn.
func TestCompressorAgreesWithModel(t *testing.T) {
	matched, unmatched := 0, 0
	for seed := range 40 {
		r := seeded(seed)
		rules := randomRules(r, pick(r, 1, 10, 64, 150))
		cfg := Config{Rules: set(rules...), Direction: pick(r, Up, Down), Exact: seed%2 == 0}
		c, d := must(NewCompressor(cfg)), must(NewDecompressor(cfg))
		for range 60 {
			packet, dirty := randomDatagram(r).bytes(), bytes.Repeat([]byte{0xff}, 200)
			want, exact := modelCompress(rules, cfg, packet)
			got, n, err := c.CompressBits(dirty[:1], packet)
			if n != len(want) || !bytes.Equal(got, packed("11111111"+want)) || errors.Is(err, ErrNoRule) != (want == "") {
				t.Fatalf("seed %d: got %s, %v; want %s", seed, bitsOf(got[1:]), err, want)
			}
			if err != nil {
				unmatched++
				continue
			}
			matched++
			restored, err := d.Decompress(dirty[:1], packed(want))
			if err != nil || bytes.Equal(restored[1:], packet) != exact {
				t.Fatalf("seed %d: restored %x, %v from %x; exact is %v", seed, restored[1:], err, packet, exact)
			}
		}
	}
	if matched < 300 || unmatched < 300 {
		t.Errorf("%d packets matched and %d did not: the test needs plenty of both", matched, unmatched)
	}
}

func TestExactSurvivesAnyDamage(t *testing.T) {
	matched := 0
	for seed := range 10 {
		r := seeded(seed)
		cfg := Config{Rules: set(randomRules(r, 100)...), Direction: pick(r, Up, Down), Exact: true}
		c, d := must(NewCompressor(cfg)), must(NewDecompressor(cfg))
		for range 2000 {
			packet := randomDatagram(r).bytes()
			packet[r.IntN(header.IPv6Len+header.UDPLen)] ^= 1 << r.IntN(8)
			if out, err := c.Compress(nil, packet); err == nil {
				matched++
				if got, err := d.Decompress(nil, out); err != nil || !bytes.Equal(got, packet) {
					t.Fatalf("seed %d: %x became %x, %v", seed, packet, got, err)
				}
			}
		}
	}
	if matched < 100 {
		t.Errorf("only %d packets matched", matched)
	}
}

func TestBitCopyAtEveryAlignment(t *testing.T) {
	src := randomBytes(seeded(0), 20)
	all := bitsOf(src)
	for lead := range 8 {
		for start := range 9 {
			for end := start; end <= len(all); end++ {
				w := newBitWriter(bytes.Repeat([]byte{0xff}, 40)[:0], lead+end-start)
				w.write(0x55, lead)
				w.copy(bitReader{src[:byteLen(end)], start, end})
				if want := binaryOf(0x55, lead) + all[start:end]; !bytes.Equal(w.bytes(), packed(want)) {
					t.Fatalf("bits %d to %d after %d: got %s, want %s", start, end, lead, bitsOf(w.bytes()), want)
				}
			}
		}
	}
}
