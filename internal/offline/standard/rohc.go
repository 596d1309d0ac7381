package standard

import (
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// ROHC travels in Ethernet frames with the original addresses and EtherType 0x22F1.

type rohcCompressor struct {
	oneToOne
	codec *rohc.Compressor
}

// NewROHCCompressor returns a Converter from Ethernet frames of IP to Ethernet
// frames of ROHC. All that follows the Ethernet header is carried, trailer included.
func NewROHCCompressor(config rohc.Config) (Converter, error) {
	codec, err := rohc.NewCompressor(config)
	if err != nil {
		return nil, err
	}
	return &rohcCompressor{codec: codec}, nil
}

func (c *rohcCompressor) Convert(dst, frame []byte, now time.Duration) ([]byte, error) {
	if len(frame) < header.EthernetLen {
		return dst, rohc.ErrMalformed
	}
	out, err := c.codec.Compress(header.Ethernet(frame).AppendAs(dst, header.EtherTypeROHC), header.Ethernet(frame).Payload(), now)
	if err != nil {
		return out[:len(out)-header.EthernetLen], err
	}
	return out, nil
}

func (c *rohcCompressor) Prefetch(frame []byte) {
	c.codec.Prefetch(frame[min(len(frame), header.EthernetLen):])
}

type rohcDecompressor struct {
	oneToOne
	codec *rohc.Decompressor
}

// NewROHCDecompressor returns a Converter from Ethernet frames of ROHC to Ethernet frames of IP.
func NewROHCDecompressor(config rohc.Config) (Converter, error) {
	codec, err := rohc.NewDecompressor(config)
	if err != nil {
		return nil, err
	}
	return &rohcDecompressor{codec: codec}, nil
}

func (d *rohcDecompressor) Convert(dst, frame []byte, now time.Duration) ([]byte, error) {
	if len(frame) < header.EthernetLen || header.Ethernet(frame).Type() != header.EtherTypeROHC {
		return dst, rohc.ErrMalformed
	}
	out, err := d.codec.Decompress(append(dst, frame[:header.EthernetLen]...), header.Ethernet(frame).Payload(), now)
	restored := header.Ethernet(out[len(dst):])
	if len(restored) == header.EthernetLen {
		return dst, err
	}
	restored.SetType(header.EtherTypeOf(restored.Payload()))
	return out, nil
}

func (d *rohcDecompressor) Prefetch(frame []byte) {
	d.codec.Prefetch(frame[min(len(frame), header.EthernetLen):])
}
