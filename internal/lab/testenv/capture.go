package testenv

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// Frame is one record of a capture.
type Frame struct {
	Time time.Duration // since 1970
	Data []byte
}

// ReadFrames returns the records of a pcap or pcapng file as they are stored.
// It does not go through the product's reader, so it can judge that reader.
func ReadFrames(t testing.TB, path string) []Frame {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var source gopacket.PacketDataSource
	if classic, err := pcapgo.NewReader(bytes.NewReader(content)); err == nil {
		classic.SetSnaplen(1 << 18)
		source = classic
	} else if source, err = pcapgo.NewNgReader(bytes.NewReader(content), pcapgo.NgReaderOptions{WantMixedLinkType: true}); err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	var frames []Frame
	for {
		data, info, err := source.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return frames
		}
		if err != nil {
			t.Fatalf("%s: %v", path, err)
		}
		frames = append(frames, Frame{time.Duration(info.Timestamp.UnixNano()), data})
	}
}

// WriteFrames writes a classic pcap file in a temporary directory and returns its path.
func WriteFrames(t testing.TB, linkType layers.LinkType, frames []Frame) string {
	t.Helper()
	var content bytes.Buffer
	w := pcapgo.NewWriter(&content)
	err := w.WriteFileHeader(1<<18, linkType)
	for _, f := range frames {
		info := gopacket.CaptureInfo{Timestamp: time.Unix(0, int64(f.Time)), CaptureLength: len(f.Data), Length: len(f.Data)}
		err = errors.Join(err, w.WritePacket(info, f.Data))
	}
	path := filepath.Join(t.TempDir(), "frames.pcap")
	if err = errors.Join(err, os.WriteFile(path, content.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}
