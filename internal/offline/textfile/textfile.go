package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"unicode/utf16"
	"unicode/utf8"
)

var (
	// ErrTooLarge reports a file that is longer than its limit.
	ErrTooLarge = errors.New("file is too large")
	// ErrEncoding reports a file that is neither UTF-8 nor UTF-16 text.
	ErrEncoding = errors.New("not UTF-8 or UTF-16 text")
)

// Read returns the text of a file of at most limit bytes as UTF-8, with LF line
// ends and no byte-order mark. Every error names the file.
func Read(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	tooLarge := fmt.Errorf("%s: %w: the limit is %d bytes", path, ErrTooLarge, limit)
	var data bytes.Buffer
	if info.Mode().IsRegular() {
		if info.Size() > limit {
			return nil, tooLarge
		}
		data.Grow(int(info.Size()) + bytes.MinRead)
	}
	// A pipe or a device has no size to ask for, so the limit is put on the reading too.
	n, err := data.ReadFrom(io.LimitReader(f, min(limit, math.MaxInt64-1)+1))
	if err != nil {
		return nil, err
	}
	if n > limit {
		return nil, tooLarge
	}
	text, err := decode(data.Bytes())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

func decode(data []byte) (text []byte, err error) {
	if order := utf16Order(data); order != nil {
		if data, err = fromUTF16(data, order); err != nil {
			return nil, err
		}
	}
	valid := utf8.Valid(data) && bytes.IndexByte(data, 0) < 0
	for i := 0; !valid && i < len(data); {
		r, size := utf8.DecodeRune(data[i:])
		if r == 0 || r == utf8.RuneError && size == 1 {
			return nil, undecodable(data[:i], fmt.Sprintf("byte 0x%02X", data[i]))
		}
		i += size
	}
	// Converting a file that already has a mark can leave it with two.
	return toLF(bytes.TrimLeft(data, "\ufeff")), nil
}

// utf16Order returns the byte order of data, or nil if it is not UTF-16.
// Without a mark it goes by the zero halves of ASCII characters, which make up
// the syntax of any file read here and which UTF-8 text does not have.
func utf16Order(data []byte) binary.ByteOrder {
	var zeros [2]int
	if first := bytes.IndexByte(data, 0); first >= 0 {
		for i := first; i < len(data); i++ {
			if data[i] == 0 {
				zeros[i%2]++
			}
		}
	}
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}):
		return binary.BigEndian
	case zeros[1]-zeros[0] > len(data)/8:
		return binary.LittleEndian
	case zeros[0]-zeros[1] > len(data)/8:
		return binary.BigEndian
	}
	return nil
}

func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	text := make([]byte, 0, len(data)/2)
	for ; len(data) >= 2; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			var low rune
			if len(data) >= 4 {
				data = data[2:]
				low = rune(order.Uint16(data))
			}
			if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
				return nil, undecodable(text, "half of a UTF-16 surrogate pair")
			}
		}
		text = utf8.AppendRune(text, r)
	}
	if len(data) != 0 {
		return nil, undecodable(text, "half of a UTF-16 character")
	}
	return text, nil
}

// toLF changes every line end to LF, in place.
func toLF(text []byte) []byte {
	first := bytes.IndexByte(text, '\r')
	if first < 0 {
		return text
	}
	out := text[:first]
	for i := first; i < len(text); i++ {
		switch rest := text[i+1:]; {
		case text[i] != '\r':
			out = append(out, text[i])
		// CR CR LF is what CRLF becomes when it is written in text mode once more.
		case !bytes.HasPrefix(rest, []byte("\n")) && !bytes.HasPrefix(rest, []byte("\r\n")):
			out = append(out, '\n')
		}
	}
	return out
}

// undecodable describes what was found after the good text before it.
func undecodable(before []byte, found string) error {
	line := 1 + bytes.Count(toLF(bytes.Clone(before)), []byte("\n"))
	return fmt.Errorf("line %d: %w (found %s): save the file as UTF-8", line, ErrEncoding, found)
}
