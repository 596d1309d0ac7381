package schc

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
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
	// IPv6; IPv6 and UDP; those and CoAP; CoAP alone; or an OSCORE Plaintext, which has
	// only a code and options. Residues are sent in this order.
	Fields []Field
	// Profile belongs to a Fragmentation rule.
	Profile Profile

	// A rule file may hold rules that this package cannot apply. They keep their
	// RuleID, so that their packets are refused rather than misread.
	unsupported string          // the reason
	source      json.RawMessage // the rule as an RFC 9363 file had it
}

// is reports whether r is a rule of that nature which can be applied.
func (r *Rule) is(n Nature) bool { return r.Nature == n && r.unsupported == "" }

// lacks sets a rule aside because it needs something that this package does not have.
func (r *Rule) lacks(what string) { r.unsupported = cmp.Or(r.unsupported, what+" is not supported") }

func (r *Rule) hasCoAP() bool {
	return slices.ContainsFunc(r.Fields, func(f Field) bool { return f.FID.isCoAP() })
}

func (r Rule) clone() Rule {
	r.Fields = slices.Clone(r.Fields)
	for i := range r.Fields {
		f := &r.Fields[i]
		f.TV = slices.Clone(f.TV)
		f.TVBytes = slices.Clone(f.TVBytes)
		for j, v := range f.TVBytes {
			f.TVBytes[j] = append([]byte{}, v...)
		}
	}
	return r
}

// normalized returns r checked, with its defaults filled in. It may change the fields in place.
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
	for i := range fields {
		if fields[i], err = fields[i].normalized(); err != nil {
			return nil, fieldError(fields[i].FID.label(), err)
		}
	}
	return fields, checkCoverage(fields)
}

func fieldError(field string, err error) error { return fmt.Errorf("field %s: %w", field, err) }
func ruleError(id RuleID, err error) error     { return fmt.Errorf("rule %v: %w", id, err) }
