package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// coapCapture holds GET requests with a right UDP checksum, from fe80::1 to fe80::2.
func coapCapture(t *testing.T) (path string, packets []testenv.Frame) {
	t.Helper()
	var frames []testenv.Frame
	for id := range uint8(20) {
		addresses := slices.Concat([]byte{0xfe, 0x80, 15: 1}, []byte{0xfe, 0x80, 15: 2})
		udp := header.UDP{0x16, 0x33, 0x16, 0x33, 0, 12, 0, 0, 0x40, 1, 0, id}
		udp.SetChecksum(udp.ComputeChecksum(header.PseudoSum(addresses, header.ProtoUDP, len(udp))))
		packet := slices.Concat([]byte{0x60, 5: 12, header.ProtoUDP, 64}, addresses, udp)
		ethernet := header.AppendEthernet(nil, header.MAC{2, 5: 2}, header.MAC{2, 5: 1}, header.EtherTypeIPv6)
		frames = append(frames, testenv.Frame{Data: append(ethernet, packet...)})
		packets = append(packets, testenv.Frame{Data: packet})
	}
	return testenv.WriteFrames(t, layers.LinkTypeEthernet, frames), packets
}

func TestIntegrityCheckElidesUDPChecksums(t *testing.T) {
	in, packets := coapCapture(t)
	carried, _ := converted(t, "compress", in, "--framing=standard", "--scheme=lowpan")
	elided, _ := converted(t, "compress", in, "--framing=standard", "--scheme=lowpan", "--integrity-check")
	if saved := len(testenv.ReadFrames(t, carried)[0].Data) - len(testenv.ReadFrames(t, elided)[0].Data); saved != 2 {
		t.Errorf("the flag saved %d bytes", saved)
	}
	restored, _ := converted(t, "decompress", elided, "--framing=standard", "--integrity-check")
	requireSameFrames(t, testenv.ReadFrames(t, restored), packets)

	mixed := testenv.WriteFrames(t, 230, slices.Concat(testenv.ReadFrames(t, carried), testenv.ReadFrames(t, elided)))
	if _, said := converted(t, "decompress", mixed, "--framing=standard"); !strings.Contains(said, "dropped 20") || !strings.Contains(said, "--integrity-check") {
		t.Errorf("without the flag: %s", said)
	}
}

// coapRuleFile has one rule for coapCapture, whose last field is named.
func coapRuleFile(t *testing.T, last string) string {
	t.Helper()
	text := `[{"RuleID": 1, "RuleIDLength": 8, "Compression": [`
	for field := range strings.FieldsSeq(`IPV6.VER=6 IPV6.TC=0 IPV6.FL=0 IPV6.LEN=12 IPV6.NXT=17 IPV6.HOP_LMT=64 IPV6.DEV_PREFIX="fe80::"
		IPV6.DEV_IID=1 IPV6.APP_PREFIX="fe80::" IPV6.APP_IID=2 UDP.DEV_PORT=5683 UDP.APP_PORT=5683 UDP.LEN=12 COAP.VER=1 COAP.TYPE=0 COAP.TKL=0 COAP.CODE=1`) {
		id, target, _ := strings.Cut(field, "=")
		text += `{"FID": "` + id + `", "TV": ` + target + `, "MO": "equal", "CDA": "not-sent"},`
	}
	text += `{"FID": "UDP.CKSUM", "MO": "ignore", "CDA": "compute-checksum"}, {"FID": "` + last + `", "MO": "ignore", "CDA": "value-sent"}]}]`
	path := filepath.Join(t.TempDir(), "rules.json")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCoAPRulesThroughTheCommands(t *testing.T) {
	in, packets := coapCapture(t)
	flags := []string{"--framing=standard", "--scheme=schc", "--rules", coapRuleFile(t, "COAP.MID")}
	compressed, _ := converted(t, "compress", in, flags...)
	if got := testenv.ReadFrames(t, compressed)[5].Data; !slices.Equal(got, []byte{1, 0, 5}) {
		t.Errorf("a request became %x", got)
	}
	requireSameFrames(t, thereAndBack(t, in, flags...), packets)
}

// A peer of the first release sets CoAP rules aside, as this one does a rule for ICMPv6.
func TestLinkFormat1LeavesCoAPRulesOut(t *testing.T) {
	in, _ := coapCapture(t)
	compressed, _ := converted(t, "compress", in, "--scheme=schc", "--rules", coapRuleFile(t, "COAP.MID"))
	restored, _ := converted(t, "decompress", compressed, "--rules", coapRuleFile(t, "ICMPV6.TYPE"))
	requireSameFrames(t, testenv.ReadFrames(t, restored), testenv.ReadFrames(t, in))
}
