package channel

import "slices"

// Profile is a profile identifier. Its high octet tells variants of one profile
// apart. An IR packet carries only the low octet, so a channel uses at most one
// variant of each profile (RFC 5795 section 5.1.2).
type Profile uint16

// The profiles.
const (
	Uncompressed Profile = 0x0000
	RTP          Profile = 0x0001
	UDP          Profile = 0x0002
	ESP          Profile = 0x0003
	IP           Profile = 0x0004
	TCP          Profile = 0x0006
	RTPLite      Profile = 0x0007
	UDPLite      Profile = 0x0008

	RTPv2     = v2 | RTP
	UDPv2     = v2 | UDP
	ESPv2     = v2 | ESP
	IPv2      = v2 | IP
	RTPLitev2 = v2 | RTPLite
	UDPLitev2 = v2 | UDPLite

	// v2 is the high octet of the ROHCv2 profiles (RFC 5225).
	v2 Profile = 0x0100

	// Profiles is one more than the highest low octet of a profile.
	Profiles = 9
	// None is the profile of a CID that has no context.
	None Profile = 0xffff
)

// Octet returns the Profile field of an IR packet.
func (p Profile) Octet() uint8 { return uint8(p) }

// IsV2 reports whether p is a ROHCv2 profile.
func (p Profile) IsV2() bool { return p&^0xff == v2 }

// ProfileSet holds the profiles of a channel. The zero value is empty.
type ProfileSet struct {
	// complements has, at the low octet of each profile, the complement of its
	// identifier. An empty place so stands for None.
	complements [Profiles]Profile
}

// Add puts p in the set, in the place of any other variant of it.
func (s *ProfileSet) Add(p Profile) { s.complements[p.Octet()] = ^p }

// Has reports whether p is in the set.
func (s *ProfileSet) Has(p Profile) bool { return p != None && s.Named(p.Octet()) == p }

// HasV2 reports whether the set has any ROHCv2 profile.
func (s *ProfileSet) HasV2() bool {
	return slices.ContainsFunc(s.complements[:], func(complement Profile) bool { return (^complement).IsV2() })
}

// Named returns the profile in the set that an IR packet names with octet, or None.
func (s *ProfileSet) Named(octet uint8) Profile {
	if octet >= Profiles {
		return None
	}
	return ^s.complements[octet]
}
