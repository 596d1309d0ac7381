package capture

import (
	"fmt"
	"time"
)

// A snoop file (RFC 1761) is big-endian: a file header, then a header, the data and the padding of each record.
const (
	snoopMagic           = "snoop\x00\x00\x00"
	snoopFileHeaderLen   = 16 // magic, version, datalink type
	snoopRecordHeaderLen = 24 // original length, captured length, record length, drops, seconds, microseconds
)

// snoopLinks gives the link type of each datalink type that can hold IP.
var snoopLinks = map[uint32]LinkType{0: Ethernet, 2: tokenRing, 4: Ethernet, 5: CiscoHDLC, 8: fddi}

type snoop struct {
	in   input
	link LinkType
}

func newSnoop(in input) (*snoop, error) {
	h, err := in.take(snoopFileHeaderLen)
	if err != nil {
		return nil, err
	}
	datalink := be.Uint32(h[12:])
	link, known := snoopLinks[datalink]
	if !known {
		return nil, foreignError{fmt.Sprintf("a snoop capture of datalink type %d", datalink), useEditcap}
	}
	return &snoop{in, link}, nil
}

func (s *snoop) nanoseconds() bool { return false }

func (s *snoop) next() (Record, error) {
	h, err := s.in.take(snoopRecordHeaderLen)
	if err != nil {
		return Record{}, err
	}
	captured, recordLen := be.Uint32(h[4:]), be.Uint32(h[8:])
	if captured > maxRecordLen || recordLen > bufferLen || recordLen < snoopRecordHeaderLen+captured {
		return Record{}, fmt.Errorf("a packet claims to be %d bytes long, in a record of %d", captured, recordLen)
	}
	record := Record{
		Time:   time.Duration(be.Uint32(h[16:]))*time.Second + time.Duration(be.Uint32(h[20:]))*time.Microsecond,
		Link:   s.link,
		Length: wireLength(be.Uint32(h)),
	}
	data, err := s.in.take(int(recordLen) - snoopRecordHeaderLen)
	if err != nil {
		return Record{}, unexpected(err)
	}
	record.Data = data[:captured:captured]
	return record, nil
}
