package usage

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	filePrefix, fileSuffix = "usage-", ".json"
	fileFormat             = 1
	// The spare holds the disk's blocks for the next save. The file that a save replaces is retiring for a moment, and then is the spare.
	spareName, retiringName = "usage.spare", "usage.retiring"
	// leastRoom is enough for a month of a few peers.
	leastRoom = 16 << 10
)

var errDamaged = errors.New("it is damaged")

// monthFile is what a month's file holds.
type monthFile struct {
	Format int  `json:"format"`
	Days   page `json:"days"`
}

// directory is the state directory. Being an os.Root, it lets no link lead a process that runs as root out of it.
type directory struct{ *os.Root }

func openDirectory(path string) (*directory, error) {
	root, err := os.OpenRoot(path)
	if err != nil {
		return nil, err
	}
	return &directory{root}, nil
}

func fileName(month string) string { return filePrefix + month + fileSuffix }

// read returns the days of a month, of which there are none if it has no file.
func (d *directory) read(month string) (page, error) {
	text, err := d.ReadFile(fileName(month))
	if errors.Is(err, fs.ErrNotExist) {
		return page{}, nil
	}
	var file monthFile
	switch {
	case err != nil:
	case json.Unmarshal(text, &file) != nil && file.Format <= fileFormat:
		err = errDamaged
	case file.Format > fileFormat:
		err = errors.New("a newer version of the program wrote it")
	case file.Days == nil:
		err = errDamaged
	default:
		return file.Days, nil
	}
	return nil, fmt.Errorf("cannot read %s: %w", filepath.Join(d.Name(), fileName(month)), err)
}

// each visits the months that can be read, and returns warnings about the others.
func (d *directory) each(visit func(month string, days page)) (warnings []string) {
	entries, err := fs.ReadDir(d.FS(), ".")
	if err != nil {
		return []string{fmt.Sprintf("cannot list %s: %v", d.Name(), err)}
	}
	for _, entry := range entries {
		month := strings.TrimSuffix(strings.TrimPrefix(entry.Name(), filePrefix), fileSuffix)
		if _, err := time.Parse(MonthLayout, month); err != nil || entry.Name() != fileName(month) {
			continue
		}
		days, err := d.read(month)
		if err != nil {
			warnings = append(warnings, err.Error()+", so that month is left out: restore the file from a backup, or move it away")
			continue
		}
		visit(month, days)
	}
	return warnings
}

// setAside renames a month's file, so that a new one can be begun and the old one mended by hand. It returns the new name.
func (d *directory) setAside(month string, now time.Time) (string, error) {
	name := fmt.Sprintf("%s.damaged-%d", fileName(month), now.Unix())
	return filepath.Join(d.Name(), name), d.Rename(fileName(month), name)
}

// write replaces a month's file whole, or fails and leaves it as it was. It overwrites
// the spare and swaps the two, so it needs no new blocks, and works on a full disk.
func (d *directory) write(month string, days page) error {
	text, err := json.Marshal(monthFile{fileFormat, days})
	if err != nil {
		return err
	}
	if err := d.fillSpare(text); err != nil {
		return err
	}
	// Without the link, as for a new month, there is no old file to keep, and a new spare is made below.
	_ = d.Remove(retiringName)
	kept := d.Link(fileName(month), retiringName) == nil
	if err := d.Rename(spareName, fileName(month)); err != nil {
		return err
	}
	// The days are in place, so nothing below may be reported as a failure: they would be added again.
	if kept {
		_ = d.Rename(retiringName, spareName)
	}
	// The swap must reach the disk before the old file is overwritten.
	if dir, err := d.Open("."); err == nil {
		_ = dir.Sync()
		dir.Close()
	}
	if !kept {
		_ = d.fillSpare(text)
	}
	return nil
}

// fillSpare writes text over the spare, with spaces after it, which JSON ignores. They are room to grow into.
func (d *directory) fillSpare(text []byte) error {
	f, err := d.OpenFile(spareName, os.O_WRONLY|os.O_CREATE, 0o644)
	if errors.Is(err, fs.ErrPermission) && d.Remove(spareName) == nil { // An appliance that ran as root has left it.
		f, err = d.OpenFile(spareName, os.O_WRONLY|os.O_CREATE, 0o644)
	}
	if err != nil {
		return err
	}
	defer f.Close()
	_ = f.Chmod(0o644) // The service must be able to read what root wrote, whatever root's umask.
	info, err := f.Stat()
	if err != nil {
		return err
	}
	size := max(int(info.Size()), len(text))
	if _, err := f.Write(append(text, spaces(size-len(text))...)); err != nil {
		return err
	}
	if size < max(2*len(text), leastRoom) {
		_, _ = f.Write(spaces(max(3*len(text), leastRoom) - size)) // A full disk has no more room to give.
	}
	return f.Sync()
}

func spaces(n int) []byte { return bytes.Repeat([]byte{' '}, n) }
