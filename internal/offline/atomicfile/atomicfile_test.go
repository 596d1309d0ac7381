//go:build unix

package atomicfile

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// expect checks the content of path and how many files its directory holds.
func expect(t *testing.T, path, want string, files int) {
	t.Helper()
	got, err := os.ReadFile(path)
	must(t, err)
	entries, err := os.ReadDir(filepath.Dir(path))
	must(t, err)
	if string(got) != want || len(entries) != files {
		t.Fatalf("content %q among %v, want %q among %d files", got, entries, want, files)
	}
}

func TestOldFileLastsUntilCommit(t *testing.T) {
	tryUnnamed = func(string, os.FileMode) *os.File { return nil }
	defer func() { tryUnnamed = openUnnamed }()
	for name, tc := range map[string]struct {
		end  func(*File)
		want string
	}{
		"commit": {func(f *File) { must(t, f.Commit()); f.Abort() }, "new"},
		"abort":  {(*File).Abort, "old"},
		"signal": {func(*File) { RemoveTemporaries() }, "old"},
	} {
		path := filepath.Join(t.TempDir(), name)
		must(t, os.WriteFile(path, []byte("old"), 0o600))
		f, err := Create(path)
		must(t, err)
		_, err = io.WriteString(f, "new")
		must(t, err)
		expect(t, path, "old", 2)
		tc.end(f)
		expect(t, path, tc.want, 1)
		if f.Commit() == nil {
			t.Errorf("%s: a later Commit succeeded", name)
		}
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s: permissions changed: %v, %v", name, info, err)
		}
	}
}

func TestAnUnfinishedOutputHasNoNameThatAKillCouldLeave(t *testing.T) {
	dir := t.TempDir()
	probe := openUnnamed(dir, 0o666)
	if probe == nil {
		t.Skip("this file system has no unnamed files")
	}
	probe.Close()
	path := filepath.Join(dir, "out")
	must(t, os.WriteFile(path, []byte("old"), 0o600))
	f, err := Create(path)
	must(t, err)
	_, err = io.WriteString(f, "new")
	must(t, err)
	expect(t, path, "old", 1)
	must(t, f.Commit())
	expect(t, path, "new", 1)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("permissions changed: %v, %v", info, err)
	}
}

func TestLinkIsFollowed(t *testing.T) {
	dir := t.TempDir()
	link := filepath.Join(dir, "link")
	must(t, os.Symlink("target", link))
	for _, content := range []string{"created", "replaced"} {
		must(t, WriteFile(link, []byte(content)))
		expect(t, filepath.Join(dir, "target"), content, 2)
	}
}

func TestPipeIsWrittenInPlace(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	must(t, syscall.Mkfifo(path, 0o600))
	pipe, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	must(t, err)
	defer pipe.Close()
	must(t, WriteFile(path, []byte("data")))
	if got, err := io.ReadAll(pipe); err != nil || string(got) != "data" {
		t.Fatalf("read %q, %v", got, err)
	}
}

func TestStandardOutputStaysOpen(t *testing.T) {
	path := filepath.Join(t.TempDir(), "stdout")
	stdout, err := os.Create(path)
	must(t, err)
	defer stdout.Close()
	defer func(old *os.File) { os.Stdout = old }(os.Stdout)
	os.Stdout = stdout
	must(t, WriteFile("-", []byte("one ")))
	must(t, WriteFile(path, []byte("two")))
	expect(t, path, "one two", 1)
}

func TestErrorsNameTheCure(t *testing.T) {
	dir := t.TempDir()
	for path, want := range map[string]string{
		"":                                "give a file name",
		dir:                               "is a directory",
		filepath.Join(dir, "none", "out"): "none/out: no such file or directory; create the directory",
	} {
		if err := WriteFile(path, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %q", path, err, want)
		}
	}
}

func TestAPrivateFileIsForItsOwnerWhateverItReplaces(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	defer func() { tryUnnamed = openUnnamed }()
	for _, tryUnnamed = range []func(string, os.FileMode) *os.File{openUnnamed, func(string, os.FileMode) *os.File { return nil }} {
		path := filepath.Join(t.TempDir(), "secret")
		must(t, os.WriteFile(path, nil, 0o666))
		f, err := CreatePrivate(path)
		must(t, err)
		must(t, f.Commit())
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("got %v, %v", info, err)
		}
	}
}
