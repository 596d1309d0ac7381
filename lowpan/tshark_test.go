package lowpan_test

import (
	"bytes"
	"fmt"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/lowpan"
)

const linkTypeNoFCS = 230

// tshark returns the outermost datagram that tshark finds in each frame of a capture.
func tshark(t *testing.T, path string, config lowpan.Config) (packets [][]byte) {
	t.Helper()
	out := filepath.Join(t.TempDir(), "ip.pcapng")
	args := []string{"-n", "-r", path, "-U", "IP", "-w", out, "-o", "6lowpan.iid_has_universal_local_bit:TRUE", "-o", "ipv6.defragment:FALSE",
		"--disable-protocol", "zbee_nwk", "--disable-protocol", "zbee_nwk_gp", "--disable-protocol", "lwm"}
	for id, prefix := range config.Contexts {
		if prefix.IsValid() {
			args = append(args, "-o", fmt.Sprintf("6lowpan.context%d:%v", id, prefix))
		}
	}
	if text, err := exec.Command(testenv.Tool(t, "tshark"), args...).CombinedOutput(); err != nil {
		t.Fatalf("tshark: %v\n%s", err, text)
	}
	var last testenv.Frame
	for _, frame := range testenv.ReadFrames(t, out) {
		if inner := frame.Time == last.Time && len(frame.Data) < len(last.Data) && bytes.HasSuffix(last.Data, frame.Data); !inner {
			packets, last = append(packets, frame.Data), frame
		}
	}
	return packets
}

// captureOf writes frames a millisecond apart.
func captureOf(t *testing.T, link layers.LinkType, frames [][]byte) string {
	var timed []testenv.Frame
	for i, frame := range frames {
		timed = append(timed, testenv.Frame{Time: time.Duration(i) * time.Millisecond, Data: frame})
	}
	return testenv.WriteFrames(t, link, timed)
}

func expectPackets(t *testing.T, theirs, ours [][]byte) {
	t.Helper()
	for i := range min(len(theirs), len(ours)) {
		if !slices.Equal(theirs[i], ours[i]) {
			t.Fatalf("datagram %d:\ntshark %x\nours   %x", i+1, theirs[i], ours[i])
		}
	}
	if len(theirs) != len(ours) || len(ours) == 0 {
		t.Fatalf("tshark has %d datagrams, and we have %d", len(theirs), len(ours))
	}
}

func convert(t *testing.T, c standard.Converter, frames []testenv.Frame) (out [][]byte) {
	t.Helper()
	for i, frame := range frames {
		b, err := c.Convert(nil, frame.Data, frame.Time)
		if err != nil {
			t.Fatalf("frame %d: %v", i+1, err)
		}
		for ; len(b) > 0; b = c.More(nil) {
			out = append(out, b)
		}
	}
	return out
}

func TestSharedCapturesDecompressAsInTshark(t *testing.T) {
	for _, path := range testenv.Shared(t, "vectors/lowpan/*.pcap") {
		name := filepath.Base(path)
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			frames := testenv.ReadFrames(t, path)
			if !strings.HasPrefix(name, "interop") {
				for i, frame := range frames {
					frames[i].Data = frame.Data[:len(frame.Data)-header.IEEE802154FCSLen]
				}
			}
			var config standard.LoWPANConfig
			if strings.HasPrefix(name, "contiki") {
				config.Contexts = contextsOf("aaaa::/64")
			}
			ours := convert(t, must(standard.NewLoWPANDecompressor(config)), frames)
			t.Logf("%d datagrams", len(ours))
			expectPackets(t, tshark(t, path, config.Config), ours)
		})
	}
}

// tshark judges the model's frames, ours, and ours in fragments.
func TestTsharkReadsEveryMode(t *testing.T) {
	t.Parallel()
	config := lowpan.Config{Contexts: everyLength}
	f, m := must(lowpan.NewFragmenter(config)), newModel(30)
	var frames, packets [][]byte
	for _, s := range m.everyEncoding() {
		for _, frame := range slices.Concat([][]byte{s.frame}, fragments(t, f, s.packet, 2000), fragments(t, f, s.packet, lowpan.MinRoom+m.IntN(100))) {
			frames = append(frames, slices.Concat(testMAC, frame))
		}
		packets = append(packets, s.packet, s.packet, s.packet)
	}
	expectPackets(t, tshark(t, captureOf(t, linkTypeNoFCS, frames), config), packets)
}

func TestTsharkReadsMeshHeaders(t *testing.T) {
	t.Parallel()
	var frames, packets [][]byte
	for _, mesh := range meshVectors {
		frame := append(mesh.Append(nil), unhex("7a33 3b")...)
		frames = append(frames, slices.Concat(testMAC, frame))
		packets = append(packets, must(newCodec(lowpan.Config{}).decompress(t, frame, testLink)))
	}
	expectPackets(t, tshark(t, captureOf(t, linkTypeNoFCS, frames), lowpan.Config{}), packets)
}

func TestTsharkAgreesOnPseudoHeaders(t *testing.T) {
	t.Parallel()
	path := captureOf(t, layers.LinkTypeRaw, slices.Collect(maps.Values(pseudoHeaderCases)))
	out, err := exec.Command(testenv.Tool(t, "tshark"), "-n", "-r", path, "-o", "udp.check_checksum:TRUE", "-Tfields", "-eudp.checksum.status").Output()
	if good := strings.Repeat("1\n", len(pseudoHeaderCases)); err != nil || string(out) != good {
		t.Errorf("checksum states %q, %v", out, err)
	}
}

// realTraffic returns the IPv6 frames of the shared Ethernet captures, and their packets.
func realTraffic(t *testing.T) (frames []testenv.Frame, packets [][]byte) {
	for _, path := range testenv.Shared(t, "traffic/*.pcap*") {
		for _, frame := range testenv.ReadFrames(t, path) {
			ethernet := header.Ethernet(frame.Data)
			if n := header.IPLen(ethernet.Payload()); ethernet.Type() == header.EtherTypeIPv6 && n > 0 && n <= lowpan.MaxFragmentedLen {
				frames, packets = append(frames, frame), append(packets, ethernet.Payload()[:n])
			}
		}
	}
	return frames, packets
}

func TestTsharkReadsRealTraffic(t *testing.T) {
	t.Parallel()
	in, packets := realTraffic(t)
	frames := convert(t, must(standard.NewLoWPANCompressor(standard.LoWPANConfig{})), in)
	if longest := slices.MaxFunc(frames, func(a, b []byte) int { return len(a) - len(b) }); len(longest) != 125 {
		t.Errorf("the longest frame has %d octets before its FCS", len(longest))
	}
	path := captureOf(t, linkTypeNoFCS, frames)
	expectPackets(t, convert(t, must(standard.NewLoWPANDecompressor(standard.LoWPANConfig{})), testenv.ReadFrames(t, path)), packets)
	expectPackets(t, tshark(t, path, lowpan.Config{}), packets)
}

func TestTsharkReadsTheEtherType(t *testing.T) {
	t.Parallel()
	in, packets := realTraffic(t)
	c := must(lowpan.NewCompressor(lowpan.Config{}))
	var frames [][]byte
	for i, frame := range in {
		source, destination := header.Ethernet(frame.Data).Source(), header.Ethernet(frame.Data).Destination()
		link := lowpan.Link{Source: lowpan.FromMAC(source), Destination: lowpan.FromMAC(destination)}
		frames = append(frames, must(c.Compress(header.AppendEthernet(nil, destination, source, lowpan.EtherType), packets[i], link)))
	}
	expectPackets(t, tshark(t, captureOf(t, layers.LinkTypeEthernet, frames), lowpan.Config{}), packets)
}
