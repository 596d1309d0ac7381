package dataplane_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// An observer keeps a lane off its shortcuts, so two links that differ only in that must carry and restore the same bytes.
func TestShortcutsDoWhatTheGeneralPathsDo(t *testing.T) {
	type source interface {
		Next([]byte) ([]byte, time.Duration)
	}
	sources := map[string]source{"awkward, few flows": awkward.New(1, 8), "awkward": awkward.New(2, 300)}
	for _, kind := range workload.Kinds() {
		generator, err := workload.New(kind, 500, 1)
		if err != nil {
			t.Fatal(err)
		}
		sources[string(kind)], sources["fast "+string(kind)] = generator, fast{traffic(kind, 5)}
	}
	for name, frames := range sources {
		var sent, restored [2][]byte
		var nodes, fars [2]*emulate.Node
		for i, observe := range []func([]byte, link.Outcome){nil, func([]byte, link.Outcome) {}} {
			config := dataplane.DefaultConfig()
			config.Simplex, config.Seed, config.Hold, config.Observe = true, 1, 10*time.Millisecond, observe
			far, err := emulate.NewNode(config, 0, nil, func(frame []byte, _ time.Duration) { restored[i] = append(restored[i], frame...) })
			if err != nil {
				t.Fatal(err)
			}
			crossed := 0
			node, err := emulate.NewNode(config, 0, func(frame []byte, now time.Duration) {
				// An outage makes some records fail.
				if sent[i], crossed = append(sent[i], frame...), crossed+1; crossed%400 < 250 {
					far.FromWAN(frame, now)
				}
			}, nil)
			if err != nil {
				t.Fatal(err)
			}
			nodes[i], fars[i] = node, far
		}
		for range scaled(20_000) {
			frame, now := frames.Next(nil)
			nodes[0].FromLAN(frame, now)
			nodes[1].FromLAN(frame, now)
		}
		if len(sent[0]) == 0 || !bytes.Equal(sent[0], sent[1]) || nodes[0].Stats() != nodes[1].Stats() {
			t.Errorf("%s: the shortcut sent %d bytes and the general path %d, or they differ", name, len(sent[0]), len(sent[1]))
		}
		if len(restored[0]) == 0 || !bytes.Equal(restored[0], restored[1]) || fars[0].Stats() != fars[1].Stats() {
			t.Errorf("%s: the shortcut restored %d bytes and the general path %d, or they differ", name, len(restored[0]), len(restored[1]))
		}
	}
}
