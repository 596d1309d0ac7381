package artefact

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// checkSequences removes the FCS. Each frame is judged alone, because a host
// that keeps the FCS of what it receives still records what it sends without one.
// Other data ends with its own CRC-32 once in four billion frames.
type checkSequences struct {
	next            func(capture.Record)
	frames, removed uint64
}

func (c *checkSequences) add(record capture.Record) {
	if n := c.lengthIn(&record); n > 0 {
		c.removed++
		record.Length -= n
		record.Data = record.Data[:min(len(record.Data), record.Length)]
	}
	c.frames++
	record.FCSLen = 0
	c.next(record)
}

func (c *checkSequences) lengthIn(record *capture.Record) int {
	if record.Length == len(record.Data) && endsWithFCS(record.Data) {
		return header.FCSLen
	}
	p := packetOf(record.Data)
	contentLen := header.EthernetLen
	if p != nil {
		contentLen = len(record.Data) - len(p) + p.declaredLen()
	}
	switch {
	case record.FCSLen > 0 && record.Length-record.FCSLen >= contentLen:
		return record.FCSLen
	case p != nil && 2*c.removed > c.frames && record.Length == header.WireLen(contentLen):
		return header.FCSLen // It is wrong, but most frames have one, and it is just where one would be.
	}
	return 0
}

func endsWithFCS(frame []byte) bool {
	end := len(frame) - header.FCSLen
	return end >= header.EthernetLen && crc32.ChecksumIEEE(frame[:end]) == binary.LittleEndian.Uint32(frame[end:])
}

func (c *checkSequences) flush() {}

func (c *checkSequences) report(f *findings) {
	f.guess("fcs", FlagKeepFCS, c.removed, "%d frames ended with their frame check sequence (FCS), which was removed")
}
