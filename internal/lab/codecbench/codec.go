package codecbench

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
	"github.com/hcappliance/hcappliance/internal/packet/cache"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// channelFlows is how many flows one channel of the link holds.
const channelFlows = rohc.MaxLargeCID + 1

// bufferLen holds any frame that a Converter makes of an IP packet.
const bufferLen = 1 << 17

// codec is a scheme's Converters in standard framing, one pair for each channel.
type codec struct {
	format   convert.Format
	options  convert.Options
	channels int
	in, wire Frames
	// several is whether any frame gave rise to more than one. If not, the timed loops need not ask.
	several bool
	// crowded is whether so many flows send at once that their contexts outgrow the cache.
	crowded bool
}

// newCodec keeps the frames that the scheme can carry, as its compressor takes them, and gives each its channel.
func newCodec(frames *Frames, options convert.Options) (*codec, error) {
	c := &codec{format: convert.FormatOf(options.Config.Scheme), options: options, channels: 1}
	flows := frames.countFlows((*dissect.Layout).Outer)
	c.crowded = flows >= cache.ManyFlows && frames.busiestSecond() >= cache.ManyFlows
	// A hash does not share flows out evenly, so leave some room, as the link does.
	if scheme := c.format.Scheme; flows > channelFlows && (scheme == link.IPHC || (scheme == link.ROHC || scheme == link.ROHCv2) && !options.Config.SmallCIDs) {
		c.channels = (flows + flows/16 + channelFlows - 1) / channelFlows
	}
	probe, err := c.format.NewCompressor(options)
	if err != nil {
		return nil, err
	}
	refused := convert.Reasons{}
	var data []byte
	buffer := make([]byte, 0, bufferLen)
	for _, f := range frames.list {
		if data = convert.AppendIPFrame(data[:0], f.data); len(data) == 0 {
			refused["not IP"]++
		} else if _, err := probe.Convert(buffer, data, f.time); err != nil {
			refused[err.Error()]++
		} else {
			c.in.add(data, f.time, laneOf(data, c.channels))
		}
	}
	if len(c.in.list) == 0 {
		return nil, fmt.Errorf("%s can carry none of the frames: %v; choose other traffic, such as --workload voice6", c.format.Scheme, refused)
	}
	return c, nil
}

func (c *codec) converters() (compressors, decompressors []standard.Converter, err error) {
	compressors, decompressors = make([]standard.Converter, c.channels), make([]standard.Converter, c.channels)
	for i := range c.channels {
		if compressors[i], err = c.format.NewCompressor(c.options); err != nil {
			return nil, nil, err
		}
		if decompressors[i], err = c.format.NewDecompressor(c.options); err != nil {
			return nil, nil, err
		}
	}
	return compressors, decompressors, nil
}

// check takes each frame there and back, and keeps its compressed form.
func (c *codec) check() (subject, error) {
	compressors, decompressors, err := c.converters()
	if err != nil {
		return subject{}, err
	}
	r := &Result{Packets: len(c.in.list), BytesIn: c.in.bytes}
	compressed, restored := make([]byte, 0, bufferLen), make([]byte, 0, bufferLen)
	for _, f := range c.in.list {
		want, compressor := f.data, compressors[f.channel]
		if c.format.Restored == capture.RawIP {
			want = header.Ethernet(want).Payload()
		}
		var got []byte // stays empty after an error
		parts := 0
		for part, _ := compressor.Convert(compressed, f.data, f.time); len(part) > 0; part = compressor.More(compressed) {
			c.wire.add(part, f.time, f.channel)
			got, _ = decompressors[f.channel].Convert(restored, part, f.time)
			parts++
		}
		if c.several = c.several || parts > 1; !bytes.Equal(got, want) {
			r.Mismatches++
		}
	}
	r.BytesOut = c.wire.bytes
	return subject{r, c.start}, nil
}

func (c *codec) start() (compress, decompress func() error, err error) {
	compressors, decompressors, err := c.converters()
	if err != nil {
		return nil, nil, err
	}
	return c.timed(compressors, c.in.list, c.several), c.timed(decompressors, c.wire.list, false), nil
}

// timed returns the loop that suits the converters and the traffic.
func (c *codec) timed(converters []standard.Converter, frames []frame, several bool) func() error {
	buffer, loop := new([bufferLen]byte), convertAll
	if _, ok := converters[0].(standard.Prefetcher); ok && c.crowded {
		loop = convertBatches
	} else if several {
		loop = convertInParts
	}
	return func() error { loop(converters, frames, buffer); return nil }
}

// convertAll is the timed loop. The pass that checks has counted its errors.
func convertAll(converters []standard.Converter, frames []frame, buffer *[bufferLen]byte) {
	for i := range frames {
		f := &frames[i]
		_, _ = converters[f.channel].Convert(buffer[:0], f.data, f.time)
	}
}

func convertInParts(converters []standard.Converter, frames []frame, buffer *[bufferLen]byte) {
	for _, f := range frames {
		converter := converters[f.channel]
		for part, _ := converter.Convert(buffer[:0], f.data, f.time); len(part) > 0; {
			part = converter.More(buffer[:0])
		}
	}
}

// convertBatches prefetches as a shard does.
func convertBatches(converters []standard.Converter, frames []frame, buffer *[bufferLen]byte) {
	for batch := range slices.Chunk(frames, dataplane.BatchSize) {
		for i := range batch {
			converters[batch[i].channel].(standard.Prefetcher).Prefetch(batch[i].data)
		}
		convertAll(converters, batch, buffer)
	}
}
