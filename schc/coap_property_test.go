package schc

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// randomCoAP returns a message for openRows, and its residue, both written from the RFCs' formats.
func randomCoAP(r *rand.Rand) (message []byte, residue string) {
	token := randomBytes(r, r.IntN(9))
	message = slices.Concat([]byte{0x40 | byte(r.IntN(4)<<4|len(token))}, randomBytes(r, 3), token)
	residue = bitsOf(message)[2:]
	var values [5][]byte
	last := 0
	for i, number := range []int{3, 11, 11, 35, 258} {
		if r.IntN(3) == 0 || i == 2 && values[1] == nil {
			continue
		}
		values[i] = randomBytes(r, pick(r, 1, 12, 13, 14, 15, 254, 255, 268, 269, 270))
		head := []byte{0}
		for _, n := range []int{number - last, len(values[i])} {
			switch head[0] <<= 4; {
			case n >= 269:
				head = be.AppendUint16(head, uint16(n-269))
				head[0] |= 14
			case n >= 13:
				head = append(head, byte(n-13))
				head[0] |= 13
			default:
				head[0] |= byte(n)
			}
		}
		message, last = slices.Concat(message, head, values[i]), number
	}
	for _, i := range []int{4, 0, 2, 1, 3} {
		switch n := uint64(len(values[i])); {
		case n >= 255:
			residue += "111111111111" + binaryOf(n, 16)
		case n >= 15:
			residue += "1111" + binaryOf(n, 8)
		default:
			residue += binaryOf(n, 4)
		}
		residue += bitsOf(values[i])
	}
	if payload := randomBytes(r, r.IntN(4)); len(payload) > 0 {
		return slices.Concat(message, []byte{0xff}, payload), residue + bitsOf(payload)
	}
	return message, residue
}

func TestCoAPAgreesWithModel(t *testing.T) {
	cfg := Config{Rules: set(inUDP(RuleID{5, 3}, openRows))}
	c, d, r := must(NewCompressor(cfg)), must(NewDecompressor(cfg)), seeded(8824)
	out, back := make([]byte, 0, 2048), make([]byte, 0, 2048)
	for range 300 {
		message, residue := randomCoAP(r)
		packet, want := carrying(message), packed("101 01000000"+residue)
		allocations := testing.AllocsPerRun(1, func() {
			out = must(c.Compress(out[:0], packet))
			back = must(d.Decompress(back[:0], want))
		})
		if !bytes.Equal(out, want) || !bytes.Equal(back, packet) || allocations != 0 {
			t.Fatalf("%x gave %x and %x, with %v allocations", message, out, back, allocations)
		}
		if n := d.restoredLen(want, 8*len(want)); n != len(packet) {
			t.Fatalf("a fragmenter would take %d bytes for %d", len(packet), n)
		}
	}
}

// randomStringField returns a descriptor of a byte string, which need not be valid.
func randomStringField(r *rand.Rand) Field {
	f := Field{
		FID: pick(r, CoAPToken, CoAPETag, CoAPURIPath, CoAPURIPath, OSCOREFlags, OSCOREFlags, OSCOREPIV, OSCOREKID, CoAPAccept, CoAPNoResponse),
		FL:  pick(r, 0, 0, 0, 8, 16),
		MO:  pick(r, Equal, Ignore, MSB, MatchMapping),
		CDA: pick(r, NotSent, ValueSent),
	}
	count := 1
	switch {
	case f.MO == MSB:
		f.MSB, f.CDA = pick(r, 0, 3, 8, 12, 16), pick(r, f.CDA, LSB, LSB)
	case f.MO == MatchMapping && f.CDA == ValueSent:
		count, f.CDA = 3, pick(r, ValueSent, MappingSent)
	}
	for range count {
		f.TVBytes = append(f.TVBytes, []byte(pick(r, "", "\x00", "\x09", "ab", "/a/b", "/c/", "\xff\xff")))
	}
	return f
}

// Under any rule, what is restored from any residue either has no rule or crosses again exactly.
func TestRandomCoAPRulesAreExact(t *testing.T) {
	r, crossed := seeded(9363), 0
	fixed := coapConfig(openRows).Rules.Rules()[0].Fields[:6]
	for range 1000 {
		rule := Rule{ID: RuleID{0, r.IntN(9)}, Fields: slices.Clone(fixed)}
		rule.Fields[2] = pick(r, equal(CoAPTokenLength, 0), mapped(CoAPTokenLength, 0, 1, 2))
		for range 1 + r.IntN(4) {
			rule.Fields = append(rule.Fields, randomStringField(r))
		}
		rules, err := NewRuleSet(rule)
		if err != nil {
			continue
		}
		if again := must(ParseRules(must(rules.MarshalJSON()))); !reflect.DeepEqual(again.Rules(), rules.Rules()) {
			t.Fatalf("%+v was read back as %+v", rules.Rules(), again.Rules())
		}
		cfg := Config{Rules: rules, Exact: true}
		c, d := must(NewCompressor(cfg)), must(NewDecompressor(cfg))
		for range 30 {
			residue := randomBytes(r, r.IntN(30))
			for i := range residue {
				residue[i] &= pick[byte](r, 0, 0x11, 0xff)
			}
			message, _ := d.Decompress(nil, residue)
			if compressed, err := c.Compress(nil, message); err == nil {
				crossed++
				if got, err := d.Decompress(nil, compressed); !bytes.Equal(got, message) {
					t.Fatalf("%+v changed %x to %x, %v", rule, message, got, err)
				}
			}
		}
	}
	if crossed < 1000 {
		t.Errorf("only %d messages crossed", crossed)
	}
}

// FuzzCoAP takes its input for a SCHC Packet and for a message, under each of the examples' rules.
func FuzzCoAP(f *testing.F) {
	const limit = 400
	var compressors []*Compressor
	var decompressors []*Decompressor
	for _, name := range slices.Sorted(maps.Keys(coapVectors)) {
		v := coapVectors[name]
		rule := coapConfig(v.rows).Rules.Rules()[0]
		rule.ID.Value = uint32(v.id)
		cfg := Config{Rules: set(rule, inUDP(RuleID{2, 8}, openRows+oscoreRows)), Direction: v.direction, MaxPacket: limit, Exact: true}
		f.Add(uint8(len(compressors)), packed(v.schc))
		f.Add(uint8(len(compressors)), packed(hexBits(v.message)))
		compressors, decompressors = append(compressors, must(NewCompressor(cfg))), append(decompressors, must(NewDecompressor(cfg)))
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		c, d := compressors[int(which)%len(compressors)], decompressors[int(which)%len(compressors)]
		out, err := d.Decompress([]byte{7}, data)
		if out[0] != 7 || len(out)-1 > limit || (err != nil) != (len(out) == 1) {
			t.Fatalf("got %x, %v", out, err)
		}
		// What is restored is well formed, so a rule matches it, unless it is a bare message that passes for IP.
		if _, again := c.Compress(nil, out[1:]); err == nil && again != nil && (data[0] == 2 || header.IPLen(out[1:]) != len(out)-1) {
			t.Fatalf("no rule matches %x", out[1:])
		}
		for _, packet := range [][]byte{data, out[1:], carrying(data[:min(len(data), limit)])} {
			if compressed, err := c.Compress(nil, packet); err == nil && !bytes.Equal(must(d.Decompress(nil, compressed)), packet) {
				t.Fatalf("%x was altered", packet)
			}
		}
	})
}
