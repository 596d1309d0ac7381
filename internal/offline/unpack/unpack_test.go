package unpack

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func expand(packed []byte) ([]byte, error) {
	r := NewReader(bufio.NewReader(bytes.NewReader(packed)))
	if r == nil {
		return nil, errors.New("not recognised")
	}
	return io.ReadAll(r)
}

func pack[W io.WriteCloser](content []byte, open func(io.Writer) W) []byte {
	var b bytes.Buffer
	w := open(&b)
	must(w.Write(content))
	w.Close()
	return b.Bytes()
}

func xzWriter(w io.Writer) *xz.Writer {
	return must(xz.WriterConfig{DictCap: 1 << 16}.NewWriter(w))
}

func zstdWriter(w io.Writer) *zstd.Encoder { return must(zstd.NewWriter(w)) }

func TestWhatTheProgramsWrite(t *testing.T) {
	var content []byte
	for i := range 20000 {
		content = fmt.Appendln(content, i*i)
	}
	for _, command := range []string{"gzip", "zstd", "zstd --long", "lz4", "lz4 -BD -B4", "lz4 -l", "xz", "xz -T2 --block-size=50000", "bzip2"} {
		t.Run(command, func(t *testing.T) {
			words := strings.Fields(command)
			program := exec.CommandContext(t.Context(), testenv.Tool(t, words[0]), append(words[1:], "-c")...)
			program.Stdin = bytes.NewReader(content)
			packed := must(program.Output())
			if got, err := expand(slices.Concat(packed, packed)); err != nil || !bytes.Equal(got, slices.Concat(content, content)) {
				t.Errorf("two streams gave %d bytes, %v", len(got), err)
			}
			if got, err := expand(packed[:len(packed)/2]); !errors.Is(err, io.ErrUnexpectedEOF) || !bytes.HasPrefix(content, got) {
				t.Errorf("half a stream gave %d bytes, %v", len(got), err)
			}
		})
	}
}

func TestSkippableFrameComesFirst(t *testing.T) {
	for _, packed := range [][]byte{pack([]byte("text"), zstdWriter), pack([]byte("text"), lz4.NewWriter)} {
		if got, err := expand(append([]byte("\x50\x2a\x4d\x18\x02\x00\x00\x00.."), packed...)); err != nil || string(got) != "text" {
			t.Errorf("%q, %v", got, err)
		}
	}
}

// xzWithDictionary returns a short stream whose block asks for the dictionary size that a code stands for.
func xzWithDictionary(code byte) []byte {
	b := pack([]byte("text"), xzWriter)
	block := b[xz.HeaderLen:]
	block[4] = code
	binary.LittleEndian.PutUint32(block[8:], crc32.ChecksumIEEE(block[:8]))
	return b
}

func TestLimits(t *testing.T) {
	const code8MiB, code64MiB, code4GiB = 22, 28, 40
	if got, err := expand(xzWithDictionary(code64MiB)); err != nil || string(got) != "text" {
		t.Errorf("at the limit: %q, %v", got, err)
	}
	for want, packed := range map[string][]byte{
		"expands more":    bytes.Repeat(pack(make([]byte, 1<<20), zstdWriter), 1000),
		"window is over":  []byte("\x28\xb5\x2f\xfd\x00\x90\x01\x00\x00"),
		"dictionary is":   slices.Concat(xzWithDictionary(0), xzWithDictionary(code4GiB)),
		"too many small ": bytes.Repeat(xzWithDictionary(code8MiB), 1000),
	} {
		var limit LimitError
		if got, err := expand(packed); !errors.As(err, &limit) || !strings.Contains(err.Error(), want) || len(got) > 2*freeBytes {
			t.Errorf("%d bytes, %v; want %q", len(got), err, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	text := []byte(strings.Repeat("some text ", 20))
	f.Add(pack(text, gzip.NewWriter))
	f.Add(pack(text, zstdWriter))
	f.Add(pack(text, lz4.NewWriter))
	f.Add(pack(text, xzWriter))
	f.Add([]byte("BZh91AY&SY"))
	f.Fuzz(func(t *testing.T, packed []byte) {
		if got, err := expand(packed); err == nil && len(got) > max(freeBytes, maxRatio*len(packed)) {
			t.Errorf("%d bytes became %d", len(packed), len(got))
		}
	})
}
