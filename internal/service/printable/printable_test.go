package printable

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestString(t *testing.T) {
	for in, want := range map[string]string{
		`café "1" \ 東京.pcap`: `café "1" \ 東京.pcap`,
		"a\x1b[2J\r\n":       `a\x1b[2J\r\n`,
		"\xff\u009b\u202e":   `\xff\u009b\u202e`,
	} {
		if got := String(in); got != want || String(got) != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestJSONEscapesEveryControlAndKeepsTheValue(t *testing.T) {
	const value = "é\x1b\x7f\u009b\u202e\U000e0001"
	var out strings.Builder
	if err := json.NewEncoder(JSON(&out)).Encode(value); err != nil {
		t.Fatal(err)
	}
	if want := `"é\u001b\u007f\u009b\u202e\udb40\udc01"` + "\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
	var back string
	if err := json.Unmarshal([]byte(out.String()), &back); err != nil || back != value {
		t.Errorf("it reads back as %q, %v", back, err)
	}
}
