package rohc_test

import (
	"bytes"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
	"github.com/hcappliance/hcappliance/rohc"
)

// librohcV2 is a channel that librohc can read. Of profile 0x0101 it reads only IR packets, so RTP goes by 0x0102.
func librohcV2(large bool) rohc.Config {
	profiles := []rohc.Profile{rohc.ProfileUncompressed, rohc.ProfileUDPv2, rohc.ProfileESPv2, rohc.ProfileIPv2, rohc.ProfileTCP}
	return rohc.Config{Profiles: profiles, LargeCIDs: large, Seed: 1}
}

// forSharedV2 visits the packets of each shared ROHCv2 stream, with the stream's size.
func forSharedV2(t *testing.T, visit func(t *testing.T, original []testenv.Frame, peerLen int)) {
	for _, stream := range testenv.Shared(t, "vectors/rohc/*/*/rohcv2-large.pcap") {
		folder := filepath.Dir(stream)
		t.Run(filepath.Base(folder), func(t *testing.T) {
			visit(t, testenv.ReadFrames(t, filepath.Join(folder, "ip.pcap")), totalLen(testenv.ReadFrames(t, stream)))
		})
	}
}

func TestV2SharedPacketsAreNoLargerThanLibrohcs(t *testing.T) {
	everything := rohc.Config{Profiles: rohc.ProfilesV2(), LargeCIDs: true, AllFormats: true, RTPPorts: vectorPorts, Seed: 1}
	for name, config := range map[string]rohc.Config{"for librohc": librohcV2(true), "everything": everything} {
		var ours, theirs int
		var worst float64
		forSharedV2(t, func(t *testing.T, original []testenv.Frame, peerLen int) {
			compressed := convertFrames(t, standard.NewROHCCompressor, config, original)
			sameFrames(t, convertFrames(t, standard.NewROHCDecompressor, config, compressed), original)
			size := totalLen(compressed)
			if size*100 > peerLen*102 {
				t.Errorf("%s: %d octets, more than 2%% over librohc's %d", name, size, peerLen)
			}
			ours += size
			theirs += peerLen
			worst = max(worst, float64(size)/float64(peerLen))
		})
		t.Logf("%s: %d octets against librohc's %d; the worst stream is %.3f of its", name, ours, theirs, worst)
	}
}

func TestV2LibrohcDecompressesSharedPackets(t *testing.T) {
	forSharedV2(t, func(t *testing.T, original []testenv.Frame, _ int) {
		config := librohcV2(true)
		compressed := convertFrames(t, standard.NewROHCCompressor, config, original)
		sameFrames(t, runPeer(t, "librohc_driver", "decompress", config, compressed), original)
	})
}

func TestV2LibrohcDecompressesRandomTraffic(t *testing.T) {
	forSeeds(t, 40, func(t *testing.T, seed uint64) {
		config := librohcV2(seed%2 == 1)
		config.ReorderRatio = rohc.ReorderRatio(seed / 2 % 4)
		original := framesOf(600, newTrafficV2(seed, 1+int(seed%3), false).next)
		compressed := convertFrames(t, standard.NewROHCCompressor, config, original)
		sameFrames(t, runPeer(t, "librohc_driver", "decompress", config, compressed), original)
	})
}

func TestV2LibrohcDecompressesRTPInIRPackets(t *testing.T) {
	forSeeds(t, 10, func(t *testing.T, seed uint64) {
		l := newLink(t, rohc.Config{Profiles: rohc.ProfilesV2(), RTPPorts: vectorPorts})
		f := voice().with(func(f *flow) { f.random, f.layers[0].v6 = seeded(seed), seed%2 == 0 })
		original := framesOf(50, func() []byte {
			// librohc refuses an IR packet that has a ts_stride.
			ts := f.ts
			f.upset(true)
			f.ts, f.stride = ts, 160
			return f.next()
		})
		compressed := slices.Clone(original)
		for i, frame := range original {
			l.c.Checkpoint(0)
			compressed[i].Data = append(bytes.Clone(frame.Data[:14]), l.compress(frame.Data[14:])...)
		}
		sameFrames(t, runPeer(t, "librohc_driver", "decompress", librohcV2(false), compressed), original)
	})
}

// librohc's own decompressor is the judge of how much of its stream is sound.
func TestV2RandomTrafficFromLibrohc(t *testing.T) {
	testenv.Peer(t, "librohc_driver")
	compared, total := 0, 0
	forSeeds(t, 40, func(t *testing.T, seed uint64) {
		config := rohc.Config{Profiles: rohc.ProfilesV2(), LargeCIDs: seed%2 == 1}
		original := framesOf(1000, newTrafficV2(seed, 1+int(seed%3), false).next)
		compressed := runPeer(t, "librohc_driver", "compress", config, original)
		restored := runPeer(t, "librohc_driver", "decompress", config, compressed)
		sound := 0
		for sound < len(restored) && bytes.Equal(restored[sound].Data, original[sound].Data) {
			sound++
		}
		compared += sound
		sameFrames(t, convertFrames(t, standard.NewROHCDecompressor, config, compressed[:sound]), original[:sound])
		total += len(original)
	})
	if t.Logf("compared %d of %d packets", compared, total); compared < total/4 {
		t.Error("too few of librohc's packets are sound for this to show much")
	}
}
