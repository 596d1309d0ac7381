package schc

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Direction is the way that packets travel.
type Direction uint8

// The directions (section 7.1).
const (
	Bidirectional Direction = iota // either way
	Up                             // from the Dev to the App
	Down                           // from the App to the Dev
)

var directions = [...]Direction{Up, Down}

// ParseDirection reads "up" or "down".
func ParseDirection(s string) (Direction, error) {
	for _, d := range directions {
		if strings.EqualFold(s, d.String()) {
			return d, nil
		}
	}
	return 0, fmt.Errorf("no direction %q: choose up (from the device) or down (to the device)", s)
}

func (d Direction) String() string { return directionNames.plain(d) }

// Reverse returns the direction of the replies to packets that travel in d.
func (d Direction) Reverse() Direction {
	switch d {
	case Up:
		return Down
	case Down:
		return Up
	}
	return d
}

const (
	// DefaultMaxPacket is the generic MAX_PACKET_SIZE of section 12.1.1.
	DefaultMaxPacket = 1500
	// LargestPacket is the most that Config.MaxPacket can be: the longest IPv6 packet.
	LargestPacket = header.IPv6Len + math.MaxUint16

	defaultReassemblies = 8
	mostReassemblies    = 1024
)

// Config describes one direction of a link. Both ends use the same values.
type Config struct {
	// Rules is required.
	Rules *RuleSet
	// Direction is that of the packets, at either end. The default is Up.
	Direction Direction
	// DevIID and AppIID are the interface identifiers that the link's addresses
	// stand for (section 7.4.7). Where one is 0, a field's target value is used
	// instead, and a rule that has neither is passed over.
	DevIID, AppIID uint64
	// MaxPacket is the length of the longest packet to compress or to rebuild.
	// The default is DefaultMaxPacket.
	MaxPacket int
	// Exact makes a Compressor use a rule only if it restores that very packet,
	// and return ErrNoRule rather than use the no-compression rule.
	Exact bool
	// MaxReassemblies is how many packets a Reassembler holds at once, up to
	// 1024. The default is 8.
	MaxReassemblies int
}

func (c Config) withDefaults() (Config, error) {
	c.Direction = cmp.Or(c.Direction, Up)
	c.MaxPacket = cmp.Or(c.MaxPacket, DefaultMaxPacket)
	c.MaxReassemblies = cmp.Or(c.MaxReassemblies, defaultReassemblies)
	if c.Rules == nil {
		return c, errors.New("schc: Config.Rules is required")
	}
	return c, cmp.Or(
		inRange("schc: Config.Direction", int(c.Direction), int(Up), int(Down)),
		inRange("schc: Config.MaxPacket", c.MaxPacket, 1, LargestPacket),
		inRange("schc: Config.MaxReassemblies", c.MaxReassemblies, 1, mostReassemblies),
	)
}

func inRange(name string, v, least, most int) error {
	switch {
	case least <= v && v <= most:
		return nil
	case least == most:
		return fmt.Errorf("%s must be %d, not %d", name, least, v)
	}
	return fmt.Errorf("%s must be from %d to %d, not %d", name, least, most, v)
}
