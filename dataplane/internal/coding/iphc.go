package coding

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/iphc2507"
)

type iphcCompressor struct{ *iphc2507.Compressor }

// iphcTypes gives RFC 2507's packet type for each of its codings.
var iphcTypes = [...]iphc2507.PacketType{
	wire.IPHCFullHeader: iphc2507.FullHeader, wire.IPHCNonTCP: iphc2507.CompressedNonTCP,
	wire.IPHCTCP: iphc2507.CompressedTCP, wire.IPHCTCPNoDelta: iphc2507.CompressedTCPNoDelta,
}

func iphcResult(coding wire.Coding, info iphc2507.Info) Result {
	result := Result{Coding: coding, Form: tally.IPHCNonTCP}
	kind := wire.RefreshIPHCNonTCP
	if info.TCP {
		result.Form = tally.IPHCTCP
		kind = wire.RefreshIPHCTCP
	}
	if info.CID >= 0 {
		result.Context = Context{kind, uint16(info.CID)}
	}
	return result
}

func iphcInfo(context Context) iphc2507.Info {
	return iphc2507.Info{CID: int(context.ID), TCP: context.Kind == wire.RefreshIPHCTCP}
}

func (c iphcCompressor) Compress(dst, packet []byte, _ Hint, now time.Duration) ([]byte, Result) {
	out, kind, err := c.Compressor.Compress(dst, packet, now)
	for coding := wire.IPHCFullHeader; err == nil && int(coding) < len(iphcTypes); coding++ {
		if iphcTypes[coding] == kind {
			return out, iphcResult(coding, c.Last())
		}
	}
	return append(dst, packet...), raw
}

// Prefetch does nothing, since this codec cannot find a context without parsing the packet.
func (iphcCompressor) Prefetch([]byte) {}

// Checkpoint does nothing: with ResilientTCP, no compressed header depends on the bundle before.
func (iphcCompressor) Checkpoint(Context) {}

func (c iphcCompressor) Refresh(context Context) {
	if context.Kind == wire.RefreshIPHCTCP || context.Kind == wire.RefreshIPHCNonTCP {
		c.Compressor.Refresh(iphcInfo(context))
	}
}

func (c iphcCompressor) Release(context Context) { c.Compressor.Release(iphcInfo(context)) }

func (c iphcCompressor) Feedback(kind wire.FeedbackKind, data []byte, now time.Duration) {
	if kind == wire.IPHCContextState {
		_ = c.Compressor.Feedback(data, now) // A request for a context that has gone is harmless.
	}
}
