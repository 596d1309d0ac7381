package tcp

import (
	"math"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// learned is what the decompressor keeps beside a header and its options.
type learned struct {
	control
	scaling seqScaling
	outer   behaviors
}

// decoder rebuilds one header. It reads a context, and never writes one.
type decoder struct {
	reader
	headers // without options until finish
	learned

	table    *itemTable
	generics *genericItems
	list     indexList
	listed   uint16 // the positions in list whose item came in a compressed list
	items    [maxListLen][]byte

	lacksContext bool // the packet refers to something that was never established
	tooLarge     bool

	space     [maxHeader + len(zeros)]byte
	itemSpace [maxListLen][maxOptionBytes]byte
}

var emptyTable itemTable

// begin starts on body with no headers, and the rest of x if there is one.
func (d *decoder) begin(body []byte, x *decompressorContext, generics *genericItems) {
	d.reader, d.headers = reader{rest: body}, headers{bytes: d.space[:0]}
	d.listed, d.lacksContext, d.tooLarge = 0, false, false
	d.inherit(x, generics)
}

func (d *decoder) inherit(x *decompressorContext, generics *genericItems) {
	d.learned, d.table, d.generics = learned{}, &emptyTable, generics
	if x != nil {
		d.learned, d.table = x.learned, &x.table
	}
	d.list = d.table.list
}

// resume starts from the headers of the last packet.
func (d *decoder) resume(last headers) {
	d.layout = last.layout
	d.end = d.tcp + header.TCPLen
	d.bytes = append(d.bytes, last.bytes[:d.end]...)
}

// grow adds a header of n zeros. space has room for one header past the limit.
func (d *decoder) grow(n int) []byte {
	start := len(d.bytes)
	if start+n > maxLayers {
		d.bad, d.tooLarge = true, !d.bad
	}
	d.bytes = append(d.bytes, zeros[:n]...)
	return d.bytes[start:]
}

func (d *decoder) clone(b []byte) []byte {
	added := d.grow(len(b))
	copy(added, b)
	return added
}

// startSegment adds a TCP header that begins with known.
func (d *decoder) startSegment(known []byte) {
	d.tcp = uint16(len(d.bytes))
	d.end = d.tcp + header.TCPLen
	d.bytes = append(append(d.bytes, known...), zeros[len(known):header.TCPLen]...)
}

// finish adds the options and the inferred fields. What is left to read is the payload.
func (d *decoder) finish() error {
	switch {
	case d.tooLarge:
		return channel.ErrTooLarge
	case d.lacksContext:
		return channel.ErrNoContext
	case d.bad:
		return channel.ErrMalformed
	}
	for _, option := range d.items[:d.list.len] {
		d.bytes = append(d.bytes, option...)
	}
	segmentLen, total := len(d.bytes)-int(d.tcp), len(d.bytes)+len(d.rest)
	if segmentLen > maxTCP || segmentLen%4 != 0 || total > d.maxPacketLen() {
		return channel.ErrMalformed
	}
	d.end = uint16(len(d.bytes))
	d.segment().SetHeaderLen(segmentLen)
	for l := range d.layers() {
		if l.isIP() {
			ipHeader(l.bytes).infer(total - l.offset)
		}
	}
	return nil
}

// maxPacketLen is what the outermost header's length field can express.
func (l layout) maxPacketLen() int { return math.MaxUint16 + int(flag(l.v6, header.IPv6Len)) }
