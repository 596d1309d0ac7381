package iphc2507

import (
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// DecompressorStats counts what a decompressor has done since it was made.
type DecompressorStats struct {
	// These count the errors of the same names. A held packet that is never
	// restored is counted a second time, with the reason.
	Malformed, NoContext, Generation, OutOfSync, Held uint64
	// Repaired counts the segments that the "twice" algorithm restored.
	Repaired uint64
	// Requests counts the CIDs that AppendFeedback has listed.
	Requests uint64
}

// Decompressor is the receiving end of a link.
type Decompressor struct {
	last Info
	data dataField

	// The contexts reach as far as the highest CID seen.
	nonTCP        []nonTCPContext
	nonTCPHeaders store
	tcp           []tcpContext
	tcpHeaders    store

	shortcuts bool
	config    Config
	stats     DecompressorStats
	requests  cidSet
	held      waitingRoom
	chain     chain
	untyped   []byte // a full header of section 13, with its own Version field again
}

// NewDecompressor returns a decompressor with no contexts.
func NewDecompressor(config Config) (*Decompressor, error) {
	if err := config.complete(); err != nil {
		return nil, err
	}
	return &Decompressor{
		last:          noContext,
		nonTCPHeaders: store{stride: config.MaxHeader},
		tcpHeaders:    store{stride: config.MaxHeader},
		shortcuts:     true,
		config:        config,
	}, nil
}

// Decompress appends the IP packet that a packet of the given type stands for.
// On an error it returns dst as it was. A ContextState packet is ErrMalformed
// here: it is for [Compressor.Feedback].
func (d *Decompressor) Decompress(dst []byte, kind PacketType, packet []byte, now time.Duration) ([]byte, error) {
	d.last, d.data = noContext, dataField{}
	switch kind {
	case CompressedNonTCP:
		return d.compressedNonTCP(dst, packet, now)
	case CompressedTCP, CompressedTCPNoDelta:
		return d.compressedTCP(dst, kind, packet, now)
	case FullHeader:
		return d.fullHeader(dst, packet, now)
	case Regular:
		if version := header.IPVersion(packet); version == 4 || version == 6 {
			return append(dst, packet...), nil
		}
	}
	return dst, d.malformed()
}

// fullHeader is section 5.3.
func (d *Decompressor) fullHeader(dst, packet []byte, now time.Duration) ([]byte, error) {
	ch := &d.chain
	if ch.parse(packet, d.config.MaxHeader); ch.size == 0 {
		return dst, d.malformed()
	}
	start := len(dst)
	dst = append(dst, packet...)
	var values [2]uint16
	for i := range ch.lengthFields {
		f := &ch.lengths[i]
		length, ok := ch.lengthOf(f, packet)
		if !ok {
			return dst[:start], d.malformed()
		}
		values[i] = be.Uint16(packet[f.at:])
		be.PutUint16(dst[start+f.at:], length)
	}
	var err error
	if ch.tcp != 0 {
		err = d.saveTCP(packet, values, now)
	} else {
		err = d.saveNonTCP(packet, values, now)
	}
	if err != nil {
		return dst[:start], err
	}
	return dst, nil
}

// within reports whether less than limit has passed. A clock that has gone back ends every wait.
func within(limit, since, now time.Duration) bool { return uint64(now-since) < uint64(limit) }

func (d *Decompressor) formOf(packet []byte) plainForm {
	if !d.shortcuts {
		return notPlain
	}
	return plainFormOf(packet, d.config.MaxHeader)
}

func (d *Decompressor) malformed() error {
	d.stats.Malformed++
	return ErrMalformed
}

func (d *Decompressor) noContext() error {
	d.stats.NoContext++
	return ErrNoContext
}

// Last returns the context of the last packet given to Decompress or returned by Release, even after an error.
func (d *Decompressor) Last() Info { return d.last }

// Data returns the Data field of the last packet, if it had one (section 12).
func (d *Decompressor) Data() (data uint8, ok bool) { return d.data.value, d.data.present }

// Reconnect tells the decompressor that the link is back after an outage. After
// MinWrap or more, generations may have wrapped, so each non-TCP stream must
// wait for its next full header (sections 3.3 and 9).
func (d *Decompressor) Reconnect(outage time.Duration) {
	if outage >= MinWrap {
		d.nonTCP = d.nonTCP[:0]
	}
}

// Reset forgets every context, header request and held packet.
func (d *Decompressor) Reset() {
	d.Reconnect(MinWrap)
	d.tcp = d.tcp[:0]
	d.requests = cidSet{}
	d.held.clear()
	d.last, d.data = noContext, dataField{}
}

// Stats returns the counters.
func (d *Decompressor) Stats() DecompressorStats { return d.stats }
