package rohc

import (
	"fmt"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/rfc3095"
)

// Bounds on sizes, whatever the input.
const (
	// MaxExpansion is the most by which Compress makes a packet longer.
	MaxExpansion = 128
	// MaxHeaderLen is the most octets of headers that a context stands for, and
	// so the most by which Decompress makes a packet, or a unit of segments, longer: 4,608.
	MaxHeaderLen = rfc3095.MaxHeaderLen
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
)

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

// Info describes the last packet that a compressor or decompressor was given.
type Info struct {
	// CID is the packet's context, or -1 if it has none or that could not be read.
	CID int
	// Profile is the packet's profile, or ProfileUncompressed if that is not known.
	Profile Profile
}

var noInfo = channel.Info{CID: -1}

func infoOf(i channel.Info) Info { return Info{i.CID, Profile(i.Profile)} }
