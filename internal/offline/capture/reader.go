package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/term"

	"github.com/hcappliance/hcappliance/internal/offline/unpack"
	"github.com/hcappliance/hcappliance/internal/offline/wlan"
)

const (
	// maxRecordLen is four times what tcpdump saves of a packet. Anything longer is damage.
	maxRecordLen = 1 << 20
	// bufferLen holds a record with its header and options.
	bufferLen = maxRecordLen + 1<<16

	magicLen = 4
)

// Record is one packet of a capture.
type Record struct {
	Time      time.Duration // since 1970
	Data      []byte        // valid until the Reader's next call
	Link      LinkType
	Length    int // on the wire; more than len(Data) if the snap length cut it
	Interface int // numbered through the whole file

	FCSLen int // of the frame check sequence that the file says the packet ends with
	// Repeated says that an IEEE 802.11 sender marked the frame as its retry of an earlier one in the capture.
	Repeated bool

	inbound bool // the file says that the capturing host received it
}

// A format parses one kind of container. Its methods return io.EOF where a file
// may end, and io.ErrUnexpectedEOF where it may not.
type format interface {
	next() (Record, error)
	nanoseconds() bool
}

// Reader reads one capture from start to end.
type Reader struct {
	name    string
	file    countedFile
	size    int64
	format  format
	err     error  // what ended the reading
	frame   []byte // the last made-up Ethernet frame
	tally   tally
	packed  *unpack.Reader // nil unless the file is compressed
	density density

	bridge  wlan.Bridge
	bridged Record // the record that bridge was loaded from
}

// countedFile counts the bytes read, so that another goroutine can show progress.
type countedFile struct {
	file *os.File
	read atomic.Int64
}

func (f *countedFile) Read(b []byte) (int, error) {
	n, err := f.file.Read(b)
	f.read.Add(int64(n))
	return n, err
}

// Open opens a capture file, or standard input if path is "-".
func Open(path string) (*Reader, error) {
	r := &Reader{name: path}
	var err error
	if path == "-" {
		r.name, r.file.file = "standard input", os.Stdin
		if term.IsTerminal(int(os.Stdin.Fd())) {
			return nil, errors.New("standard input is a terminal: pipe a capture in, or name a file")
		}
	} else if r.file.file, err = os.Open(path); err != nil {
		return nil, fmt.Errorf("cannot read %s: %w; check the name and its permissions", path, errors.Unwrap(err))
	}
	if err := r.start(); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Reader) start() error {
	if info, err := r.file.file.Stat(); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a directory: name a pcap or pcapng file", r.name)
	} else if err == nil && info.Mode().IsRegular() {
		r.size = info.Size()
	}
	return r.readFrom(&r.file)
}

// readFrom recognises the container by its content and reads its header.
func (r *Reader) readFrom(file io.Reader) error {
	in := input{bufio.NewReaderSize(file, bufferLen)}
	if r.packed = unpack.NewReader(in.Reader); r.packed != nil {
		in = input{bufio.NewReaderSize(r.packed, bufferLen)}
	}
	magic, err := in.peek(len(snoopMagic))
	switch {
	case errors.Is(err, io.EOF):
		return fmt.Errorf("%s is empty: record a capture with tcpdump -w FILE", r.name)
	case isPcap(magic):
		r.format, err = newPcap(in)
	case isPcapng(magic):
		r.format, err = newPcapng(in)
	case string(magic) == snoopMagic:
		r.format, err = newSnoop(in)
	case len(magic) == 0:
	case err == nil || errors.Is(err, io.ErrUnexpectedEOF):
		err = r.notACapture(in)
	}
	return r.explain(err)
}

func (r *Reader) notACapture(in input) error {
	if r.packed != nil && unpack.NewReader(in.Reader) != nil {
		return foreignError{"compressed twice", fmt.Sprintf("unpack it once with %s -d", r.packed.Program())}
	}
	start, _ := in.Peek(signatureLen) // A shorter file is judged by what there is.
	return identify(start, r.name)
}

// explain words an error of a format or of what lies beneath it.
func (r *Reader) explain(err error) error {
	var system *fs.PathError
	var foreign foreignError
	var limit unpack.LimitError
	switch {
	case err == nil:
		return nil
	case errors.As(err, &system):
		return fmt.Errorf("cannot read %s: %w", r.name, system.Err)
	case errors.As(err, &foreign):
		return fmt.Errorf("%s is %w", r.name, foreign)
	case errors.As(err, &limit):
		return fmt.Errorf("%s is past a limit: %w; if you trust it, unpack it with %s -d", r.name, limit, r.packed.Program())
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("%s ends inside its file header: copy or record it again", r.name)
	case r.tally.records == 0:
		return fmt.Errorf("%s is damaged: %w; copy or record it again", r.name, err)
	}
	return fmt.Errorf("%s is damaged after packet %d: %w; copy it again, or keep the good part with editcap -r IN OUT 1-%[2]d",
		r.name, r.tally.records, err)
}

// Next returns the next record as it is stored, and io.EOF after the last whole one.
func (r *Reader) Next() (Record, error) {
	if r.err != nil {
		return Record{}, r.err
	}
	record, err := r.format.next()
	if err == nil && r.packed != nil {
		err = r.density.add(record.Time, r.packed.Consumed())
	}
	if err != nil {
		r.tally.cutOff = errors.Is(err, io.ErrUnexpectedEOF)
		if r.err = io.EOF; !r.tally.cutOff && !errors.Is(err, io.EOF) {
			r.err = r.explain(err)
		}
		return Record{}, r.err
	}
	record.Length = max(record.Length, len(record.Data))
	r.tally.addRecord(&record)
	return record, nil
}

// Nanoseconds reports whether the times are finer than microseconds. For pcapng
// it covers the interfaces described so far, which after Open is usually all.
func (r *Reader) Nanoseconds() bool { return r.format.nanoseconds() }

// Progress returns how many bytes of the file have been read, and its size or 0
// if that is unknown. It may be called from any goroutine.
func (r *Reader) Progress() (read, total int64) { return r.file.read.Load(), r.size }

// Close closes the file. Standard input stays open.
func (r *Reader) Close() error {
	if r.file.file == os.Stdin {
		return nil
	}
	return r.file.file.Close()
}

// input hands out pieces of a stream without copying them.
type input struct{ *bufio.Reader }

// peek returns the next n bytes, which stay valid until the next peek, take or skip.
func (in input) peek(n int) ([]byte, error) {
	b, err := in.Peek(n)
	if err != nil && len(b) > 0 {
		err = unexpected(err)
	}
	return b[:len(b):len(b)], err
}

// take is like peek, and moves past the bytes.
func (in input) take(n int) ([]byte, error) {
	b, err := in.peek(n)
	if err != nil {
		return nil, err
	}
	return b, in.skip(n)
}

func (in input) skip(n int) error {
	_, err := in.Discard(n)
	return unexpected(err)
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
