package standard

import (
	"bytes"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/iphc2507"
)

func iphcWorkload(t testing.TB, kind workload.Kind, flows, count int) []testenv.Frame {
	t.Helper()
	g, err := workload.New(kind, flows, 1)
	if err != nil {
		t.Fatal(err)
	}
	frames := make([]testenv.Frame, count)
	for i := range frames {
		frames[i].Data, frames[i].Time = g.Next(nil)
	}
	return frames
}

func iphcConverter(t testing.TB, build func(iphc2507.Config) (Converter, error), config iphc2507.Config) Converter {
	t.Helper()
	c, err := build(config)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func iphcConvertAll(t testing.TB, c Converter, frames []testenv.Frame) []testenv.Frame {
	t.Helper()
	converted := make([]testenv.Frame, len(frames))
	for i, f := range frames {
		out, err := c.Convert(nil, f.Data, f.Time)
		if err != nil {
			t.Fatalf("frame %d: %v", i, err)
		}
		converted[i] = testenv.Frame{Time: f.Time, Data: out}
	}
	return converted
}

func TestIPHCDefaultsReadWhatWeWrite(t *testing.T) {
	for _, kind := range workload.Kinds() {
		frames := iphcWorkload(t, kind, 300, 1500)
		compressed := iphcConvertAll(t, iphcConverter(t, NewIPHCCompressor, iphc2507.Config{}), frames)
		if got := compressed[0].Data[:4]; string(got) != "\xff\x03\x00\x61" {
			t.Errorf("%s: the first frame begins %x, not with a FULL_HEADER", kind, got)
		}
		// Whole, without address and control, and with the protocol in one octet as well.
		for _, cut := range []int{0, 2, 3} {
			d := iphcConverter(t, NewIPHCDecompressor, iphc2507.Config{})
			for i, f := range compressed {
				out, err := d.Convert(nil, f.Data[cut:], f.Time)
				if want := header.Ethernet(frames[i].Data).Payload(); err != nil || !bytes.Equal(out, want) {
					t.Fatalf("%s frame %d less %d octets: got %x, %v; want %x", kind, i, cut, out, err, want)
				}
			}
		}
	}
	highest := slices.Clone(header.Ethernet(iphcWorkload(t, workload.UDP, 1, 1)[0].Data).Payload())
	header.IPv4(highest).SetTotalLen(0x8000)
	header.UDP(highest[header.IPv4Len:]).SetLength(0xffff)
	if _, err := iphcConverter(t, NewIPHCDecompressor, iphc2507.Config{}).Convert(nil, append([]byte{0x61}, highest...), 0); err != nil {
		t.Errorf("CID 65535: %v", err)
	}
}

func TestIPHCProtocolNumbers(t *testing.T) {
	udp, acks := iphcWorkload(t, workload.UDP, 1, 2), iphcWorkload(t, workload.TCPAcks, 1, 40)
	voice6 := iphcWorkload(t, workload.Voice6, 1, 1)[0]
	header.UDP(voice6.Data[header.EthernetLen+header.IPv6Len:]).SetLength(9)
	padded := testenv.Frame{Data: append(slices.Clone(udp[0].Data), 0, 0)}
	header.IPv4(header.Ethernet(padded.Data).Payload()).SetChecksum(1)

	frames := []testenv.Frame{udp[0], udp[1], acks[0], acks[1], acks[39], voice6, padded}
	want := []string{"ff030061", "ff030065", "ff030061", "ff030063", "ff032063", "ff030057", "ff030021"}
	compressed := iphcConvertAll(t, iphcConverter(t, NewIPHCCompressor, iphc2507.Config{}), frames)
	restored := iphcConvertAll(t, iphcConverter(t, NewIPHCDecompressor, iphc2507.Config{}), compressed)
	for i, f := range frames {
		if got := fmt.Sprintf("%x", compressed[i].Data[:4]); got != want[i] {
			t.Errorf("frame %d begins %s, want %s", i, got, want[i])
		}
		if packet := header.Ethernet(f.Data).Payload(); !bytes.Equal(restored[i].Data, packet[:header.IPLen(packet)]) {
			t.Errorf("frame %d came back as %x", i, restored[i].Data)
		}
	}
}

func TestIPHCFramesThatGiveNothing(t *testing.T) {
	d := iphcConverter(t, NewIPHCDecompressor, iphc2507.Config{})
	for frame, want := range map[string]error{
		"":                         iphc2507.ErrMalformed,
		"\xff\x03\x00":             iphc2507.ErrMalformed,
		"\xff\x03\x00\x65\x01\x00": iphc2507.ErrNoContext,
		"\xff\x03\x00\x69\x01\x00": ErrPPPProtocol, // COMPRESSED_RTP_8
		"\xff\x03\x20\x65\x03\x00": nil,            // CONTEXT_STATE
		"\xff\x03\xc0\x21\x09\x01": nil,            // LCP
	} {
		if out, err := d.Convert([]byte("x"), []byte(frame), 0); string(out) != "x" || !errors.Is(err, want) {
			t.Errorf("%x gave %x, %v; want %v", frame, out, err, want)
		}
	}
	c := iphcConverter(t, NewIPHCCompressor, iphc2507.Config{})
	for _, size := range []int{0, header.EthernetLen, header.MinFrameLen} {
		if out, err := c.Convert([]byte("x"), make([]byte, size), 0); string(out) != "x" || !errors.Is(err, iphc2507.ErrMalformed) {
			t.Errorf("%d zeros gave %x, %v", size, out, err)
		}
	}
}

func TestIPHCMoreGivesHeldPackets(t *testing.T) {
	config := iphc2507.Config{ExpectReordering: true}
	frames := iphcWorkload(t, workload.TCPAcks, 1, 3)
	compressed := iphcConvertAll(t, iphcConverter(t, NewIPHCCompressor, config), frames)
	d := iphcConverter(t, NewIPHCDecompressor, config)
	restored := iphcConvertAll(t, d, []testenv.Frame{compressed[0], compressed[2], compressed[1]})
	if got := d.More(nil); len(restored[1].Data) != 0 || !bytes.Equal(got, header.Ethernet(frames[2].Data).Payload()) {
		t.Errorf("the early frame gave %x, and then %x", restored[1].Data, got)
	}
}

func TestIPHCIsReadByTshark(t *testing.T) {
	tshark := testenv.Tool(t, "tshark")
	const flows = 300
	frames := iphcWorkload(t, workload.UDP, flows, 4*flows)
	for _, f := range frames[2*flows:] {
		ip := header.IPv4(header.Ethernet(f.Data).Payload())
		ip.SetTTL(9)
		ip.SetChecksum(ip.ComputeChecksum())
	}
	path := testenv.WriteFrames(t, layers.LinkTypePPP, iphcConvertAll(t, iphcConverter(t, NewIPHCCompressor, iphc2507.Config{}), frames))
	out, err := exec.Command(tshark, "-n", "-r", path, "-T", "fields", "-e", "ppp.protocol", "-e", "crtp.cid", "-e", "crtp.gen").Output()
	lines := strings.Split(strings.TrimSpace(string(out)), "\n")
	if err != nil || len(lines) != len(frames) {
		t.Fatalf("tshark gave %d lines, %v", len(lines), err)
	}
	for i, line := range lines {
		cid, round := i%flows, i/flows
		if cid >= 224 { // the last 32 of the 8-bit CIDs are left for streams that can use no other
			cid += 32
		}
		if want := fmt.Sprintf("%s\t%d\t%d", []string{"0x0061", "0x0065"}[round%2], cid, round/2); line != want {
			t.Fatalf("frame %d: tshark read %q, want %q", i, line, want)
		}
	}
}

// BenchmarkIPHC times whole passes over 300,000 frames of 200 flows, contexts starting empty.
func BenchmarkIPHC(b *testing.B) {
	for _, kind := range []workload.Kind{workload.UDP, workload.TCPAcks, workload.Voice6, workload.UDPLite} {
		frames := iphcWorkload(b, kind, 200, 300_000)
		compressed := iphcConvertAll(b, iphcConverter(b, NewIPHCCompressor, iphc2507.Config{}), frames)
		b.Run(string(kind)+"/compress", func(b *testing.B) { iphcTime(b, NewIPHCCompressor, frames) })
		b.Run(string(kind)+"/decompress", func(b *testing.B) { iphcTime(b, NewIPHCDecompressor, compressed) })
	}
}

func iphcTime(b *testing.B, build func(iphc2507.Config) (Converter, error), frames []testenv.Frame) {
	out, best := make([]byte, 0, 2048), time.Hour
	for b.Loop() {
		c, start := iphcConverter(b, build, iphc2507.Config{}), time.Now()
		for i := range frames {
			if _, err := c.Convert(out, frames[i].Data, frames[i].Time); err != nil {
				b.Fatal(err)
			}
		}
		best = min(best, time.Since(start))
	}
	b.ReportMetric(float64(best)/float64(len(frames)), "best-ns/packet")
}
