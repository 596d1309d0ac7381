package config

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"strings"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/textfile"
)

// maxKeyFile is the most bytes in a key file.
const maxKeyFile = 4096

// parsePathOrOff refuses an empty path, such as an unset variable leaves, rather than run without a key.
func parsePathOrOff(text string) (string, error) {
	switch {
	case text == "":
		return "", errors.New("write the path of a file, or off")
	case strings.EqualFold(text, off):
		return "", nil
	}
	return text, nil
}

// WriteNewKey writes 256 random bits as a line of text, to a new file that only its owner can read.
func WriteNewKey(path string) error {
	if path == "-" {
		return errors.New("a key is never printed: give the name of a file")
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists, and a link may depend on it: choose another name, or remove it first", path)
	}
	if err != nil {
		return fmt.Errorf("writing the key: %w: choose a directory that exists and that you may write to", err)
	}
	var key [32]byte
	rand.Read(key[:])
	_, err = fmt.Fprintln(file, base64.StdEncoding.EncodeToString(key[:]))
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		os.Remove(path)
		return fmt.Errorf("writing the key: %w", err)
	}
	return nil
}

// readKey returns the text of a file without the space around it, or all its bytes if it is not text.
func readKey(path string) (key []byte, warnings []string, err error) {
	const cure = "make one with `hcappliance keygen FILE`"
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
