package rohc_test

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

var vectorPorts = []uint16{1234, 36780, 33238, 5020, 5002, 5006}

// vectorFolders returns the folders of shared vectors for the profiles of RFC 3095 and its offspring.
func vectorFolders(t testing.TB) []string {
	return append(testenv.Shared(t, "vectors/rohc/v1/*"), testenv.Shared(t, "vectors/rohc/udplite/*")...)
}

func convertFrames(t testing.TB, newConverter func(rohc.Config) (standard.Converter, error), config rohc.Config, in []testenv.Frame) (out []testenv.Frame) {
	t.Helper()
	if config.LargeCIDs {
		config.MaxCID = 300 // The whole space is slow to allocate hundreds of times.
	}
	converter, err := newConverter(config)
	if err != nil {
		t.Fatal(err)
	}
	for i, frame := range in {
		data, err := converter.Convert(nil, frame.Data, frame.Time)
		if err != nil {
			t.Fatalf("frame %d: %v\n%.80x", i, err, frame.Data[header.EthernetLen:])
		}
		if len(data) > 0 {
			out = append(out, testenv.Frame{Time: frame.Time, Data: data})
		}
	}
	return out
}

func sameFrames(t testing.TB, got, want []testenv.Frame) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if !bytes.Equal(got[i].Data, want[i].Data) {
			t.Fatalf("frame %d is\n%.120x, want\n%.120x", i, got[i].Data, want[i].Data)
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d frames, want %d", len(got), len(want))
	}
}

func totalLen(frames []testenv.Frame) (n int) {
	for _, f := range frames {
		n += len(f.Data)
	}
	return n
}

func TestSharedStreamsDecompress(t *testing.T) {
	for _, folder := range vectorFolders(t) {
		want := testenv.ReadFrames(t, filepath.Join(folder, "ip.pcap"))
		streams, _ := filepath.Glob(filepath.Join(folder, "rohc-*.pcap"))
		second, _ := filepath.Glob(filepath.Join(folder, "rohcv2-*.pcap"))
		if streams = append(streams, second...); len(streams) == 0 {
			t.Errorf("%s has no streams", folder)
		}
		for _, stream := range streams {
			t.Run(filepath.Base(folder)+"/"+filepath.Base(stream), func(t *testing.T) {
				config := rohc.Config{LargeCIDs: strings.Contains(filepath.Base(stream), "large")}
				if slices.Contains(second, stream) {
					config.Profiles = rohc.ProfilesV2()
				}
				sameFrames(t, convertFrames(t, standard.NewROHCDecompressor, config, testenv.ReadFrames(t, stream)), want)
			})
		}
	}
}

// TestSharedPacketsRoundTrip also holds the saving to 98% of that in librohc's streams.
func TestSharedPacketsRoundTrip(t *testing.T) {
	for _, size := range []string{"small", "large"} {
		var ours, theirs int
		for _, folder := range vectorFolders(t) {
			t.Run(filepath.Base(folder)+"/"+size, func(t *testing.T) {
				config := rohc.Config{LargeCIDs: size == "large", RTPPorts: vectorPorts, Seed: 1}
				original := testenv.ReadFrames(t, filepath.Join(folder, "ip.pcap"))
				compressed := convertFrames(t, standard.NewROHCCompressor, config, original)
				sameFrames(t, convertFrames(t, standard.NewROHCDecompressor, config, compressed), original)
				if stream, _ := filepath.Glob(filepath.Join(folder, "rohc-"+size+".pcap")); stream != nil {
					saved, savedByPeer := totalLen(original)-totalLen(compressed), totalLen(original)-totalLen(testenv.ReadFrames(t, stream[0]))
					t.Logf("saved %d, librohc %d", saved, savedByPeer)
					ours, theirs = ours+saved, theirs+savedByPeer
				}
			})
		}
		t.Logf("%s CIDs: saved %d octets, %.1f%% of librohc's %d", size, ours, 100*float64(ours)/float64(theirs), theirs)
		if ours*100 < theirs*98 {
			t.Errorf("%s CIDs: saved %d octets, under 98%% of librohc's %d", size, ours, theirs)
		}
	}
}

// runPeer has librohc compress or decompress frames. It leaves out those that librohc refuses.
func runPeer(t testing.TB, driver, command string, config rohc.Config, in []testenv.Frame) []testenv.Frame {
	t.Helper()
	out := filepath.Join(t.TempDir(), "out.pcap")
	ports := strings.ReplaceAll(strings.Trim(fmt.Sprint(vectorPorts), "[]"), " ", ",")
	args := []string{command, testenv.WriteFrames(t, layers.LinkTypeEthernet, in), out, "rtp=" + ports}
	if !config.LargeCIDs {
		args = append(args, "small")
	}
	if slices.Contains(config.Profiles, rohc.ProfileUDPv2) {
		args = append(args, "v2")
	}
	if report, err := exec.Command(testenv.Peer(t, driver), args...).CombinedOutput(); err != nil {
		t.Logf("%s: %v: %s", driver, err, report)
	}
	return testenv.ReadFrames(t, out)
}

func TestLibrohcDecompressesSharedPackets(t *testing.T) {
	for _, folder := range vectorFolders(t) {
		driver := "librohc_driver"
		if strings.Contains(folder, "udplite") {
			driver += "_2.2"
		}
		original := testenv.ReadFrames(t, filepath.Join(folder, "ip.pcap"))
		for name, config := range map[string]rohc.Config{
			"small":       {RTPPorts: vectorPorts, Seed: 1},
			"large":       {RTPPorts: vectorPorts, Seed: 2, LargeCIDs: true},
			"constant ID": {Seed: 3, ConstantID: true},
		} {
			t.Run(filepath.Base(folder)+"/"+name, func(t *testing.T) {
				compressed := convertFrames(t, standard.NewROHCCompressor, config, original)
				sameFrames(t, runPeer(t, driver, "decompress", config, compressed), original)
			})
		}
	}
}
