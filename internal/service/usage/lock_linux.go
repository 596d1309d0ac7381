package usage

import (
	"errors"
	"os"
	"syscall"
)

// tryLock reports false if another process holds the file's lock. A file system without locks is no reason to keep no usage.
func tryLock(f *os.File) bool {
	return !errors.Is(syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}
