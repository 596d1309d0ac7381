package coding

import (
	"errors"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/iphc2507"
	"github.com/hcappliance/hcappliance/lowpan"
	"github.com/hcappliance/hcappliance/rohc"
	"github.com/hcappliance/hcappliance/schc"
)

var errNoRules = errors.New("no SCHC rules")

// Decompressor restores the packets of one channel, in any coding. It makes each codec when the sender first uses it.
type Decompressor struct {
	config *Config
	rohc   [3]*rohc.Decompressor // for large CIDs, small CIDs and version 2
	iphc   *iphc2507.Decompressor
	lowpan *lowpan.Decompressor
	schc   [2]*schc.Decompressor // up, down
}

// NewDecompressor returns a decompressor with no contexts.
func NewDecompressor(config *Config) *Decompressor { return &Decompressor{config: config} }

// Decompress appends a packet to dst, in which its frame starts at frameAt. The result is valid even with an error.
func (d *Decompressor) Decompress(dst []byte, frameAt int, coding wire.Coding, packet []byte, now time.Duration) ([]byte, Result, error) {
	var err error
	result := Result{Coding: coding, Form: tally.LinkOnly}
	switch coding {
	case wire.ROHC, wire.ROHCSmallCIDs, wire.ROHCv2:
		codec := d.rohc[rohcPlace(coding)]
		if codec == nil {
			return d.startROHC(dst, frameAt, coding, packet, now)
		}
		dst, err = codec.Decompress(dst, packet, now)
		result = rohcResult(coding, codec.Last())
	case wire.Raw:
		dst = append(dst, packet...)
	case wire.Stripped:
		dst, err = unstrip(dst, packet)
	case wire.LoWPAN:
		result.Form = tally.LoWPANIPHC
		dst, err = d.decompressLoWPAN(dst, frameAt, packet)
	case wire.SCHCUp, wire.SCHCDown:
		result.Form = tally.SCHCRule
		dst, err = d.decompressSCHC(dst, coding, packet)
	default:
		return d.decompressIPHC(dst, coding, packet, now)
	}
	return dst, result, err
}

// ROHC returns the codec that has just restored a packet of a ROHC coding.
func (d *Decompressor) ROHC(coding wire.Coding) *rohc.Decompressor { return d.rohc[rohcPlace(coding)] }

func rohcPlace(coding wire.Coding) int { return min(int(coding-wire.ROHC), 2) }

func (d *Decompressor) startROHC(dst []byte, frameAt int, coding wire.Coding, packet []byte, now time.Duration) ([]byte, Result, error) {
	codec, err := rohc.NewDecompressor(d.config.rohc(coding))
	if err != nil {
		return dst, raw, err
	}
	d.rohc[rohcPlace(coding)] = codec
	return d.Decompress(dst, frameAt, coding, packet, now)
}

func (d *Decompressor) decompressIPHC(dst []byte, coding wire.Coding, packet []byte, now time.Duration) ([]byte, Result, error) {
	var err error
	if d.iphc == nil {
		d.iphc, err = iphc2507.NewDecompressor(d.config.iphc())
	}
	if err != nil {
		return dst, raw, err
	}
	dst, err = d.iphc.Decompress(dst, iphcTypes[coding], packet, now)
	return dst, iphcResult(coding, d.iphc.Last()), err
}

func (d *Decompressor) decompressLoWPAN(dst []byte, frameAt int, packet []byte) ([]byte, error) {
	var err error
	if d.lowpan == nil {
		d.lowpan, err = lowpan.NewDecompressor(d.config.lowpan(true))
	}
	if err != nil {
		return dst, err
	}
	return d.lowpan.Decompress(dst, packet, lowpanLink(dst[frameAt:]))
}

func (d *Decompressor) decompressSCHC(dst []byte, coding wire.Coding, packet []byte) ([]byte, error) {
	if d.config.SCHCRules == nil {
		return dst, errNoRules
	}
	var err error
	codec := &d.schc[coding-wire.SCHCUp]
	if *codec == nil {
		*codec, err = schc.NewDecompressor(d.config.schc(coding))
	}
	if err != nil {
		return dst, err
	}
	return (*codec).Decompress(dst, packet)
}

// Prefetch is a hint that a ROHC packet with a large CID, of which the first three octets are enough, will soon be restored.
func (d *Decompressor) Prefetch(packet []byte) {
	if codec := d.rohc[0]; codec != nil {
		codec.Prefetch(packet)
	}
}

// AppendFeedback appends at most limit bytes that one codec has for its compressor, and says of which kind they are.
func (d *Decompressor) AppendFeedback(dst []byte, limit int) ([]byte, wire.FeedbackKind) {
	for _, codec := range d.rohc {
		if codec == nil {
			continue
		}
		if out := codec.AppendFeedback(dst, limit); len(out) > len(dst) {
			return out, wire.ROHCFeedback
		}
	}
	if d.iphc != nil {
		dst = d.iphc.AppendFeedback(dst, limit)
	}
	return dst, wire.IPHCContextState
}

// Reset forgets every context.
func (d *Decompressor) Reset() {
	for _, codec := range d.rohc {
		if codec != nil {
			codec.Reset()
		}
	}
	if d.iphc != nil {
		d.iphc.Reset()
	}
}

// DropFor maps an error of Decompress to its reason in the metrics.
func DropFor(err error) tally.Drop {
	for _, missing := range [...]error{rohc.ErrNoContext, iphc2507.ErrNoContext, lowpan.ErrNoContext, schc.ErrNoRule, errNoRules} {
		if errors.Is(err, missing) {
			return tally.NoContext
		}
	}
	if errors.Is(err, rohc.ErrCRC) {
		return tally.CheckFailed
	}
	return tally.Undecodable
}
