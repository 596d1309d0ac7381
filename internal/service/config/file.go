package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sort"
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/hcappliance/hcappliance/internal/offline/textfile"
	"github.com/hcappliance/hcappliance/internal/offline/wpan"
)

// Limits of a configuration file.
const (
	maxFile  = 256 << 10
	maxItems = 256 // in one list
)

// An entry is a key of the file, with its value as the flag would be given it.
type entry struct {
	key   string
	texts []string
}

func (e entry) apply(flags *pflag.FlagSet) error {
	for _, text := range e.texts {
		if err := flags.Set(e.key, text); err != nil {
			return err
		}
	}
	return nil
}

// allKeys returns a flag for every key that a file can have.
func allKeys() *pflag.FlagSet {
	flags := newValues(All).flags
	BindEmulation(flags)
	BindGuesses(flags)
	BindTrailer(flags, new(wpan.Trailer))
	return flags
}

// file checks every key, whichever command reads it, so that a file is good for all of them or for none.
type file struct {
	path string
	keys *pflag.FlagSet
}

func readFile(path string) ([]entry, error) {
	if path == "" {
		return nil, nil
	}
	text, err := textfile.Read(path, maxFile)
	if err != nil {
		return nil, fmt.Errorf("reading the configuration: %w", err)
	}
	f := file{path, allKeys()}
	root, err := f.parse(text)
	if err != nil || root == nil {
		return nil, err
	}
	if err := f.checkLimits(root); err != nil {
		return nil, err
	}
	if root.Kind != yaml.MappingNode {
		return nil, f.errorAt(root, "write each setting as `key: value`, such as `lan: eth0`")
	}
	return f.entries(root)
}

func (f file) entries(root *yaml.Node) (entries []entry, _ error) {
	lines := map[string]int{}
	for i := 0; i < len(root.Content); i += 2 {
		key := root.Content[i]
		e, err := f.entry(key, resolve(root.Content[i+1]))
		if err != nil {
			return nil, err
		}
		if line, twice := lines[e.key]; twice {
			return nil, f.errorAt(key, "%s is already set on line %d: keep one", e.key, line)
		}
		entries, lines[e.key] = append(entries, e), key.Line
	}
	return entries, nil
}

// parse returns the one document that has anything in it, or nil.
func (f file) parse(text []byte) (root *yaml.Node, err error) {
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, f.syntaxError(text, err)
		case isNull(document.Content[0]):
		case root != nil:
			return nil, f.errorAt(&document, "a second document begins: remove the ---")
		default:
			root = document.Content[0]
		}
	}
}

// syntaxError finds the line where the parser gives none: it is the first by which the text has the same fault.
func (f file) syntaxError(text []byte, err error) error {
	message := strings.TrimPrefix(err.Error(), "yaml: ")
	if !strings.HasPrefix(message, "line ") && len(text) <= maxSearched {
		lines := bytes.SplitAfter(text, []byte("\n"))
		before := sort.Search(len(lines)-1, func(n int) bool {
			partErr := yaml.Unmarshal(bytes.Join(lines[:n+1], nil), new(yaml.Node))
			return partErr != nil && partErr.Error() == err.Error()
		})
		message = fmt.Sprintf("line %d: %s", before+1, message)
	}
	return fmt.Errorf("%s: %w: write `key: value`, and indent with plain spaces", f.path, shortError{errors.New(message)})
}

func (f file) entry(key, value *yaml.Node) (e entry, err error) {
	flag := f.keys.Lookup(key.Value)
	if flag == nil {
		var names []string
		f.keys.VisitAll(func(known *pflag.Flag) { names = append(names, known.Name) })
		name, _ := nearest(key.Value, names)
		return e, f.errorAt(key, "unknown key %.64q: the nearest is %q", key.Value, name)
	}
	items := []*yaml.Node{value}
	switch list := isList(flag); {
	case list && value.Kind == yaml.SequenceNode:
		items = value.Content
	case list && isNull(value):
		items = nil
	case isNull(value):
		return e, f.errorAt(key, "%s has no value: give it one, or remove the line", flag.Name)
	}
	limit := maxItems
	if flag.Name == "peers" {
		limit = maxPeers
	}
	if len(items) > limit {
		return e, f.errorAt(key, "%s has %d items: the limit is %d", flag.Name, len(items), limit)
	}
	e.key = flag.Name
	for _, item := range items {
		text, err := f.text(flag, resolve(item))
		if err != nil {
			return e, err
		}
		if err := flag.Value.Set(text); err != nil {
			return e, f.errorAt(item, "%s is %.64q: %w", flag.Name, text, err)
		}
		e.texts = append(e.texts, text)
	}
	// An empty set of priorities is not the same as none given, which has a default.
	if len(items) == 0 && value.Kind == yaml.SequenceNode && strings.HasPrefix(e.key, "priority-") {
		e.texts = []string{"none"}
	}
	if len(items) == 0 && e.key == "peers" {
		e.texts = []string{noPeers}
	}
	return e, nil
}

// text writes a value as it would be on the command line.
func (f file) text(flag *pflag.Flag, n *yaml.Node) (string, error) {
	switch {
	case n.Kind == yaml.MappingNode && (flag.Name == "bypass" || flag.Name == "rtp"):
		return f.ruleText(flag.Name, n)
	case flag.Name == "peers":
		return f.peerText(n)
	case n.Kind != yaml.ScalarNode:
		return "", f.errorAt(n, "%s takes a plain value here, not a list or keys", flag.Name)
	case isPath(flag) && n.Value != "" && !strings.EqualFold(n.Value, off) && !filepath.IsAbs(n.Value):
		// Not filepath.Join, which would turn ./off into off.
		return filepath.Dir(f.path) + string(filepath.Separator) + n.Value, nil
	}
	return n.Value, nil
}

// ruleText checks each field by itself, so that an error names the field's own line.
func (f file) ruleText(kind string, rule *yaml.Node) (string, error) {
	var fields []string
	for i := 0; i < len(rule.Content); i += 2 {
		name, value := rule.Content[i], resolve(rule.Content[i+1])
		items := []*yaml.Node{value}
		if value.Kind == yaml.SequenceNode {
			items = value.Content
		}
		var values []string
		for _, item := range items {
			if item = resolve(item); item.Kind != yaml.ScalarNode || len(items) > maxItems {
				return "", f.errorAt(name, "%s: %.64s takes a plain value, or a short list of them", kind, name.Value)
			}
			values = append(values, item.Value)
		}
		field := name.Value + "=" + strings.Join(values, ",")
		if _, err := parseRule(field); err != nil {
			return "", f.errorAt(name, "%s: %w", kind, err)
		}
		fields = append(fields, field)
	}
	return strings.Join(fields, ","), nil
}

func (f file) errorAt(n *yaml.Node, format string, args ...any) error {
	return fmt.Errorf("%s: line %d: %w", f.path, n.Line, shortError{fmt.Errorf(format, args...)})
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Tag == "!!null" }
