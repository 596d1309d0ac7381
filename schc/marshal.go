package schc

import (
	"encoding/base64"
	"fmt"
	"math/bits"
	"strings"
	"time"
)

// MarshalJSON writes the rules as RFC 9363 JSON, one Field Descriptor to a line.
// It fails if the set has an unsupported rule that did not come from such a file.
func (s *RuleSet) MarshalJSON() ([]byte, error) {
	rules := make([]string, len(s.rules))
	for i, r := range s.rules {
		switch {
		case r.unsupported == "":
			rules[i] = block("{", r.members(), "}")
		case r.source != nil:
			rules[i] = string(r.source)
		default:
			return nil, ruleError(r.ID, fmt.Errorf("it cannot be translated to RFC 9363: %s", r.unsupported))
		}
	}
	return fmt.Appendf(nil, "{\"%sschc\": {\"rule\": %s}}\n", module, block("[", rules, "]")), nil
}

// block puts each item on an indented line.
func block(open string, items []string, end string) string {
	return open + strings.ReplaceAll("\n"+strings.Join(items, ",\n"), "\n", "\n  ") + "\n" + end
}

func numberMember(key string, n int) string { return fmt.Sprintf("%q: %d", key, n) }
func textMember(key, text string) string    { return fmt.Sprintf("%q: %q", key, text) }

func timerMember(key string, d time.Duration) string {
	exponent, number := ticks(max(d, 0))
	return fmt.Sprintf(`%q: {"ticks-duration": %d, "ticks-numbers": %d}`, key, exponent, number)
}

func numbersMember(key string, width int, values ...uint64) string {
	raw := make([][]byte, len(values))
	for i, v := range values {
		raw[i] = be.AppendUint64(nil, v)[8-byteLen(width):]
	}
	return binariesMember(key, raw)
}

func binariesMember(key string, values [][]byte) string {
	items := make([]string, len(values))
	for i, raw := range values {
		items[i] = fmt.Sprintf(`{"index": %d, "value": %q}`, i, base64.StdEncoding.EncodeToString(raw))
	}
	return fmt.Sprintf("%q: [%s]", key, strings.Join(items, ", "))
}

func (r *Rule) members() []string {
	members := []string{
		fmt.Sprintf(`"rule-id-value": %d`, r.ID.Value),
		numberMember("rule-id-length", r.ID.Length),
		textMember("rule-nature", natureNames.identity(r.Nature)),
	}
	switch r.Nature {
	case Compression:
		entries := make([]string, len(r.Fields))
		for i, f := range r.Fields {
			entries[i] = "{" + strings.Join(f.members(), ", ") + "}"
		}
		return append(members, `"entry": `+block("[", entries, "]"))
	case Fragmentation:
		return append(members, r.Profile.members()...)
	}
	return members
}

func (f *Field) members() []string {
	length := numberMember("field-length", f.FL)
	switch f.FL {
	case Variable:
		length = textMember("field-length", module+"fl-variable")
	case TokenLength:
		length = textMember("field-length", module+"fl-token-length")
	}
	members := []string{
		textMember("field-id", fieldNames.identity(f.FID)),
		length,
		numberMember("field-position", f.FP),
		textMember("direction-indicator", directionNames.identity(f.DI)),
		textMember("matching-operator", operatorNames.identity(f.MO)),
		textMember("comp-decomp-action", actionNames.identity(f.CDA)),
	}
	if f.MO == MSB {
		members = append(members, numbersMember("matching-operator-value", max(8, bits.Len(uint(f.MSB))), uint64(f.MSB)))
	}
	if len(f.TV) != 0 {
		members = append(members, numbersMember("target-value", f.FID.width(), f.TV...))
	}
	if len(f.TVBytes) != 0 {
		members = append(members, binariesMember("target-value", f.TVBytes))
	}
	return members
}

func (p *Profile) members() []string {
	members := []string{
		textMember("fragmentation-mode", modeNames.identity(p.Mode)),
		textMember("direction", directionNames.identity(p.Direction)),
		numberMember("dtag-size", p.DTagSize),
		numberMember("fcn-size", p.FCNSize),
		textMember("rcs-algorithm", module+"rcs-crc32"),
		numberMember("maximum-packet-size", p.MaxPacket),
		numberMember("max-interleaved-frames", p.MaxInterleaved),
		timerMember("inactivity-timer", p.Inactivity),
	}
	if p.Mode != NoACK {
		members = append(members,
			numberMember("w-size", p.WSize),
			numberMember("window-size", p.WindowSize),
			numberMember("max-ack-requests", p.MaxACKRequests),
			timerMember("retransmission-timer", p.Retransmission))
	}
	if p.Mode == ACKOnError {
		members = append(members,
			numberMember("tile-size", p.TileSize),
			textMember("tile-in-all-1", all1Names.identity(p.TileInAll1)),
			textMember("ack-behavior", behaviorNames.identity(p.ACKBehavior)))
	}
	return members
}
