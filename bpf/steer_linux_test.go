package bpf

import (
	"math/rand/v2"
	"testing"

	"github.com/cilium/ebpf"

	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/internal/packet/steer"
)

// loadHash returns the steering hash as the kernel computes it.
func loadHash(t *testing.T) func(frame []byte) uint32 {
	testenv.Root(t)
	var probe struct {
		Program *ebpf.Program `ebpf:"report_hash"`
	}
	if err := loadClassifyObjects(&probe, nil); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { probe.Program.Close() })
	return func(frame []byte) uint32 {
		hash, _, err := probe.Program.Test(frame)
		if err != nil {
			t.Fatal(err)
		}
		return hash
	}
}

func TestHashIsThatOfTheFirstRelease(t *testing.T) { testenv.CheckSteering(t, loadHash(t)) }

func TestHashAgreesWithGo(t *testing.T) {
	hash, traffic, random := loadHash(t), awkward.New(2, 300), rand.New(rand.NewPCG(2, 2))
	var fragments steer.Fragments
	followed := 0
	for i := range 10000 {
		frame, _ := traffic.Next(nil)
		if len(frame) <= header.EthernetLen {
			continue
		}
		frames := [][]byte{frame}
		switch {
		case i%3 == 0:
			frames[0] = frame[:header.EthernetLen+random.IntN(len(frame)-header.EthernetLen)]
			frames[0][random.IntN(min(len(frames[0]), 100))] = byte(random.Uint32())
		case i%3 == 1 && header.IPLen(frame[header.EthernetLen:]) != 0:
			frames = awkward.Fragment(frame, uint16(i), 128)
		}
		for _, frame := range frames {
			want := fragments.Hash(frame)
			if got := hash(frame); got != want {
				t.Fatalf("hash %08x, not %08x, for %x", got, want, frame)
			}
			if want != steer.Hash(frame) {
				followed++
			}
		}
	}
	if followed < 100 {
		t.Errorf("only %d fragments followed a flow inside a tunnel", followed)
	}
}
