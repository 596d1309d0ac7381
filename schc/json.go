package schc

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"math"
	"strings"
)

// This file cuts a rule file into its JSON values. Lists and objects stay as text until they are
// asked for, so that memory follows the rules that a file holds and not the shape of its text.

// Limits of a rule file. Nothing inside a remark counts against the last two.
const (
	maxNesting = 10000 // of lists and objects, which is the limit of encoding/json
	maxItems   = math.MaxUint16 + 1
	maxMembers = 1024
)

// A value of a rule file is a jsonList, a jsonObject, a string, a json.Number, a bool or nil.
// The first two are valid JSON, from the opening bracket to the closing one.
type (
	jsonList   []byte
	jsonObject []byte
)

// decodeJSON checks the syntax and the limits of a whole file, and returns its outermost value.
func decodeJSON(data []byte) (any, error) {
	root := bytes.TrimSpace(data)
	if len(root) == 0 {
		return nil, errors.New("the rule file is empty")
	}
	atLine := func(offset int, err error) error {
		return fmt.Errorf("line %d: %w", 1+bytes.Count(data[:offset], []byte("\n")), err)
	}
	// The limits come first because they take less time to check than the syntax.
	if offset, err := checkLimits(data); err != nil {
		return nil, atLine(offset, err)
	}
	if json.Valid(data) {
		return valueOf(root), nil
	}
	err := json.Unmarshal(data, new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, atLine(int(max(syntax.Offset-1, 0)), fmt.Errorf("not valid JSON: %w", syntax))
	}
	return nil, err
}

// checkLimits returns the offset at which text, which need not be valid JSON, passes a limit.
func checkLimits(text []byte) (offset int, err error) {
	type container struct {
		isList   bool
		inRemark bool
		count    int // of the commas in a list, or of the members in an object
	}
	var outer []container
	var current container
	var lastString []byte
	remark := false // whether the value being read is a remark, or inside one
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			lastString = text[i:][:stringLen(text[i:])]
			i += len(lastString) - 1
		case '[', '{':
			if len(outer) == maxNesting {
				return i, fmt.Errorf("lists and objects are nested too deeply: the limit is %d", maxNesting)
			}
			outer = append(outer, current)
			current = container{isList: text[i] == '[', inRemark: remark}
		case ']', '}':
			if len(outer) == 0 {
				return 0, nil
			}
			current = outer[len(outer)-1]
			outer = outer[:len(outer)-1]
			remark = current.inRemark
		case ',':
			if current.isList && !remark {
				current.count++
			}
			if current.count == maxItems {
				return i, fmt.Errorf("a list is too long: the limit is %d items", maxItems)
			}
		case ':':
			if len(lastString) < 2 {
				return 0, nil
			}
			remark = current.inRemark || isRemark(lastString[1:])
			lastString = nil
			if !remark {
				current.count++
			}
			if current.count > maxMembers {
				return i, fmt.Errorf("an object is too large: the limit is %d members", maxMembers)
			}
		}
	}
	return 0, nil
}

var remarkPrefixes = [...]string{"comment", "remark", "note", "description", "documentation"}

// isRemark reports whether a member is meant for people, by the start of its name.
func isRemark(name []byte) bool {
	if len(name) > 0 && (name[0] == '@' || name[0] == '_' || name[0] == '#') {
		return true
	}
	const lowerCase = 0x20
	for _, prefix := range &remarkPrefixes {
		if len(name) >= len(prefix) && name[0]|lowerCase == prefix[0] && strings.EqualFold(string(name[:len(prefix)]), prefix) {
			return true
		}
	}
	return false
}

// stringLen returns the length of the string that text begins with, quotes included.
func stringLen(text []byte) int {
	for i := 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return len(text)
}

// cutValue splits off the first value, or member's name, from the inside of a valid list or object.
func cutValue(text []byte) (value, rest []byte) {
	depth := 0
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			i += stringLen(text[i:]) - 1
		case '[', '{':
			depth++
		case ']', '}':
			depth--
		case ',', ':':
			if depth == 0 {
				return bytes.TrimSpace(text[:i]), text[i+1:]
			}
		}
	}
	return bytes.TrimSpace(text), nil
}

// inside returns the text of a list or an object without its brackets.
func inside(text []byte) []byte {
	if len(text) == 0 {
		return nil
	}
	return bytes.TrimSpace(text[1 : len(text)-1])
}

func valueOf(text []byte) any {
	switch text[0] {
	case '[':
		return jsonList(text)
	case '{':
		return jsonObject(text)
	case '"':
		return string(unquote(text))
	case 't', 'f':
		return text[0] == 't'
	case 'n':
		return nil
	}
	return json.Number(text)
}

func unquote(text []byte) []byte {
	var s string
	if bytes.IndexByte(text, '\\') >= 0 && json.Unmarshal(text, &s) == nil {
		return []byte(s)
	}
	return text[1 : len(text)-1]
}

// items returns the values of a list.
func (l jsonList) items() []any {
	var items []any
	for rest := inside(l); len(rest) > 0; {
		var item []byte
		item, rest = cutValue(rest)
		items = append(items, valueOf(item))
	}
	return items
}

// numbers is a shortcut for a long mapping: it reads a list that holds only unsigned integers, and makes no garbage.
func (l jsonList) numbers() (numbers []uint64, ok bool) {
	text := inside(l)
	if len(text) == 0 || len(bytes.TrimLeft(text, "0123456789, \t\r\n")) != 0 {
		return nil, false
	}
	numbers = make([]uint64, 1, 1+bytes.Count(text, []byte(",")))
	for _, c := range text {
		switch n := &numbers[len(numbers)-1]; {
		case c == ',':
			numbers = append(numbers, 0)
		case c < '0':
		case *n >= math.MaxUint64/10:
			return nil, false
		default:
			*n = *n*10 + uint64(c-'0')
		}
	}
	return numbers, true
}

// members yields the name and the value of each member that is not a remark.
func (o jsonObject) members() iter.Seq2[string, any] {
	return func(yield func(string, any) bool) {
		for rest := inside(o); len(rest) > 0; {
			var name, value []byte
			name, rest = cutValue(rest)
			value, rest = cutValue(rest)
			name = bytes.TrimPrefix(unquote(name), []byte(module))
			if !isRemark(name) && !yield(string(name), valueOf(value)) {
				return
			}
		}
	}
}

// isEmpty reports whether v is a list or an object with nothing in it.
func isEmpty(v any) bool {
	switch v := v.(type) {
	case jsonList:
		return len(inside(v)) == 0
	case jsonObject:
		return len(inside(v)) == 0
	}
	return false
}

// describe shows a value in an error, in a few words.
func describe(v any) string {
	switch v := v.(type) {
	case jsonObject:
		return "an object"
	case jsonList:
		return "a list"
	case string:
		return `"` + shown(v) + `"`
	case json.Number:
		return shown(string(v))
	case nil:
		return "null"
	}
	return fmt.Sprint(v)
}

// shown makes a piece of a file fit for an error: short, on one line, and without control characters.
func shown(text string) string {
	const longest = 48
	quoted := fmt.Sprintf("%.*q", longest, text)
	if quoted = quoted[1 : len(quoted)-1]; len(text) > longest || len(quoted) > longest {
		return fmt.Sprintf("%.*s...", longest, quoted)
	}
	return quoted
}
