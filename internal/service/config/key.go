package config

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/textfile"
)

// maxKeyFile is the most bytes in a key file.
const maxKeyFile = 4096

// parseKeyPath refuses an empty path, such as an unset variable leaves, rather than run without a key.
func parseKeyPath(text string) (string, error) {
	switch {
	case text == "":
		return "", errors.New("write the path of a file, or off")
	case strings.EqualFold(text, off):
		return "", nil
	}
	return text, nil
}

// readKey returns the text of a file without the space around it, or all its bytes if it is not text.
func readKey(path string) (key []byte, warnings []string, err error) {
	const cure = "make one with `head -c 32 /dev/urandom | base64`"
	info, err := os.Stat(path)
	if err != nil {
		return nil, nil, fmt.Errorf("reading the key: %w", err)
	}
	if !info.Mode().IsRegular() {
		return nil, nil, fmt.Errorf("the key file %s is not a regular file: %s", path, cure)
	}
	key, err = textfile.Read(path, maxKeyFile)
	if key = bytes.TrimSpace(key); errors.Is(err, textfile.ErrEncoding) {
		key, err = os.ReadFile(path)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("reading the key: %w", err)
	}
	// An empty key would turn authentication off.
	if len(key) < link.MinKeyLen {
		return nil, nil, fmt.Errorf("the key in %s has %d bytes, and needs at least %d: %s", path, len(key), link.MinKeyLen, cure)
	}
	if info.Mode().Perm()&0o004 != 0 && runtime.GOOS != "windows" {
		warnings = append(warnings, fmt.Sprintf("every user can read the key: run `chmod o= %s`", path))
	}
	return key, warnings, nil
}
