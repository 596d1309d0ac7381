package codecbench

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/internal/packet/digest"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/steer"
)

// Limits of what is held in memory.
const (
	MaxFlows   = 1_000_000
	MaxPackets = 20_000_000
	maxBytes   = 2 << 30
	chunkBytes = 4 << 20
)

var errTooMuch = fmt.Errorf("the frames must fit in memory, %d of them and 2 GiB at most: use fewer --packets, or cut the capture with editcap -r", MaxPackets)

type frame struct {
	data    []byte
	time    time.Duration
	channel int
}

// Frames is traffic in memory, laid end to end.
type Frames struct {
	list  []frame
	chunk []byte
	bytes uint64
}

func (f *Frames) add(data []byte, t time.Duration, channel int) {
	if len(data) > cap(f.chunk)-len(f.chunk) {
		f.chunk = make([]byte, 0, max(chunkBytes, len(data)))
	}
	start := len(f.chunk)
	f.chunk = append(f.chunk, data...)
	f.list = append(f.list, frame{f.chunk[start:len(f.chunk):len(f.chunk)], t, channel})
	f.bytes += uint64(len(data))
}

func (f *Frames) isFull() bool { return len(f.list) > MaxPackets || f.bytes > maxBytes }

// Workload describes generated traffic.
type Workload struct {
	Kind           workload.Kind
	Flows, Packets int
}

func (w Workload) generator() (*workload.Generator, error) {
	if w.Flows > MaxFlows {
		return nil, fmt.Errorf("--flows is %d, and must be from 1 to %d", w.Flows, MaxFlows)
	}
	return workload.New(w.Kind, w.Flows, 1)
}

// Generate returns the workload's frames.
func (w Workload) Generate(ctx context.Context) (*Frames, error) {
	g, err := w.generator()
	if err != nil {
		return nil, err
	}
	if w.Packets < 1 || w.Packets > MaxPackets {
		return nil, fmt.Errorf("--packets is %d, and must be from 1 to %d", w.Packets, MaxPackets)
	}
	f := &Frames{list: make([]frame, 0, w.Packets)}
	var data []byte
	for len(f.list) < w.Packets && ctx.Err() == nil {
		var t time.Duration
		data, t = g.Next(data[:0])
		if f.add(data, convert.Origin+t, 0); f.isFull() {
			return nil, errTooMuch
		}
	}
	return f, ctx.Err()
}

// Load returns the frames of a capture, and the reader's warnings.
func Load(ctx context.Context, path string) (*Frames, []string, error) {
	reader, err := capture.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer reader.Close()
	var f Frames
	var clock convert.Clock
	err = convert.EachFrame(ctx, reader, func(record capture.Record) error {
		if f.add(record.Data, clock.Tick(record.Time), 0); f.isFull() {
			return errTooMuch
		}
		return nil
	})
	if err == nil && len(f.list) == 0 {
		err = errors.New("the capture holds no packets: give another, or none to time generated traffic")
	}
	return &f, reader.Warnings(), err
}

var hasher = digest.New(1)

// countFlows counts the flows of the IP packets that which picks.
func (f *Frames) countFlows(which func(*dissect.Layout) *dissect.IP) int {
	var layout dissect.Layout
	keys := map[uint64]struct{}{}
	for _, each := range f.list {
		if layout.Parse(each.data); layout.IsIP {
			keys[which(&layout).Key(each.data, hasher)] = struct{}{}
		}
	}
	return len(keys)
}

// busiestSecond returns the most flows that send within one second of the clock.
func (f *Frames) busiestSecond() (most int) {
	var layout dissect.Layout
	var second time.Duration
	keys := map[uint64]struct{}{}
	for _, each := range f.list {
		if now := each.time.Truncate(time.Second); now != second {
			second = now
			clear(keys)
		}
		if layout.Parse(each.data); layout.IsIP {
			keys[layout.Outer().Key(each.data, hasher)] = struct{}{}
			most = max(most, len(keys))
		}
	}
	return most
}

// laneOf picks one of n channels or shards for a frame, as the classifier does.
func laneOf(data []byte, n int) int { return steer.Lane(steer.Hash(data), n) }
