package testenv

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// CheckSteering holds an implementation of the steering hash to the values that the first release computed.
func CheckSteering(t testing.TB, hash func(frame []byte) uint32) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(ModuleRoot(t), "internal", "packet", "steer", "testdata", "hashes.txt"))
	if err != nil {
		t.Fatal(err)
	}
	_, vectors, _ := strings.Cut(string(text), "\n")
	if vectors == "" {
		t.Fatal("there are no vectors")
	}
	for line := range strings.Lines(vectors) {
		var want uint32
		var frame []byte
		if _, err := fmt.Sscanf(line, "%x %x", &want, &frame); err != nil {
			t.Fatal(err)
		}
		if got := hash(frame); got != want {
			t.Errorf("hash %08x, not %08x, for %x", got, want, frame)
		}
	}
}
