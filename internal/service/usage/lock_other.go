//go:build !linux

package usage

import "os"

// tryLock has nothing to do on a system where no appliance runs.
func tryLock(*os.File) bool { return true }
