package schc

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// MaxRules is the most rules that a RuleSet holds.
const MaxRules = 4096

// A RuleSet is the Context of section 7. It never changes, and any number of
// goroutines may share it.
type RuleSet struct {
	rules   []Rule      // in the order of their RuleIDs
	byID    *valueIndex // of the same, by idKey
	lengths []int       // that their RuleIDs have
}

// NewRuleSet checks and copies rules. Their order does not matter.
func NewRuleSet(rules ...Rule) (_ *RuleSet, err error) {
	if err := checkRuleCount(len(rules)); err != nil {
		return nil, err
	}
	normalized := make([]Rule, len(rules))
	for i, r := range rules {
		if normalized[i], err = r.clone().normalized(); err != nil {
			return nil, ruleError(r.ID, err)
		}
	}
	return newRuleSet(normalized)
}

func checkRuleCount(n int) error {
	switch {
	case n == 0:
		return errors.New("there are no rules")
	case n > MaxRules:
		return fmt.Errorf("there are %d rules, and the limit is %d", n, MaxRules)
	}
	return nil
}

// newRuleSet takes over rules that are normalized.
func newRuleSet(rules []Rule) (*RuleSet, error) {
	s := &RuleSet{rules: rules}
	slices.SortStableFunc(s.rules, func(a, b Rule) int { return cmp.Compare(a.ID.first(), b.ID.first()) })
	keys := make([]uint64, len(rules))
	for i, r := range s.rules {
		if i > 0 && r.ID.overlaps(s.rules[i-1].ID) {
			return nil, ruleError(r.ID, fmt.Errorf("its RuleID cannot be told from that of rule %v: no RuleID may equal or begin another", s.rules[i-1].ID))
		}
		keys[i] = idKey(uint64(r.ID.Value), r.ID.Length)
		if !slices.Contains(s.lengths, r.ID.Length) {
			s.lengths = append(s.lengths, r.ID.Length)
		}
	}
	s.byID = newValueIndex(keys)
	return s, nil
}

func idKey(value uint64, length int) uint64 { return 1<<uint(length) | value }

// identify reads a RuleID, and returns the index of its rule.
func (s *RuleSet) identify(r *bitReader) (int, error) {
	start, err := r.pos, ErrMalformed
	for _, n := range s.lengths {
		if n > r.left() {
			continue
		}
		if i, ok := s.byID.find(idKey(r.read(n), n)); ok {
			return i, nil
		}
		r.pos, err = start, ErrNoRule
	}
	return 0, err
}

// Rules returns a copy of the rules, in the order of their RuleIDs and with
// their defaults filled in. An unsupported rule shows only its ID and Nature.
func (s *RuleSet) Rules() []Rule {
	rules := make([]Rule, len(s.rules))
	for i, r := range s.rules {
		rules[i] = r.clone()
	}
	return rules
}

// FragmentationRule returns the first rule for a mode and a direction.
func (s *RuleSet) FragmentationRule(m Mode, d Direction) (RuleID, bool) {
	for _, r := range s.rules {
		if r.is(Fragmentation) && r.Profile.Mode == m && r.Profile.Direction == d {
			return r.ID, true
		}
	}
	return RuleID{}, false
}

// noCompressionRule returns the shortest one.
func (s *RuleSet) noCompressionRule() (id RuleID, ok bool) {
	for _, r := range s.rules {
		if r.is(NoCompression) && (!ok || r.ID.Length < id.Length) {
			id, ok = r.ID, true
		}
	}
	return id, ok
}

// Completed returns the set with whichever of these it lacks: a no-compression
// rule, and No-ACK rules for Up and for Down. In that order, each takes the
// highest free RuleID that is not all ones, of the fewest whole bytes; it is left
// out if there is none. Two ends that complete the same set get the same result.
func (s *RuleSet) Completed() (*RuleSet, error) {
	var missing []Rule
	if _, ok := s.noCompressionRule(); !ok {
		missing = append(missing, Rule{Nature: NoCompression})
	}
	for _, d := range directions {
		if _, ok := s.FragmentationRule(NoACK, d); !ok {
			missing = append(missing, noACKRule(d, 7, math.MaxUint16))
		}
	}
	rules := slices.Clone(s.rules)
	for _, r := range missing {
		var free bool
		if r.ID, free = freeRuleID(rules); free && len(rules) < MaxRules {
			rules = append(rules, r)
		}
	}
	return NewRuleSet(rules...)
}

// WithoutCoAP returns the set with every rule that has a CoAP field set aside as unsupported. That is
// how an implementation without RFC 8824 holds the same rules, and the Fingerprint is the one it gets.
func (s *RuleSet) WithoutCoAP() *RuleSet {
	without := *s
	without.rules = slices.Clone(s.rules)
	for i := range without.rules {
		if r := &without.rules[i]; r.hasCoAP() {
			r.Fields = nil
			r.lacks("CoAP")
		}
	}
	return &without
}

// noACKRule has a DTag, so that losing one packet's last fragment spares the next packet.
func noACKRule(d Direction, dtagSize, maxPacket int) Rule {
	return Rule{Nature: Fragmentation, Profile: Profile{Direction: d, DTagSize: dtagSize, MaxPacket: maxPacket}}
}

func freeRuleID(rules []Rule) (RuleID, bool) {
	for length := 8; length <= maxRuleIDLength; length += 8 {
		for value := int64(ones(length)) - 1; value >= 0; value-- {
			id := RuleID{uint32(value), length}
			i := slices.IndexFunc(rules, func(r Rule) bool { return r.ID.overlaps(id) })
			if i < 0 {
				return id, true
			}
			value = int64(rules[i].ID.first() >> (maxRuleIDLength - length))
		}
	}
	return RuleID{}, false
}

// Warnings describes the rules that are valid but will not be used as their
// author may expect. A program that loads a rule file should show them.
func (s *RuleSet) Warnings() []string {
	var warnings []string
	for _, r := range s.rules {
		if r.unsupported != "" {
			warnings = append(warnings, fmt.Sprintf("rule %v is not used: %s", r.ID, r.unsupported))
		}
		if stackOf(r.Fields, Up).ip == 0 || stackOf(r.Fields, Down).ip == 0 {
			warnings = append(warnings, fmt.Sprintf("rule %v matches only CoAP outside an IP packet: add the IPv6 and UDP fields to use it on captures", r.ID))
		}
		hasUDP := slices.ContainsFunc(r.Fields, func(f Field) bool { return f.FID.isUDP() })
		for _, f := range r.Fields {
			switch {
			case (f.CDA == DevIID || f.CDA == AppIID) && len(f.TV) != 1:
				warnings = append(warnings, fmt.Sprintf("rule %v is used only where the link supplies %v: give that field a target value", r.ID, f.FID))
			case f.FID == IPv6NextHeader && f.MO == Equal && f.TV[0] == header.ProtoUDP && !hasUDP:
				warnings = append(warnings, fmt.Sprintf("rule %v matches no well-formed UDP packet: add the UDP fields", r.ID))
			}
		}
	}
	return slices.Compact(warnings)
}

// Fingerprint is a SHA-256 hash of what the rules mean. It does not depend on
// the file's format, on the order of the rules or of fields that send nothing,
// on whether defaults are spelt out, or on the contents of unsupported rules.
func (s *RuleSet) Fingerprint() [32]byte {
	h := sha256.New()
	for _, r := range s.rules {
		fmt.Fprintln(h, "rule", r.ID, r.Nature, r.unsupported != "")
		if p := r.Profile; r.is(Fragmentation) {
			fmt.Fprintln(h, p.Mode, p.Direction, p.DTagSize, p.FCNSize, p.MaxPacket, p.MaxInterleaved, int64(p.Inactivity),
				p.WSize, p.WindowSize, p.MaxACKRequests, int64(p.Retransmission), p.TileSize, p.TileInAll1, p.ACKBehavior)
		}
		for _, d := range directions {
			describeFields(h, r.Fields, d)
		}
	}
	return [32]byte(h.Sum(nil))
}

func describeFields(w io.Writer, fields []Field, d Direction) {
	if _, err := coverage(fields, d); err != nil {
		return
	}
	rank := func(f Field) int {
		if !f.FID.isBytes() && f.sentBits() == 0 && !f.sized() {
			return int(f.FID)
		}
		return len(layout)
	}
	for _, f := range slices.SortedStableFunc(slices.Values(fields), func(a, b Field) int { return rank(a) - rank(b) }) {
		if f.applies(d) {
			fmt.Fprintln(w, d, f.FID, f.FL, f.TV, f.MO, f.MSB, f.CDA)
		}
		if f.applies(d) && f.FID.isBytes() {
			fmt.Fprintf(w, "%d %+q\n", f.FP, f.TVBytes)
		}
	}
}
