package unpack

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"
)

const (
	// maxDictionary is that of xz -9.
	maxDictionary = 64 << 20

	// The decoder clears a new dictionary for each block. Past the first
	// freeDictionaries bytes of that, each compressed byte pays for dictionaryPerByte.
	freeDictionaries  = 512 << 20
	dictionaryPerByte = 1 << 13

	xzAlignment       = 4
	maxBlockHeaderLen = 1024
)

func openXZ(r io.Reader) (io.Reader, error) {
	return xz.ReaderConfig{DictCap: lzma.MinDictCap}.NewReader(&xzGuard{in: bufio.NewReader(r)})
}

// xzGuard stops a stream before a block that asks for too large a dictionary.
// The decoder has no such limit, and would allocate up to 4 GiB. A block header
// starts at a multiple of four bytes and ends with its own CRC, so it can be
// found without following the stream's structure.
type xzGuard struct {
	in           *bufio.Reader
	offset       int64
	dictionaries int64
}

func (g *xzGuard) Read(b []byte) (int, error) {
	within := int(g.offset % xzAlignment)
	if within == 0 {
		if err := g.check(); err != nil {
			return 0, err
		}
	}
	n, err := g.in.Read(b[:min(len(b), xzAlignment-within)])
	g.offset += int64(n)
	return n, err
}

func (g *xzGuard) check() error {
	ahead, _ := g.in.Peek(maxBlockHeaderLen) // An error comes again when the stream is read.
	size := dictionaryOf(ahead)
	g.dictionaries += size
	switch {
	case size > maxDictionary:
		return LimitError(fmt.Sprintf("its dictionary is over %d MiB", maxDictionary>>20))
	case g.dictionaries > freeDictionaries+dictionaryPerByte*g.offset:
		return LimitError("it has too many small blocks")
	}
	return nil
}

// dictionaryOf returns the dictionary size in the block header that b starts
// with, or 0 if there is none. The decoder accepts only a lone LZMA2 filter.
func dictionaryOf(b []byte) int64 {
	const (
		sizeFlags = 0xc0 // each says that a size comes before the filter
		lzma2     = 0x21
	)
	if len(b) < 2 || b[0] == 0 || b[1]&^sizeFlags != 0 {
		return 0
	}
	end := int(b[0]) * xzAlignment
	if end+crc32.Size > len(b) || crc32.ChecksumIEEE(b[:end]) != binary.LittleEndian.Uint32(b[end:]) {
		return 0
	}
	fields := b[2:end]
	for flags := b[1]; flags != 0; flags &= flags - 1 {
		_, n := binary.Uvarint(fields)
		fields = fields[max(n, 0):]
	}
	filter, n := binary.Uvarint(fields)
	if filter != lzma2 || len(fields) < n+2 {
		return 0
	}
	size, _ := lzma.DecodeDictCap(fields[n+1]) // The decoder refuses a code that is not valid.
	return size
}
