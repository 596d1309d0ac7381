package wpan

import (
	"cmp"
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Trailer says what follows a frame's payload. The zero value is that nothing has said.
type Trailer string

// The trailers.
const (
	Unknown Trailer = ""
	None    Trailer = "none"
	CRC16   Trailer = "crc"
	CRC32   Trailer = "crc32"
	// CC24xx is what those radios put in place of the FCS: the signal strength,
	// and then the link quality under a bit that says that the FCS was right.
	CC24xx Trailer = "cc24xx"
	// Blank is two bytes that say nothing.
	Blank Trailer = "blank"
)

// Set implements pflag.Value.
func (t *Trailer) Set(text string) error {
	switch trailer := Trailer(text); trailer {
	case "auto":
		*t = Unknown
	case None, CRC16, CRC32, CC24xx, Blank:
		*t = trailer
	default:
		return errors.New("choose auto, crc, crc32, cc24xx, blank or none")
	}
	return nil
}

func (t *Trailer) String() string { return cmp.Or(string(*t), "auto") }

// Type implements pflag.Value.
func (t *Trailer) Type() string { return "kind" }

// length returns how many bytes the trailer takes.
func (t *Trailer) length() int {
	switch *t {
	case CRC16, CC24xx, Blank:
		return header.IEEE802154FCSLen
	case CRC32:
		return crc32.Size
	}
	return 0
}

// Cut removes a trailer, and reports whether it says that the frame was received intact.
func Cut(b []byte, t Trailer) (frame []byte, intact bool) {
	const fcsWasRight = 0x80
	end := len(b) - t.length()
	if end < 0 {
		return nil, false
	}
	switch t {
	case CRC16:
		return header.CutIEEE802154FCS(b)
	case CRC32:
		return b[:end], crc32.ChecksumIEEE(b[:end]) == binary.LittleEndian.Uint32(b[end:])
	case CC24xx:
		return b[:end], b[end+1]&fcsWasRight != 0
	}
	return b[:end], true
}
