package config

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/released"
)

func TestARememberedFileKeepsAllButWhatNeedsOtherFiles(t *testing.T) {
	original := filepath.Join(released.Dir, "changed.yaml")
	text, err := Remember(original)
	if err != nil {
		t.Fatal(err)
	}
	// The copy is in another directory, where neither the key nor the rules are.
	got, err := LoadFile(tempFile(t, string(text)))
	if err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	want := mustLoad(t, "--config", original)
	for key, texts := range want.texts {
		if same := slices.Equal(texts, got.texts[key]); same == slices.Contains(forgotten, key) && len(texts) > 0 {
			t.Errorf("%s was %q, and is remembered as %q", key, texts, got.texts[key])
		}
	}
}

func TestASealedLinkIsNeverRememberedAsAnOpenOne(t *testing.T) {
	key, err := filepath.Abs(filepath.Join(released.Dir, "link.key"))
	if err != nil {
		t.Fatal(err)
	}
	for _, link := range []string{"wan: eth2\nencrypt: true", "peer: 192.0.2.1:4500"} {
		path := tempFile(t, "lan: eth1\nkey-file: "+key+"\n"+link+"\n")
		if _, err := LoadFile(path); err != nil {
			t.Fatal(err)
		}
		text, err := Remember(path)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := LoadFile(tempFile(t, string(text))); err == nil {
			t.Errorf("this loads without its key:\n%s", text)
		}
	}
}
