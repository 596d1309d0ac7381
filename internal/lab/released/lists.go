package released

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Dir is where a package keeps what the release wrote.
const Dir = "testdata/released"

// Require fails the test for each line of the release's list that today's lacks. Today's may have more.
func Require(t testing.TB, list string, today []string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(Dir, list))
	if err != nil || len(text) == 0 {
		t.Fatalf("the list %s is missing or empty: %v", list, err)
	}
	for line := range strings.Lines(string(text)) {
		line = strings.TrimRight(line, "\r\n")
		if !slices.Contains(today, line) {
			t.Errorf("%s: the release has %q, and today's code does not", list, line)
		}
	}
}

// Fields lists the fields of a JSON document with their types, as in ".flows[].name string".
func Fields(t testing.TB, document []byte) []string {
	t.Helper()
	var value any
	if err := json.Unmarshal(document, &value); err != nil {
		t.Fatalf("%v: %s", err, document)
	}
	return fields("", value)
}

func fields(path string, value any) (lines []string) {
	switch value := value.(type) {
	case map[string]any:
		for key, member := range value {
			lines = append(lines, fields(path+"."+key, member)...)
		}
	case []any:
		for _, item := range value {
			lines = append(lines, fields(path+"[]", item)...)
		}
	case string:
		lines = []string{path + " string"}
	case float64:
		lines = []string{path + " number"}
	case bool:
		lines = []string{path + " boolean"}
	}
	return lines
}
