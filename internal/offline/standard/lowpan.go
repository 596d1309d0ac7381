package standard

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/lowpan"
)

// LoWPANConfig configures 6LoWPAN in IEEE 802.15.4 frames.
type LoWPANConfig struct {
	lowpan.Config
	// FrameLen is the longest frame that is sent, counting the FCS that link type
	// 230 leaves out. It is at least MinLoWPANFrameLen, and 127 by default.
	FrameLen int
}

// MinLoWPANFrameLen is the shortest frame that can hold a fragment.
const MinLoWPANFrameLen = header.IEEE802154UnicastLen + lowpan.MinRoom + header.IEEE802154FCSLen

// lowpanPAN is the PAN identifier of every frame sent.
const lowpanPAN = 0xabcd

// ErrLoWPANSecured is a reason for which an IEEE 802.15.4 frame is not read, besides those of package lowpan.
var ErrLoWPANSecured = errors.New("IEEE 802.15.4 frame uses link-layer security")

var errLoWPANElided = fmt.Errorf("%w (give --integrity-check if the link has one)", lowpan.ErrNoIntegrityCheck)

type lowpanCompressor struct {
	fragmenter *lowpan.Fragmenter
	frameLen   int // without the FCS
	sequence   uint8

	// The last packet's addresses, as EUI-64s.
	source, destination uint64
	broadcast           bool
}

// NewLoWPANCompressor returns a Converter from Ethernet to IEEE 802.15.4 without
// FCS. Each MAC becomes an extended address. Anything but IPv6 gives lowpan.ErrNotIPv6.
func NewLoWPANCompressor(config LoWPANConfig) (Converter, error) {
	frameLen := cmp.Or(config.FrameLen, header.IEEE802154MaxLen)
	if frameLen < MinLoWPANFrameLen {
		return nil, fmt.Errorf("an IEEE 802.15.4 frame of %d bytes cannot hold a fragment: allow at least %d", frameLen, MinLoWPANFrameLen)
	}
	fragmenter, err := lowpan.NewFragmenter(config.Config)
	if err != nil {
		return nil, err
	}
	return &lowpanCompressor{fragmenter: fragmenter, frameLen: frameLen - header.IEEE802154FCSLen}, nil
}

func (c *lowpanCompressor) Convert(dst, frame []byte, _ time.Duration) ([]byte, error) {
	ethernet := header.Ethernet(frame)
	if len(frame) < header.EthernetLen || !header.IPv6(ethernet.Payload()).Valid() {
		c.fragmenter.Reset()
		return dst, lowpan.ErrNotIPv6
	}
	ip := header.IPv6(ethernet.Payload())
	link := lowpan.Link{Source: lowpan.FromMAC(ethernet.Source()), Destination: lowpan.FromMAC(ethernet.Destination())}
	c.source, c.destination = eui64(link.Source), eui64(link.Destination)
	// IPv6 multicast goes in broadcast frames (RFC 4944 section 3).
	const groupBit = 1 << 56
	if c.broadcast = ip.Destination()[0] == 0xff || c.destination&groupBit != 0; c.broadcast {
		link.Destination = lowpan.FromShort(header.IEEE802154Broadcast)
	}
	out := c.appendHeader(dst)
	out, err := c.fragmenter.Fragment(out, ip[:header.IPv6Len+ip.PayloadLen()], link, c.frameLen-(len(out)-len(dst)))
	if err != nil {
		return dst, err
	}
	c.sequence++
	return out, nil
}

func (c *lowpanCompressor) More(dst []byte) []byte {
	if c.fragmenter.More() {
		dst = c.fragmenter.Next(c.appendHeader(dst))
		c.sequence++
	}
	return dst
}

func (c *lowpanCompressor) appendHeader(dst []byte) []byte {
	if c.broadcast {
		return header.AppendIEEE802154Broadcast(dst, c.sequence, lowpanPAN, c.source)
	}
	return header.AppendIEEE802154Unicast(dst, c.sequence, lowpanPAN, c.destination, c.source)
}

func eui64(a lowpan.Address) uint64 {
	eui, _ := a.Extended()
	return binary.BigEndian.Uint64(eui[:])
}

type lowpanDecompressor struct {
	oneToOne
	reassembler *lowpan.Reassembler
}

// NewLoWPANDecompressor returns a Converter from IEEE 802.15.4 to raw IP. Beacons,
// acknowledgements, commands and empty data frames give nothing, and no error.
func NewLoWPANDecompressor(config LoWPANConfig) (Converter, error) {
	reassembler, err := lowpan.NewReassembler(config.Config)
	if err != nil {
		return nil, err
	}
	return &lowpanDecompressor{reassembler: reassembler}, nil
}

func (d *lowpanDecompressor) Convert(dst, frame []byte, now time.Duration) ([]byte, error) {
	mac := header.IEEE802154(frame)
	switch {
	case !mac.Valid():
		return dst, lowpan.ErrMalformed
	case !mac.IsData():
		return dst, nil
	case mac.IsSecured():
		return dst, ErrLoWPANSecured
	}
	source, destination, payload := mac.Split()
	switch {
	case payload == nil:
		return dst, lowpan.ErrMalformed
	case len(payload) == 0:
		return dst, nil
	}
	sourcePAN, destinationPAN := mac.PANs()
	link := lowpan.Link{Source: lowpanAddress(source).InPAN(sourcePAN), Destination: lowpanAddress(destination).InPAN(destinationPAN)}
	out, err := d.reassembler.Reassemble(dst, payload, link, now)
	if errors.Is(err, lowpan.ErrNoIntegrityCheck) {
		return dst, errLoWPANElided
	}
	return out, err
}

// Unfinished gives up the packets that still lack a fragment, and counts them
// with those given up before. It is for the end of a capture.
func (d *lowpanDecompressor) Unfinished() int {
	d.reassembler.Reset()
	return int(d.reassembler.Discarded())
}

func lowpanAddress(a header.IEEE802154Address) lowpan.Address {
	switch {
	case a.IsExtended():
		return lowpan.FromExtended(a.Extended())
	case a.IsShort():
		return lowpan.FromShort(a.Short())
	}
	return lowpan.Address{}
}
