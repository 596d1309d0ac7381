package config

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/hcappliance/hcappliance/dataplane/rule"
)

const (
	maxDSCP = 63
	maxPCP  = 7
	maxVLAN = 4094

	defaultPriorityDSCP = "EF,VOICE-ADMIT,CS5,CS6,CS7"
	defaultPriorityPCP  = "5-7"
)

// dscpNames is IANA's registry of code points, with BE and DF for the default.
var dscpNames = func() map[string]int {
	names := map[string]int{"BE": 0, "DF": 0, "LE": 1, "VOICE-ADMIT": 44, "EF": 46}
	for class := range 8 {
		names[fmt.Sprint("CS", class)] = class << 3
	}
	for class := 1; class <= 4; class++ {
		for drop := 1; drop <= 3; drop++ {
			names[fmt.Sprint("AF", class*10+drop)] = class<<3 | drop<<1
		}
	}
	return names
}()

var spacedSign = regexp.MustCompile(`\s*([-=])\s*`)

// items splits a list at commas and spaces, but for the spaces in "1 - 5" and "port = 5".
func items(text string) []string {
	return strings.FieldsFunc(spacedSign.ReplaceAllString(text, "$1"), func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
}

// parseRange reads "5" or "5-7".
func parseRange(text, what string, low, high int) (first, last int, err error) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	if first, err = parseNumber(from, low, high); err == nil {
		last, err = parseNumber(to, first, high)
	}
	if err != nil {
		return 0, 0, fmt.Errorf("%q is not a %s from %d to %d, or a rising range of them", text, what, low, high)
	}
	return first, last, nil
}

func parsePorts(text string) (ports []uint16, err error) {
	var named [math.MaxUint16 + 1]bool
	for _, item := range items(text) {
		first, last, err := parseRange(item, "port", 1, math.MaxUint16)
		if err != nil {
			return nil, err
		}
		for port := first; port <= last; port++ {
			if !named[port] {
				named[port], ports = true, append(ports, uint16(port))
			}
		}
	}
	return ports, nil
}

// parseSet reads a list of numbers, ranges and names as a set of bits.
func parseSet(text, what string, high int, names map[string]int) (set uint64, err error) {
	if strings.EqualFold(text, "none") {
		return 0, nil
	}
	for _, item := range items(text) {
		first, named := names[strings.ToUpper(item)]
		last := first
		if !named {
			first, last, err = parseRange(item, what, 0, high)
		}
		if err != nil && names != nil && unicode.IsLetter(rune(item[0])) {
			return 0, fmt.Errorf("no %s %q: %swrite a name such as EF, CS5 or AF41, or a number", what, item, didYouMean(item, slices.Sorted(maps.Keys(names))))
		} else if err != nil {
			return 0, err
		}
		for n := first; n <= last; n++ {
			set |= 1 << n
		}
	}
	return set, nil
}

func parseDSCPs(text string) (uint64, error) { return parseSet(text, "DSCP", maxDSCP, dscpNames) }
func parsePCPs(text string) (uint64, error)  { return parseSet(text, "priority", maxPCP, nil) }

// parseRule reads fields such as "prefix=10.0.0.0/8,port=5000-5010,vlan=7,dscp=EF,CS5".
func parseRule(text string) (r rule.Rule, err error) {
	var seen []string
	var field string
	for _, item := range items(text) {
		name, value, named := strings.Cut(item, "=")
		switch {
		case named:
			if field, err = parseChoice(name, []string{"prefix", "port", "vlan", "dscp"}); err != nil {
				return r, fmt.Errorf("a rule has no field %q: %w", name, err)
			}
			if slices.Contains(seen, field) {
				return r, fmt.Errorf("a rule has one %s: write a rule for each", field)
			}
			seen = append(seen, field)
		case field == "dscp":
			value = item
		case field != "":
			return r, fmt.Errorf("a rule has one %s: write a rule for each", field)
		default:
			return r, errors.New("write fields such as prefix=10.1.0.0/16,port=5000-5010,vlan=7,dscp=EF")
		}
		if err := setField(&r, field, value); err != nil {
			return r, err
		}
	}
	return r, r.Check()
}

func setField(r *rule.Rule, field, text string) (err error) {
	switch field {
	case "prefix":
		r.Prefix, err = parsePrefix(text)
	case "port":
		var first, last int
		first, last, err = parseRange(text, "port", 1, math.MaxUint16)
		r.FirstPort, r.LastPort = uint16(first), uint16(last)
	case "vlan":
		id, err := parseNumber(text, 1, maxVLAN)
		if err != nil {
			return fmt.Errorf("%q is not a VLAN: %w", text, err)
		}
		r.VLAN = uint16(id)
	case "dscp":
		var set uint64
		// An empty set would match every DSCP.
		if set, err = parseDSCPs(text); err == nil && set == 0 {
			return errors.New("dscp needs a value, such as EF or 46")
		}
		r.DSCP |= set
	}
	return err
}

// parsePrefix takes a lone address for a prefix of full length.
func parsePrefix(text string) (netip.Prefix, error) {
	prefix, err := netip.ParsePrefix(text)
	if addr, addrErr := netip.ParseAddr(text); addrErr == nil {
		prefix, err = addr.Prefix(addr.BitLen())
	}
	if err != nil || prefix.Addr().Is4In6() {
		return prefix, fmt.Errorf("%q is not a prefix such as 10.1.0.0/16 or 2001:db8::/32", text)
	}
	return prefix.Masked(), nil
}
