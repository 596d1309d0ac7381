package textfile

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

func write(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.txt")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	encodings := map[string]encoding.Encoding{
		"UTF-8":           unicode.UTF8,
		"UTF-8 marked":    unicode.UTF8BOM,
		"UTF-16LE":        unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":        unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE marked": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE marked": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	}
	for _, want := range []string{"", "a", "# Zürich 一 \U0001F6F0 \ufffd\n\nlan: eth0\nwan: eth1\n"} {
		for name, enc := range encodings {
			for _, end := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
				saved, err := enc.NewEncoder().String(strings.ReplaceAll(want, "\n", end))
				if err != nil {
					t.Fatal(err)
				}
				if got, err := Read(write(t, saved), math.MaxInt64); err != nil || string(got) != want {
					t.Errorf("%s with %q: got %q, %v; want %q", name, end, got, err, want)
				}
			}
		}
	}
}

func TestUndecodableTextNamesItsLine(t *testing.T) {
	for name, c := range map[string]struct{ content, want string }{
		"code page":      {"a\r\nb\r\nZ\xfcrich", "line 3: not UTF-8 or UTF-16 text (found byte 0xFC)"},
		"stray zero":     {"lan: eth0\nwan: eth1\x00\n", "line 2"},
		"lone surrogate": {"\xff\xfea\x00\n\x00\x00\xd8b\x00", "line 2"},
		"cut surrogate":  {"\xfe\xff\x00a\xd8\x00", "line 1"},
		"cut UTF-16":     {"\xff\xfea\x00\n\x00b", "line 2"},
		"UTF-32":         {"\xff\xfe\x00\x00a\x00\x00\x00", "line 1"},
		"capture":        {"\xd4\xc3\xb2\xa1\x02\x00\x04\x00\x00\x00\x00\x00", "line 1"},
	} {
		path := write(t, c.content)
		if _, err := Read(path, 100); !errors.Is(err, ErrEncoding) || !strings.HasPrefix(err.Error(), path+": "+c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestLimit(t *testing.T) {
	path := write(t, "12345")
	if got, err := Read(path, 5); err != nil || string(got) != "12345" {
		t.Errorf("at the limit: got %q, %v", got, err)
	}
	if _, err := Read(path, 4); !errors.Is(err, ErrTooLarge) || !strings.Contains(err.Error(), "4 bytes") {
		t.Errorf("past the limit: got %v", err)
	}
}

func TestUnreadable(t *testing.T) {
	dir := t.TempDir()
	if _, err := Read(filepath.Join(dir, "absent"), 1); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("absent file: got %v", err)
	}
	if _, err := Read(dir, 1); err == nil || !strings.Contains(err.Error(), dir) {
		t.Errorf("directory: got %v", err)
	}
}
