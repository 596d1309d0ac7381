package capture

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// udpPacket goes from 10.0.0.1 to 10.0.0.2 without a UDP checksum.
var udpPacket = unhex("4500 0020 0000 0000 4011 66cb 0a000001 0a000002  0001 0002 000c 0000 64617461")

const (
	sent     = "020000000002 020000000001"
	received = "020000000001 020000000002"
)

// linkCases gives the Ethernet header that replaces each header, or none if the record is left out.
var linkCases = []struct {
	link         int
	header, want string
}{
	{1, "112233445566 778899aabbcc 0800", "112233445566 778899aabbcc 0800"},
	{101, "", sent + "0800"},
	{12, "", sent + "0800"},
	{14, "", sent + "0800"},
	{228, "", sent + "0800"},
	{101, "00", ""},
	{0, "02000000", sent + "0800"},
	{0, "00000002", sent + "0800"},
	{108, "00000002", sent + "0800"},
	{0, "07000000", ""},
	{9, "ff03 0021", sent + "0800"},
	{104, "0f00 0800", sent + "0800"},
	{9, "0057", sent + "86dd"},
	{9, "21", sent + "0800"},
	{50, "ff03 0281", sent + "8847"},
	{9, "ff03 c021", ""},
	{204, "00 ff03 0021", received + "0800"},
	{204, "01 ff03 0021", sent + "0800"},
	{113, "0000 0001 0006 1122334455660000 0800", received + "0800"},
	{113, "0004 0001 0006 1122334455660000 0806", sent + "0806"},
	{113, "0002 0001 0006 1122334455660000 0004", received + "0020"},
	{113, "0000 0338 0000 0000000000000000 0004", ""},
	{276, "0800 0000 00000001 0001 00 06 1122334455660000", received + "0800"},
	{276, "0800 0000 00000001 0001 04 06 1122334455660000", sent + "0800"},
	{195, "", ""},
	{105, dataFrame, sent + "0800"},
	{127, "0000 0800 00000000" + dataFrame, sent + "0800"},
	{119, "44000000 08000000" + dataFrame, sent + "0800"},
	{192, "0000 0800 69000000" + dataFrame, sent + "0800"},
	{192, "0000 0800 01000000" + received + "0800", received + "0800"},
	{127, "0000 0900 02000000 40" + dataFrame, ""},
	{51, "1100 0001 0022 0021", sent + "8864 1100 0001 0022 0021"},
	{239, "0200 0000 0500 0a00 00000000 2400 0900", sent + "0800"},
	{239, "0200 0000 0024 0009", sent + "0800"},
}

func TestMadeUpEthernetHeaders(t *testing.T) {
	for _, tc := range linkCases {
		got, err := open(t, fileOf(t, pcapOf(tc.link, append(unhex(tc.header), udpPacket...)))).NextEthernet()
		want := append(unhex(tc.want), udpPacket...)
		if tc.want == "" {
			if err == nil || !strings.Contains(err.Error(), LinkType(tc.link).String()) {
				t.Errorf("%v: %x, %v", tc, got.Data, err)
			}
		} else if err != nil || !bytes.Equal(got.Data, want) || got.Length != len(want) || got.Link != Ethernet {
			t.Errorf("%v: %+v, %v", tc, got, err)
		}
	}
}

func TestEveryFormatBecomesEthernet(t *testing.T) {
	const reverseARP = 0x8035
	for _, path := range testenv.Shared(t, "formats/*.pcap*") {
		frames, err := drain(open(t, path).NextEthernet)
		stored, _ := drain(open(t, path).Next)
		if err != nil || len(frames) != len(stored) {
			t.Fatalf("%s: %d of %d frames, %v", path, len(frames), len(stored), err)
		}
		for i, frame := range frames {
			p := gopacket.NewPacket(frame.Data, layers.LinkTypeEthernet, gopacket.Default)
			isARP := p.Layer(layers.LayerTypeARP) != nil || header.Ethernet(frame.Data).Type() == reverseARP
			if stored[i].Link != Ethernet && p.NetworkLayer() == nil && !isARP {
				t.Errorf("%s: frame %d is %v", path, i+1, p)
			}
		}
	}
}

func TestWarnings(t *testing.T) {
	withChecksum := func(sum uint16) []byte {
		packet := bytes.Clone(udpPacket)
		header.UDP(header.IPv4(packet).Payload()).SetChecksum(sum)
		return packet
	}
	noIPChecksum := bytes.Clone(udpPacket)
	header.IPv4(noIPChecksum).SetChecksum(0)
	// The pseudo-headers sum to 0a00+0001+0a00+0002+0011+000c = 1420, and to 0001+0002+0006+0014 = 001d.
	tcp6 := slices.Concat(unhex("60000000 0014 06 40"), make([]byte, 15), []byte{1}, make([]byte, 15), []byte{2},
		unhex("0001 0002 00000000 00000000 5010 0000 001d 0000"))
	tagged := unhex(sent + "8100 0001 0800")
	for _, tc := range []struct {
		content []byte
		want    string
	}{
		{pcapOf(101, udpPacket, withChecksum(0xbad)), ""},
		{pcapOf(1), ""},
		{pcapOf(101, udpPacket, withChecksum(0x1420), noIPChecksum, tcp6), "3 of 4 packets have unfinished checksums"},
		{pcapOf(1, slices.Concat(tagged, udpPacket, make([]byte, 1500-len(udpPacket)))), ""},
		{pcapOf(1, slices.Concat(tagged, udpPacket, make([]byte, 3000))), "1 of 1 packets are oversize"},
		{encode(le, pcapOf(101), 0, 0, 20, 32, udpPacket[:20]), "1 of 1 packets were truncated by a short snap length (20 bytes)"},
		{pcapOf(101, udpPacket, nil), "1 of 2 packets were left out"},
		{pcapOf(0x24000001, unhex(sent+"0806 00000000")), "1 of 1 packets include the frame check sequence"},
	} {
		r := open(t, fileOf(t, tc.content))
		_, err := drain(r.NextEthernet)
		got := r.Warnings()
		if err != nil || len(got) != min(len(tc.want), 1) || !strings.HasPrefix(strings.Join(got, ""), tc.want) {
			t.Errorf("%q, %v; want %q", got, err, tc.want)
		}
	}
}
