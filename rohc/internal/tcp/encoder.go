package tcp

import (
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// encoder is all that decides the compressed form of one packet.
type encoder struct {
	parsed
	counters
	control
	flags        uint8
	v4, df       bool // of the innermost IP header
	id, checksum uint16
	spans        spans
	stale        changes // what some reference lacks
	tunnel       span    // of the GRE and AH sequence numbers
	cids         channel.CIDs
	cid          int
}

// readFields fills in the fields that every packet moves, all but the IP-ID offset, which waits for its behavior.
func (e *encoder) readFields() {
	ip, b := e.innerIP()[:header.IPv4Len], e.segment()[:header.TCPLen]
	e.v4, e.df, e.id = ip.v4(), ip.df(), ip.id()
	e.seq, e.ack, e.window, e.flags, e.checksum = b.Sequence(), b.AckNumber(), b.Window(), b.Flags(), b.Checksum()
	e.tsval, e.tsecho = 0, 0
	if e.timestamp != 0 {
		both := be.Uint64(e.bytes[e.timestamp:])
		e.tsval, e.tsecho = uint32(both>>32), uint32(both)
	}
}

// appendCompressed appends the smallest CO header that carries the packet to
// every reference, or an IR-DYN header if there is none.
func (e *encoder) appendCompressed(dst []byte) []byte {
	if e.stale.has(changeDynamic) || !hasRSFIndex(e.flags) {
		return e.appendIRDyn(dst)
	}
	if e.timestamp != 0 && !e.timestampsFit() {
		e.stale |= changeTimestamp | changeList
	}
	dst = e.appendSmallestBase(dst)
	if !e.plain() || e.ecnUsed || e.list == &e.listSpace || e.stale.has(changeTimestamp) {
		return e.appendIrregularChain(dst)
	}
	// This is all that the chain has for one IP header and the usual options.
	if e.v4 && e.behavior == random {
		dst = be.AppendUint16(dst, e.id)
	}
	dst = be.AppendUint16(dst, e.checksum)
	if e.timestamp != 0 {
		dst = e.appendTimestamps(dst)
	}
	return dst
}

func (e *encoder) timestampsFit() bool {
	return tsval29.fits(e.spans.tsval) && tsval29.fits(e.spans.tsecho)
}

func (e *encoder) appendSmallestBase(dst []byte) []byte {
	switch f := e.smallestFormat(); {
	case f != nil && !f.hasCRC7():
		return e.appendBaseHeader(dst, f, e.pack(f, headerCRC3(e.bytes)))
	case f != nil && !e.commonIsShorter(f):
		return e.appendFormat8(dst, f, headerCRC7(e.bytes))
	}
	return e.appendCommon(dst, headerCRC7(e.bytes))
}

// commonIsShorter holds when the sequence and acknowledgment numbers stand still.
func (e *encoder) commonIsShorter(format8 *format) bool {
	return !e.spans.seq.moves() && !e.spans.ack.moves() && format8.size > commonLen+1
}
