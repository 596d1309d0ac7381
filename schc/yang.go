package schc

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

// This file reads the data model of RFC 9363, in the JSON encoding of RFC 7951.

func yangRules(root *object) ([]any, error) {
	o := newObject(root.take("schc"))
	o.fail(root.err)
	list := o.list("rule")
	if err := o.finish(); err != nil {
		return nil, fmt.Errorf("%sschc: %w", module, err)
	}
	return list, nil
}

// otherModule reports whether a name is qualified by a module that extends RFC 9363.
func otherModule(name string) bool { return strings.Contains(strings.TrimPrefix(name, module), ":") }

func parseYANGRule(item any, nth int) (r Rule, err error) {
	o := newObject(item)
	if r.ID, err = o.ruleID("rule-id-value", "rule-id-length", nth); err != nil {
		return r, err
	}
	o.require("rule-nature")
	switch r.Nature = choice(o, "rule-nature", natureNames.fromYANG); r.Nature {
	case Compression:
		o.fail(yangSyntax.parseFields(&r, o.list("entry")))
	case Fragmentation:
		parseYANGProfile(o, &r)
	}
	if len(o.list("entry")) != 0 {
		o.fail(fmt.Errorf("a %v rule takes no entry", r.Nature))
	}
	for i, m := range o.unread {
		if otherModule(m.name) {
			r.lacks(shown(m.name))
			o.unread[i] = namedValue{}
		}
	}
	if text, ok := item.(jsonObject); ok && r.unsupported != "" {
		var compact bytes.Buffer
		err = json.Compact(&compact, text)
		r.source = compact.Bytes()
	}
	if err = cmp.Or(o.finish(), err); err != nil {
		return r, ruleError(r.ID, err)
	}
	return r, nil
}

var yangSyntax = fieldSyntax{
	idKey:      "field-id",
	coapPrefix: "fid-coap-",
	foreign:    func(name string) bool { return otherModule(name) || hasAnyPrefix(name, "fid-icmpv6-") },
	parse:      parseYANGField,
}

func parseYANGField(o *object, _ []Field) Field {
	o.require("field-id", "field-length", "matching-operator", "comp-decomp-action")
	f := Field{
		FID: choice(o, "field-id", fieldNames.fromYANG),
		FP:  o.number("field-position", 0),
		DI:  choice(o, "direction-indicator", directionNames.fromYANG),
		MO:  choice(o, "matching-operator", operatorNames.fromYANG),
		CDA: choice(o, "comp-decomp-action", actionNames.fromYANG),
	}
	f.FL = o.fieldLength("field-length", f.FID, "fl-variable", "fl-token-length")
	if arguments := o.binaries("matching-operator-value"); len(arguments) != 0 || f.MO == MSB {
		f.MSB = o.msbLength(arguments)
	}
	if len(o.binaries("comp-decomp-action-value")) != 0 {
		o.fail(errors.New("comp-decomp-action-value: no action takes an argument"))
	}
	targets := o.binaries("target-value")
	if f.FID.isBytes() {
		f.TVBytes = targets
		return f
	}
	for _, raw := range targets {
		tv, err := numberOf(raw)
		o.failAt("target-value", cmp.Or(err, tv.checkAlignment(&f)))
		f.TV = append(f.TV, tv.value)
	}
	return f
}

func (o *object) msbLength(arguments [][]byte) int {
	if len(arguments) == 1 {
		if length, err := numberOf(arguments[0]); err == nil && length.value <= math.MaxUint16 {
			return int(length.value)
		}
	}
	o.fail(errors.New("matching-operator-value must hold one value, the MSB length in bits"))
	return 0
}

// binaryValue is a value of the YANG type binary, read as a big-endian number.
type binaryValue struct {
	value uint64
	bits  int
}

func numberOf(raw []byte) (binaryValue, error) {
	var word [8]byte
	digits := bytes.TrimLeft(raw, "\x00")
	if len(digits) > len(word) {
		return binaryValue{}, fmt.Errorf("a value of %d bytes is longer than any field of this kind", len(raw))
	}
	copy(word[len(word)-len(digits):], digits)
	return binaryValue{be.Uint64(word[:]), 8 * len(raw)}, nil
}

// checkAlignment refuses a short value that was probably meant as the start of
// its field. RFC 9363 says in section 4.7 that values are aligned to the left,
// but its examples, like the files of other implementations, align them right.
func (b binaryValue) checkAlignment(f *Field) error {
	width := f.FID.width()
	prefix := f.FID == IPv6DevPrefix || f.FID == IPv6AppPrefix
	onlyLSBs := f.MO == MSB && f.MSB <= b.bits && b.value <= ones(width-f.MSB)
	if b.bits < width && b.value != 0 && (prefix || onlyLSBs) {
		return fmt.Errorf("a value of %d bits could be either end of the field: write all %d bytes", b.bits, byteLen(width))
	}
	return nil
}

// binaries reads a list of tv-struct into the order of its indices.
func (o *object) binaries(key string) [][]byte {
	list := o.list(key)
	values, seen := make([][]byte, len(list)), make([]bool, len(list))
	for _, item := range list {
		tv := newObject(item)
		tv.require("index", "value")
		i, text := tv.number("index", 0), tv.text("value")
		raw, err := base64.StdEncoding.DecodeString(text)
		switch {
		case err != nil:
			tv.fail(fmt.Errorf("%s is not base64", describe(text)))
		case i >= len(list) || seen[i]:
			tv.fail(fmt.Errorf("index %d: indices must run from 0 to %d, each once", i, len(list)-1))
		default:
			values[i], seen[i] = raw, true
		}
		if err := tv.finish(); err != nil {
			o.failAt(key, err)
			return nil
		}
	}
	return values
}

func parseYANGProfile(o *object, r *Rule) {
	o.require("fragmentation-mode", "direction", "fcn-size")
	r.Profile = Profile{
		Mode:           choice(o, "fragmentation-mode", modeNames.fromYANG),
		Direction:      choice(o, "direction", directionNames.fromYANG),
		DTagSize:       o.number("dtag-size", 0),
		FCNSize:        o.number("fcn-size", 1),
		MaxPacket:      o.number("maximum-packet-size", 1),
		MaxInterleaved: o.number("max-interleaved-frames", 1),
		Inactivity:     o.timer("inactivity-timer", 0),
		WSize:          o.number("w-size", 0),
		WindowSize:     o.number("window-size", 0),
		MaxACKRequests: o.number("max-ack-requests", 1),
		Retransmission: o.timer("retransmission-timer", 1),
		TileSize:       o.number("tile-size", 0),
		TileInAll1:     choice(o, "tile-in-all-1", all1Names.fromYANG),
		ACKBehavior:    choice(o, "ack-behavior", behaviorNames.fromYANG),
	}
	o.requireByteWords(r, "l2-word-size")
	switch rcs := strings.TrimPrefix(o.text("rcs-algorithm"), module); {
	case otherModule(rcs):
		r.lacks("rcs-algorithm " + shown(rcs))
	case rcs != "" && rcs != "rcs-crc32":
		o.failAt("rcs-algorithm", notOneOf(rcs, []string{"rcs-crc32"}))
	}
}

// timer returns 0 for a timer that is absent, and -1 for one of no ticks.
func (o *object) timer(key string, leastTicks uint64) (d time.Duration) {
	if !o.has(key) {
		return 0
	}
	t, exponent := newObject(o.take(key)), defaultTickExponent
	if t.has("ticks-duration") {
		exponent = t.number("ticks-duration", 0)
	}
	if t.has("ticks-numbers") {
		d = time.Duration(t.number("ticks-numbers", leastTicks)) * time.Microsecond
		if d > longestTimer>>exponent {
			t.fail(errors.New("must be under 8 years"))
		}
		d = cmp.Or(d<<exponent, -1)
	}
	o.failAt(key, t.finish())
	return d
}
