package schc

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// coapRule makes an openschc file of one rule, from rows like those of the RFC's tables: FID, FL, FP, DI, TV, MO and CDA.
func coapRule(id int, rows string) string {
	var fields []string
	for row := range strings.Lines(strings.TrimSpace(rows)) {
		c := strings.Fields(row)
		fields = append(fields, fmt.Sprintf(`{"FID": "COAP.%s", "FL": %s, "FP": %s, "DI": %q, "TV": %s, "MO": %q, "CDA": %q}`, c[0], c[1], c[2], c[3], c[4], c[5], c[6]))
	}
	return fmt.Sprintf(`[{"RuleID": %d, "RuleIDLength": 8, "Compression": [%s]}]`, id, strings.Join(fields, ",\n"))
}

const (
	// A GET with the message ID 1 and no token.
	getRows = `
		VER  2  1 Bi 1 equal not-sent
		TYPE 2  1 Bi 0 equal not-sent
		TKL  4  1 Bi 0 equal not-sent
		CODE 8  1 Bi 1 equal not-sent
		MID  16 1 Bi 1 equal not-sent`
	getHeader = "40010001"

	table1 = getRows + `
		Uri-Path null  1 Up ["/a/b","/c/d"] match-mapping mapping-sent
		Uri-Path "var" 3 Up null            ignore        value-sent`
	table2 = getRows + `
		Uri-Path  null  1 Up "c"  equal   not-sent
		Uri-Path  "var" 2 Up null ignore  value-sent
		Uri-Query "var" 1 Up "k=" MSB(16) LSB`
	table3 = `
		VER  2  1 Bi 1     equal         not-sent
		TYPE 2  1 Dw 0     equal         not-sent
		TYPE 2  1 Up [2,3] match-mapping mapping-sent
		TKL  4  1 Bi 0     equal         not-sent
		CODE 8  1 Bi [0,1,2,3,4,65,66,67,68,69,128,129,130,131,132,133,134,140,141,143,160,161,162,163,164,165] match-mapping mapping-sent
		MID  16 1 Bi 0     MSB(7)        LSB
		Uri-Path "var" 1 Dw "path" equal not-sent`
	table4 = `
		CODE     8    1 Up 1             equal         not-sent
		CODE     8    1 Dw [69,132]      match-mapping mapping-sent
		Uri-Path null 1 Up "temperature" equal         not-sent`
	// The RFC has MSB(52) for the kid, which has only 48 bits. Figure 14 sends its last 4.
	table5 = `
		VER           2     1 Bi 1      equal   not-sent
		TYPE          2     1 Up 0      equal   not-sent
		TYPE          2     1 Dw 2      equal   not-sent
		TKL           4     1 Bi 1      equal   not-sent
		CODE          8     1 Up 2      equal   not-sent
		CODE          8     1 Dw 68     equal   not-sent
		MID           16    1 Bi 0      MSB(12) LSB
		TOKEN         "tkl" 1 Bi 128    MSB(5)  LSB
		OSCORE_flags  8     1 Up 9      equal   not-sent
		OSCORE_piv    "var" 1 Up "0x00" MSB(4)  LSB
		OSCORE_kid    "var" 1 Up "0x636c69656e70" MSB(44) LSB
		OSCORE_kidctx "var" 1 Bi ""     equal   not-sent
		OSCORE_flags  8     1 Dw ""     equal   not-sent
		OSCORE_piv    "var" 1 Dw ""     equal   not-sent
		OSCORE_kid    "var" 1 Dw ""     equal   not-sent`
	// The RFC has the code 2 going up, where the request of Figure 8 is a GET.
	table6 = `
		VER      2     1 Bi 1             equal         not-sent
		TYPE     2     1 Up 0             equal         not-sent
		TYPE     2     1 Dw 2             equal         not-sent
		TKL      4     1 Bi 1             equal         not-sent
		CODE     8     1 Up 1             equal         not-sent
		CODE     8     1 Dw [69,132]      match-mapping mapping-sent
		MID      16    1 Bi 0             MSB(12)       LSB
		TOKEN    "tkl" 1 Bi "0x80"        MSB(5)        LSB
		Uri-Path null  1 Up "temperature" equal         not-sent`

	openRows = `
		VER            2     1 Bi 1    equal  not-sent
		TYPE           2     1 Bi null ignore value-sent
		TKL            4     1 Bi null ignore value-sent
		CODE_CLASS     3     1 Bi null ignore value-sent
		CODE_DETAIL    5     1 Bi null ignore value-sent
		MID            16    1 Bi null ignore value-sent
		TOKEN          "tkl" 1 Bi null ignore value-sent
		No-Response    "var" 1 Bi null ignore value-sent
		Uri-Host       "var" 1 Bi null ignore value-sent
		Uri-Path       "var" 2 Bi null ignore value-sent
		Uri-Path       "var" 1 Bi null ignore value-sent
		Proxy-Uri      "var" 1 Bi null ignore value-sent`
	oscoreRows = `
		OSCORE_flags  "var" 1 Bi null ignore value-sent
		OSCORE_piv    "var" 1 Bi null ignore value-sent
		OSCORE_kidctx "var" 1 Bi null ignore value-sent
		OSCORE_kid    "var" 1 Bi null ignore value-sent`
)

func hexBits(s string) (bits string) {
	for _, digit := range strings.ReplaceAll(s, " ", "") {
		bits += binaryOf(uint64(unhex("0" + string(digit))[0]), 4)
	}
	return bits
}

type coapVector struct {
	id            int
	rows          string
	direction     Direction
	message, schc string // in hex, and in bits
}

// Figures 12 and 13 number the OSCORE option 21, as a draft did. Here it is 9, as in RFC 8613.
var coapVectors = map[string]coapVector{
	"table 1":                {1, table1, Up, getHeader + "b163 0164 0178", "00000001 1 0001 01111000"},
	"table 1, a short path":  {1, table1, Up, getHeader + "b161 0162", "00000001 0 0000"},
	"table 2":                {1, table2, Up, getHeader + "b163 025836 466b3d65746830", "00000001 0010" + hexBits("5836") + "0100" + hexBits("65746830")},
	"table 3, the request":   {1, table3, Down, "40020105 b470617468", "00000001 00010 100000101"},
	"table 3, the response":  {1, table3, Up, "60440105", "00000001 0 01000 100000101"},
	"figure 10":              {0, table4, Up, "01bb74656d7065726174757265", hexBits("00")},
	"figure 11":              {0, table4, Down, "45ff32332043", hexBits("001919902180")},
	"figures 12 and 14":      {0, table5, Up, "4102000182 98 0904636c69656e74 ffa2c54fe1b434297b62", hexBits("001489458a9fc3686852f6c4")},
	"figures 13 and 15":      {0, table5, Down, "6144000182 90 ff10c6d7c26cc1e9aef3f2461e0c29", hexBits("0014218daf84d983d35de7e48c3c1852")},
	"figures 8 and 16":       {1, table6, Up, "4101000182bb74656d7065726174757265", hexBits("0114")},
	"figures 9 and 17":       {1, table6, Down, "6145000182ff32332043", hexBits("010a32332043")},
	"a kid context":          {1, getRows + oscoreRows, Up, getHeader + "96 19 05 02aabb 07", hexBits("01 1 19 1 05 3 02aabb 1 07")},
	"a fixed length":         {1, getRows + "\nAccept 8 1 Bi null ignore value-sent", Up, getHeader + "d104 3c", hexBits("01 3c")},
	"numbers are minimal":    {1, getRows + "\nContent-Format 16 1 Bi [50,0,11542] match-mapping mapping-sent", Up, getHeader + "c0", "00000001 01"},
	"any position":           {1, getRows + "\nUri-Query null 0 Bi null ignore value-sent\nUri-Query null 1 Bi \"a\" equal not-sent", Up, getHeader + "d10261 0162", "00000001 0001" + hexBits("62")},
	"a size of 12 bits":      {1, getRows + "\nProxy-Uri null 1 Bi null ignore value-sent", Up, getHeader + "dd1602" + strings.Repeat("61", 15), "00000001 1111" + hexBits("0f"+strings.Repeat("61", 15))},
	"a size of 28 bits":      {1, getRows + "\nProxy-Uri null 1 Bi null ignore value-sent", Up, getHeader + "de160000" + strings.Repeat("61", 269), "00000001 1111" + hexBits("ff010d"+strings.Repeat("61", 269))},
	"a token and no options": {1, openRows, Up, "52451234 abcd ff00", "00000001 01 0010" + hexBits("451234 abcd") + strings.Repeat("0000", 5) + hexBits("00")},
}

func TestRFC8824Examples(t *testing.T) {
	for name, v := range coapVectors {
		t.Run(name, func(t *testing.T) {
			openschc := must(ParseRules([]byte(coapRule(v.id, v.rows))))
			yang := must(ParseRules(must(openschc.MarshalJSON())))
			if !reflect.DeepEqual(yang.Rules(), openschc.Rules()) {
				t.Errorf("as RFC 9363 the rule became %+v", yang.Rules())
			}
			cfg, message := Config{Rules: yang, Direction: v.direction}, packed(hexBits(v.message))
			if got, err := must(NewCompressor(cfg)).Compress(nil, message); err != nil || !bytes.Equal(got, packed(v.schc)) {
				t.Errorf("compressed to %x, %v; want %x (%q)", got, err, packed(v.schc), yang.Warnings())
			}
			if got, err := must(NewDecompressor(cfg)).Decompress(nil, packed(v.schc)); err != nil || !bytes.Equal(got, message) {
				t.Errorf("restored as %x, %v", got, err)
			}
		})
	}
}

func coapConfig(rows string) Config {
	return Config{Rules: must(ParseRules([]byte(coapRule(1, rows))))}
}

func TestCoAPThatNoRuleRestoresIsNotMatched(t *testing.T) {
	for name, c := range map[string]struct{ rows, message string }{
		"cut header":             {openRows, "400100"},
		"cut token":              {openRows, "42010001 aa"},
		"token of 9 bytes":       {openRows, "49010001 010203040506070809"},
		"cut option":             {openRows, getHeader + "b261"},
		"cut extension":          {openRows, getHeader + "e000"},
		"reserved nibble":        {openRows, getHeader + "bf"},
		"marker without payload": {openRows, getHeader + "ff"},
		"unknown option":         {openRows, getHeader + "2161"},
		"option not in the rule": {openRows, getHeader + "4161"},
		"one element too many":   {openRows, getHeader + "b161 0162 0163"},
		"empty option":           {openRows, getHeader + "b0"},
		"missing option":         {table2, getHeader + "b163 025836"},
		"shorter than its MSB":   {table2, getHeader + "b163 025836 416b"},
		"half of a path":         {table1, getHeader + "b161 0164"},
		"no OSCORE option":       {getRows + oscoreRows, getHeader},
		"cut piv":                {getRows + oscoreRows, getHeader + "92 0205"},
		"cut kid context":        {getRows + oscoreRows, getHeader + "92 1005"},
		"kid without its flag":   {getRows + oscoreRows, getHeader + "92 0005"},
		"longer than its target": {table5, "4102000182 99 0a0400636c69656e74"},
	} {
		if out, err := must(NewCompressor(coapConfig(c.rows))).Compress(nil, packed(hexBits(c.message))); !errors.Is(err, ErrNoRule) {
			t.Errorf("%s: got %x, %v", name, out, err)
		}
	}
}

func TestMalformedCoAPResidues(t *testing.T) {
	for name, c := range map[string]struct{ rows, residue string }{
		"no residue":             {table2, ""},
		"size past the end":      {table2, "0011" + hexBits("5836")},
		"cut size":               {table2, "1111 1111"},
		"index past the list":    {table3, "0 11111 100000101"},
		"token of 9 bytes":       {openRows, "00 1001" + strings.Repeat("0", 24+72+20)},
		"a gap in the path":      {openRows, "00 0000" + hexBits("010001") + "0000 0000 0001 01100001 0000 0000"},
		"a piv of another size":  {getRows + oscoreRows, hexBits("1 02 1 05 0 0")},
		"a kid but no flags":     {getRows + oscoreRows, hexBits("0 0 0 1 08 0")},
		"a token but no residue": {strings.Replace(getRows, "TKL  4  1 Bi 0", "TKL 4 1 Bi 2", 1), ""},
	} {
		if out, err := must(NewDecompressor(coapConfig(c.rows))).Decompress(nil, packed("00000001"+c.residue)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: got %x, %v", name, out, err)
		}
	}
}

func TestFaultyCoAPRulesAreSetAside(t *testing.T) {
	for want, rows := range map[string]string{
		"COAP.VER): missing":          "MID 16 1 Bi 1 equal not-sent",
		"such as COAP.Uri-Path":       getRows + "\nUri-Paths null 1 Bi null ignore value-sent",
		"cannot be variable":          getRows + "\nTOKEN \"var\" 1 Bi null ignore value-sent",
		"only the token":              getRows + "\nETag \"tkl\" 1 Bi null ignore value-sent",
		"whole bytes":                 getRows + "\nETag 12 1 Bi null ignore value-sent",
		"position 1 is missing":       getRows + "\nUri-Path null 2 Bi null ignore value-sent",
		"described twice":             table1 + "\nUri-Path null 2 Up null ignore value-sent",
		"the same number of elements": strings.Replace(table1, "/c/d", "/c", 1),
		"MSB length must be":          strings.Replace(table5, "MSB(44)", "MSB(52)", 1),
		"OSCORE-flags): missing":      getRows + "\nOSCORE_kid null 1 Bi null ignore value-sent",
		"after the token length":      "TOKEN null 1 Bi null ignore value-sent" + strings.Replace(getRows, "0 equal not-sent\n\t\tCODE", "0 ignore value-sent\nCODE", 1),
	} {
		if got := coapConfig(rows).Rules.Warnings(); len(got) != 1 || !strings.HasPrefix(got[0], "rule 1/8 is not used") || !strings.Contains(got[0], want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// inUDP returns a rule for the addresses of plain, with CoAP fields after the others.
func inUDP(id RuleID, rows string) Rule {
	r := udpRule(id, sent(IPv6HopLimit))
	r.Fields = append(r.Fields, coapConfig(rows).Rules.Rules()[0].Fields...)
	return r
}

func carrying(message []byte) []byte {
	d := plain
	d.payload = string(message)
	return d.bytes()
}

func TestCoAPInUDP(t *testing.T) {
	late := inUDP(RuleID{1, 2}, table2)
	late.Fields = append(slices.Clone(late.Fields[6:]), late.Fields[:6]...)
	cfg := Config{Rules: set(inUDP(RuleID{0, 2}, table6), late, udpRule(RuleID{2, 2}), inUDP(RuleID{3, 2}, openRows))}
	for message, want := range map[string]string{
		"4101000182bb74656d7065726174757265":      "00 01000000 0001 010",
		getHeader + "b163 025836 426b3d ff31":     "01 0010" + hexBits("5836") + "0000 01000000" + hexBits("31"), // the hop limit comes last
		"50020001":                                "10" + hexBits("50020001"),                                    // shorter than with rule 3
		"4101000182bb74656d7065726174757265 ff":   "10" + hexBits("4101000182bb74656d7065726174757265 ff"),       // not CoAP
		"4101000182bb74656d7065726174757265 ffff": "00 01000000 0001 010 11111111",
	} {
		packet := carrying(packed(hexBits(message)))
		check(t, cfg, packet, len(packet), want)
	}
}

func TestCoAPOfThePublicCapture(t *testing.T) {
	rule := udpRule(RuleID{1, 2})
	for i, f := range rule.Fields {
		if f.CDA != Compute {
			rule.Fields[i] = sent(f.FID)
		}
	}
	rule.Fields = append(rule.Fields, coapConfig(openRows).Rules.Rules()[0].Fields...)
	cfg := Config{Rules: set(rule)}
	c, d := must(NewCompressor(cfg)), must(NewDecompressor(cfg))
	for i, frame := range testenv.ReadFrames(t, testenv.Shared(t, "vectors/schc/trace-coap.pcap")[0]) {
		packet := header.Ethernet(frame.Data).Payload()
		if got := must(d.Decompress(nil, must(c.Compress(nil, packet)))); !bytes.Equal(got, packet) {
			t.Errorf("packet %d came back as %x", i+1, got)
		}
	}
}

func TestWithoutCoAP(t *testing.T) {
	rules := set(inUDP(RuleID{0, 2}, table2), udpRule(RuleID{1, 2}))
	aside := set(Rule{ID: RuleID{0, 2}, unsupported: "any reason"}, udpRule(RuleID{1, 2}))
	other := set(inUDP(RuleID{0, 2}, strings.Replace(table2, `"c"`, `"d"`, 1)), udpRule(RuleID{1, 2}))
	if rules.WithoutCoAP().Fingerprint() != aside.Fingerprint() || rules.Fingerprint() == other.Fingerprint() {
		t.Error("a fingerprint must cover the CoAP rules that are in use, and no others")
	}
	const message = getHeader + "b163 025836 426b3d"
	check(t, Config{Rules: rules.WithoutCoAP()}, carrying(packed(hexBits(message))), udpHeadersLen, "01")
}
