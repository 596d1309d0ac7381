package netport

import (
	"bytes"
	"compress/flate"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxPackedTable is what the 255 bytes of a tc filter's name have left for the table.
const maxPackedTable = 190

// An rssCall makes an ETHTOOL_GRXFHINDIR or ETHTOOL_SRXFHINDIR request of one port. The request is
// the command, the size of the table, and its entries. The ethtool module is not used for these, because
// it has room for 256 entries and lets the kernel write past that; i40e and ixgbe have 512, and ice 2,048.
type rssCall func(request []uint32) error

func (p *Port) rss() rssCall {
	return func(request []uint32) error {
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(fd)
		ifreq := struct {
			name [unix.IFNAMSIZ]byte
			data *uint32
			_    [16]byte
		}{data: &request[0]}
		copy(ifreq.name[:unix.IFNAMSIZ-1], p.Name)
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&ifreq))); errno != 0 {
			return errno
		}
		return nil
	}
}

// HasRSS reports whether the port has a table by which it spreads frames over its queues.
func (p *Port) HasRSS() bool { return len(p.rss().read()) > 0 }

// read returns the table, or nil if the port has none.
func (call rssCall) read() []uint32 {
	query := []uint32{unix.ETHTOOL_GRXFHINDIR, 0}
	if call(query) != nil {
		return nil
	}
	request := slices.Concat(query, make([]uint32, query[1]))
	if call(request) != nil {
		return nil
	}
	return request[len(query):]
}

// write sets the table. An empty one asks for the kernel's default, which also ends its being set by hand.
func (call rssCall) write(table []uint32) error {
	return call(append([]uint32{unix.ETHTOOL_SRXFHINDIR, uint32(len(table))}, table...))
}

func spreads(table []uint32) bool { return len(table) > 0 && slices.Max(table) > 0 }

func rssWarning(cause error) error {
	return fmt.Errorf("RSS cannot be pointed at one queue, so a flow's frames may change places under load; "+
		"to prevent that, give the port one queue with `ethtool -L`: %w", cause)
}

// planRSS records a table that spreads frames, unless one is already recorded. The error is a warning.
func (c *changes) planRSS(call rssCall) error {
	table := call.read()
	if c.rss || !spreads(table) {
		return nil
	}
	packed := packTable(table)
	if len(packed) > maxPackedTable {
		return rssWarning(errors.New("the table is too irregular to be recorded and put back"))
	}
	c.rss = true
	c.table = packed
	return nil
}

// narrow points every entry at the first queue. The error is a warning.
func narrow(call rssCall) error {
	table := call.read()
	if !spreads(table) {
		return nil
	}
	clear(table)
	if err := call.write(table); err != nil {
		return rssWarning(err)
	}
	return nil
}

// restore puts a packed table back. It tries the default first, because the
// kernel refuses fewer queues than a table that was set by hand names.
func restore(call rssCall, packed string) error {
	if table := call.read(); len(table) == 0 || spreads(table) {
		// The table could not be narrowed, or someone has set it since.
		return nil
	}
	if err := call.write(nil); err != nil {
		return fmt.Errorf("resetting RSS: %w", err)
	}
	original := unpackTable(packed)
	if len(original) == 0 || slices.Equal(original, call.read()) {
		return nil
	}
	// The table is invalid if the number of queues has changed. The default is then the right one.
	if err := call.write(original); err != nil && !errors.Is(err, unix.EINVAL) {
		return fmt.Errorf("restoring RSS: %w", err)
	}
	return nil
}

// packTable deflates the differences between entries, which in any regular table repeat.
func packTable(table []uint32) string {
	var differences []byte
	var last int64
	for _, queue := range table {
		differences = binary.AppendVarint(differences, int64(queue)-last)
		last = int64(queue)
	}
	// Neither a valid level nor a write to memory can fail.
	var packed bytes.Buffer
	deflater, _ := flate.NewWriter(&packed, flate.BestCompression)
	_, _ = deflater.Write(differences)
	deflater.Close()
	return base64.RawStdEncoding.EncodeToString(packed.Bytes())
}

// unpackTable returns nil for a text that is not a table.
func unpackTable(packed string) (table []uint32) {
	differences, err := io.ReadAll(flate.NewReader(base64.NewDecoder(base64.RawStdEncoding, bytes.NewBufferString(packed))))
	if err != nil {
		return nil
	}
	var queue int64
	for len(differences) > 0 {
		difference, n := binary.Varint(differences)
		if n <= 0 {
			return nil
		}
		differences = differences[n:]
		queue += difference
		table = append(table, uint32(queue))
	}
	return table
}
