package capture

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// encode joins fixed-size values and byte slices.
func encode(order binary.ByteOrder, fields ...any) (b []byte) {
	for _, field := range fields {
		if n, ok := field.(int); ok {
			field = uint32(n)
		}
		var err error
		if b, err = binary.Append(b, order, field); err != nil {
			panic(err)
		}
	}
	return b
}

var le = binary.LittleEndian

// pcapOf makes a file that claims a snap length of 2.
func pcapOf(link int, records ...[]byte) []byte {
	b := encode(le, uint32(pcapMicroseconds), uint16(2), uint16(4), 0, 0, 2, link)
	for _, data := range records {
		b = append(b, encode(le, 1, 2, len(data), len(data), data)...)
	}
	return b
}

func block(order binary.ByteOrder, kind int, fields ...any) []byte {
	body := encode(order, fields...)
	return encode(order, kind, len(body)+12, body, len(body)+12)
}

func section(order binary.ByteOrder) []byte {
	return block(order, 0x0a0d0d0a, 0x1a2b3c4d, uint16(1), uint16(0), int64(-1))
}

// twoSections has every kind of packet block, in both byte orders.
var twoSections = slices.Concat(
	section(le),
	block(le, 1, uint16(1), uint16(0), 3),
	block(le, 1, uint16(12), uint16(0), 0, uint16(9), uint16(1), 0x8a, uint16(14), uint16(8), int64(100)), // 1/1024 s, from 100 s
	block(le, 0xbad, 0),
	block(le, 6, 1, 0, 1536, 1, 1, []byte("E..."), uint16(1), uint16(2), []byte("hi.."), uint16(2), uint16(4), 1),
	block(le, 3, 9, []byte("abc.")),
	section(be),
	block(be, 1, uint16(9), uint16(0), 0, uint16(9), uint16(1), []byte{9, 0, 0, 0}),
	block(be, 2, uint16(0), uint16(7), 1, 5, 2, 2, []byte("xy..")),
)

func zip(content []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write(content)
	w.Close()
	return b.Bytes()
}

func fileOf(t testing.TB, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "in")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func open(t testing.TB, path string) *Reader {
	t.Helper()
	r, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

func drain(next func() (Record, error)) (records []Record, err error) {
	for {
		record, err := next()
		if errors.Is(err, io.EOF) {
			return records, nil
		} else if err != nil {
			return records, err
		}
		record.Data = bytes.Clone(record.Data)
		records = append(records, record)
	}
}

func TestSharedCapturesReadAsPcapgoReadsThem(t *testing.T) {
	for _, pattern := range []string{"formats/*.pcap*", "traffic/*.pcap*", "vectors/*/*.pcap", "vectors/rohc/*/*/*.pcap"} {
		for _, path := range testenv.Shared(t, pattern) {
			r := open(t, path)
			got, err := drain(r.Next)
			same := func(r Record, f testenv.Frame) bool { return r.Time == f.Time && bytes.Equal(r.Data, f.Data) }
			if err != nil || !slices.EqualFunc(got, testenv.ReadFrames(t, path), same) {
				t.Errorf("%s differs: %d records, %v", path, len(got), err)
			}
			if read, total := r.Progress(); read != total || total == 0 {
				t.Errorf("%s: progress %d of %d", path, read, total)
			}
			if strings.Contains(path, "nanosecond") && !r.Nanoseconds() {
				t.Errorf("%s: not in nanoseconds", path)
			}
			r.Close()
		}
	}
}

func TestPcapngBlocks(t *testing.T) {
	want := []Record{
		{Time: 101500 * time.Millisecond, Data: []byte("E"), Link: RawIP, Length: 1, Interface: 1, inbound: true},
		{Time: 101500 * time.Millisecond, Data: []byte("abc"), Link: Ethernet, Length: 9},
		{Time: 1<<32 + 5, Data: []byte("xy"), Link: PPP, Length: 2, Interface: 2},
	}
	r := open(t, fileOf(t, twoSections))
	if !r.Nanoseconds() {
		t.Error("1/1024 s does not fit microseconds")
	}
	if got, err := drain(r.Next); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestStandardInput(t *testing.T) {
	out, in, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	defer func(old *os.File) { os.Stdin = old }(os.Stdin)
	os.Stdin = out
	_, _ = in.Write(zip(twoSections))
	in.Close()
	r := open(t, "-")
	records, err := drain(r.Next)
	if read, total := r.Progress(); err != nil || len(records) != 3 || read == 0 || total != 0 {
		t.Errorf("%d records, %v, progress %d of %d", len(records), err, read, total)
	}
}

func TestBadFiles(t *testing.T) {
	ng := slices.Concat(section(le), block(le, 1, 1, 0))
	for _, tc := range []struct{ path, want string }{
		{filepath.Join(t.TempDir(), "none"), "check the name"},
		{t.TempDir(), "is a directory"},
		{fileOf(t, nil), "is empty"},
		{fileOf(t, zip(nil)), "is empty"},
		{fileOf(t, []byte("\x01")), "is not a pcap"},
		{fileOf(t, zip([]byte("some text"))), "is text"},
		{fileOf(t, []byte("BZh91AY")), "inside its file header"},
		{fileOf(t, []byte("\x1f\x8bnot really gzip")), "is damaged"},
		{fileOf(t, pcapOf(1)[:20]), "inside its file header"},
		{fileOf(t, section(le)[:20]), "inside its file header"},
		{fileOf(t, block(le, 0x0a0d0d0a, 0)), "no byte-order mark"},
		{fileOf(t, encode(le, pcapOf(1, []byte("a")), 0, 0, -1, -1)), "after packet 1: a packet claims to be 4294967295 bytes"},
		{fileOf(t, encode(le, ng, 6, 1<<30, 0)), "claims to be 1073741824 bytes"},
		{fileOf(t, encode(le, ng, 6, 0, 0)), "claims to be 0 bytes"},
		{fileOf(t, encode(le, ng, 6, 12, 16)), "lengths of a block differ"},
		{fileOf(t, encode(le, ng, block(le, 6, 0, 0, 0, 1, 1))), "too short"},
		{fileOf(t, encode(le, ng, block(le, 6, 1, 0, 0, 0, 0))), "interface 1, which is not described"},
		{fileOf(t, encode(le, ng, block(le, 1, 1, 0, uint16(9), uint16(1), 20))), "time resolution"},
		{fileOf(t, pcapOf(127, []byte("radio"))), "only IEEE 802.11 with radiotap (link type 127)"},
	} {
		r, err := Open(tc.path)
		if err == nil {
			_, err = drain(r.NextEthernet)
			r.Close()
		}
		if err == nil || !strings.Contains(err.Error(), tc.want) || !strings.Contains(err.Error(), tc.path) {
			t.Errorf("%v, want the path and %q", err, tc.want)
		}
	}
}

func TestCutOffLastPacketIsAWarning(t *testing.T) {
	classic := pcapOf(1, []byte("one"), []byte("two"), []byte("three"))
	for _, content := range [][]byte{classic, twoSections} {
		for missing := 1; missing < pcapRecordHeaderLen+len("three"); missing++ {
			cut := content[:len(content)-missing]
			zipped := zip(cut)
			for _, file := range [][]byte{cut, zipped[:len(zipped)-4]} {
				r := open(t, fileOf(t, file))
				records, err := drain(r.Next)
				if err != nil || len(records) != 2 || !strings.Contains(strings.Join(r.Warnings(), ""), "last packet is cut off") {
					t.Fatalf("%d bytes missing: %d records, %v, %q", missing, len(records), err, r.Warnings())
				}
			}
		}
	}
}

func TestReadingDoesNotAllocate(t *testing.T) {
	const records = 20000
	packet := block(le, 6, 0, 0, 0, len(udpPacket), len(udpPacket), udpPacket, uint16(2), uint16(4), 1)
	for _, content := range [][]byte{
		pcapOf(101, slices.Repeat([][]byte{udpPacket}, 2*records)...),
		slices.Concat(section(le), block(le, 1, 101, 0), bytes.Repeat(packet, 2*records)),
	} {
		r := open(t, fileOf(t, content))
		if n := testing.AllocsPerRun(1, func() {
			for range records {
				if _, err := r.NextEthernet(); err != nil {
					t.Fatal(err)
				}
			}
		}); n > 0 {
			t.Errorf("%v allocations", n)
		}
	}
}

func FuzzReader(f *testing.F) {
	f.Add(twoSections)
	f.Add(snoopFile)
	f.Add(encode(le, uint32(pcapModified), pcapOf(1)[4:], 1, 2, 1, 1, 0, 0, []byte("a")))
	f.Add(zip(twoSections))
	for _, tc := range linkCases {
		f.Add(pcapOf(tc.link, append(unhex(tc.header), udpPacket...)))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		var r Reader
		if r.readFrom(bytes.NewReader(content)) != nil {
			return
		}
		for record, err := r.NextEthernet(); err == nil; record, err = r.NextEthernet() {
			if record.Link != Ethernet || record.Length < len(record.Data) {
				t.Fatalf("%+v", record)
			}
		}
	})
}
