package schc

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const maxRuleIDLength = 32

// RuleID is the bits that begin a SCHC message (section 6).
type RuleID struct {
	Value  uint32
	Length int // in bits, up to 32
}

// String returns the value and the length, as in "5/3".
func (id RuleID) String() string { return fmt.Sprintf("%d/%d", id.Value, id.Length) }

// first and last bound the 32-bit strings that begin with id.
func (id RuleID) first() uint64 { return uint64(id.Value) << (maxRuleIDLength - id.Length) }
func (id RuleID) last() uint64  { return id.first() | ones(maxRuleIDLength-id.Length) }

func (id RuleID) overlaps(other RuleID) bool {
	return id.first() <= other.last() && other.first() <= id.last()
}

// Nature is what a rule is for.
type Nature uint8

// The natures of a rule (section 6).
const (
	Compression Nature = iota
	NoCompression
	Fragmentation
)

func (n Nature) String() string { return natureNames.plain(n) }

// Rule is one rule of a RuleSet.
type Rule struct {
	ID     RuleID
	Nature Nature
	// Fields belongs to a Compression rule. For at least one direction it covers
	// the IPv6 header, or the IPv6 and UDP headers. Residues are sent in this order.
	Fields []Field
	// Profile belongs to a Fragmentation rule.
	Profile Profile

	// A rule file may hold rules that this package cannot apply. They keep their
	// RuleID, so that their packets are refused rather than misread.
	unsupported string          // the field or option at fault
	source      json.RawMessage // the rule as an RFC 9363 file had it
}

// is reports whether r is a rule of that nature which can be applied.
func (r *Rule) is(n Nature) bool { return r.Nature == n && r.unsupported == "" }

func (r Rule) clone() Rule {
	r.Fields = slices.Clone(r.Fields)
	for i := range r.Fields {
		r.Fields[i].TV = slices.Clone(r.Fields[i].TV)
	}
	return r
}

// normalized returns a checked copy of r, with its defaults filled in.
func (r Rule) normalized() (_ Rule, err error) {
	if err := inRange("the RuleID length", r.ID.Length, 0, maxRuleIDLength); err != nil {
		return r, err
	}
	switch {
	case uint64(r.ID.Value) > ones(r.ID.Length):
		err = fmt.Errorf("the RuleID value does not fit in %d bits", r.ID.Length)
	case !natureNames.has(r.Nature):
		err = fmt.Errorf("no rule nature %v", r.Nature)
	case r.unsupported != "":
		r.Fields, r.Profile = nil, Profile{}
	case r.Nature != Compression && len(r.Fields) != 0:
		err = fmt.Errorf("a %v rule takes no fields", r.Nature)
	case r.Nature != Fragmentation && r.Profile != Profile{}:
		err = fmt.Errorf("a %v rule takes no fragmentation parameters", r.Nature)
	case r.Nature == Compression:
		r.Fields, err = normalizeFields(r.Fields)
	case r.Nature == Fragmentation:
		r.Profile, err = r.Profile.normalized()
	}
	return r, err
}

func normalizeFields(fields []Field) (_ []Field, err error) {
	if len(fields) == 0 {
		return nil, errors.New("a compression rule needs fields")
	}
	fields = slices.Clone(fields)
	for i := range fields {
		if fields[i], err = fields[i].normalized(); err != nil {
			return nil, fieldError(fields[i].FID.label(), err)
		}
	}
	_, up := coverage(fields, Up)
	_, down := coverage(fields, Down)
	for _, err := range []error{up, down} {
		if errors.Is(err, errRepeated) {
			return nil, err
		}
	}
	if up != nil && down != nil {
		return nil, up
	}
	return fields, nil
}

var errRepeated = errors.New("described twice")

// coverage returns the length of the headers that fields describe in direction
// d, or says why no packet can match them (section 7.2).
func coverage(fields []Field, d Direction) (int, error) {
	var covered words
	length := header.IPv6Len
	for _, f := range fields {
		if !f.applies(d) {
			continue
		}
		p, all := f.FID.place(d), ones(f.FID.width())
		if covered.get(p)&all != 0 {
			return 0, fieldError(f.FID.label(), fmt.Errorf("%w for direction %v", errRepeated, d))
		}
		covered.or(p, all)
		if f.FID.isUDP() {
			length = udpHeadersLen
		}
	}
	// The traffic class comes before its parts, and is missing only if both are.
	for id := range FieldID(len(layout)) {
		if covered.get(id.place(d))&ones(id.width()) == 0 && (length == udpHeadersLen || !id.isUDP()) {
			return 0, fieldError(id.label(), fmt.Errorf("missing for direction %v, so no packet can match", d))
		}
	}
	return length, nil
}

func fieldError(field string, err error) error { return fmt.Errorf("field %s: %w", field, err) }
func ruleError(id RuleID, err error) error     { return fmt.Errorf("rule %v: %w", id, err) }
