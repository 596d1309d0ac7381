package testenv

import (
	"os"
	"path/filepath"
	"sync"
	"testing"
)

// creating holds a mutex for each name, so that parallel tests do the work once.
var creating sync.Map

// Cached returns the path of a file or directory that is slow to fetch or build, and is kept
// between runs in HCAPPLIANCE_TEST_CACHE, or else in the user's cache directory. If it is not there,
// create must make it at the path that it is given. A run that is cut short leaves nothing under the name.
func Cached(t testing.TB, name string, create func(path string)) string {
	t.Helper()
	entry, _ := creating.LoadOrStore(name, new(sync.Mutex))
	mutex := entry.(*sync.Mutex)
	mutex.Lock()
	defer mutex.Unlock()

	dir := cacheDir(t)
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); err == nil {
		return path
	}
	work, err := os.MkdirTemp(dir, "unfinished-") //nolint:usetesting // A rename must stay in one file system.
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(work)
	create(filepath.Join(work, name))
	renameErr := os.Rename(filepath.Join(work, name), path)
	if _, err := os.Stat(path); err != nil { // Another process may have got there first, which is as good.
		t.Fatal(renameErr)
	}
	return path
}

func cacheDir(t testing.TB) string {
	t.Helper()
	if chosen := os.Getenv("HCAPPLIANCE_TEST_CACHE"); chosen != "" {
		if !filepath.IsAbs(chosen) {
			t.Fatalf("HCAPPLIANCE_TEST_CACHE is %q, and must be an absolute path", chosen)
		}
		if err := os.MkdirAll(chosen, 0o755); err != nil {
			t.Fatal(err)
		}
		return chosen
	}
	base, err := os.UserCacheDir()
	dir := filepath.Join(base, "hcappliance")
	if err != nil || os.MkdirAll(dir, 0o755) != nil {
		return t.TempDir()
	}
	return dir
}
