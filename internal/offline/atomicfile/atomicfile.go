// Package atomicfile writes a command's output so that it appears whole or not
// at all: under a temporary name in the same directory, renamed on success.
// On Linux the file gets even that name only at the end, so a process that is
// killed leaves nothing behind.
//
// What cannot be replaced is written in place: standard output, named "-", and
// devices and pipes such as /dev/null.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
)

// maxLinks bounds a chain of symbolic links, as the kernel does.
const maxLinks = 40

// temporaries holds the name of each temporary file in existence, for RemoveTemporaries.
var temporaries sync.Map

// tryUnnamed is a variable so that tests can stand in for a file system without unnamed files.
var tryUnnamed = openUnnamed

// File is an output that is not yet in place.
type File struct {
	file   *os.File
	name   string // as the user gave it
	target string // what Commit replaces; empty if the file is written in place
	// temporary is the name that Commit renames from. If unnamed is set, the file does not have it yet.
	temporary string
	unnamed   bool
	done      bool
	private   bool // whether it is for its owner only
}

// Create starts an output. A file already at path keeps its content until
// Commit and its permissions afterwards; a symbolic link is followed.
func Create(path string) (*File, error) { return create(path, false) }

// CreatePrivate is Create for a file that only its owner may read, whatever the permissions of the one that it replaces.
func CreatePrivate(path string) (*File, error) { return create(path, true) }

func create(path string, private bool) (*File, error) {
	if path == "-" {
		return &File{file: os.Stdout, name: "standard output"}, nil
	}
	if path == "" {
		return nil, errors.New("the output has no name: give a file name, or - for standard output")
	}
	f := &File{name: path, private: private}
	old, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = f.createTemporary()
	case err != nil:
	case old.IsDir():
		return nil, fmt.Errorf("cannot write %s: it is a directory; give a file name", path)
	case isStandardOutput(old):
		f.file = os.Stdout
	case old.Mode().IsRegular():
		err = f.replace(old)
	default:
		f.file, err = os.OpenFile(path, os.O_WRONLY, 0)
	}
	if err != nil {
		return nil, f.explain(err)
	}
	return f, nil
}

// isStandardOutput recognises /dev/stdout, which may stand for a regular file that the shell holds open.
func isStandardOutput(info fs.FileInfo) bool {
	stdout, err := os.Stdout.Stat()
	return err == nil && os.SameFile(info, stdout)
}

func (f *File) replace(old fs.FileInfo) error {
	// A rename would ignore the old file's write protection.
	probe, err := os.OpenFile(f.name, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	probe.Close()
	if err := f.createTemporary(); err != nil {
		return err
	}
	if !f.private {
		_ = f.file.Chmod(old.Mode().Perm()) // not every file system has permissions
	}
	return nil
}

func (f *File) createTemporary() (err error) {
	f.target = followLinks(f.name)
	dir, _ := filepath.Split(f.target)
	f.temporary = dir + ".hcappliance-" + rand.Text()[:12] + ".tmp"
	mode := fs.FileMode(0o666)
	if f.private {
		mode = 0o600
	}
	f.file = tryUnnamed(dir, mode)
	f.unnamed = f.file != nil
	if f.unnamed {
		return nil
	}
	f.file, err = os.OpenFile(f.temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err == nil {
		temporaries.Store(f.temporary, nil)
	}
	return err
}

// followLinks differs from filepath.EvalSymlinks in that the target need not exist yet.
func followLinks(path string) string {
	for range maxLinks {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(target) {
			dir, _ := filepath.Split(path)
			target = dir + target
		}
		path = target
	}
	return path
}

// Write implements io.Writer, without buffering.
func (f *File) Write(b []byte) (int, error) {
	n, err := f.file.Write(b)
	return n, f.explain(err)
}

// Commit puts the output in place. If it fails, it is as if Abort had been called.
func (f *File) Commit() error {
	if f.done {
		return f.explain(fs.ErrClosed)
	}
	defer f.Abort()
	if f.file == os.Stdout {
		return nil
	}
	if f.target == "" {
		return f.explain(f.file.Close())
	}
	err := f.file.Sync()
	if err == nil && f.unnamed {
		temporaries.Store(f.temporary, nil)
		err = giveName(f.file, f.temporary)
	}
	if err == nil {
		err = f.file.Close()
	}
	if err == nil {
		err = os.Rename(f.temporary, f.target)
	}
	return f.explain(err)
}

// Abort discards the output. It does nothing after Commit, so it can be deferred.
func (f *File) Abort() {
	if !f.done && f.file != os.Stdout {
		f.file.Close()
		if f.target != "" {
			os.Remove(f.temporary)
			temporaries.Delete(f.temporary)
		}
	}
	f.done = true
}

// explain words an error by the user's name for the file, not the temporary one.
func (f *File) explain(err error) error {
	if err == nil {
		return nil
	}
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
	}
	cure := ""
	switch {
	case errors.Is(err, fs.ErrNotExist):
		cure = "; create the directory or choose another"
	case errors.Is(err, fs.ErrPermission):
		cure = "; choose a file and a directory that you may write to"
	}
	return fmt.Errorf("cannot write %s: %w%s", f.name, err, cure)
}

// WriteFile makes data the content of path, or changes nothing.
func WriteFile(path string, data []byte) error {
	f, err := Create(path)
	if err != nil {
		return err
	}
	defer f.Abort()
	if _, err := f.Write(data); err != nil {
		return err
	}
	return f.Commit()
}

// RemoveTemporaries deletes every unfinished output. It is for a process that is
// about to exit on a signal, and may be called from any goroutine.
func RemoveTemporaries() {
	for name := range temporaries.Range {
		os.Remove(name.(string))
	}
}
