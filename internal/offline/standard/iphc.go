package standard

import (
	"cmp"
	"encoding/binary"
	"errors"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/iphc2507"
)

// PPP framing (RFC 1662) and its protocol numbers (RFC 3544 section 4).
const (
	pppAddress   = 0xff
	pppControl   = 0x03
	pppHeaderLen = 4

	pppIPv4                 = 0x0021
	pppIPv6                 = 0x0057
	pppFullHeader           = 0x0061
	pppCompressedTCP        = 0x0063
	pppCompressedNonTCP     = 0x0065
	pppCompressedTCPNoDelta = 0x2063
	pppContextState         = 0x2065
	pppFirstControl         = 0x8000 // LCP, the NCPs and authentication are from here on
)

var pppProtocols = [...]uint16{
	iphc2507.Regular:              pppIPv4,
	iphc2507.FullHeader:           pppFullHeader,
	iphc2507.CompressedNonTCP:     pppCompressedNonTCP,
	iphc2507.CompressedTCP:        pppCompressedTCP,
	iphc2507.CompressedTCPNoDelta: pppCompressedTCPNoDelta,
}

// ErrPPPProtocol is for a PPP frame that holds neither IP nor a packet of RFC 2507.
var ErrPPPProtocol = errors.New("PPP frame holds neither IP nor RFC 2507")

type iphcCompressor struct {
	oneToOne
	compressor *iphc2507.Compressor
}

// NewIPHCCompressor turns Ethernet frames into PPP frames (link type 9). By
// default it has 256 TCP and 16,384 non-TCP CIDs. Whoever reads a capture
// starts with no contexts, so it always sets FreshPeer.
func NewIPHCCompressor(config iphc2507.Config) (Converter, error) {
	config.TCPSpace, config.NonTCPSpace = cmp.Or(config.TCPSpace, 255), cmp.Or(config.NonTCPSpace, 16383)
	config.FreshPeer = true
	compressor, err := iphc2507.NewCompressor(config)
	if err != nil {
		return nil, err
	}
	return &iphcCompressor{compressor: compressor}, nil
}

func (c *iphcCompressor) Convert(dst, frame []byte, now time.Duration) ([]byte, error) {
	if len(frame) < header.EthernetLen {
		return dst, iphc2507.ErrMalformed
	}
	packet := header.Ethernet(frame).Payload()
	if n := header.IPLen(packet); n != 0 {
		packet = packet[:n]
	}
	out, kind, err := c.compressor.Compress(append(dst, pppAddress, pppControl, 0, 0), packet, now)
	if err != nil {
		return dst, err
	}
	protocol := pppProtocols[kind]
	if kind == iphc2507.Regular && header.IPVersion(packet) == 6 {
		protocol = pppIPv6
	}
	binary.BigEndian.PutUint16(out[len(dst)+pppHeaderLen-2:], protocol)
	return out, nil
}

type iphcDecompressor struct {
	decompressor *iphc2507.Decompressor
	now          time.Duration
}

// NewIPHCDecompressor turns PPP frames into raw IP. The address and control
// fields may be absent, and the protocol field may be one octet. By default it
// reads every CID. Frames that control the link, and CONTEXT_STATE, give nothing.
func NewIPHCDecompressor(config iphc2507.Config) (Converter, error) {
	config.TCPSpace, config.NonTCPSpace = cmp.Or(config.TCPSpace, 255), cmp.Or(config.NonTCPSpace, 65535)
	decompressor, err := iphc2507.NewDecompressor(config)
	if err != nil {
		return nil, err
	}
	return &iphcDecompressor{decompressor: decompressor}, nil
}

func (d *iphcDecompressor) Convert(dst, frame []byte, now time.Duration) ([]byte, error) {
	if len(frame) >= 2 && frame[0] == pppAddress && frame[1] == pppControl {
		frame = frame[2:]
	}
	var protocol uint16
	switch {
	case len(frame) >= 1 && frame[0]&1 != 0: // RFC 1661 section 6.5
		protocol, frame = uint16(frame[0]), frame[1:]
	case len(frame) >= 2:
		protocol, frame = binary.BigEndian.Uint16(frame), frame[2:]
	default:
		return dst, iphc2507.ErrMalformed
	}
	var kind iphc2507.PacketType
	switch protocol {
	case pppCompressedNonTCP:
		kind = iphc2507.CompressedNonTCP
	case pppCompressedTCP:
		kind = iphc2507.CompressedTCP
	case pppCompressedTCPNoDelta:
		kind = iphc2507.CompressedTCPNoDelta
	case pppFullHeader:
		kind = iphc2507.FullHeader
	case pppIPv4, pppIPv6:
		kind = iphc2507.Regular
	default:
		if protocol == pppContextState || protocol >= pppFirstControl {
			return dst, nil
		}
		return dst, ErrPPPProtocol
	}
	d.now = now
	dst, err := d.decompressor.Decompress(dst, kind, frame, now)
	if err != nil && !errors.Is(err, iphc2507.ErrHeld) {
		return dst, err
	}
	return dst, nil
}

func (d *iphcDecompressor) More(dst []byte) []byte { return d.decompressor.Release(dst, d.now) }
