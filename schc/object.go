package schc

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// object reads the members of a JSON object, whose names may be in any case. It keeps the
// first error, so that a parser can read as a list of members. A member that is null is absent.
type object struct {
	unread []namedValue
	err    error
}

type namedValue struct {
	name  string
	value any
}

func (m namedValue) is(key string) bool {
	return len(m.name) == len(key) && strings.EqualFold(m.name, key)
}

func newObject(v any) *object {
	text, ok := v.(jsonObject)
	if !ok {
		return &object{err: fmt.Errorf("expected an object, not %s", describe(v))}
	}
	const usualMembers = 8
	o := &object{unread: make([]namedValue, 0, usualMembers)}
	for name, value := range text.members() {
		o.unread = append(o.unread, namedValue{name, value})
	}
	return o
}

func (o *object) fail(err error) { o.err = cmp.Or(o.err, err) }

func (o *object) failAt(key string, err error) {
	if err != nil {
		o.fail(fmt.Errorf("%s: %w", key, err))
	}
}

// peek returns a member and leaves it unread.
func (o *object) peek(key string) any {
	for _, m := range o.unread {
		if m.value != nil && m.is(key) {
			return m.value
		}
	}
	return nil
}

func (o *object) has(key string) bool { return o.peek(key) != nil }

// names reports whether the object has a member, even one that is null.
func (o *object) names(key string) bool {
	return slices.ContainsFunc(o.unread, func(m namedValue) bool { return m.is(key) })
}

func (o *object) require(keys ...string) {
	for _, key := range keys {
		if !o.has(key) {
			o.fail(fmt.Errorf("%s is missing", key))
		}
	}
}

// alias lets a member go by other names.
func (o *object) alias(key string, others ...string) {
	for i, m := range o.unread {
		if slices.ContainsFunc(others, m.is) {
			o.unread[i].name = key
		}
	}
}

// take returns a member. It may be given twice only with the same value.
func (o *object) take(key string) (v any) {
	for i, m := range o.unread {
		if m.value == nil || !m.is(key) {
			continue
		}
		if v == nil {
			v = m.value
		} else if o.err == nil && !reflect.DeepEqual(v, m.value) {
			o.fail(fmt.Errorf("%s is given twice", describe(key)))
		}
		o.unread[i] = namedValue{}
	}
	return v
}

func member[T any](o *object, key, kind string) T {
	v := o.take(key)
	typed, ok := v.(T)
	if !ok && v != nil {
		o.fail(fmt.Errorf("%s must be %s, not %s", key, kind, describe(v)))
	}
	return typed
}

func (o *object) list(key string) []any  { return member[jsonList](o, key, "a list").items() }
func (o *object) text(key string) string { return strings.TrimSpace(member[string](o, key, "text")) }

// flag reads true or false, with or without quotes.
func (o *object) flag(key string) bool {
	if text, isText := o.peek(key).(string); isText && (strings.EqualFold(text, "true") || strings.EqualFold(text, "false")) {
		return strings.EqualFold(o.text(key), "true")
	}
	return member[bool](o, key, "true or false")
}

// wholeNumber reads a JSON number, or text that holds one in decimal or after 0x.
func wholeNumber(v any, least, most uint64) (uint64, error) {
	digits, base := "", 10
	switch v := v.(type) {
	case json.Number:
		digits = strings.TrimSuffix(string(v), ".0")
	case string:
		if digits = strings.TrimSpace(v); hasAnyPrefix(digits, "0x") {
			digits, base = digits[len("0x"):], 16
		}
	}
	n, err := strconv.ParseUint(digits, base, 64)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("expected a whole number from %d to %d, not %s", least, most, describe(v))
	}
	return n, nil
}

// number returns a 16-bit member of at least least, or 0 if it is absent.
func (o *object) number(key string, least uint64) int {
	v := o.take(key)
	if v == nil {
		return 0
	}
	n, err := wholeNumber(v, least, math.MaxUint16)
	o.failAt(key, err)
	return int(n)
}

// choice returns a member that names a value, or the zero value if it is absent.
func choice[T any](o *object, key string, parse func(string) (T, error)) (v T) {
	if o.has(key) {
		var err error
		v, err = parse(o.text(key))
		o.failAt(key, err)
	}
	return v
}

// finish returns the first error. A member that was not read is one: it is most
// likely a misspelling of one that matters.
func (o *object) finish() error {
	for _, m := range o.unread {
		if m.value != nil && o.err == nil {
			o.err = fmt.Errorf("unknown member %s", describe(m.name))
		}
	}
	return o.err
}

// hasAnyPrefix pays no heed to case.
func hasAnyPrefix(s string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool {
		return len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix)
	})
}
