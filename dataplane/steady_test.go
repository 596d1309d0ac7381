package dataplane_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

type timed interface {
	Next([]byte) ([]byte, time.Duration)
}

// An observer keeps a lane off its shortcuts, so two links that differ only in that must carry and restore the same bytes.
func TestShortcutsDoWhatTheGeneralPathsDo(t *testing.T) {
	sources := map[string]timed{"awkward, few flows": awkward.New(1, 8), "awkward": awkward.New(2, 300)}
	for _, kind := range workload.Kinds() {
		generator, err := workload.New(kind, 500, 1)
		if err != nil {
			t.Fatal(err)
		}
		sources[string(kind)], sources["fast "+string(kind)] = generator, fast{traffic(kind, 5)}
	}
	formats := []option{format(1), func(c *dataplane.Config) { c.Format, c.Payload = 2, link.PayloadOff }, format(2)}
	for name, frames := range sources {
		for n, format := range formats {
			requireShortcutsEqual(t, fmt.Sprint(name, "/", n), frames, format)
		}
	}
}

func requireShortcutsEqual(t *testing.T, name string, frames timed, format option) {
	t.Helper()
	var sent, restored [2][]byte
	var nodes, fars [2]*emulate.Node
	for i, observe := range []func([]byte, link.Outcome){nil, func([]byte, link.Outcome) {}} {
		config := configure(format)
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
	for range scaled(10_000) {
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
