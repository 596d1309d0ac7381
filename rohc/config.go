package rohc

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/rfc5225"
)

// Limits of a [Config].
const (
	// MaxSmallCID is the highest CID of a channel with small CIDs.
	MaxSmallCID = channel.MaxSmallCID
	// MaxLargeCID is the highest CID of a channel with large CIDs.
	MaxLargeCID = channel.MaxLargeCID
	// MaxWindow is the highest Repetitions and the highest Window.
	MaxWindow = channel.MaxWindow

	maxMRRU    = 1 << 17
	maxTimeout = 24 * time.Hour

	defaultRefreshSpacing = 64
)

// Config describes a channel. The zero value is a U-mode channel with 16
// contexts and every profile but those of ROHCv2. The two ends must agree on the CIDs, Profiles and MRRU.
type Config struct {
	// MaxCID is the highest context identifier. 0 means the highest there is
	// for the size of CID.
	MaxCID int
	// SingleContext stands for a MAX_CID of 0. MaxCID must then be 0.
	SingleContext bool
	// LargeCIDs puts a CID of one or two octets in every packet. A MaxCID above 15 implies it.
	LargeCIDs bool
	// Profiles lists the profiles in use. Empty means all but those of ROHCv2, for
	// which see [ProfilesV2]. A channel cannot have both versions of one profile.
	Profiles []Profile
	// MRRU is the largest unit that may be sent in segments, its 4-octet CRC
	// included. With 0 there are no segments.
	MRRU int

	// Mode is the mode that the decompressor asks for. With Unidirectional it sends no feedback.
	Mode Mode
	// RoundTrip is how long feedback takes to have an effect. The decompressor
	// repeats itself no faster. The default is 600 ms.
	RoundTrip time.Duration

	// RTPPorts lists UDP destination ports that carry RTP. RTP on other ports is detected.
	RTPPorts []uint16
	// Repetitions is how many times the compressor sends a change before it
	// trusts that it arrived (the optimistic approach). The default is 3.
	Repetitions int
	// Window is how many earlier packets of a flow each packet can be decoded
	// against (the W-LSB window). It is never less than Repetitions.
	Window int
	// Refresh is the time between the periodic IR packets of a U-mode context. The default is 5 s.
	// With the default, a ROHCv2 context also waits for 64 packets, so that a slow flow still gains.
	Refresh time.Duration
	// Bundled says that the packets compressed between two calls of
	// [Compressor.Seal] arrive together or not at all. Repetitions and Window
	// then count the bundles in which a flow appears, not its packets.
	Bundled bool
	// Seed, if not 0, makes the compressor's output the same in every run.
	Seed uint64

	// Decline lists modes that the compressor refuses to move to, in the profiles
	// that let it: IP-only and the two for UDP-Lite (RFC 4019 section 5.6).
	Decline []Mode
	// Jitter, if not 0, is the most by which the link's delay varies. Set at both
	// ends of a channel with feedback, it turns on timer-based compression of the
	// RTP timestamp, which shortens the headers that follow a silence.
	Jitter time.Duration
	// AllFormats lets the compressor use standard formats that librohc or tshark
	// cannot read: AH, GRE and minimal encapsulation, more than three IPv6 extension
	// headers, more than two IP headers in the IP-only profile, and shorter forms of
	// some updates. In ROHCv2 they are any extension header and any third IP header.
	// Set it if the far end is this package, whose decompressor always takes them.
	AllFormats bool
	// ConstantID lets the RTP, UDP and ESP profiles leave out an IPv4 ID that never
	// changes, as the later profiles do. That saves two octets a packet. It goes
	// beyond RFC 3095, but this package and librohc both understand it.
	ConstantID bool
	// NullESP lets the compressor look inside ESP packets that are not encrypted, and
	// compress the UDP or IP header there (RFC 3095 section 5.8.4.3). The decompressor
	// always takes such packets, but librohc and early versions of this package do not.
	NullESP bool
	// Strict makes the decompressor keep to the RFCs where librohc's streams rely on
	// another reading. Set it unless the far end may be librohc.
	Strict bool
	// ListContexts is how many flows at once may have CSRC lists or extension
	// headers compressed. Further flows keep them in the payload. The default is 128.
	ListContexts int
	// ReorderRatio is how much reordering the ROHCv2 profiles are to survive. On a channel that has
	// any, Repetitions is at least as many as a packet may be ahead. The decompressor needs no setting.
	ReorderRatio ReorderRatio
}

func (c Config) check() error {
	switch {
	case c.MaxCID < 0 || c.MaxCID > MaxLargeCID:
		return fmt.Errorf("rohc: MaxCID %d is outside 0 to %d", c.MaxCID, MaxLargeCID)
	case c.SingleContext && c.MaxCID != 0:
		return fmt.Errorf("rohc: SingleContext contradicts MaxCID %d", c.MaxCID)
	case c.MRRU < 0 || c.MRRU > maxMRRU:
		return fmt.Errorf("rohc: MRRU %d is outside 0 to %d", c.MRRU, maxMRRU)
	case c.Mode > Reliable:
		return fmt.Errorf("rohc: there is no %v", c.Mode)
	case c.Repetitions < 0 || c.Repetitions > MaxWindow:
		return fmt.Errorf("rohc: Repetitions %d is outside 0 to %d", c.Repetitions, MaxWindow)
	case c.Window < 0 || c.Window > MaxWindow:
		return fmt.Errorf("rohc: Window %d is outside 0 to %d", c.Window, MaxWindow)
	case c.Refresh < 0 || c.Refresh > maxTimeout:
		return fmt.Errorf("rohc: Refresh %v is outside 0 to %v", c.Refresh, maxTimeout)
	case c.RoundTrip < 0 || c.RoundTrip > maxTimeout:
		return fmt.Errorf("rohc: RoundTrip %v is outside 0 to %v", c.RoundTrip, maxTimeout)
	case c.Jitter < 0 || c.Jitter > maxTimeout:
		return fmt.Errorf("rohc: Jitter %v is outside 0 to %v", c.Jitter, maxTimeout)
	case c.ListContexts < 0 || c.ListContexts > MaxLargeCID+1:
		return fmt.Errorf("rohc: ListContexts %d is outside 0 to %d", c.ListContexts, MaxLargeCID+1)
	case c.ReorderRatio > ReorderThreeQuarters:
		return fmt.Errorf("rohc: there is no reorder ratio %d", c.ReorderRatio)
	case c.ReorderRatio != ReorderNone && c.MRRU != 0:
		return errors.New("rohc: segments need a link that keeps order: set MRRU to 0, or ReorderRatio to ReorderNone")
	}
	for _, m := range c.Decline {
		if m > Reliable {
			return fmt.Errorf("rohc: there is no %v to decline", m)
		}
	}
	for _, p := range c.Profiles {
		if profileNames[p] == "" {
			return fmt.Errorf("rohc: %v is not implemented", p)
		}
		if p.Base() != p && slices.Contains(c.Profiles, p.Base()) {
			return fmt.Errorf("rohc: packets cannot tell %v from %v: list only one of them", p, p.Base())
		}
	}
	return nil
}

func (c Config) params() (channel.Params, error) {
	if err := c.check(); err != nil {
		return channel.Params{}, err
	}
	p := channel.Params{
		CIDs:        channel.CIDs{Large: c.LargeCIDs || c.MaxCID > MaxSmallCID},
		MaxCID:      c.MaxCID,
		RTPPorts:    c.RTPPorts,
		Mode:        channel.Mode(c.Mode),
		Repetitions: cmp.Or(c.Repetitions, 3),
		Refresh:     cmp.Or(c.Refresh, 5*time.Second),
		RoundTrip:   cmp.Or(c.RoundTrip, 600*time.Millisecond),
		Bundled:     c.Bundled,
		Seed:        cmp.Or(c.Seed, rand.Uint64()|1),

		Jitter:       c.Jitter,
		ConstantID:   c.ConstantID,
		AllFormats:   c.AllFormats,
		NullESP:      c.NullESP,
		Strict:       c.Strict,
		ListContexts: cmp.Or(c.ListContexts, 128),
		ReorderRatio: uint8(c.ReorderRatio),
	}
	for _, mode := range c.Decline {
		p.Declined[mode] = true
	}
	if c.Refresh == 0 {
		p.RefreshSpacing = defaultRefreshSpacing
	}
	p.Window = cmp.Or(c.Window, p.Repetitions)
	if c.MaxCID == 0 && !c.SingleContext {
		if p.MaxCID = MaxSmallCID; p.CIDs.Large {
			p.MaxCID = MaxLargeCID
		}
	}
	profiles := c.Profiles
	if len(profiles) == 0 {
		profiles = defaultProfiles
	}
	for _, profile := range profiles {
		p.Profiles.Add(channel.Profile(profile))
	}
	if p.Profiles.HasV2() {
		p.Repetitions = max(p.Repetitions, rfc5225.MinRepetitions(p.ReorderRatio))
	}
	return p, nil
}
