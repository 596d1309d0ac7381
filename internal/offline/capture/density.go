package capture

import (
	"fmt"
	"time"

	"github.com/hcappliance/hcappliance/internal/offline/unpack"
)

// Small packets cost more time than their bytes suggest, so a compressed file
// has a limit on their number too. It holds past the first freeRecords. Even a
// traffic generator's identical frames, on a perfect clock, come to only five a byte.
const (
	freeRecords       = 1 << 15
	maxRecordsPerByte = 16
	// leastRepeatBytes is for a record with the time of the one before, as a file has that is one record over and over.
	leastRepeatBytes = 2
)

// density counts the records of a compressed file.
type density struct {
	records, repeats int64
	last             time.Duration
}

// add counts a record, given how many compressed bytes have been read.
func (d *density) add(t time.Duration, consumed int64) error {
	d.records++
	if t == d.last {
		d.repeats++
	}
	d.last = t
	if d.records > max(freeRecords, maxRecordsPerByte*consumed) || d.repeats > max(freeRecords, consumed/leastRepeatBytes) {
		return unpack.LimitError(fmt.Sprintf("%d bytes of it expand to %d packets", consumed, d.records))
	}
	return nil
}
