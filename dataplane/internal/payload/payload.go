package payload

import (
	"errors"

	"github.com/hcappliance/hcappliance/dataplane/internal/payload/g711"
)

// Method says how a record's bytes are carried. It fits in two bits.
type Method uint8

const (
	Verbatim   Method = iota // as they are, and left out of the history
	Remembered               // as they are, and added to the history
	Coded                    // as literals and matches, and added to the history
	Audio                    // by package g711, and left out of the history
)

// A Record is what header compression made of one frame.
type Record struct {
	Data []byte
	// Header is the number of bytes of Data that come before the payload.
	Header int
	// Context is the number of the header context, or -1. Decode must be given the same number.
	Context int
	// Law is set if the payload is likely to be G.711 samples.
	Law g711.Law
}

var (
	// ErrNoHistory means that a record refers to history that the decoder does not have.
	ErrNoHistory = errors.New("payload: record refers to history that is not there")
	// ErrTooLong means that a record stands for more bytes than the limit allows.
	ErrTooLong = errors.New("payload: record expands past the limit")
	// ErrMalformed means that a record or a note is not what an Encoder writes.
	ErrMalformed = errors.New("payload: malformed record or note")
)

const (
	// MaxNote is the most bytes that Seal appends.
	MaxNote = 3
	// MaxAck is the most bytes that AppendAck appends.
	MaxAck = 16

	// maxRecord, maxBundleBytes and maxBundleRecords bound what one bundle can add to the history.
	// Records past them go verbatim.
	maxRecord        = 1<<16 - 1
	maxBundleBytes   = 128 << 10
	maxBundleRecords = 1024
)
