package lowpan

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	numContexts = 16

	maxPacketLen         = header.IPv6Len + math.MaxUint16
	defaultReassemblies  = 64
	maxReassemblies      = 4096
	maxReassemblyTimeout = 60 * time.Second // RFC 4944 section 5.3
)

// Config configures either end. The zero value compresses without contexts and carries every checksum.
type Config struct {
	// Contexts are the prefixes that both ends share, of any length, by context
	// identifier. A zero Prefix is unset. Context 0 saves one octet over the others.
	Contexts [numContexts]netip.Prefix

	// ElideChecksum is the upper layer's authorisation to elide UDP checksums
	// (RFC 6282 section 4.3.2). It requires IntegrityCheck.
	ElideChecksum bool
	// IntegrityCheck states that the caller protects every frame with an additional
	// integrity check, and verifies it on receipt. Without it, a frame whose UDP
	// checksum is elided is refused.
	IntegrityCheck bool

	// MaxPacketLen is the longest packet that is compressed or restored, from 40
	// octets to the default of 65,575.
	MaxPacketLen int

	// MaxReassemblies is how many packets a Reassembler works on at once, up to
	// 4,096. Each costs less than 3 KiB. The default is 64.
	MaxReassemblies int
	// ReassemblyTimeout is how long a Reassembler waits for the rest of a packet, up
	// to the default of 60 s.
	ReassemblyTimeout time.Duration
}

// resolve fills in the defaults and checks the ranges.
func (c *Config) resolve() error {
	c.MaxPacketLen = cmp.Or(c.MaxPacketLen, maxPacketLen)
	c.MaxReassemblies = cmp.Or(c.MaxReassemblies, defaultReassemblies)
	c.ReassemblyTimeout = cmp.Or(c.ReassemblyTimeout, maxReassemblyTimeout)
	switch {
	case c.ElideChecksum && !c.IntegrityCheck:
		return fmt.Errorf("%w: ElideChecksum requires IntegrityCheck", ErrNoIntegrityCheck)
	case c.MaxPacketLen < header.IPv6Len || c.MaxPacketLen > maxPacketLen:
		return fmt.Errorf("lowpan: MaxPacketLen is %d, not from %d to %d", c.MaxPacketLen, header.IPv6Len, maxPacketLen)
	case c.MaxReassemblies < 1 || c.MaxReassemblies > maxReassemblies:
		return fmt.Errorf("lowpan: MaxReassemblies is %d, not from 1 to %d", c.MaxReassemblies, maxReassemblies)
	case c.ReassemblyTimeout < 0 || c.ReassemblyTimeout > maxReassemblyTimeout:
		return fmt.Errorf("lowpan: ReassemblyTimeout is %v, not from 0 to %v", c.ReassemblyTimeout, maxReassemblyTimeout)
	}
	for id, prefix := range c.Contexts {
		if prefix != (netip.Prefix{}) && !isIPv6Prefix(prefix) {
			return fmt.Errorf("lowpan: context %d is %v, not an IPv6 prefix", id, prefix)
		}
	}
	return nil
}

func isIPv6Prefix(p netip.Prefix) bool { return p.IsValid() && p.Addr().Is6() }

// ParseContext parses "N=PREFIX", as in "0=2001:db8::/64", into an index of
// Config.Contexts and its value. Bits past the prefix length are cleared.
func ParseContext(s string) (int, netip.Prefix, error) {
	fail := func(format string, args ...any) (int, netip.Prefix, error) {
		return 0, netip.Prefix{}, fmt.Errorf("context %q: %s", s, fmt.Sprintf(format, args...))
	}
	number, text, ok := strings.Cut(s, "=")
	if !ok {
		return fail("write N=PREFIX, as in 0=2001:db8::/64")
	}
	id, err := strconv.Atoi(strings.TrimSpace(number))
	if err != nil || id < 0 || id >= numContexts {
		return fail("the number before = must be from 0 to %d", numContexts-1)
	}
	text = strings.TrimSpace(text)
	if addr, err := netip.ParseAddr(text); err == nil && addr.Is6() {
		return fail("the prefix needs a length, as in %d=%v/64", id, addr.WithZone(""))
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil || !isIPv6Prefix(prefix) {
		return fail("%q is not an IPv6 prefix such as 2001:db8::/64, with a length from 0 to 128", text)
	}
	return id, prefix.Masked(), nil
}
