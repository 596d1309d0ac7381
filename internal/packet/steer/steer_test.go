package steer_test

import (
	"encoding/hex"
	"slices"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/steer"
)

func TestHashIsThatOfTheFirstRelease(t *testing.T) { testenv.CheckSteering(t, steer.Hash) }

// tunnelled returns a frame of the flow from 192.0.2.host. All hosts share one tunnel.
func tunnelled(layer awkward.Layer, host byte) []byte {
	frame, _ := hex.DecodeString("0200000000020200000000010800450001480000000040110000c0000201c63364070fa0138a01340000")
	frame[29] = host
	return awkward.Stack{layer}.Wrap(append(frame, make([]byte, 300)...), 0, 1, 1)
}

func TestFragmentsOfATunnelFollowTheFlowInside(t *testing.T) {
	for _, layer := range []awkward.Layer{awkward.GTPU, awkward.GTPU5G, awkward.GTPUNumbered, awkward.GRE, awkward.VXLAN, awkward.VXLAN6} {
		var fragments steer.Fragments
		one, other := tunnelled(layer, 1), tunnelled(layer, 2)
		ofOne, ofOther := awkward.Fragment(one, 7, 128), awkward.Fragment(other, 8, 128)
		for i := range ofOne {
			if fragments.Hash(ofOne[i]) != steer.Hash(one) || fragments.Hash(ofOther[i]) != steer.Hash(other) {
				t.Errorf("%s: fragment %d left its flow", layer, i)
			}
		}
		for _, fragment := range awkward.Fragment(other, 7, 128) {
			if fragments.Hash(fragment) != steer.Hash(other) {
				t.Errorf("%s: a fragment followed an earlier packet with the same identification", layer)
			}
		}
		stray := awkward.Fragment(one, 9, 128)[1]
		if fragments.Hash(stray) != steer.Hash(stray) {
			t.Errorf("%s: a fragment followed a packet that was never seen", layer)
		}
	}
}

func TestFlowsOfOneTunnelUseEveryLane(t *testing.T) {
	var frames [4]int
	for host := range byte(200) {
		frames[steer.Lane(steer.Hash(tunnelled(awkward.GTPU, host)), len(frames))]++
	}
	if slices.Min(frames[:]) < 25 {
		t.Errorf("the lanes took %v of 200 flows", frames)
	}
}

func FuzzHash(f *testing.F) {
	f.Add(tunnelled(awkward.GTPUExtended, 1))
	f.Add(awkward.Fragment(tunnelled(awkward.VXLAN6, 1), 1, 128)[0])
	var fragments steer.Fragments
	f.Fuzz(func(t *testing.T, frame []byte) {
		first := fragments.Hash(frame)
		if again := fragments.Hash(frame); again != first {
			t.Errorf("hash %08x and then %08x", first, again)
		}
		steer.Hash(frame)
	})
}
