package config

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
)

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func TestThePageHasEveryKeyWithItsDefaultAndChoices(t *testing.T) {
	page := readText(t, "../../../docs/configuration.md")
	_, keys, _ := strings.Cut(page, "\n## Keys\n")
	keys, _, _ = strings.Cut(keys, "\n## ")
	rows := map[string][]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `([^`]+)` \\| `?([^|`]*)`? ?\\| (.*)").FindAllStringSubmatch(keys, -1) {
		rows[row[1]] = row[2:]
	}
	allKeys().VisitAll(func(f *pflag.Flag) {
		row := rows[f.Name]
		if delete(rows, f.Name); row == nil || row[0] != f.DefValue {
			t.Errorf("%s has the default %q, and its row is %q", f.Name, f.DefValue, row)
			return
		}
		for _, choice := range f.Annotations[choicesNote] {
			if !strings.Contains(row[1], "`"+choice+"`") {
				t.Errorf("the row of %s lacks %s", f.Name, choice)
			}
		}
	})
	if len(rows) > 0 {
		t.Errorf("the page has keys that the code has not: %q", rows)
	}

	facts := []string{
		fmt.Sprintf("at most %d KiB", maxFile>>10), fmt.Sprintf("at most %d bytes", maxKeyFile), fmt.Sprintf("at least %d bytes", link.MinKeyLen),
		fmt.Sprintf("at most %d MiB", standard.MaxRuleFile>>20), fmt.Sprintf("at most %d rules", rule.Max), fmt.Sprintf("at most %d items", maxItems),
		defaultPriorityDSCP, defaultPriorityPCP, "`" + strings.Join(reloadable, "`, `") + "`",
		"`" + strings.Join(reloadablePeering, "`, `") + "`", fmt.Sprintf("at most %d. It has no flag", maxPeers),
	}
	for _, kind := range []string{"satellite", "microwave"} {
		a := mustLoad(t, "--link", kind)
		facts = append(facts, fmt.Sprintf("| %s | %v | %v | %v | %d | %d | %v |", kind, a.Hold, a.RoundTrip, a.Refresh, a.Repetitions, a.Window, a.QueueTime))
	}
	for _, fact := range facts {
		if !strings.Contains(page, fact) {
			t.Errorf("the page should say %q", fact)
		}
	}
	for _, example := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(page, -1) {
		mustLoad(t, "--config", tempFile(t, example[1]))
	}
}

func TestTheExampleSetsNothingAndShowsEveryKey(t *testing.T) {
	const example = "../../../deploy/hcappliance.yaml"
	if entries, err := readFile(example); len(entries) > 0 || err != nil {
		t.Errorf("as shipped it sets %q, %v", entries, err)
	}
	entries, err := readFile(tempFile(t, regexp.MustCompile(`(?m)^#([a-z]|  )`).ReplaceAllString(readText(t, example), "$1")))
	if err != nil {
		t.Fatal(err)
	}
	newValues(All).flags.VisitAll(func(f *pflag.Flag) {
		if !slices.ContainsFunc(entries, func(e entry) bool { return e.key == f.Name && len(e.texts) > 0 }) {
			t.Errorf("the example lacks %s", f.Name)
		}
	})
}
