//go:build !linux

package atomicfile

import (
	"errors"
	"os"
)

// Only Linux has files without a name.

func openUnnamed(string, os.FileMode) *os.File { return nil }

func giveName(*os.File, string) error { return errors.ErrUnsupported }
