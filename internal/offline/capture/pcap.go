package capture

import (
	"encoding/binary"
	"fmt"
	"math"
	"time"
)

// The classic format is a file header, then a header and the data of each record.
const (
	pcapFileHeaderLen   = 24 // magic, version, two unused words, snap length, link type
	pcapRecordHeaderLen = 16 // seconds, fraction, captured length, original length

	pcapMicroseconds = 0xa1b2c3d4
	pcapNanoseconds  = 0xa1b23c4d
	pcapModified     = 0xa1b2cd34 // in microseconds, with a longer record header

	// The link type shares its word with the length of the FCS, in 16-bit words, and a bit that makes that valid.
	pcapFCSValid = 1 << 26
	pcapFCSShift = 28
)

type pcap struct {
	in     input
	order  binary.ByteOrder
	unit   time.Duration
	link   LinkType
	fcsLen int
	// headerLen is that of a record. It is 0 until the first record is read.
	headerLen int
	// headerLens are the lengths that are found under the file's magic number, the usual one first.
	headerLens []int
}

// orderOf returns the byte order in which b starts with one of the magic numbers, or nil.
func orderOf(b []byte, magics ...uint32) binary.ByteOrder {
	for _, magic := range magics {
		for _, order := range [...]binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
			if len(b) >= magicLen && order.Uint32(b) == magic {
				return order
			}
		}
	}
	return nil
}

func isPcap(magic []byte) bool {
	return orderOf(magic, pcapMicroseconds, pcapNanoseconds, pcapModified) != nil
}

func newPcap(in input) (*pcap, error) {
	h, err := in.take(pcapFileHeaderLen)
	if err != nil {
		return nil, err
	}
	p := &pcap{in: in, order: orderOf(h, pcapMicroseconds, pcapNanoseconds, pcapModified), unit: time.Microsecond}
	switch p.order.Uint32(h) {
	case pcapNanoseconds:
		p.unit = time.Nanosecond
		p.headerLen = pcapRecordHeaderLen
	case pcapModified:
		p.headerLens = []int{24, 28} // Kuznetzov's patches, and SuSE 6.3
	default:
		p.headerLens = []int{pcapRecordHeaderLen, 24, 20} // the standard, Red Hat 6.1, and Nokia
	}
	link := p.order.Uint32(h[20:])
	p.link = LinkType(link).canonical()
	if link&pcapFCSValid != 0 {
		p.fcsLen = 2 * int(link>>pcapFCSShift)
	}
	return p, nil
}

func (p *pcap) nanoseconds() bool { return p.unit == time.Nanosecond }

// next ignores the file's snap length, which some writers get wrong.
func (p *pcap) next() (Record, error) {
	if p.headerLen == 0 {
		p.headerLen = p.findHeaderLen()
	}
	h, err := p.in.take(p.headerLen)
	if err != nil {
		return Record{}, err
	}
	captured := p.order.Uint32(h[8:])
	if captured > maxRecordLen {
		return Record{}, fmt.Errorf("a packet claims to be %d bytes long", captured)
	}
	record := Record{
		Time:   time.Duration(p.order.Uint32(h))*time.Second + time.Duration(p.order.Uint32(h[4:]))*p.unit,
		Link:   p.link,
		Length: wireLength(p.order.Uint32(h[12:])),
		FCSLen: p.fcsLen,
	}
	record.Data, err = p.in.take(int(captured))
	return record, unexpected(err)
}

// findHeaderLen returns the usual length of a record header, unless the first records make sense only with another.
func (p *pcap) findHeaderLen() int {
	for i, headerLen := range p.headerLens {
		if sane, cutOff := p.tryHeaderLen(headerLen); sane || i == 0 && cutOff {
			return headerLen
		}
	}
	return p.headerLens[0]
}

// tryHeaderLen follows the first few records. It says whether they make sense,
// or else whether the file ends inside the data of one that does.
func (p *pcap) tryHeaderLen(headerLen int) (sane, cutOff bool) {
	const records, longestGap = 3, 366 * 24 * 3600
	var at int
	var previous int64
	for i := range records {
		b, _ := p.in.Peek(at + headerLen) // An error comes again when the record is read.
		if len(b) < at+headerLen {
			return len(b) == at, len(b) < at
		}
		seconds, fraction := int64(p.order.Uint32(b[at:])), p.order.Uint32(b[at+4:])
		captured, length := p.order.Uint32(b[at+8:]), p.order.Uint32(b[at+12:])
		jumps := i > 0 && max(seconds-previous, previous-seconds) > longestGap
		if jumps || fraction >= 1e6 || captured == 0 || captured > length || length > maxRecordLen {
			return false, false
		}
		at += headerLen + int(captured)
		previous = seconds
	}
	return true, false
}

// wireLength keeps a length clear of overflow where int has 32 bits.
func wireLength(n uint32) int { return int(min(n, math.MaxInt32/2)) }
