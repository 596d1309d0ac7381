package schc

import (
	"bytes"
	"errors"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const openSCHCSample = `[{"RuleIDValue": 5, "RuleIDLength": 3, "Compression": [
{"FID": "IPV6.VER", "TV": 6, "MO": "equal", "CDA": "not-sent"},
{"FID": "IPV6.TC", "FL": 8, "FP": 1, "DI": "BI", "TV": 0, "MO": "equal", "CDA": "not-sent"},
{"FID": "IPV6.FL", "TV": 0, "MO": "equal", "CDA": "not-sent"},
{"FID": "IPV6.LEN", "MO": "ignore", "CDA": "compute-length"},
{"FID": "IPV6.NXT", "TV": 17, "MO": "equal", "CDA": "not-sent"},
{"FID": "IPV6.HOP_LMT", "DI": "UP", "TV": 64, "MO": "equal", "CDA": "not-sent"},
{"FID": "IPV6.HOP_LMT", "DI": "DW", "FL": "var", "MO": "ignore", "CDA": "value-sent"},
{"FID": "IPV6.DEV_PREFIX", "TV": ["2001:db8:a::/64", "FE80::/64"], "MO": "match-mapping", "CDA": "mapping-sent"},
{"FID": "IPV6.DEV_IID", "TV": "::1", "MO": "equal", "CDA": "not-sent"},
{"FID": "IPV6.APP_PREFIX", "TV": "2001:db8:b::/64", "MO": "equal", "CDA": "not-sent"},
{"FID": "IPV6.APP_IID", "TV": 18446744073709551615, "MO": "equal", "CDA": "not-sent"},
{"FID": "UDP.DEV_PORT", "TV": 1000, "MO": "equal", "CDA": "not-sent"},
{"FID": "UDP.APP_PORT", "TV": 2001, "MO": "MSB", "MO.VAL": 12, "CDA": "LSB"},
{"FID": "UDP.LEN", "TV": 0, "MO": "ignore", "CDA": "compute-length"},
{"FID": "UDP.CKSUM", "MO": "ignore", "CDA": "compute-checksum"}]},
{"RuleID": 0, "RuleLength": 3, "NoCompression": [], "Comment": "the rest"},
{"RuleIDValue": 1, "RuleIDLength": 3, "Fragmentation": {"FRMode": "AckOnError", "FRDirection": "DW",
 "FRModeProfile": {"dtagSize": 2, "WSize": 2, "FCNSize": 3, "tileSize": 80, "ackBehavior": "afterAll0"}}}]`

func sampleRules() []Rule {
	return []Rule{
		udpRule(RuleID{5, 3}, equal(IPv6HopLimit, 64).only(Up), variable(sent(IPv6HopLimit)).only(Down),
			mapped(IPv6DevPrefix, alpha, linkLocal), equal(IPv6AppIID, 1<<64-1), low(UDPAppPort, 2000, 12)),
		uncompressed(RuleID{0, 3}),
		{ID: RuleID{1, 3}, Nature: Fragmentation, Profile: Profile{
			Mode: ACKOnError, Direction: Down, DTagSize: 2, WSize: 2, FCNSize: 3, MaxPacket: 1500,
			TileSize: 80, TileInAll1: All1No, ACKBehavior: AfterAll0,
		}},
	}
}

func yangSample() string { return string(must(set(sampleRules()...).MarshalJSON())) }

func TestEverySpellingGivesTheSameRules(t *testing.T) {
	want := set(sampleRules()...)
	for name, text := range map[string]string{
		"openschc":          openSCHCSample,
		"openschc device":   `{"DeviceID": "udp:192.0.2.1:8888", "SoR": ` + openSCHCSample + `}`,
		"RFC 9363":          yangSample(),
		"numbers as text":   regexp.MustCompile(`: (\d+)`).ReplaceAllString(openSCHCSample, `: "$1"`),
		"lengths as text":   regexp.MustCompile(`length": (\d+)`).ReplaceAllString(yangSample(), `length": "$1"`),
		"lower case":        strings.ToLower(openSCHCSample),
		"no fields":         changedSample(`"NoCompression": []`, `"Compression": []`),
		"no entries":        strings.Replace(yangSample(), "nature-no-compression", "nature-compression", 1),
		"empty other parts": changedSample(`"Fragmentation":`, `"Compression": [], "Meta": {"a": 1}, "Fragmentation":`),
		"older names": strings.NewReplacer("RuleIDValue", "ruleID", "RuleIDLength", "ruleLength", "IPV6.NXT", "IPv6.nextHeader",
			`"MSB", "MO.VAL": 12`, `"MSB(12)", "SB": 4`, `"WSize"`, `"MICWordSize": 8, "MICALgorithm": "crc32", "WSize"`,
			`"Compression": [`, `"compression": {"rule_set": [`, `checksum"}]`, `checksum"}]}`).Replace(openSCHCSample),
		"other values": strings.NewReplacer(`"TV": 17`, `"TV": "0x11", "TV": "0x11"`, `"TV": 1000`, `"TV": 1000.0`,
			`"FID": "IPV6.LEN"`, `"FID": "IPV6.LEN", "TV": ""`).Replace(openSCHCSample),
		"byte-order mark":   "\ufeff" + yangSample(),
		"no module names":   strings.ReplaceAll(yangSample(), module, ""),
		"wide target value": strings.Replace(yangSample(), `"Bg=="`, `"AAY="`, 1), // as in Appendix A of RFC 9363
		"indices reordered": strings.Replace(yangSample(),
			`{"index": 0, "value": "IAENuAAKAAA="}, {"index": 1, "value": "/oAAAAAAAAA="}`,
			`{"index": 1, "value": "/oAAAAAAAAA="}, {"index": 0, "value": "IAENuAAKAAA="}`, 1),
	} {
		if got, err := ParseRules([]byte(text)); err != nil || !reflect.DeepEqual(got.Rules(), want.Rules()) || got.Fingerprint() != want.Fingerprint() {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestBadRuleFiles(t *testing.T) {
	yang, open := yangSample(), openSCHCSample
	for _, c := range []struct{ file, old, new, want string }{
		{"", "", " \n", "empty"},
		{"", "", "[]", "no rules"},
		{"", "", `{"lan": "eth0"}`, "not a rule file"},
		{"", "", `[{"SoR": []}, {"SoR": []}]`, "2 devices"},
		{open, `"TV": 17,`, `"TV": 17`, "line 6: not valid JSON"},
		{open, `"TV": 17,`, `"TV": 17, "TV": 6,`, `rule 5/3: field IPV6.NXT: "TV" is given twice`},
		{open, `"TV": 17,`, `"TV": 256,`, "rule 5/3: field IPV6.NXT: the target value 256 does not fit"},
		{open, `"TV": 17,`, `"TV": -1,`, "rule 5/3: field IPV6.NXT: TV: expected a whole number"},
		{open, `"TV": 17,`, `"TV": [6, 17],`, "rule 5/3: field IPV6.NXT: equal with not-sent takes one target value"},
		{open, `"TV": 17,`, ``, "rule 5/3: field IPV6.NXT: equal with not-sent needs a target value"},
		{open, `IPV6.NXT`, `IPV6.NEXT`, `rule 5/3: field IPV6.NEXT: FID: "IPV6.NEXT" is not one of`},
		{open, `"FID": "IPV6.NXT",`, ``, "rule 5/3: field number 5: FID is missing"},
		{open, `"DI": "UP"`, `"Dir": "UP"`, `rule 5/3: field IPV6.HOP_LMT: unknown member "Dir"`},
		{open, `"DI": "UP"`, `"DI": "BI"`, "rule 5/3: field fid-ipv6-hoplimit (IPV6.HOP_LMT): described twice for direction down"},
		{open, `{"FID": "IPV6.FL", "TV": 0, "MO": "equal", "CDA": "not-sent"},`, ``, "rule 5/3: field fid-ipv6-flowlabel (IPV6.FL): missing"},
		{open, `"FL": 8`, `"FL": 6`, "rule 5/3: field IPV6.TC: the field length is 8 bits"},
		{open, `"FP": 1`, `"FP": 2`, "rule 5/3: field IPV6.TC: the field occurs once"},
		{open, `"TV": 6,`, `"TV": 6, "FL": "var",`, "rule 5/3: field IPV6.VER: a variable length counts bytes"},
		{open, `"MO.VAL": 12`, `"MO.VAL": 17`, "rule 5/3: field UDP.APP_PORT: the MSB length must be from 0 to 16"},
		{open, `"MO.VAL": 12,`, ``, "rule 5/3: field UDP.APP_PORT: MO.VAL is missing"},
		{open, `"MSB", "MO.VAL": 12`, `"equal"`, "rule 5/3: field UDP.APP_PORT: the action LSB needs"},
		{open, `"match-mapping"`, `"ignore"`, "rule 5/3: field IPV6.DEV_PREFIX: the action mapping-sent needs"},
		{open, `"value-sent"`, `"compute-length"`, "rule 5/3: field IPV6.HOP_LMT: only the two lengths"},
		{open, `"value-sent"`, `"DEVIID"`, "rule 5/3: field IPV6.HOP_LMT: the action deviid is only for"},
		{open, `"::1"`, `"192.0.2.1"`, `rule 5/3: field IPV6.DEV_IID: TV: "192.0.2.1" is not an IPv6`},
		{open, `"::1"`, `"fe80::/64"`, `rule 5/3: field IPV6.DEV_IID: TV: "fe80::/64" gives only the other half`},
		{open, `"RuleIDValue": 5`, `"RuleIDValue": 8`, "rule 8/3: the RuleID value does not fit"},
		{open, `"RuleLength": 3`, `"RuleLength": 2`, "rule 1/3: its RuleID cannot be told from that of rule 0/2"},
		{open, `"RuleLength": 3`, `"RuleLength": 33`, "rule 0/33: the RuleID length must be"},
		{open, `"RuleLength": 3,`, ``, "rule number 2 in the file: RuleIDLength is missing"},
		{open, `"NoCompression": [],`, ``, "rule 0/3: it needs one of"},
		{yang, `mo-msb`, `mo-lsb`, "rule 5/3: field fid-udp-app-port: matching-operator:"},
		{yang, `"Bg=="`, `"6"`, `rule 5/3: field fid-ipv6-version: target-value: "6" is not base64`},
		{yang, `"Bg=="`, `"AQAAAAAAAAAA"`, "is longer than any field"},
		{yang, `"index": 1`, `"index": 2`, "rule 5/3: field fid-ipv6-devprefix: target-value: index 2"},
		{yang, `"/oAAAAAAAAA="`, `"/oA="`, "rule 5/3: field fid-ipv6-devprefix: target-value: a value of 16 bits could be either end"},
		{yang, `"matching-operator-value": [{"index": 0, "value": "DA=="}],`, ``, "rule 5/3: field fid-udp-app-port: matching-operator-value"},
		{yang, `"field-length": 20`, `"field-length": 0`, "rule 5/3: field fid-ipv6-flowlabel: field-length"},
		{yang, `nature-compression`, `nature-no-compression`, "rule 5/3: a no-compression rule takes no entry"},
		{yang, `"direction": "ietf-schc:di-down"`, `"direction": "di-bidirectional"`, "rule 1/3: direction must be up or down"},
		{yang, `"window-size": 7`, `"window-size": 8`, "rule 1/3: window-size must be from 1 to 7"},
		{yang, `"tile-size": 80`, `"tile-size": 7`, "rule 1/3: tile-size must be"},
		{yang, `"max-interleaved-frames": 1`, `"max-interleaved-frames": 5`, "rule 1/3: max-interleaved-frames must be from 1 to 4"},
		{yang, `ack-on-error`, `ack-always`, "rule 1/3: tile-size, tile-in-all-1 and ack-behavior are only"},
		{yang, `"ticks-duration": 20`, `"ticks-duration": 255`, "rule 1/3: inactivity-timer: must be under"},
		{yang, `rcs-crc32`, `rcs-crc16`, "rule 1/3: rcs-algorithm"},
	} {
		if _, err := ParseRules([]byte(strings.Replace(c.file, c.old, c.new, 1))); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %s for %s: got %v, want %q", c.new, c.old, err, c.want)
		}
	}
}

func TestUnsupportedRulesAreSetAside(t *testing.T) {
	for _, c := range []struct{ file, old, new, warning, packet string }{
		{openSCHCSample, `"Compression": [`, `"Compression": [{"FID": "COAP.VER"},`, "rule 5/3 is not used: field COAP.VER", "101"},
		{yangSample(), `"entry": [`, `"entry": [{"field-id": "fid-coap-mid"},`, "rule 5/3 is not used: field fid-coap-mid", "101"},
		{yangSample(), `"w-size"`, `"l2-word-size": 16, "w-size"`, "rule 1/3 is not used: l2-word-size 16", "001"},
		{yangSample(), `"w-size"`, `"ietf-schc-compound-ack:bitmap-format": "x", "w-size"`, "rule 1/3 is not used: ietf-schc-compound-ack", "001"},
		{openSCHCSample, `"WSize"`, `"MICWordSize": 32, "WSize"`, "rule 1/3 is not used: MICWordSize 32", "001"},
		{openSCHCSample, `"FRDirection": "DW",`, ``, "rule 1/3 is not used: a fragmentation rule without FRDirection", "001"},
		{openSCHCSample, `"dtagSize": 2,`, ``, "rule 1/3 is not used: a fragmentation rule without dtagSize", "001"},
	} {
		rules := must(ParseRules([]byte(strings.Replace(c.file, c.old, c.new, 1))))
		if got := rules.Warnings(); len(got) != 1 || !strings.HasPrefix(got[0], c.warning) {
			t.Errorf("got warnings %q, want %q", got, c.warning)
		}
		if _, err := must(NewDecompressor(Config{Rules: rules})).Decompress(nil, packed(c.packet)); !errors.Is(err, ErrUnsupported) {
			t.Errorf("%s: decompressing gave %v", c.warning, err)
		}
	}
}

func TestWarningsForRulesThatCannotMatch(t *testing.T) {
	ipOnly := udpRule(RuleID{1, 2})
	ipOnly.Fields = ipOnly.Fields[:10]
	got := set(udpRule(RuleID{0, 2}), ipOnly, udpRule(RuleID{2, 2}, Field{FID: IPv6DevIID, MO: Ignore, CDA: DevIID})).Warnings()
	if len(got) != 2 || !strings.Contains(got[0], "1/2 matches no well-formed UDP") || !strings.Contains(got[1], "2/2 is used only where") {
		t.Errorf("got %q", got)
	}
}

func TestPublicRuleFiles(t *testing.T) {
	oam := must(ParseRules(sharedFile(t, "rfc9363-openschc-with-oam.json")))
	if again := must(ParseRules(must(oam.MarshalJSON()))); len(oam.Rules()) != 8 || len(oam.Warnings()) != 1 || !reflect.DeepEqual(again.Rules(), oam.Rules()) {
		t.Errorf("%d rules, with warnings %q", len(oam.Rules()), oam.Warnings())
	}
	check(t, Config{Rules: oam}, plain.bytes(), 0, "00001000")

	// The course's exercise is written not to match its capture, and its solution to match.
	exercise := must(NewCompressor(Config{Rules: must(ParseRules(sharedFile(t, "openschc-ipv6-udp.json")))}))
	solution := must(ParseRules(sharedFile(t, "openschc-ipv6-udp-bidir.json")))
	for _, frame := range testenv.ReadFrames(t, testenv.Shared(t, "vectors/schc/trace-coap.pcap")[0]) {
		packet, d := header.Ethernet(frame.Data).Payload(), Up
		if header.UDP(packet[header.IPv6Len:]).SourcePort() == 5683 {
			d = Down
		}
		// RuleID 5, prefixes 2 and 1 of their lists, Dev port 33209, and the end of App port 5683.
		want := packed("101 10 01 1000000110111001 0011" + bitsOf(packet[udpHeadersLen:]))
		if got, err := must(NewCompressor(Config{Rules: solution, Direction: d})).Compress(nil, packet); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%v: got %x, %v; want %x", d, got, err, want)
		}
		if _, err := exercise.Compress(nil, packet); !errors.Is(err, ErrNoRule) {
			t.Errorf("the exercise gave %v", err)
		}
	}
}

func TestMarshalKeepsEverything(t *testing.T) {
	for seed := range 100 {
		r := seeded(seed)
		p := randomProfile(r)
		p.Inactivity, p.MaxPacket = pick(r, -1, 0, 1, time.Duration(r.Int64N(int64(longestTimer)))), r.IntN(1<<16)
		want := set(append(randomRules(r, 2), Rule{ID: RuleID{1, 1}, Nature: Fragmentation, Profile: p})...)
		if got := must(ParseRules(must(want.MarshalJSON()))); !reflect.DeepEqual(got.Rules(), want.Rules()) {
			t.Fatalf("seed %d: got %+v, want %+v", seed, got.Rules(), want.Rules())
		}
	}
}

func TestFingerprint(t *testing.T) {
	base := set(sampleRules()...).Fingerprint()
	for name, c := range map[string]struct {
		same   bool
		change func(rules []Rule, fields []Field)
	}{
		"rule order":       {true, func(r []Rule, _ []Field) { slices.Reverse(r) }},
		"silent fields":    {true, func(_ []Rule, f []Field) { f[0], f[1] = f[1], f[0] }},
		"both directions":  {true, func(r []Rule, f []Field) { f[0].DI = Up; r[0].Fields = append(r[0].Fields, f[0].only(Down)) }},
		"explicit default": {true, func(r []Rule, _ []Field) { r[2].Profile.WindowSize = 7 }},
		"residue order":    {false, func(_ []Rule, f []Field) { f[7], f[12] = f[12], f[7] }},
		"mapping order":    {false, func(_ []Rule, f []Field) { slices.Reverse(f[7].TV) }},
		"target value":     {false, func(_ []Rule, f []Field) { f[1].TV[0]++ }},
		"MSB length":       {false, func(_ []Rule, f []Field) { f[12].MSB++ }},
		"fixed length":     {false, func(_ []Rule, f []Field) { f[6].FL = 0 }},
		"RuleID":           {false, func(r []Rule, _ []Field) { r[1].ID.Length++ }},
		"tile size":        {false, func(r []Rule, _ []Field) { r[2].Profile.TileSize++ }},
	} {
		rules := sampleRules()
		c.change(rules, rules[0].Fields)
		if same := set(rules...).Fingerprint() == base; same != c.same {
			t.Errorf("%s: same is %v", name, same)
		}
	}
}

func TestRuleSetIsImmutable(t *testing.T) {
	rules := sampleRules()
	s := set(rules...)
	before := s.Fingerprint()
	rules[0].Fields[0].TV[0]++
	s.Rules()[2].Fields[0].TV[0]++
	if s.Fingerprint() != before {
		t.Error("the set shares memory with its caller")
	}
}

func TestCompleted(t *testing.T) {
	for want, rules := range map[string][]Rule{
		"5/3 252/8 253/8 254/8":     {udpRule(RuleID{5, 3})},
		"126/8 127/8 1/1":           {uncompressed(RuleID{1, 1})},
		"0/1 1/1":                   {uncompressed(RuleID{0, 1}), udpRule(RuleID{1, 1})},
		"0/1 2/2 3/2":               {uncompressed(RuleID{0, 1}), udpRule(RuleID{2, 2}), udpRule(RuleID{3, 2})},
		"251/8 252/8 1015/10 254/8": {udpRule(RuleID{1015, 10})},
	} {
		var got []string
		for _, r := range must(set(rules...).Completed()).Rules() {
			got = append(got, r.ID.String())
		}
		if strings.Join(got, " ") != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}
