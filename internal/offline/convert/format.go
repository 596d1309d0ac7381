package convert

import (
	"errors"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/iphc2507"
	"github.com/hcappliance/hcappliance/lowpan"
	"github.com/hcappliance/hcappliance/rohc"
	"github.com/hcappliance/hcappliance/schc"
)

// Format is the standard framing of one scheme.
type Format struct {
	Scheme link.Scheme
	// Compressed and Restored are the link types that its two Converters write.
	Compressed, Restored capture.LinkType

	alsoReads []capture.LinkType
	cure      string // for when nothing can be restored
}

var formats = []Format{
	{link.ROHC, capture.Ethernet, capture.Ethernet, nil,
		"give the --cids that the sender had, small or large, and a capture that starts before its flows do; for ROHCv2, add --scheme rohcv2"},
	{link.ROHCv2, capture.Ethernet, capture.Ethernet, nil,
		"give the --cids that the sender had, small or large, and a capture that starts before its flows do; for the first version of ROHC, leave out --scheme"},
	{link.IPHC, capture.PPP, capture.RawIP, []capture.LinkType{capture.PPPHDLC},
		"give a capture that starts before its flows do"},
	{link.LoWPAN, capture.IEEE802154NoFCS, capture.RawIP, []capture.LinkType{capture.IEEE802154, capture.IEEE802154PHY, capture.IEEE802154TAP},
		"give the sender's contexts with --context N=PREFIX, and say what ends a frame with --wpan-fcs"},
	{link.SCHC, capture.SCHC, capture.RawIP, nil,
		"give the --rules and --direction that the sender had"},
}

// FormatOf returns the standard framing of a scheme. That of auto is ROHC's.
func FormatOf(scheme link.Scheme) Format {
	return formats[max(0, slices.IndexFunc(formats, func(f Format) bool { return f.Scheme == scheme }))]
}

func formatReading(reads capture.LinkType) (Format, bool) {
	for _, f := range formats {
		if f.Compressed == reads || slices.Contains(f.alsoReads, reads) {
			return f, true
		}
	}
	return Format{}, false
}

func (o *Options) lowpanConfig() lowpan.Config {
	return lowpan.Config{Contexts: o.Config.Contexts, ElideChecksum: o.IntegrityCheck, IntegrityCheck: o.IntegrityCheck}
}

// NewCompressor returns a Converter for the frames that AppendIPFrame makes.
func (f Format) NewCompressor(options Options) (standard.Converter, error) {
	c := &options.Config
	switch {
	case options.MTU < 0:
		return nil, errors.New("--mtu cannot be negative")
	case f.Scheme == link.LoWPAN:
		return standard.NewLoWPANCompressor(standard.LoWPANConfig{Config: options.lowpanConfig(), FrameLen: options.MTU})
	case f.Scheme == link.SCHC:
		return standard.NewSCHCCompressor(schc.Config{Rules: c.SCHCRules, Direction: c.Direction}, options.MTU)
	case options.MTU != 0:
		return nil, errors.New("in standard framing only lowpan and schc make fragments: leave out --mtu")
	case f.Scheme == link.IPHC:
		return standard.NewIPHCCompressor(iphc2507.Config{Seed: seed})
	}
	config := rohc.Config{LargeCIDs: !c.SmallCIDs, Profiles: f.rohcProfiles(), RTPPorts: c.RTPPorts, AllFormats: options.AllFormats, Seed: seed}
	if f.Scheme == link.ROHCv2 {
		// A file loses nothing, so as in librohc only the count of packets brings periodic IR packets.
		config.Refresh = 24 * time.Hour
	}
	if !options.AllFormats {
		// Of this profile librohc reads only IR packets, which are longer than RTP is in the UDP profile.
		config.Profiles = slices.DeleteFunc(config.Profiles, func(p rohc.Profile) bool { return p == rohc.ProfileRTPv2 })
	}
	return standard.NewROHCCompressor(config)
}

// rohcProfiles returns the profiles of the format's version of ROHC.
func (f Format) rohcProfiles() []rohc.Profile {
	if f.Scheme == link.ROHCv2 {
		return rohc.ProfilesV2()
	}
	return nil
}

// NewDecompressor returns a Converter for frames of the Compressed link type.
func (f Format) NewDecompressor(options Options) (standard.Converter, error) {
	switch c := &options.Config; f.Scheme {
	case link.LoWPAN:
		return standard.NewLoWPANDecompressor(standard.LoWPANConfig{Config: options.lowpanConfig()})
	case link.SCHC:
		if c.SCHCRules == nil {
			return nil, errors.New("the capture holds SCHC, which needs the sender's rule file: give it with --rules")
		}
		return standard.NewSCHCDecompressor(schc.Config{Rules: c.SCHCRules, Direction: c.Direction})
	case link.IPHC:
		return standard.NewIPHCDecompressor(iphc2507.Config{})
	default:
		return standard.NewROHCDecompressor(rohc.Config{LargeCIDs: !c.SmallCIDs, Strict: options.Strict, Profiles: f.rohcProfiles()})
	}
}

// IPPacket returns the outermost IP packet of a frame, from under any VLAN tags,
// MPLS labels and PPPoE and without any trailer, or nil if there is none. A
// packet that is cut short is returned as far as it goes.
func IPPacket(frame []byte) []byte {
	var layout dissect.Layout
	if layout.Parse(frame); layout.IsIP {
		packet := frame[layout.Outer().Start:]
		return packet[:header.IPLen(packet)]
	}
	if etherType, payload := dissect.SkipTags(frame); saysIP(etherType, payload) {
		return payload
	}
	return nil
}

// saysIP reports whether an EtherType and a version field agree, as they must if the one is to be restored from the other.
func saysIP(etherType uint16, payload []byte) bool {
	version := header.IPVersion(payload)
	return (version == 4 || version == 6) && etherType == header.EtherTypeOf(payload)
}

// AppendIPFrame appends a frame's addresses and its IPPacket as an untagged frame, or nothing if it has none.
func AppendIPFrame(dst, frame []byte) []byte {
	packet, ethernet := IPPacket(frame), header.Ethernet(frame)
	if packet == nil {
		return dst
	}
	return append(header.AppendEthernet(dst, ethernet.Destination(), ethernet.Source(), header.EtherTypeOf(packet)), packet...)
}
