package schc

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"net/netip"
	"strings"
	"time"
)

// This file reads the rule files of openschc.

// openSCHCRules accepts a list of rules, one rule, or one device with its rules in "SoR".
// first is root read as an object, which it need not be.
func openSCHCRules(root any, first *object) ([]any, error) {
	text, isList := root.(jsonList)
	list := text.items()
	switch {
	case len(list) > 0:
		first = newObject(list[0])
	case first.has("SoR") || first.has("RuleIDValue") || first.has("RuleID"):
		list = []any{root}
	case !isList:
		return nil, fmt.Errorf(`not a rule file: expected an object with "%sschc" (RFC 9363) or a list of rules (openschc)`, module)
	}
	if !first.has("SoR") {
		return list, nil
	}
	if len(list) > 1 {
		return nil, fmt.Errorf("the file has rules for %d devices: keep those of one", len(list))
	}
	rules := first.list("SoR")
	return rules, first.err
}

func parseOpenSCHCRule(item any, nth int) (r Rule, err error) {
	o := newObject(item)
	o.alias("RuleIDValue", "RuleID")
	o.alias("RuleIDLength", "RuleLength")
	o.alias("NoCompression", "No-Compression", "No_Compression")
	if r.ID, err = o.ruleID("RuleIDValue", "RuleIDLength", nth); err != nil {
		return r, err
	}
	o.take("Meta") // what openschc notes about a rule that it has loaded
	compression, fragmentation := o.take("Compression"), o.take("Fragmentation")
	hasFields := compression != nil && !isEmpty(compression)
	hasProfile := fragmentation != nil && !isEmpty(fragmentation)
	noCompression := o.names("NoCompression")
	o.take("NoCompression")
	switch {
	case hasFields && hasProfile, noCompression && (hasFields || hasProfile), !noCompression && compression == nil && !hasProfile:
		o.fail(errors.New("it needs one of Compression, NoCompression and Fragmentation, and no more"))
	case hasFields:
		o.fail(parseOpenSCHCFields(&r, compression))
	case hasProfile:
		r.Nature = Fragmentation
		o.failAt("Fragmentation", parseOpenSCHCProfile(newObject(fragmentation), &r))
	default:
		r.Nature = NoCompression
	}
	if o.take("Action") != nil {
		r.lacks("Action")
	}
	if err := o.finish(); err != nil {
		return r, ruleError(r.ID, err)
	}
	return r, nil
}

var openSCHCSyntax = fieldSyntax{
	idKey:      "FID",
	coapPrefix: "COAP.",
	foreign: func(name string) bool {
		return hasAnyPrefix(name, "ICMPV6.", "ICMP.", "IPV4.", "TCP.", "ESP.", "PAYLOAD", "UNUSED")
	},
	parse: parseOpenSCHCField,
}

// parseOpenSCHCFields reads a list of fields. Older files put it in an object, as "rule_set".
func parseOpenSCHCFields(r *Rule, v any) error {
	if older := newObject(v); older.has("rule_set") {
		v = older.take("rule_set")
		if err := older.finish(); err != nil {
			return err
		}
	}
	list, ok := v.(jsonList)
	if !ok {
		return fmt.Errorf("the member Compression must be a list, not %s", describe(v))
	}
	return openSCHCSyntax.parseFields(r, list.items())
}

func parseOpenSCHCField(o *object, earlier []Field) Field {
	o.alias("MO.VAL", "MOa", "MO_VAL")
	o.take("SB") // the number of bits sent, which follows from the other members
	o.require("FID", "MO", "CDA")
	f := Field{
		FID: choice(o, "FID", fieldNames.fromOpenSCHC),
		FP:  o.number("FP", 0),
		DI:  choice(o, "DI", directionNames.fromOpenSCHC),
	}
	f.MO, f.MSB = o.operator()
	f.CDA = choice(o, "CDA", actionNames.fromOpenSCHC)
	f.FL = o.fieldLength("FL", f.FID, "var", "tkl")
	tv := o.take("TV")
	list, isList := tv.(jsonList)
	if numbers, ok := list.numbers(); ok && isList && !f.FID.isBytes() {
		f.TV = numbers
		return f
	}
	values := list.items()
	// Empty text is how some files say that a field has no target value.
	if !isList && tv != nil && (tv != "" || f.FID.isBytes()) {
		values = []any{tv}
	}
	for i := 0; i < len(values) && o.err == nil; i++ {
		if f.FID.isBytes() {
			raw, err := parseOpenSCHCBytes(&f, values[i], earlier)
			o.failAt("TV", err)
			f.TVBytes = append(f.TVBytes, raw)
		} else {
			n, err := parseOpenSCHCValue(f.FID, values[i])
			o.failAt("TV", err)
			f.TV = append(f.TV, n)
		}
	}
	return f
}

// operator reads MO with its argument, which is in MO.VAL or written as in "MSB(12)".
func (o *object) operator() (mo Operator, msb int) {
	name, argument, hasArgument := strings.Cut(o.text("MO"), "(")
	mo, err := operatorNames.fromOpenSCHC(strings.TrimSpace(name))
	o.failAt("MO", err)
	if !hasArgument {
		if mo == MSB {
			o.require("MO.VAL")
		}
		return mo, o.number("MO.VAL", 0)
	}
	n, err := wholeNumber(strings.TrimSuffix(argument, ")"), 0, math.MaxUint16)
	o.failAt("MO", err)
	if o.has("MO.VAL") && o.number("MO.VAL", 0) != int(n) {
		o.fail(errors.New("MO and MO.VAL give different lengths"))
	}
	return mo, int(n)
}

// parseOpenSCHCBytes reads the target value of a CoAP field that is a string of bytes: text for an
// option that holds text, a number for one that holds a number, and for the rest either of those or hex after 0x.
func parseOpenSCHCBytes(f *Field, v any, earlier []Field) ([]byte, error) {
	format := options[f.FID].format
	text, isText := v.(string)
	switch {
	case format == stringFormat && !isText:
		return nil, fmt.Errorf("expected text in quotes, not %s", describe(v))
	case format == opaqueFormat && hasAnyPrefix(text, "0x"):
		raw, err := hex.DecodeString(text[len("0x"):])
		if err != nil {
			return nil, fmt.Errorf("%s is not whole bytes in hex", describe(v))
		}
		return raw, nil
	case isText && (format != uintFormat || text == ""):
		return []byte(text), nil
	}
	n, err := wholeNumber(v, 0, math.MaxUint64)
	length := byteLen(bits.Len64(n))
	if format == opaqueFormat {
		length = max(length, min(statedLen(f, earlier), 8), 1)
	}
	return be.AppendUint64(nil, n)[8-length:], err
}

// statedLen returns the length in bytes that a rule fixes for a field, or 0.
func statedLen(f *Field, earlier []Field) int {
	if f.FL > 0 || f.FID != CoAPToken {
		return f.FL / 8
	}
	// A rule describes each fixed field at most twice, so the token length is among these.
	for _, e := range earlier[:min(len(earlier), 2*(len(layout)+maxParts))] {
		if e.FID == CoAPTokenLength && e.MO == Equal && e.applies(f.DI) {
			return int(e.TV[0])
		}
	}
	return 0
}

// parseOpenSCHCValue reads a number, or the half of an IPv6 address that a field stands for.
func parseOpenSCHCValue(id FieldID, v any) (uint64, error) {
	text, isText := v.(string)
	if !isText || id.width() != 64 || !strings.ContainsAny(text, ":.") {
		return wholeNumber(v, 0, math.MaxUint64)
	}
	const longestAddress = 256 // with a zone
	text = strings.TrimSpace(text)
	text = text[:min(len(text), longestAddress)]
	address, err := netip.ParseAddr(text)
	if prefix, notPrefix := netip.ParsePrefix(text); notPrefix == nil {
		address, err = prefix.Addr(), nil
	}
	if err != nil || !address.Is6() {
		return 0, fmt.Errorf("%s is not an IPv6 address or prefix", describe(v))
	}
	raw := address.As16()
	half, other := be.Uint64(raw[:]), be.Uint64(raw[8:])
	if id == IPv6DevIID || id == IPv6AppIID {
		half, other = other, half
	}
	if half == 0 && other != 0 {
		return 0, fmt.Errorf("%s gives only the other half of the address: write 0 if that is meant", describe(v))
	}
	return half, nil
}

func parseOpenSCHCProfile(o *object, r *Rule) error {
	o.require("FRMode")
	if !o.has("FRDirection") {
		r.lacks("a fragmentation rule without FRDirection")
	}
	p := &r.Profile
	p.Mode = choice(o, "FRMode", modeNames.fromOpenSCHC)
	p.Direction = choice(o, "FRDirection", directionNames.fromOpenSCHC)
	p.MaxPacket = DefaultMaxPacket
	parameters := o.take("FRModeProfile")
	if parameters == nil {
		parameters = jsonObject("{}")
	}
	o.failAt("FRModeProfile", parseOpenSCHCParameters(newObject(parameters), r))
	return o.finish()
}

func parseOpenSCHCParameters(o *object, r *Rule) error {
	p := &r.Profile
	// These sizes shape every fragment, so the defaults of another program are not guessed at.
	for _, key := range []string{"WSize", "FCNSize", "dtagSize"} {
		if !o.has(key) && (key != "WSize" || p.Mode == ACKOnError) {
			r.lacks("a fragmentation rule without " + key)
		}
	}
	p.DTagSize, p.FCNSize = o.number("dtagSize", 0), o.number("FCNSize", 1)
	p.WSize, p.WindowSize = o.number("WSize", 0), o.number("windowSize", 0)
	requests, timeout := o.number("maxRetry", 0), time.Duration(o.number("timeout", 0))*time.Second
	if p.Mode != NoACK {
		p.MaxACKRequests, p.Retransmission = requests, timeout
		p.Inactivity = timeout * time.Duration(cmp.Or(requests, defaultACKRequests)+1)
	}
	tile, behavior := o.number("tileSize", 0), choice(o, "ackBehavior", behaviorNames.fromOpenSCHC)
	inAll1 := o.flag("lastTileInAll1")
	if p.Mode == ACKOnError {
		p.TileSize, p.ACKBehavior, p.TileInAll1 = tile, behavior, All1No
		if inAll1 {
			p.TileInAll1 = All1Yes
		}
	}
	o.requireByteWords(r, "L2WordSize")
	o.requireByteWords(r, "MICWordSize")
	if rcs := o.text("MICAlgorithm"); rcs != "" && rcs != "RCS_RFC8724" && !strings.HasSuffix(strings.ToLower(rcs), "crc32") {
		r.lacks("MICAlgorithm " + shown(rcs))
	}
	return o.finish()
}
