package artefact

import (
	"math"

	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// zeroLengths fills in the IP length that a sender left for its network card
// to write into each segment. The packet is not cut up, as the capture does not
// say how long the segments were.
type zeroLengths struct {
	next   func(capture.Record)
	frame  []byte
	filled uint64
}

func (z *zeroLengths) add(record capture.Record) {
	if length := missingLength(&record); length > 0 {
		z.filled++
		z.frame = append(z.frame[:0], record.Data...)
		record.Data = z.frame
		p := packetOf(z.frame)
		be.PutUint16(p[p.lengthAt():], length)
		if !p.isIPv6() {
			header.IPv4(p).SetChecksum(header.IPv4(p).ComputeChecksum())
		}
	}
	z.next(record)
}

// missingLength returns what a length field of 0 stands for, or 0 if it stands for nothing that fits there.
func missingLength(record *capture.Record) uint16 {
	p := packetOf(record.Data)
	if p == nil || !p.hasZeroLength() {
		return 0
	}
	length := len(p) + record.Length - len(record.Data)
	switch p.protocol() {
	case header.ProtoTCP, header.ProtoUDP, header.ProtoGRE:
		if length >= p.headerLen()+header.UDPLen && length-p.uncounted() <= math.MaxUint16 {
			return uint16(length - p.uncounted())
		}
	}
	return 0
}

func (z *zeroLengths) flush() {}

func (z *zeroLengths) report(f *findings) {
	f.guess("segmentation_offload", FlagKeepZeroLengths, z.filled,
		"%d packets had an IP length of 0, left to segmentation offload (TSO), and were given the length of their frame")
}
