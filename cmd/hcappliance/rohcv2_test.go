package main

import (
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func TestROHCv2ThroughTheCommands(t *testing.T) {
	in := workloadFile(t, workload.Voice, 2, 100)
	// A steady voice frame has Ethernet, pt_0_crc3, a CID, the UDP checksum and its payload.
	const steadyLen = 14 + 1 + 1 + 2 + 20
	for flag, want := range map[string]int{"--all-formats": steadyLen, "--all-formats=false": steadyLen + 12} {
		compressed, _ := converted(t, "compress", in, "--framing=standard", "--scheme=rohcv2", flag)
		if frames := testenv.ReadFrames(t, compressed); len(frames[len(frames)-1].Data) != want {
			t.Errorf("with %s the last frame is %x, want %d bytes", flag, frames[len(frames)-1].Data, want)
		}
		restored, _ := converted(t, "decompress", compressed, "--framing=standard", "--scheme=rohcv2")
		requireSameFrames(t, testenv.ReadFrames(t, restored), testenv.ReadFrames(t, in))
	}
}

func TestPeerReadsROHCv2FromCompress(t *testing.T) {
	peer := testenv.Peer(t, "librohc_driver")
	for _, kind := range []workload.Kind{workload.Voice, workload.Voice6, workload.UDP, workload.TCPAcks} {
		in, restored := workloadFile(t, kind, 10, 500), filepath.Join(t.TempDir(), "ip.pcap")
		compressed, _ := converted(t, "compress", in, "--framing=standard", "--scheme=rohcv2")
		if said, err := exec.Command(peer, "decompress", compressed, restored, "v2").CombinedOutput(); err != nil {
			t.Fatalf("%s: %v: %s", kind, err, said)
		}
		requireSameFrames(t, testenv.ReadFrames(t, restored), testenv.ReadFrames(t, in))
	}
}
