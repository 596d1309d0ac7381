package link

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/channel"
	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/peer"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
	"github.com/hcappliance/hcappliance/rohc"
	"github.com/hcappliance/hcappliance/schc"
)

// Limits of a Config.
const (
	MaxLanes  = wire.MaxLanes
	MinMTU    = peer.MinMTU
	MaxMTU    = 9216
	MaxHold   = time.Second
	MinKeyLen = 16
	// MaxFrame is the length of the longest frame that a bundle can carry.
	MaxFrame = channel.MaxFrame
	// NewestFormat is the highest Format.
	NewestFormat = int(wire.Newest)

	channelFlows = coding.MaxContexts
)

// DefaultEtherType is IEEE's first EtherType for local experiments.
const DefaultEtherType = 0x88b5

// Scheme says which codecs a sender uses. A receiver follows whatever it is sent.
type Scheme string

// The schemes.
const (
	Auto   Scheme = "auto" // ROHC for flows that pay for a context, SCHC or 6LoWPAN for other packets
	ROHC   Scheme = "rohc"
	IPHC   Scheme = "iphc"
	LoWPAN Scheme = "lowpan"
	SCHC   Scheme = "schc"
	ROHCv2 Scheme = "rohcv2" // needs link format 2, and falls back to ROHC in format 1
)

// Schemes lists every scheme.
func Schemes() []Scheme { return []Scheme{Auto, ROHC, IPHC, LoWPAN, SCHC, ROHCv2} }

// Payload says whether a sender codes the payload of packets, which link format 2 allows.
type Payload uint8

// The choices.
const (
	PayloadAuto Payload = iota // on, unless the link is encrypted
	PayloadOn
	PayloadOff
)

// Timing fits the protocol to a kind of link.
type Timing struct {
	// Hold is the longest that a frame waits for others to share its bundle.
	Hold time.Duration
	// RoundTrip paces feedback.
	RoundTrip time.Duration
	// Refresh is the time between unasked repairs of each context that has no feedback.
	Refresh time.Duration
	// Repetitions is how many bundles carry each change to a context.
	Repetitions int
	// Window is how many of a flow's earlier bundles each one can be decoded against.
	Window int
}

// DefaultTiming is safe on any link.
func DefaultTiming() Timing {
	return Timing{Hold: time.Millisecond, RoundTrip: 600 * time.Millisecond, Refresh: 2 * time.Second, Repetitions: 3, Window: 4}
}

// SatelliteTiming spends time and bytes to avoid waiting for feedback.
func SatelliteTiming() Timing {
	return Timing{Hold: 5 * time.Millisecond, RoundTrip: 600 * time.Millisecond, Refresh: 2 * time.Second, Repetitions: 4, Window: 5}
}

// MicrowaveTiming keeps delay low, and leaves repair to feedback.
func MicrowaveTiming() Timing {
	return Timing{Hold: 250 * time.Microsecond, RoundTrip: 2 * time.Millisecond, Refresh: time.Second, Repetitions: 3, Window: 3}
}

// Priority picks the traffic that is bundled apart and sent first.
type Priority struct {
	// DSCP and PCP have bit n set for each value n that gives priority.
	DSCP uint64
	PCP  uint8
	// Tag, unless it is 0, is the 802.1p priority of an outer tag on priority bundles and hellos.
	Tag uint8
}

func (p Priority) enabled() bool { return p.DSCP != 0 || p.PCP != 0 }

// Config describes one end of a link. Start from [DefaultConfig].
type Config struct {
	Timing
	Scheme    Scheme
	EtherType uint16
	// Format is the newest link format to send. The ends use the newest that both allow. 0 means
	// NewestFormat, but 1 on a Simplex link, whose sender cannot ask what the receiver reads.
	Format  int
	Payload Payload
	// MAC and MTU are those of the WAN port. Link frames for another address are ignored, unless
	// the end is Simplex and has the MAC of DefaultConfig, as one that reads a capture does.
	MAC [6]byte
	MTU int
	// AnySize lets a frame that is longer than the MTU cross as it is. It is for
	// captures, in which such frames were merged by the host that took them.
	AnySize bool
	// PathProved takes the path to carry the MTU from the start, as if the link had long been up. It is still checked from time to time.
	PathProved bool
	// Lanes is the number of shards.
	Lanes int
	// MaxFlows is how many flows can hold a context. 0 means 16,384 for each lane.
	MaxFlows int
	// Simplex sends bundles without hearing from a peer, and sends no hellos or feedback.
	Simplex bool
	// Key, unless it is empty, authenticates every link frame.
	Key []byte
	// OldKey, unless it is empty, is used with a peer that does not have Key yet. See [Peer.SetKeys].
	OldKey []byte
	// Origin is the wall-clock time at which the lanes' clock read 0. It dates keyed frames.
	Origin   time.Time
	Priority Priority
	Rules    rule.Set

	// Mode is the ROHC mode that this end asks for as a receiver, unless it is Simplex.
	Mode      rohc.Mode
	SmallCIDs bool
	RTPPorts  []uint16
	// Contexts are the 6LoWPAN prefixes.
	Contexts [16]netip.Prefix
	// SCHCRules apply to the packets that this end sends as going in Direction.
	SCHCRules *schc.RuleSet
	Direction schc.Direction

	// Seed, unless it is 0, makes the output the same in every run. It is for captures and tests.
	Seed uint64
	// Observe, unless it is nil, is told how each LAN frame crosses. It must not keep the frame.
	// A lane that is observed takes none of its shortcuts, and so is slower.
	Observe func(frame []byte, outcome Outcome)
	// Board is how the appliance's own `top` and `capture` look at the traffic. Other programs leave it nil.
	Board *tap.Board
}

// DefaultConfig returns the settings of an appliance that was given none.
func DefaultConfig() Config {
	return Config{
		Timing: DefaultTiming(), Scheme: Auto, EtherType: DefaultEtherType,
		MAC: [6]byte{0x02, 0x68, 0x63, 0, 0, 1}, MTU: 1500, Lanes: 1,
		Mode: rohc.Optimistic, Direction: schc.Up,
	}
}

// Check reports the first thing that is wrong with c.
func (c *Config) Check() error {
	switch {
	case !slices.Contains(Schemes(), c.Scheme):
		return fmt.Errorf("no scheme %q: choose one of %v", c.Scheme, Schemes())
	case c.Scheme == SCHC && c.SCHCRules == nil:
		return errors.New("the schc scheme needs rules: give a rule file with --rules")
	case c.EtherType < 0x0600 || isTaken(c.EtherType):
		return fmt.Errorf("EtherType %#04x means something else: choose an unused one, such as 0x88b5 or 0x88b6", c.EtherType)
	}
	if err := checkKeys(c.Key, c.OldKey); err != nil {
		return err
	}
	if len(c.Key) > 0 && c.Origin.UnixNano() <= 0 {
		return errors.New("a keyed link needs the wall-clock time: set Origin")
	}
	for _, err := range []error{
		within("the link format", c.Format, 0, NewestFormat),
		within("the choice of payload coding", c.Payload, PayloadAuto, PayloadOff),
		within("the WAN MTU", c.MTU, MinMTU, MaxMTU),
		within("the number of workers", c.Lanes, 1, MaxLanes),
		within("the hold time", c.Hold, 0, MaxHold),
		within("the round-trip time", c.RoundTrip, time.Microsecond, time.Minute),
		within("the refresh time", c.Refresh, 10*time.Millisecond, time.Hour),
		within("the number of repetitions", c.Repetitions, 1, rohc.MaxWindow),
		within("the window", c.Window, 1, rohc.MaxWindow),
		within("the number of flows", c.MaxFlows, 0, c.mostFlows()),
		within("the priority tag", c.Priority.Tag, 0, 7),
		within("the ROHC mode", c.Mode, rohc.Unidirectional, rohc.Reliable),
		c.Rules.Check(),
	} {
		if err != nil {
			return err
		}
	}
	return nil
}

func checkKeys(key, oldKey []byte) error {
	if len(key) == 0 && len(oldKey) > 0 {
		return errors.New("there is an old key but no new one: give both")
	}
	for _, each := range [...][]byte{key, oldKey} {
		if len(each) > 0 && len(each) < MinKeyLen {
			return fmt.Errorf("a key of %d bytes is too short: use at least %d random ones", len(each), MinKeyLen)
		}
	}
	return nil
}

func within[T ~int | ~int64 | ~uint8](name string, v, low, high T) error {
	if v < low || v > high {
		return fmt.Errorf("%s is %v, and must be from %v to %v", name, v, low, high)
	}
	return nil
}

func isTaken(etherType uint16) bool {
	switch etherType {
	case header.EtherTypeIPv4, header.EtherTypeIPv6, header.EtherTypeARP, header.EtherTypeBridging,
		header.EtherTypeMPLS, header.EtherTypeMPLSMulticast, header.EtherTypePPPoE,
		header.EtherTypePause, header.EtherTypeSlow, header.EtherTypeLLDP, header.EtherTypePTP, header.EtherTypeCFM:
		return true
	}
	return header.IsVLAN(etherType)
}

// channels returns how many channels a lane has for each class of traffic, and how many flows each holds.
func (c *Config) channels() (count, flows int) {
	switch perLane := (c.MaxFlows + c.Lanes - 1) / c.Lanes; {
	case c.SmallCIDs && c.Scheme != IPHC:
		return 1, rohc.MaxSmallCID + 1
	case c.MaxFlows == 0:
		return 1, channelFlows
	case c.MaxFlows <= channelFlows:
		return 1, c.MaxFlows
	default: // A hash does not share flows out evenly, so leave some room.
		return (perLane + perLane/16 + channelFlows - 1) / channelFlows, channelFlows
	}
}

// mostFlows returns the highest MaxFlows that needs no more channels than a peer takes.
func (c *Config) mostFlows() int {
	lanes := max(c.Lanes, 1)
	perLane := channel.MaxChannels / lanes
	if c.Priority.enabled() {
		perLane /= 2
	}
	return lanes * (perLane * channelFlows * 16 / 17)
}
