package released

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

// Commit is the release. The CI script reads it from this line.
const Commit = "704c9d02e3254829168ef17dff2f7782d042c9fd"

// Checkout returns a clone of the repository at the release. It needs git, and a history that reaches back to it.
func Checkout(t testing.TB) string {
	t.Helper()
	return testenv.Cached(t, "release-"+Commit[:7], func(path string) {
		git, root := testenv.Tool(t, "git"), testenv.ModuleRoot(t)
		if exec.Command(git, "-C", root, "cat-file", "-e", Commit).Run() != nil {
			testenv.Missing(t, "needs the commit %.7s: use a git clone, and `git fetch --unshallow` if it is shallow", Commit)
		}
		run(t, root, git, "clone", "--quiet", "--no-checkout", root, path)
		run(t, path, git, "checkout", "--quiet", Commit)
	})
}

// Program returns the path of the release's hcappliance.
func Program(t testing.TB) string {
	t.Helper()
	source := Checkout(t)
	return testenv.Cached(t, "hcappliance-"+Commit[:7], func(path string) {
		run(t, source, "go", "build", "-ldflags=-s", "-o", path, "./cmd/hcappliance")
	})
}

// Package returns the path of the release's Debian package for amd64, as its own script builds it.
func Package(t testing.TB) string {
	t.Helper()
	source := Checkout(t)
	return testenv.Cached(t, "hcappliance-"+Commit[:7]+"_amd64.deb", func(path string) {
		run(t, source, "deploy/build-deb.sh", "amd64")
		built, err := filepath.Glob(filepath.Join(source, "dist", "*_amd64.deb"))
		if err != nil || len(built) != 1 {
			t.Fatalf("the release's script made %q: %v", built, err)
		}
		if err := os.Rename(built[0], path); err != nil {
			t.Fatal(err)
		}
	})
}

func run(t testing.TB, dir, program string, args ...string) {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s %q: %v: %s", program, args, err, out)
	}
}
