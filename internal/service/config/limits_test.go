package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestFilesPastALimitGetOneShortLine(t *testing.T) {
	long := strings.Repeat("9", 100<<10)
	for name, c := range map[string]struct{ text, want string }{
		"size":           {strings.Repeat("#", maxFile+1), "the limit is 262144 bytes"},
		"nesting":        {"bypass: " + strings.Repeat("[", 100) + strings.Repeat("]", 100), "the limit is 16"},
		"an alias cycle": {"bypass: &a [*a]", "the limit is 16"},
		"aliases":        {"rtp: &r {port: &p [" + strings.Repeat("1,", 255) + "1]" + strings.Repeat(", port: *p", 100) + "}\nbypass: [" + strings.Repeat("*r,", 255) + "*r]", "the limit is 1048576 bytes"},
		"a long anchor":  {"lan: *" + long, "unknown anchor"},
		"a long context": {"context: 0=" + long, "not an IPv6 prefix"},
		"a long rule":    {"bypass: [{prefix: " + long + "}]", "line 1: bypass"},
	} {
		path := filepath.Join(t.TempDir(), "config.yaml")
		if err := os.WriteFile(path, []byte(c.text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := readFile(path); err == nil || !strings.Contains(err.Error(), c.want) || len(err.Error()) > len(path)+400 {
			t.Errorf("%s: got %.500v, want %q", name, err, c.want)
		}
	}
}
