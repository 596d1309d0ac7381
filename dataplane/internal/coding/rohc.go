package coding

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/rohc"
)

type rohcCompressor struct {
	*rohc.Compressor
	coding wire.Coding
}

// rohcForms is indexed by the low bits of a profile, which the two versions of each profile share.
var rohcForms = [16]tally.Form{
	rohc.ProfileUncompressed: tally.ROHCUncompressed, rohc.ProfileRTP: tally.ROHCRTP, rohc.ProfileUDP: tally.ROHCUDP,
	rohc.ProfileESP: tally.ROHCESP, rohc.ProfileIP: tally.ROHCIP, rohc.ProfileTCP: tally.ROHCTCP,
	rohc.ProfileRTPLite: tally.ROHCRTPLite, rohc.ProfileUDPLite: tally.ROHCUDPLite,
}

// DescribeROHC returns the form and the context of a ROHC packet.
func DescribeROHC(info rohc.Info) (tally.Form, Context) {
	if info.CID < 0 {
		return rohcForms[info.Profile&0x0f], Context{}
	}
	return rohcForms[info.Profile&0x0f], Context{wire.RefreshROHC, uint16(info.CID)}
}

func rohcResult(coding wire.Coding, info rohc.Info) Result {
	form, context := DescribeROHC(info)
	return Result{coding, form, context}
}

func (c *rohcCompressor) Compress(dst, packet []byte, hint Hint, now time.Duration) ([]byte, Result) {
	var out []byte
	var err error
	if hint.RTP {
		out, err = c.CompressRTP(dst, packet, now)
	} else {
		out, err = c.CompressLike(dst, packet, int(hint.ID), now)
	}
	if err != nil {
		return append(dst, packet...), raw
	}
	return out, rohcResult(c.coding, c.Last())
}

func (c *rohcCompressor) Checkpoint(context Context) {
	if context.Kind == wire.RefreshROHC {
		c.Compressor.Checkpoint(int(context.ID))
	}
}

func (c *rohcCompressor) Refresh(context Context) {
	if context.Kind == wire.RefreshROHC {
		c.Compressor.Refresh(int(context.ID))
	}
}

func (c *rohcCompressor) Release(context Context) { c.Compressor.Release(int(context.ID)) }

func (c *rohcCompressor) Feedback(kind wire.FeedbackKind, data []byte, now time.Duration) {
	if kind == wire.ROHCFeedback {
		_ = c.Compressor.Feedback(data, now) // Feedback about a context that has gone is harmless.
	}
}

// ROHCOf returns the codec behind a compressor whose packets have large CIDs, and its coding.
// It returns nil for any other. A shortcut uses it to spare each packet the interface call.
func ROHCOf(c Compressor) (*rohc.Compressor, wire.Coding) {
	if adapter, ok := c.(*rohcCompressor); ok && adapter.coding.LiftsCID() {
		return adapter.Compressor, adapter.coding
	}
	return nil, wire.Raw
}

// CIDLen returns the length of a large CID.
func CIDLen(cid uint16) int {
	if cid < 0x80 {
		return 1
	}
	return 2
}

// LiftCID takes the large CID out of the ROHC packet at data[start:], and returns the shorter
// data. The CID follows the packet's first octet, in one octet or two (RFC 5795 section 5.3.2).
func LiftCID(data []byte, start int) []byte {
	size := 1 + int(data[start+1]>>7)
	for i := start; i >= 0; i-- {
		data[i+size] = data[i]
	}
	return data[size:]
}

// AppendCID appends a large CID as LiftCID found it.
func AppendCID(dst []byte, cid uint16) []byte {
	if cid < 0x80 {
		return append(dst, uint8(cid))
	}
	return append(dst, 0x80|uint8(cid>>8), uint8(cid))
}
