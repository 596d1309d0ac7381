package schc

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"strings"
)

// ParseRules reads a rule file in UTF-8: the JSON form of RFC 9363, or that of
// openschc. An error is one short line that names the rule and the field, or the line.
//
// A rule for headers other than IPv6, UDP and CoAP, with an option that this package
// lacks, or with a mistake in its CoAP fields, is not an error. It is never chosen,
// its packets are refused with ErrUnsupported, and [RuleSet.Warnings] says why.
//
// A file may nest 10,000 deep, and have 65,536 items in a list and 1,024 members in an object.
func ParseRules(data []byte) (*RuleSet, error) {
	root, err := decodeJSON(bytes.TrimPrefix(data, []byte("\ufeff")))
	if err != nil {
		return nil, err
	}
	var list []any
	parseRule := parseOpenSCHCRule
	if o := newObject(root); o.has("schc") {
		parseRule = parseYANGRule
		list, err = yangRules(o)
	} else {
		list, err = openSCHCRules(root, o)
	}
	if err := cmp.Or(err, checkRuleCount(len(list))); err != nil {
		return nil, err
	}
	rules := make([]Rule, len(list))
	for i, item := range list {
		r, err := parseRule(item, i+1)
		if err != nil {
			return nil, err
		}
		if rules[i], err = r.normalized(); err != nil {
			return nil, ruleError(r.ID, err)
		}
	}
	return newRuleSet(rules)
}

// ruleID reads the RuleID of the nth rule in a file.
func (o *object) ruleID(valueKey, lengthKey string, nth int) (RuleID, error) {
	o.require(valueKey, lengthKey)
	value, err := wholeNumber(o.take(valueKey), 0, math.MaxUint32)
	o.failAt(valueKey, err)
	id := RuleID{uint32(value), o.number(lengthKey, 0)}
	if o.err != nil {
		return id, fmt.Errorf("rule number %d in the file: %w", nth, o.err)
	}
	return id, nil
}

// A fieldSyntax is how one kind of rule file writes a Field Descriptor.
type fieldSyntax struct {
	idKey      string            // the member that names the field
	coapPrefix string            // what the names of CoAP's fields begin with
	foreign    func(string) bool // whether a name belongs to a header that this package lacks
	parse      func(o *object, earlier []Field) Field
}

// parseFields reads the Field Descriptors of r. A fault in the CoAP part of a rule sets the
// rule aside and is not an error, because files that earlier releases opened may have one.
func (s fieldSyntax) parseFields(r *Rule, list []any) error {
	if len(list) == 0 {
		r.Nature = NoCompression // Without fields, the RuleID is followed by the whole packet.
	}
	for i, item := range list {
		o := newObject(item)
		name, ok := o.peek(s.idKey).(string)
		if name = strings.TrimPrefix(strings.TrimSpace(name), module); !ok {
			name = fmt.Sprint("number ", i+1)
		}
		isCoAP := hasAnyPrefix(name, s.coapPrefix)
		if r.unsupported == "" && s.foreign(name) {
			r.lacks("field " + shown(name))
		}
		if r.unsupported != "" && (isCoAP || s.foreign(name)) {
			continue
		}
		f := s.parse(o, r.Fields)
		err := o.finish()
		if err == nil {
			f, err = f.normalized()
		}
		switch {
		case err != nil && isCoAP:
			r.unsupported = fieldError(shown(name), err).Error()
		case err != nil:
			return fieldError(shown(name), err)
		default:
			r.Fields = append(r.Fields, f)
		}
	}
	if r.unsupported == "" && r.hasCoAP() {
		if err := checkCoverage(r.Fields); err != nil {
			r.unsupported = err.Error()
		}
	}
	return nil
}

// fieldLength reads a number of bits, or the name of one of the two functions.
func (o *object) fieldLength(key string, id FieldID, variable, tokenLength string) int {
	text, _ := o.peek(key).(string)
	switch text = strings.TrimPrefix(strings.TrimSpace(text), module); {
	case strings.EqualFold(text, variable):
		o.take(key)
		return Variable
	case strings.EqualFold(text, tokenLength):
		o.take(key)
		return TokenLength
	case id.isBytes():
		return o.number(key, 0)
	}
	return o.number(key, 1)
}

// requireByteWords sets aside a fragmentation rule whose L2 Word is not a byte.
func (o *object) requireByteWords(r *Rule, key string) {
	if size := o.number(key, 1); size != 0 && size != l2Word {
		r.lacks(fmt.Sprintf("%s %d", key, size))
	}
}
