package unpack

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

const (
	// Past its first freeBytes, a stream may be maxRatio times as long as its compressed form.
	maxRatio  = 1000
	freeBytes = 16 << 20

	// maxZstdWindow is that of zstd --ultra -22 and of zstd --long.
	maxZstdWindow = 128 << 20

	longestMagic = 6
)

// A LimitError says which limit a stream is past. The stream may well be undamaged.
type LimitError string

func (e LimitError) Error() string { return string(e) }

// A method is one way of compressing. Its name is that of the program that undoes it.
type method struct {
	name, magic string
	open        func(io.Reader) (io.Reader, error)
}

var methods = []method{
	{"gzip", "\x1f\x8b", func(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) }},
	{"zstd", "\x28\xb5\x2f\xfd", openZstd},
	{"lz4", "\x04\x22\x4d\x18", openLZ4},
	{"lz4", "\x02\x21\x4c\x18", openLZ4}, // the legacy format
	{"xz", "\xfd7zXZ\x00", openXZ},
	{"bzip2", "BZh", func(r io.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }},
}

// openZstd asks for a decoder without goroutines, which needs no closing.
func openZstd(r io.Reader) (io.Reader, error) {
	return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true),
		zstd.WithDecoderMaxWindow(maxZstdWindow), zstd.WithDecoderMaxMemory(maxZstdWindow))
}

func openLZ4(r io.Reader) (io.Reader, error) { return lz4.NewReader(r), nil }

// Reader expands one compressed stream. Its first error is final.
type Reader struct {
	method   method
	packed   counter
	expanded io.Reader
	length   int64
	err      error
}

type counter struct {
	io.Reader
	n int64
}

func (c *counter) Read(b []byte) (int, error) {
	n, err := c.Reader.Read(b)
	c.n += int64(n)
	return n, err
}

// NewReader recognises a compressed stream by its first bytes. It returns nil,
// and consumes nothing, if the stream is not compressed in a way that it knows.
func NewReader(in *bufio.Reader) *Reader {
	start := firstFrame(in)
	for _, m := range methods {
		if bytes.HasPrefix(start, []byte(m.magic)) {
			return &Reader{method: m, packed: counter{Reader: in}}
		}
	}
	return nil
}

// firstFrame returns the first bytes after any skippable frames, which zstd and lz4 share and pzstd writes.
func firstFrame(in *bufio.Reader) []byte {
	const skippable, headerLen = 0x184d2a50, 8
	for at := 0; ; {
		b, _ := in.Peek(at + max(headerLen, longestMagic)) // An error comes again when the stream is read.
		b = b[min(at, len(b)):]
		if len(b) < headerLen || binary.LittleEndian.Uint32(b)&^0x0f != skippable {
			return b
		}
		at += headerLen + int(min(binary.LittleEndian.Uint32(b[4:]), uint32(in.Size())))
	}
}

// Program names the program that unpacks the stream.
func (r *Reader) Program() string { return r.method.name }

// Consumed returns how many compressed bytes have been read.
func (r *Reader) Consumed() int64 { return r.packed.n }

func (r *Reader) Read(b []byte) (n int, err error) {
	if r.expanded == nil && r.err == nil {
		r.expanded, r.err = r.method.open(&r.packed)
	}
	if r.err != nil {
		return 0, r.err
	}
	n, r.err = r.expanded.Read(b)
	r.length += int64(n)
	switch {
	case r.length > max(freeBytes, maxRatio*r.packed.n):
		r.err = LimitError(fmt.Sprintf("it expands more than %d times", maxRatio))
	case errors.Is(r.err, zstd.ErrWindowSizeExceeded), errors.Is(r.err, zstd.ErrDecoderSizeExceeded):
		r.err = LimitError(fmt.Sprintf("its window is over %d MiB", maxZstdWindow>>20))
	}
	return n, r.err
}
