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

	// The link type shares its word with the length of the FCS and a bit that makes that valid.
	pcapFCSValid = 1 << 26
	pcapFCSShift = 28
)

type pcap struct {
	in     input
	order  binary.ByteOrder
	unit   time.Duration
	link   LinkType
	hasFCS bool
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

func isPcap(magic []byte) bool { return orderOf(magic, pcapMicroseconds, pcapNanoseconds) != nil }

func newPcap(in input) (*pcap, error) {
	h, err := in.take(pcapFileHeaderLen)
	if err != nil {
		return nil, err
	}
	p := &pcap{in: in, order: orderOf(h, pcapMicroseconds, pcapNanoseconds), unit: time.Microsecond}
	if p.order.Uint32(h) == pcapNanoseconds {
		p.unit = time.Nanosecond
	}
	link := p.order.Uint32(h[20:])
	p.link = LinkType(link).canonical()
	p.hasFCS = link&pcapFCSValid != 0 && link>>pcapFCSShift != 0
	return p, nil
}

func (p *pcap) nanoseconds() bool { return p.unit == time.Nanosecond }

// next ignores the file's snap length, which some writers get wrong.
func (p *pcap) next() (Record, error) {
	h, err := p.in.take(pcapRecordHeaderLen)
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
		hasFCS: p.hasFCS,
	}
	record.Data, err = p.in.take(int(captured))
	return record, unexpected(err)
}

// wireLength keeps a length clear of overflow where int has 32 bits.
func wireLength(n uint32) int { return int(min(n, math.MaxInt32/2)) }
