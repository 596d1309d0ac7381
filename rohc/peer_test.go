package rohc_test

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

func framesOf(n int, next func() []byte) (frames []testenv.Frame) {
	for i := range n {
		packet := next()
		frame := append(header.AppendEthernet(nil, header.MAC{2}, header.MAC{4}, header.EtherTypeOf(packet)), packet...)
		frames = append(frames, testenv.Frame{Time: time.Hour + time.Duration(i)*tick, Data: frame})
	}
	return frames
}

func TestLibrohcDecompressesRandomTraffic(t *testing.T) {
	forSeeds(t, 40, func(t *testing.T, seed uint64) {
		config := rohc.Config{LargeCIDs: seed%2 == 1, RTPPorts: vectorPorts, Seed: seed + 1}
		original := framesOf(600, newTraffic(seed, 1+int(seed%3), true).next)
		compressed := convertFrames(t, standard.NewROHCCompressor, config, original)
		got := runPeer(t, "librohc_driver", "decompress", config, compressed)
		sameFrames(t, got, original)
	})
}

func TestLibrohcDecompressesLongLists(t *testing.T) {
	for n := range 10 {
		f := voice().with(func(f *flow) { f.layers[0].v6, f.layers[0].options = true, make([][2]byte, n) })
		original := framesOf(10, f.next)
		compressed := convertFrames(t, standard.NewROHCCompressor, rohc.Config{Seed: 1}, original)
		sameFrames(t, runPeer(t, "librohc_driver", "decompress", rohc.Config{}, compressed), original)
	}
}

func TestLibrohcDecompressesAStepBackOverTheWrap(t *testing.T) {
	f, packets := voice().with(func(f *flow) { f.sn, f.ts = 0xfff0, 1<<24 }), 0
	original := framesOf(30, func() []byte {
		if packets++; packets == 20 {
			f.sn, f.ts = f.sn-5, f.ts-5*f.stride
		}
		return f.next()
	})
	compressed := convertFrames(t, standard.NewROHCCompressor, rohc.Config{RTPPorts: vectorPorts, Seed: 1}, original)
	sameFrames(t, runPeer(t, "librohc_driver", "decompress", rohc.Config{}, compressed), original)
}

// librohc's own decompressor is the judge of how much of its stream is sound.
func TestRandomTrafficFromLibrohc(t *testing.T) {
	forSeeds(t, 40, func(t *testing.T, seed uint64) {
		config := rohc.Config{LargeCIDs: seed%2 == 1}
		packets := newTraffic(seed, 1+int(seed%3), true)
		packets.calm *= 4
		original := framesOf(2000, packets.next)
		compressed := runPeer(t, "librohc_driver", "compress", config, original)
		restored := runPeer(t, "librohc_driver", "decompress", config, compressed)
		sound := 0
		for sound < len(restored) && bytes.Equal(restored[sound].Data, original[sound].Data) {
			sound++
		}
		sameFrames(t, convertFrames(t, standard.NewROHCDecompressor, config, compressed[:sound]), original[:sound])
	})
}

// librohc leaves an unchanged X bit out of IR-DYN, which it sends when the SN jumps far.
func TestExtensionBitFromLibrohc(t *testing.T) {
	f := voice().with(func(f *flow) { f.extension = true })
	original := framesOf(40, func() []byte {
		if f.sn%10 == 9 {
			f.sn += 20000
		}
		ip := header.IPv4(f.next())
		udp := header.UDP(ip.Payload())
		udp.SetChecksum(udp.ComputeChecksum(header.PseudoSum(ip.Addresses(), header.ProtoUDP, len(udp))))
		return ip
	})
	compressed := runPeer(t, "librohc_driver", "compress", rohc.Config{}, original)
	sameFrames(t, convertFrames(t, standard.NewROHCDecompressor, rohc.Config{}, compressed), original)
}

func TestTsharkFindsNothingMalformed(t *testing.T) {
	if testing.Short() {
		t.Skip("tshark is slow to start")
	}
	tshark := testenv.Tool(t, "tshark")
	var frames []testenv.Frame
	for _, folder := range vectorFolders(t) {
		if !strings.Contains(filepath.Base(folder), "_udp") || strings.Contains(folder, "udplite") {
			continue
		}
		original := testenv.ReadFrames(t, filepath.Join(folder, "ip.pcap"))
		frames = append(frames, convertFrames(t, standard.NewROHCCompressor, rohc.Config{RTPPorts: vectorPorts, Seed: 1}, original)...)
	}
	path := testenv.WriteFrames(t, layers.LinkTypeEthernet, frames)
	out, err := exec.Command(tshark, "-r", path, "-T", "fields", "-e", "_ws.malformed", "-e", "frame.protocols", "-e", "frame.number", "-e", "_ws.col.Info").Output()
	lines := strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
	if err != nil || len(lines) != len(frames) {
		t.Fatalf("tshark gave %d lines for %d frames: %v", len(lines), len(frames), err)
	}
	for i, line := range lines {
		if !strings.HasPrefix(line, "\teth:ethertype:rohc") {
			t.Errorf("%s: %.30x", line, frames[i].Data[header.EthernetLen:])
		}
	}
}
