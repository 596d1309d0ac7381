package config

import (
	"slices"

	"go.yaml.in/yaml/v3"
)

// forgotten lists the keys that Remember leaves out. They name other files, which may be
// what breaks next, or else make an end send bundles that are wrong without those files.
var forgotten = []string{"key-file", "old-key-file", "peers", "segment", "rules", "scheme", "simplex", "control-socket", "state-dir"}

// LoadFile is LoadAppliance for a file alone.
func LoadFile(path string) (*Appliance, error) {
	s := &Settings{flags: newFlagSet(), groups: All, file: path}
	return s.LoadAppliance()
}

// Remember rewrites a configuration file as one that depends on no other file, and sets up the
// ports in the same way. Settings that cannot do without a key give a file that does not load.
func Remember(path string) ([]byte, error) {
	entries, err := readFile(path)
	if err != nil {
		return nil, err
	}
	keys := allKeys()
	kept := map[string]any{}
	for _, e := range entries {
		switch {
		case slices.Contains(forgotten, e.key):
		case isList(keys.Lookup(e.key)):
			kept[e.key] = e.texts
		default:
			kept[e.key] = e.texts[0]
		}
	}
	return yaml.Marshal(kept)
}
