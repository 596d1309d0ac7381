package codecbench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// memoryRounds is how many packets each flow sends: enough to earn a context and settle in it.
const memoryRounds = 10

// Memory is what one appliance holds for some flows that it sends, and as many that it receives.
type Memory struct {
	Flows int `json:"flows"`
	// Contexts is how many of the flows held a context at the end.
	Contexts      uint64  `json:"contexts"`
	ResidentBytes int64   `json:"resident_bytes"`
	BytesPerFlow  float64 `json:"bytes_per_flow"`
}

// MeasureMemory builds an end whose WAN port is looped back, sends it the
// workload's flows, and returns by how much resident memory grew. Call it
// before anything else that takes much memory: Go clears what it uses a
// second time, and that makes even an empty table resident.
func MeasureMemory(ctx context.Context, w Workload, options convert.Options) (*Memory, error) {
	g, err := w.generator()
	if err != nil {
		return nil, err
	}
	config := convert.End(options.Config, options.MTU)
	if err := config.Check(); err != nil {
		return nil, err
	}
	config.MaxFlows = suitFlows(config.MaxFlows, w.Flows)
	wire, restored := emulate.NewWire(emulate.Impairments{}, 1), 0
	before, err := resident()
	if err != nil {
		return nil, err
	}
	node, err := emulate.NewNode(config, 0,
		func(frame []byte, now time.Duration) { wire.Put(frame, now) }, func([]byte, time.Duration) { restored++ })
	if err != nil {
		return nil, err
	}
	var sent, arrived []byte
	loopBack := func() {
		for wire.Due() <= node.Now() {
			arrived = append(arrived[:0], wire.Take()...)
			node.FromWAN(arrived, node.Now())
		}
	}
	for i := 0; i < memoryRounds*w.Flows && ctx.Err() == nil; i++ {
		var t time.Duration
		sent, t = g.Next(sent[:0])
		node.FromLAN(sent, convert.Origin+t)
		loopBack()
	}
	node.Advance(node.Now() + config.Hold)
	loopBack()
	after, err := resident()
	if err := cmp.Or(ctx.Err(), node.Err(), err); err != nil {
		return nil, err
	}
	if restored != memoryRounds*w.Flows {
		return nil, fmt.Errorf("%d of %d frames came back while memory was measured: this is a fault in hcappliance", restored, memoryRounds*w.Flows)
	}
	runtime.KeepAlive(g) // It was resident before, and must not be taken off the growth.
	grown := max(after-before, 0)
	return &Memory{w.Flows, node.Stats().Contexts, grown, round(float64(grown)/float64(w.Flows), 0)}, nil
}

func resident() (int64, error) {
	debug.FreeOSMemory()
	var size, pages int64
	statm, err := os.ReadFile("/proc/self/statm")
	if err == nil {
		_, err = fmt.Sscan(string(statm), &size, &pages)
	}
	if err != nil {
		return 0, errors.New("resident memory is read from Linux's /proc/self/statm, which is not here: leave out --memory")
	}
	return pages * int64(os.Getpagesize()), nil
}
