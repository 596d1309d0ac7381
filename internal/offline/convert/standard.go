package convert

import (
	"bytes"
	"fmt"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// standardStage is what the two directions of standard framing share.
type standardStage struct {
	out       *output
	converter standard.Converter
	// passes is whether both captures are Ethernet, so that a frame can stay as it is.
	passes bool
	buffer []byte
	// passed counts such frames, and barren those that gave neither a frame nor an error.
	passed, barren uint64
}

func (s *standardStage) pass(record capture.Record) {
	s.passed++
	s.out.write(record.Data, record.Time)
}

func (s *standardStage) convert(record capture.Record) {
	frame, err := s.converter.Convert(s.buffer[:0], record.Data, record.Time)
	if err != nil {
		s.out.Dropped[err.Error()]++
		return
	}
	if len(frame) == 0 {
		s.barren++
	}
	for ; len(frame) > 0; frame = s.converter.More(frame[:0]) {
		s.out.write(frame, record.Time)
		s.buffer = frame
	}
}

func etherTypeOf(frame []byte) uint16 {
	if len(frame) < header.EthernetLen {
		return 0
	}
	return header.Ethernet(frame).Type()
}

type standardCompressor struct {
	standardStage
	untagged []byte
}

func planStandardCompress(options Options, out *output) (plan, error) {
	format := FormatOf(options.Config.Scheme)
	converter, err := format.NewCompressor(options)
	c := &standardCompressor{standardStage: standardStage{out: out, converter: converter, passes: format.Restored == capture.Ethernet}}
	return plan{c, format.Compressed, "choose another --scheme, or --framing link, which carries any frame"}, err
}

func (c *standardCompressor) take(record capture.Record) {
	switch etherType := etherTypeOf(record.Data); {
	case !c.passes:
		if c.untagged = AppendIPFrame(c.untagged[:0], record.Data); len(c.untagged) == 0 {
			c.out.Dropped["not IP"]++
			return
		}
		record.Data = c.untagged
		c.convert(record)
	case etherType == header.EtherTypeROHC:
		c.out.Dropped["already ROHC"]++
	case etherType != 0 && saysIP(etherType, header.Ethernet(record.Data).Payload()):
		record.Data = withoutPadding(record.Data)
		c.convert(record)
	default:
		c.pass(record)
	}
}

// withoutPadding removes the zeros with which Ethernet fills a short frame. Any other trailer stays.
func withoutPadding(frame []byte) []byte {
	if len(frame) != header.MinFrameLen {
		return frame
	}
	n := header.IPLen(header.Ethernet(frame).Payload())
	if end := header.EthernetLen + n; n > 0 && len(bytes.TrimRight(frame[end:], "\x00")) == 0 {
		return frame[:end]
	}
	return frame
}

func (c *standardCompressor) finish() error {
	c.out.warn(c.passed, "are not untagged IP, and were copied as they are")
	return nil
}

type standardDecompressor struct {
	standardStage
	linkEtherType uint16
	linkFrames    uint64
}

func planStandardDecompress(options Options, reads capture.LinkType, out *output) (plan, error) {
	scheme := options.Config.Scheme
	format, found := formatReading(reads)
	switch {
	case reads == unknownLink, reads == capture.Ethernet && scheme == link.ROHCv2:
		format = FormatOf(scheme)
	case reads == capture.Ethernet && scheme == link.LoWPAN: // Sniffers send frames in ZEP.
		format = FormatOf(scheme)
	case !found:
		return plan{}, fmt.Errorf("the capture is %v, which holds no compressed packets: give one of Ethernet (rohc), "+
			"PPP (iphc), IEEE 802.15.4 (lowpan) or link type 147 (schc)", reads)
	case scheme != link.Auto && scheme != format.Scheme:
		return plan{}, fmt.Errorf("the capture is %v, which is the framing of %s and not of %s: leave out --scheme", reads, format.Scheme, scheme)
	}
	converter, err := format.NewDecompressor(options)
	d := &standardDecompressor{
		standardStage: standardStage{out: out, converter: converter, passes: format.Restored == capture.Ethernet},
		linkEtherType: options.Config.EtherType,
	}
	if err != nil || format.Scheme != link.LoWPAN {
		return plan{d, format.Restored, format.cure}, err
	}
	bare, err := newWPANStage(options, reads, d, out)
	return plan{bare, format.Restored, format.cure}, err
}

// A fragmentHolder is a Converter that reassembles. Unfinished gives up the packets that lack a fragment, and counts them.
type fragmentHolder interface{ Unfinished() int }

func (d *standardDecompressor) take(record capture.Record) {
	switch etherType := etherTypeOf(record.Data); {
	case d.passes && etherType != header.EtherTypeROHC:
		if etherType == d.linkEtherType {
			d.linkFrames++
		}
		d.pass(record)
	case len(record.Data) < record.Length: // The schemes infer lengths, so they would restore a wrong packet.
		d.out.Dropped["cut short by the snap length"]++
	default:
		d.convert(record)
	}
}

func (d *standardDecompressor) finish() error {
	if reassembler, counts := d.converter.(fragmentHolder); counts {
		if n := reassembler.Unfinished(); n > 0 {
			d.out.Dropped["packets whose fragments did not all come"] += uint64(n)
		}
	}
	d.out.warn(d.barren, "gave no packet of their own: they are fragments, feedback or link control")
	if d.passed == d.out.In.Frames && d.linkFrames > 0 {
		d.out.warn(d.linkFrames, "are bundles, and were copied as they are: to decompress them, leave out --framing standard")
	} else {
		d.out.warn(d.passed, "are not ROHC, and were copied as they are")
	}
	return nil
}
