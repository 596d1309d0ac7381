package coding

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/iphc2507"
	"github.com/hcappliance/hcappliance/rohc"
)

// Hint is what the caller already knows of a packet's flow. A wrong hint costs only time or bytes.
type Hint struct {
	// RTP says that a rule takes the flow for RTP.
	RTP bool
	// ID is that of the context that the flow's last packet used.
	ID uint16
}

// Compressor is a codec that keeps contexts.
type Compressor interface {
	// Compress appends the packet, raw if the codec has nothing for it.
	Compress(dst, packet []byte, hint Hint, now time.Duration) ([]byte, Result)
	// Prefetch is a hint that the packet will soon be compressed.
	Prefetch(packet []byte)
	// Checkpoint lets a context recover, without feedback, from whatever has been lost so far.
	Checkpoint(Context)
	// Refresh sets a context up again.
	Refresh(Context)
	// Release frees the context of a flow that has ended.
	Release(Context)
	// Feedback takes the codec's own feedback, and ignores any other kind.
	Feedback(kind wire.FeedbackKind, data []byte, now time.Duration)
	// Seal ends a bundle: the packets since the last call arrive together or not at all.
	Seal()
	Reset()
	Contexts() int
}

// NewCompressor returns the stateful codec for a link format, or nil if the configuration has none.
func NewCompressor(c *Config, format wire.Format) (Compressor, error) {
	coding := c.Stateful
	if coding == wire.ROHCv2 && format == wire.Format1 {
		coding = wire.ROHC
	}
	switch coding {
	case wire.Raw:
		return nil, nil
	case wire.IPHCFullHeader:
		codec, err := iphc2507.NewCompressor(c.iphc())
		return iphcCompressor{codec}, err
	default:
		codec, err := rohc.NewCompressor(c.rohc(coding))
		return &rohcCompressor{codec, coding}, err
	}
}

// SetsUpContext reports whether a compressed packet is a ROHC IR or a FULL_HEADER.
func SetsUpContext(coding wire.Coding, packet []byte) bool {
	const addCID, ir = 0xe0, 0xfc // RFC 3095 section 5.2
	switch coding {
	case wire.ROHCSmallCIDs:
		if packet[0]&0xf0 == addCID {
			packet = packet[1:]
		}
		return packet[0]&^1 == ir
	case wire.ROHC, wire.ROHCv2:
		return packet[0]&^1 == ir
	}
	return coding == wire.IPHCFullHeader
}
