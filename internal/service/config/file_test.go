package config

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/hcappliance/hcappliance/dataplane/rule"
)

// savedOnWindows returns text in the forms that Notepad and PowerShell give it.
func savedOnWindows(text string) []string {
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	forms := []string{text, crlf, "\ufeff" + crlf}
	for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
		var b []byte
		for _, unit := range utf16.Encode([]rune("\ufeff" + crlf)) {
			b = order.AppendUint16(b, unit)
		}
		forms = append(forms, string(b))
	}
	return forms
}

const rulesFile = `---
# Café
bypass:
  - prefix: 2001:db8::1
    dscp: &voice [EF, 40]
  - {port: 5000-5010, vlan: 7}
  - port=123
rtp:
  dscp: *voice
---
`

func TestRulesReadTheSameHoweverTheFileWasSaved(t *testing.T) {
	want := rule.Set{
		Bypass: rule.List{
			{Prefix: netip.MustParsePrefix("2001:db8::1/128"), DSCP: 1<<46 | 1<<40},
			{FirstPort: 5000, LastPort: 5010, VLAN: 7}, {FirstPort: 123, LastPort: 123},
		},
		RTP: rule.List{{DSCP: 1<<46 | 1<<40}},
	}
	for _, text := range savedOnWindows(rulesFile) {
		if got := mustLoad(t, "--config", tempFile(t, text)).Rules; !reflect.DeepEqual(got, want) {
			t.Errorf("%q gives %+v", text, got)
		}
	}
}

func TestFilesThatSetNothing(t *testing.T) {
	for _, text := range []string{"", "# hold: 5ms\n", "---\n", "bypass:\n#  - vlan: 1\n", "rtp: []"} {
		if got := mustLoad(t, "--config", tempFile(t, text)); !reflect.DeepEqual(got, mustLoad(t)) {
			t.Errorf("%q gives %+v", text, got)
		}
	}
}

func TestBadFilesNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"lan: a\nwan_rate: 1M":                         `line 2: unknown key "wan_rate": the nearest is "wan-rate"`,
		"Workers: 1":                                   `line 1: unknown key "Workers": the nearest is "workers"`,
		"metrics: off":                                 `the nearest is "metrics-addr"`,
		"hold: 1ms\n\nhold: 2ms":                       "line 3: hold is already set on line 1",
		"\nkey-file:":                                  "line 2: key-file has no value",
		"lan: [a, b]":                                  "line 1: lan takes a plain value",
		"```yaml\nlan: a":                              "line 1: found character",
		"lan: a\nwan: *b\nhold: 0":                     "line 2: unknown anchor",
		"lan: a\n\nwan: \x1b\n\n":                      "line 3: control characters",
		"lan=eth0":                                     "line 1: write each setting as `key: value`",
		"lan: a\n---\nwan: b":                          "line 2: a second document",
		"bypass:\n\t- vlan: 1":                         "line 2",
		"bypass:\n  - vlan: 1\n    prot: 5":            `line 3: bypass: a rule has no field "prot": did you mean "port"?`,
		"bypass:\n  - vlan: 1\n    port:":              "line 3: bypass:",
		"bypass:\n  - vlan: 1\n    port: [1, 2]":       "line 3: bypass: a rule has one port",
		"bypass:\n  - vlan: 1\n    dscp: [EF, {a: b}]": "line 3: bypass: dscp takes",
		"bypass:\n  - vlan: 1\n  - {}":                 "line 3: bypass",
		"bypass: &a [*a]":                              "line 1: lists and keys are nested too deeply",
		"rtp-ports:\n  - 5\n  - 70000":                 "line 3: rtp-ports",
		"\n# caf\xe9":                                  "line 2: not UTF-8",
		strings.Repeat("#", maxFile+1):                 "the limit is 262144 bytes",
	} {
		_, err := load("--config", tempFile(t, text))
		wantError(t, err, "c.yaml", want)
	}
}

func TestPathsStartAtTheFile(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.Mkdir("etc", 0o700); err != nil {
		t.Fatal(err)
	}
	write(t, "etc/key", "beside the configuration")
	write(t, "key", "in the working directory")
	file := write(t, "etc/c.yaml", "key-file: key\ncontrol-socket: s\n")
	if a := mustLoad(t, "--config", file); string(a.Key) != "beside the configuration" || a.ControlSocket != filepath.Join("etc", "s") {
		t.Errorf("got the key %q and the socket %q", a.Key, a.ControlSocket)
	}
	if a := mustLoad(t, "--config", file, "--key-file=key"); string(a.Key) != "in the working directory" {
		t.Errorf("got the key %q", a.Key)
	}
	if a := mustLoad(t, "--config", write(t, "c.yaml", "key-file: ./off"), "--key-file=off"); a.Key != nil {
		t.Errorf("got the key %q", a.Key)
	}
	_, err := load("--config", "c.yaml")
	wantError(t, err, "reading the key")
}

func TestKeys(t *testing.T) {
	const key = "c2l4dGVlbiByYW5kb20gYnl0ZXM="
	for _, text := range append(savedOnWindows(key+"\n"), key, key+" \n\n") {
		if a := mustLoad(t, "--key-file", tempFile(t, text)); string(a.Key) != key || a.Warnings != nil {
			t.Errorf("%q gives %q, with warnings %q", text, a.Key, a.Warnings)
		}
	}
	binaryKey := []byte("\n\x80\xfe\r\n\x00 binary \xc3\x28 bytes\r\n")
	path := tempFile(t, string(binaryKey))
	if err := os.Chmod(path, 0o644); err != nil {
		t.Fatal(err)
	}
	if a := mustLoad(t, "--key-file", path); !bytes.Equal(a.Key, binaryKey) || len(a.Warnings) != 1 && runtime.GOOS != "windows" {
		t.Errorf("got %q, with warnings %q", a.Key, a.Warnings)
	}
	for path, want := range map[string]string{
		tempFile(t, ""): "has 0 bytes", tempFile(t, "fifteen letters\n"): "has 15 bytes", t.TempDir(): "not a regular file",
		tempFile(t, strings.Repeat("\xff", maxKeyFile+1)): "too large",
	} {
		_, err := load("--key-file", path)
		wantError(t, err, want)
	}
}

// A file is refused with its name, or gives values that the flags take.
func FuzzFile(f *testing.F) {
	f.Add(rulesFile)
	f.Add("lan: a\nwan-rate: 2M\npriority-dscp: [EF, 1-5]\ncontext: 0=::/0\nloss: 2%\n")
	path := tempFile(f, "")
	f.Fuzz(func(t *testing.T, text string) {
		entries, err := readFile(write(t, path, text))
		if err != nil {
			wantError(t, err, path)
		}
		flags := allKeys()
		for _, e := range entries {
			if err := e.apply(flags); err != nil {
				t.Fatal(err)
			}
		}
	})
}
