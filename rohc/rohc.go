package rohc

import (
	"fmt"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/rfc3095"
	"github.com/hcappliance/hcappliance/rohc/internal/rfc5225"
)

// Bounds on sizes, whatever the input.
const (
	// MaxExpansion is the most by which Compress makes a packet longer.
	MaxExpansion = 128
	// MaxHeaderLen is the most octets of headers that a context stands for, and
	// so the most by which Decompress makes a packet, or a unit of segments, longer: 4,608.
	MaxHeaderLen = max(rfc3095.MaxHeaderLen, rfc5225.MaxHeaderLen)
)

// Errors of the packet path. They are returned as they are, never wrapped.
var (
	// ErrMalformed means that a packet or feedback element breaks its format.
	ErrMalformed = channel.ErrMalformed
	// ErrNoContext means that the context of a packet was never set up, or is
	// not trusted until the compressor repairs it.
	ErrNoContext = channel.ErrNoContext
	// ErrCRC means that a CRC failed: the packet or its context is damaged.
	ErrCRC = channel.ErrCRC
	// ErrProfile means that a packet needs a profile that is not in use on the channel.
	ErrProfile = channel.ErrProfile
	// ErrTooLarge means that a unit exceeds the MRRU, or headers exceed what a context holds.
	ErrTooLarge = channel.ErrTooLarge
)

// Profile is a ROHC profile identifier.
type Profile uint16

// The profiles.
const (
	ProfileUncompressed = Profile(channel.Uncompressed) // 0x0000, RFC 5795
	ProfileRTP          = Profile(channel.RTP)          // 0x0001, RFC 3095
	ProfileUDP          = Profile(channel.UDP)          // 0x0002, RFC 3095
	ProfileESP          = Profile(channel.ESP)          // 0x0003, RFC 3095
	ProfileIP           = Profile(channel.IP)           // 0x0004, RFC 3843
	ProfileTCP          = Profile(channel.TCP)          // 0x0006, RFC 6846
	ProfileRTPLite      = Profile(channel.RTPLite)      // 0x0007, RFC 4019
	ProfileUDPLite      = Profile(channel.UDPLite)      // 0x0008, RFC 4019

	ProfileRTPv2     = Profile(channel.RTPv2)     // 0x0101, RFC 5225
	ProfileUDPv2     = Profile(channel.UDPv2)     // 0x0102, RFC 5225
	ProfileESPv2     = Profile(channel.ESPv2)     // 0x0103, RFC 5225
	ProfileIPv2      = Profile(channel.IPv2)      // 0x0104, RFC 5225
	ProfileRTPLitev2 = Profile(channel.RTPLitev2) // 0x0107, RFC 5225
	ProfileUDPLitev2 = Profile(channel.UDPLitev2) // 0x0108, RFC 5225
)

// ProfilesV2 returns the Config.Profiles of a ROHCv2 channel: the six profiles of
// RFC 5225, with the TCP and uncompressed profiles, which have only one version.
func ProfilesV2() []Profile {
	return []Profile{
		ProfileUncompressed, ProfileRTPv2, ProfileUDPv2, ProfileESPv2, ProfileIPv2, ProfileTCP, ProfileRTPLitev2, ProfileUDPLitev2,
	}
}

// Base returns the first version of a profile, which compresses the same headers.
func (p Profile) Base() Profile { return Profile(channel.Profile(p).Octet()) }

// defaultProfiles is what an empty Config.Profiles stands for.
var defaultProfiles = []Profile{
	ProfileUncompressed, ProfileRTP, ProfileUDP, ProfileESP, ProfileIP, ProfileTCP, ProfileRTPLite, ProfileUDPLite,
}

var profileNames = map[Profile]string{
	ProfileUncompressed: "uncompressed",
	ProfileRTP:          "rtp",
	ProfileUDP:          "udp",
	ProfileESP:          "esp",
	ProfileIP:           "ip",
	ProfileTCP:          "tcp",
	ProfileRTPLite:      "rtp-udplite",
	ProfileUDPLite:      "udplite",
	ProfileRTPv2:        "rtp-v2",
	ProfileUDPv2:        "udp-v2",
	ProfileESPv2:        "esp-v2",
	ProfileIPv2:         "ip-v2",
	ProfileRTPLitev2:    "rtp-udplite-v2",
	ProfileUDPLitev2:    "udplite-v2",
}

// String returns a short lower-case name.
func (p Profile) String() string {
	if name, ok := profileNames[p]; ok {
		return name
	}
	return fmt.Sprintf("profile 0x%04x", uint16(p))
}

// Mode is a mode of operation (RFC 3095 section 4.4).
type Mode uint8

// The modes.
const (
	// Unidirectional needs no feedback, and repairs contexts by periodic refreshes.
	Unidirectional = Mode(channel.Unidirectional)
	// Optimistic repairs a context when the decompressor asks.
	Optimistic = Mode(channel.Optimistic)
	// Reliable compresses only against what the decompressor has acknowledged.
	Reliable = Mode(channel.Reliable)
)

// String returns a lower-case name.
func (m Mode) String() string {
	if m > Reliable {
		return fmt.Sprintf("mode %d", uint8(m))
	}
	return [...]string{"unidirectional", "optimistic", "reliable"}[m]
}

// ReorderRatio is the share of each ROHCv2 sequence number's range that is kept for
// late packets (RFC 5225 section 6.3.2). A packet is late, or ahead, by as many
// steps as its sequence number is from the highest that its flow has delivered.
type ReorderRatio uint8

// The reorder ratios, and what each survives without loss.
const (
	ReorderNone          ReorderRatio = iota // 1 late, 2 ahead
	ReorderQuarter                           // 3 late, 4 ahead
	ReorderHalf                              // 7 late, 8 ahead
	ReorderThreeQuarters                     // 11 late, 4 ahead
)

// Info describes the last packet that a compressor or decompressor was given.
type Info struct {
	// CID is the packet's context, or -1 if it has none or that could not be read.
	CID int
	// Profile is the packet's profile, or ProfileUncompressed if that is not known.
	Profile Profile
}

var noInfo = channel.Info{CID: -1}

func infoOf(i channel.Info) Info { return Info{i.CID, Profile(i.Profile)} }
