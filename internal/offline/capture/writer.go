package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"golang.org/x/term"

	"github.com/hcappliance/hcappliance/internal/offline/atomicfile"
)

// writeSnapLen is the longest record that tcpdump and Wireshark accept.
const writeSnapLen = 1 << 18

// Writer writes a classic pcap file, which appears only on Commit.
type Writer struct {
	file   *atomicfile.File
	buffer *bufio.Writer
	pcap   *pcapgo.Writer
}

// Create starts a capture with times in microseconds. The path "-" is standard output.
func Create(path string, link LinkType) (*Writer, error) {
	return create(path, link, pcapgo.NewWriter)
}

// CreateNanoseconds is like Create, with times in nanoseconds.
func CreateNanoseconds(path string, link LinkType) (*Writer, error) {
	return create(path, link, pcapgo.NewWriterNanos)
}

func create(path string, link LinkType, newWriter func(io.Writer) *pcapgo.Writer) (*Writer, error) {
	if path == "-" && term.IsTerminal(int(os.Stdout.Fd())) {
		return nil, errors.New("standard output is a terminal and a capture is not text: redirect it, or name a file")
	}
	file, err := atomicfile.Create(path)
	if err != nil {
		return nil, err
	}
	w := &Writer{file: file, buffer: bufio.NewWriterSize(file, 1<<16)}
	w.pcap = newWriter(w.buffer)
	if err := w.pcap.WriteFileHeader(writeSnapLen, layers.LinkType(link)); err != nil {
		file.Abort()
		return nil, err
	}
	return w, nil
}

// Write adds a record. A time outside the format's range, 1970 to 2106, becomes the nearest within it.
func (w *Writer) Write(t time.Duration, data []byte) error {
	if len(data) > writeSnapLen {
		return fmt.Errorf("a packet of %d bytes is too long for a pcap file: capture again with the host's offloads off", len(data))
	}
	t = min(max(t, 0), math.MaxUint32*time.Second)
	return w.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(0, int64(t)), CaptureLength: len(data), Length: len(data)}, data)
}

// Commit finishes the file and puts it in place.
func (w *Writer) Commit() error {
	defer w.file.Abort()
	if err := w.buffer.Flush(); err != nil {
		return err
	}
	return w.file.Commit()
}

// Abort discards the file. It does nothing after Commit, so it can be deferred.
func (w *Writer) Abort() { w.file.Abort() }
