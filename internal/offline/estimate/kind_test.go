package estimate

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/offline/artefact"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

func TestClassOfAwkwardFrames(t *testing.T) {
	const (
		hosts  = " 0000 0a000001 0a000002 "
		hosts6 = " 20010db8000000000000000000000001 20010db8000000000000000000000002 "
		tcp    = "0001 0002 00000000 00000000 5010 0000 0000 0000"
		udp4   = "4500 001c 0000 0000 4011" + hosts + "0001 0002 0008 0000"
	)
	for name, tc := range map[string]struct {
		frame string
		want  class
	}{
		"a length of 0":         {"0800 4500 0000 0000 4000 4006" + hosts + tcp + "ff", class{kind: tcpData}},
		"an IPv6 length of 0":   {"86dd 60000000 0000 06 40" + hosts6 + tcp + "ff", class{kind: tcpData}},
		"data cut off":          {"0800 4500 05dc 0000 4000 4006" + hosts + tcp, class{kind: tcpData}},
		"options cut off":       {"0800 4500 0034 0000 4000 4006" + hosts + strings.Replace(tcp, "5010", "8010", 1), class{kind: tcpEmpty}},
		"cut off in PPPoE":      {"8864 1100 0001 05d6 0021 4500 05d4 0000 4000 4006" + hosts + tcp, class{kind: tcpData}},
		"cut off in MPLS":       {"8847 00001140 4500 05d4 0000 4000 4006" + hosts + tcp, class{kind: tcpData}},
		"hop-by-hop options":    {"86dd 60000000 000c 00 01" + hosts6 + "3a00 05020000 0100 8f000000", class{kind: icmp}},
		"options and fragment":  {"86dd 60000000 0010 00 01" + hosts6 + "2c00 01040000 0000 11000001 00000001", class{kind: fragment}},
		"IP in IP":              {"0800 4500 0030 0000 0000 4004" + hosts + udp4, class{kind: udp, tunnelled: 1}},
		"SNAP":                  {"0024 aaaa03 000000 0800" + udp4, class{kind: udp}},
		"another EtherType":     {"88b5" + udp4, class{kind: notIP}},
		"an impossible IP size": {"0800 4500 0004 0000 4000 4006" + hosts + tcp, class{kind: notIP}},
	} {
		frame := must(hex.DecodeString("020000000002020000000001" + strings.ReplaceAll(tc.frame, " ", "")))
		var layout dissect.Layout
		layout.Parse(frame)
		if got, _ := classOf(frame, &layout); got != tc.want {
			t.Errorf("%s: %+v, want %+v", name, got, tc.want)
		}
	}
}

func FuzzClassOf(f *testing.F) {
	f.Add([]byte("\x02\x00\x00\x00\x00\x02\x02\x00\x00\x00\x00\x01\x08\x00\x45\x00\x00\x00 a packet that has no length"))
	f.Fuzz(func(t *testing.T, frame []byte) {
		var layout dissect.Layout
		layout.Parse(frame)
		if c, _ := classOf(frame, &layout); layout.IsIP && c.kind == notIP {
			t.Error("a whole IP packet is not IP")
		}
	})
}

func TestGuessesAreShown(t *testing.T) {
	r := run(defaults(), 0)
	r.Guesses = []artefact.Guess{{Text: "7 frames were dropped", Flag: "--keep-them"}}
	var text, page strings.Builder
	if r.WriteText(&text) != nil || r.WriteHTML(&page) != nil {
		t.Fatal("the report was not written")
	}
	for _, form := range []string{text.String(), page.String()} {
		if !strings.Contains(form, "7 frames were dropped") || !strings.Contains(form, "--keep-them") {
			t.Errorf("the guess is not in\n%s", form)
		}
	}
}
