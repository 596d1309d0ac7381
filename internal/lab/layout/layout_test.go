package layout

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

const module = "github.com/hcappliance/hcappliance/"

// layers runs from the top down. A directory stands for all under it, unless a longer one is listed.
var layers = [][]string{
	{"cmd", "deploy", "docs"},
	{"bench", "internal/lab"},
	{"internal/service", "internal/offline"},
	{"dataplane"},
	{"bpf", "internal/host"},
	{"rohc", "iphc2507", "lowpan", "schc", "ctxtable"},
	{"internal/packet"},
	// The classifiers and the data plane share the type of a rule, and its path is released.
	// The sockets and the data plane likewise share the type of a datagram, which a user's own port needs too.
	{"dataplane/rule", "dataplane/datagram"},
}

// depth returns the index of a package's layer, or -1.
func depth(dir string) int {
	for ; dir != "."; dir = path.Dir(dir) {
		if i := slices.IndexFunc(layers, func(layer []string) bool { return slices.Contains(layer, dir) }); i >= 0 {
			return i
		}
	}
	return -1
}

// faults reads the files of every system, whatever their build constraints. It
// passes over tests, which may use the lab and whole links to try what is below them.
func faults(tree fs.FS) (found []string, err error) {
	err = fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && name != "." && (entry.Name() == "testdata" || strings.HasPrefix(entry.Name(), ".")) {
			return fs.SkipDir
		}
		if path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		own := depth(path.Dir(name))
		if own < 0 {
			found = append(found, name+" is in no layer")
			return nil
		}
		imports, err := importsOf(tree, name)
		for _, imported := range imports {
			if depth(imported) < own {
				found = append(found, fmt.Sprintf("%s imports %s, which is above it", name, imported))
			}
		}
		return err
	})
	return found, err
}

// importsOf returns the directories of this module that a file imports.
func importsOf(tree fs.FS, name string) (dirs []string, err error) {
	source, err := fs.ReadFile(tree, name)
	if err != nil {
		return nil, err
	}
	file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
	if err != nil {
		return nil, err
	}
	for _, spec := range file.Imports {
		imported, _ := strconv.Unquote(spec.Path.Value) // The parser has checked it.
		if dir, ours := strings.CutPrefix(imported, module); ours {
			dirs = append(dirs, dir)
		}
	}
	return dirs, nil
}

func TestNoImportPointsUp(t *testing.T) {
	found, err := faults(os.DirFS(testenv.ModuleRoot(t)))
	if err != nil || len(found) > 0 {
		t.Errorf("%s\n%v", strings.Join(found, "\n"), err)
	}
}

func TestAnImportThatPointsUpIsFound(t *testing.T) {
	importing := func(dir string) *fstest.MapFile {
		return &fstest.MapFile{Data: fmt.Appendf(nil, "package p\nimport %q", module+dir)}
	}
	found, err := faults(fstest.MapFS{
		"bpf/down.go":               importing("dataplane/rule"),
		"bpf/up_windows.go":         importing("dataplane/link"),
		"bpf/up_test.go":            importing("dataplane/link"),
		"dataplane/rule/up.go":      importing("internal/packet/header"),
		"internal/stray/stray.go":   importing("rohc"),
		"rohc/internal/tcp/peer.go": importing("ctxtable"),
	})
	want := []string{
		"bpf/up_windows.go imports dataplane/link, which is above it",
		"dataplane/rule/up.go imports internal/packet/header, which is above it",
		"internal/stray/stray.go is in no layer",
	}
	if err != nil || !slices.Equal(found, want) {
		t.Errorf("got %q, %v", found, err)
	}
}
