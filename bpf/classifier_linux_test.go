package bpf

import (
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

const ownType = 0x88b5

func load(t testing.TB) *Classifier {
	t.Helper()
	testenv.Root(t)
	c, err := Load(Config{EtherType: ownType, Shards: 2, WANMTU: 1500, Queues: [...]int{1, 2}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

// classify runs a classifier on a frame, with no shard alive, and returns the one counter that rose.
func classify(t *testing.T, c *Classifier, side Side, frame []byte) Verdict {
	t.Helper()
	const xdpDrop, xdpPass = 1, 2
	before, _ := c.Counts()
	action, _, err := c.XDP(side).Test(frame)
	after, countErr := c.Counts()
	if err != nil || countErr != nil {
		t.Fatal(err, countErr)
	}
	for verdict := range NumVerdicts {
		was, is := before[side][verdict], after[side][verdict]
		if is == was {
			continue
		}
		if is.Bytes-was.Bytes != uint64(max(len(frame), 60)+4) || (verdict == Dropped) != (action == xdpDrop) || action != xdpDrop && action != xdpPass {
			t.Fatalf("%s: action %d and %d bytes for %x", verdict, action, is.Bytes-was.Bytes, frame)
		}
		return verdict
	}
	t.Fatalf("no counter rose for %x", frame)
	return 0
}

func frameOf(t testing.TB, text string) []byte {
	t.Helper()
	frame, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return append(frame, make([]byte, 46)...)
}

const (
	macs = "020000000002 020000000001 "
	// UDP from 192.0.2.1 port 4000 to 198.51.100.7, DSCP 46. The destination port follows.
	udp4 = "0800 45b8001c 00000000 40110000 c0000201 c6336407 0fa0"
	udp6 = "86dd 6b800000 00081140 20010db8000000000000000000000001 20010db8000100000000000000000002 0fa0"
)

func TestVerdictsWithoutAShard(t *testing.T) {
	c := load(t)
	for name, tc := range map[string]struct {
		frame string
		want  Verdict
	}{
		"LACP":              {"0180c2000002 020000000001 8809", Control},
		"STP":               {"0180c2000000 020000000001 0026 424203", Control},
		"per-VLAN STP":      {"01000ccccccd 020000000001 8100 0005 0032 aaaa03", Control},
		"LLDP":              {"0180c200000e 020000000001 88cc", Control},
		"PAUSE":             {"0180c2000001 020000000001 8808", Control},
		"CFM under QinQ":    {macs + "88a8 0001 8100 0002 8902", Control},
		"PTP":               {"011b19000000 020000000001 88f7", Control},
		"PTP over IPv4":     {macs + udp4 + "013f", Control},
		"PTP over IPv6":     {macs + udp6 + "0140", Control},
		"PTP over MPLS":     {macs + "8847 00010140" + udp4[4:] + "013f", Control},
		"PTP over PPPoE":    {macs + "8864 1100 0001 001e 0021" + udp4[4:] + "013f", Control},
		"ARP":               {macs + "0806", FailedOpen},
		"UDP":               {macs + udp4 + "138a", FailedOpen},
		"past the STP span": {"0180c2000010 020000000001 0026", FailedOpen},
		"bundle":            {macs + "88b5", Dropped},
		"tagged bundle":     {macs + "8100 a000 88b5", Dropped},
		"bundle to STP":     {"0180c2000000 020000000001 88b5", Dropped},
	} {
		for side := range NumSides {
			if got := classify(t, c, side, frameOf(t, tc.frame)); got != tc.want {
				t.Errorf("%s on the %s: %s, not %s", name, side, got, tc.want)
			}
		}
	}
}

func TestFrameTooLongForTheWANNeedsAShard(t *testing.T) {
	c := load(t)
	for _, tc := range []struct {
		start  string
		length int
		want   Verdict
	}{
		{macs + "88cc", 1514, Control}, {macs + "88cc", 1515, Dropped},
		{macs + "8100 0001 0806", 1518, FailedOpen}, {macs + "8100 0001 0806", 1519, Dropped},
	} {
		frame := make([]byte, tc.length)
		copy(frame, frameOf(t, tc.start))
		if got := classify(t, c, LAN, frame); got != tc.want {
			t.Errorf("%d bytes of %s: %s, not %s", tc.length, tc.start, got, tc.want)
		}
	}
}

func TestBypassRules(t *testing.T) {
	c := load(t)
	v4, v6, tagged := frameOf(t, macs+udp4+"138a"), frameOf(t, macs+udp6+"138a"), frameOf(t, macs+"8100 2064"+udp4+"138a")
	frames := [][]byte{v4, v6, tagged, frameOf(t, macs+"8100 0064 0806")}
	for _, tc := range []struct {
		rule rule.Rule
		want string // for each frame, y if it is bypassed
	}{
		{rule.Rule{Prefix: netip.MustParsePrefix("192.0.2.0/31")}, "ynyn"},
		{rule.Rule{Prefix: netip.MustParsePrefix("192.0.2.2/31")}, "nnnn"},
		{rule.Rule{Prefix: netip.MustParsePrefix("198.51.96.0/21")}, "ynyn"},
		{rule.Rule{Prefix: netip.MustParsePrefix("0.0.0.0/0")}, "ynyn"},
		{rule.Rule{Prefix: netip.MustParsePrefix("2001:db8:1::2/128")}, "nynn"},
		{rule.Rule{Prefix: netip.MustParsePrefix("2001:db8:1::3/128")}, "nnnn"},
		{rule.Rule{FirstPort: 4000, LastPort: 4000}, "yyyn"},
		{rule.Rule{FirstPort: 5002, LastPort: 6000}, "yyyn"},
		{rule.Rule{FirstPort: 4001, LastPort: 5001}, "nnnn"},
		{rule.Rule{VLAN: 100}, "nnyy"},
		{rule.Rule{DSCP: 1 << 46}, "yyyn"},
		{rule.Rule{DSCP: 1}, "nnnn"},
		{rule.Rule{VLAN: 100, DSCP: 1 << 46}, "nnyn"},
	} {
		// The rule that matters comes last of as many as there can be.
		rules := make(rule.List, rule.Max)
		for i := range rules {
			rules[i].VLAN = 4000
		}
		rules[rule.Max-1] = tc.rule
		if err := c.SetBypass(rules); err != nil {
			t.Fatal(err)
		}
		for i, frame := range frames {
			if got := classify(t, c, LAN, frame); (got == Bypassed) != (tc.want[i] == 'y') {
				t.Errorf("%+v on frame %d: %s", tc.rule, i, got)
			}
		}
	}
	if err := c.SetBypass(nil); err != nil || classify(t, c, LAN, tagged) != FailedOpen {
		t.Errorf("the rules were not removed: %v", err)
	}
}

// The in-memory link does in Go what the classifier does in C.
func TestAgreesWithTheDissector(t *testing.T) {
	c, traffic := load(t), awkward.New(1, 200)
	voice, err := workload.New(workload.GTPVoice, 10, 1)
	if err != nil {
		t.Fatal(err)
	}
	var layout dissect.Layout
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 3000 {
		frame, _ := traffic.Next(nil)
		if i%10 == 0 {
			frame, _ = voice.Next(nil)
			frame = frame[:14+random.IntN(len(frame)-13)]
		}
		if len(frame) < 14 {
			continue
		}
		layout.Parse(frame)
		want := FailedOpen
		if layout.EtherType == ownType {
			want = Dropped
		} else if layout.IsControl(frame) {
			want = Control
		}
		if got := classify(t, c, Side(i%2), frame); got != want {
			t.Fatalf("%s, not %s, for %x", got, want, frame)
		}
	}
}

func BenchmarkClassifyLAN(b *testing.B) {
	c, frame := load(b), frameOf(b, macs+udp4+"138a")
	_, each, err := c.XDP(LAN).Benchmark(frame, b.N, b.ResetTimer)
	if err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(float64(each), "ns/frame")
}
