package config

import (
	"encoding"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/released"
)

// Each file is held to the values that the release read from it. NAME.yaml and its
// other spellings, NAME.*.yaml, share the list NAME.txt.
func TestReleasedFilesMeanTheSame(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(released.Dir, "*.yaml"))
	if err != nil || len(paths) == 0 {
		t.Fatal("there are no files:", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			s, err := bind(All, "--config", path)
			if err != nil {
				t.Fatal(err)
			}
			a, err := s.LoadAppliance()
			if err != nil {
				t.Fatal(err)
			}
			a.Warnings = nil // They depend on the permissions of the key in this checkout.
			a.ControlSocket = filepath.ToSlash(a.ControlSocket)
			values := listValues("", reflect.ValueOf(*a))
			if a.SCHCRules != nil {
				values = append(values, fmt.Sprintf("SCHC rules %x", a.SCHCRules.Fingerprint()))
			}
			name, _, _ := strings.Cut(filepath.Base(path), ".")
			released.Require(t, name+".txt", values)
		})
	}
}

// listValues gives a line for each setting, under the name by which Go code reaches it.
func listValues(path string, v reflect.Value) (lines []string) {
	switch kind := v.Kind(); {
	case kind == reflect.Func || kind == reflect.Pointer || kind == reflect.Interface:
	case kind == reflect.Struct && !v.Type().Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		for _, field := range reflect.VisibleFields(v.Type()) {
			if field.IsExported() && !field.Anonymous {
				lines = append(lines, listValues(path+"."+field.Name, v.FieldByIndex(field.Index))...)
			}
		}
	case kind == reflect.Slice && v.Type().Elem().Kind() == reflect.Struct:
		lines = append(lines, fmt.Sprintf("%s has %d", path, v.Len()))
		for i := range v.Len() {
			lines = append(lines, listValues(fmt.Sprintf("%s[%d]", path, i), v.Index(i))...)
		}
	default:
		lines = append(lines, fmt.Sprintf("%s %q", path, fmt.Sprint(v)))
	}
	return lines
}
