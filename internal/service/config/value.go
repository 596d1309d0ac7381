package config

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

// Annotations of flags.
const (
	choicesNote = "choices"
	pathNote    = "path" // in the file, a relative value starts at the file's directory
)

// A parser reads one value. Its error says what to write instead.
type parser[T any] func(text string) (T, error)

// value is a flag that stores what a parser makes of its text.
type value struct {
	kind  string
	list  bool     // the flag may be repeated, and its key may hold a list
	texts []string // what is in force
	set   func(text string) error
}

func (v *value) Type() string   { return v.kind }
func (v *value) String() string { return strings.Join(v.texts, " ") }

func (v *value) Set(text string) error {
	if !v.list {
		v.texts = nil
	}
	text = strings.TrimSpace(text)
	v.texts = append(v.texts, text)
	return v.set(text)
}

func one[T any](f *pflag.FlagSet, to *T, name, initial string, parse parser[T], usage string) *pflag.Flag {
	v := &value{kind: "value", set: func(text string) (err error) {
		*to, err = parse(text)
		return err
	}}
	if initial != "" {
		if err := v.Set(initial); err != nil {
			panic(fmt.Sprintf("the default of --%s: %v", name, err))
		}
	}
	flag := f.VarPF(v, name, "", usage)
	flag.Annotations = map[string][]string{}
	return flag
}

func many[T any](f *pflag.FlagSet, to *[]T, name string, parse parser[T], usage string) {
	flag := one(f, to, name, "", func(text string) ([]T, error) {
		item, err := parse(text)
		return append(*to, item), err
	}, usage)
	flag.Value.(*value).list = true
}

func path(f *pflag.FlagSet, to *string, name, initial string, parse parser[string], usage string) {
	one(f, to, name, initial, parse, usage).Annotations[pathNote] = nil
}

func count(f *pflag.FlagSet, to *int, name string, initial, low, high int, usage string) {
	one(f, to, name, strconv.Itoa(initial), func(text string) (int, error) { return parseNumber(text, low, high) }, usage)
}

func toggle(f *pflag.FlagSet, to *bool, name, usage string) {
	flag := one(f, to, name, "false", parseBool, usage)
	flag.Value.(*value).kind, flag.NoOptDefVal = "bool", "true"
}

func choice(f *pflag.FlagSet, to *string, name, initial, usage string, choices ...string) {
	flag := one(f, to, name, initial, func(text string) (string, error) {
		if text == initial { // which may be empty
			return text, nil
		}
		return parseChoice(text, choices)
	}, usage)
	flag.Value.(*value).kind, flag.Annotations[choicesNote] = strings.Join(choices, "|"), choices
}

func isPath(f *pflag.Flag) bool {
	_, ok := f.Annotations[pathNote]
	return ok
}

func isList(f *pflag.Flag) bool {
	v, ok := f.Value.(*value)
	return ok && v.list
}

func parseChoice(text string, choices []string) (string, error) {
	if i := slices.IndexFunc(choices, func(c string) bool { return strings.EqualFold(c, text) }); i >= 0 {
		return choices[i], nil
	}
	return "", fmt.Errorf("%schoose %s", didYouMean(text, choices), oneOf(choices))
}

func oneOf(choices []string) string {
	last := len(choices) - 1
	return strings.Join(choices[:last], ", ") + " or " + choices[last]
}
