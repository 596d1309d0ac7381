package codecbench

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

// batchSize is one short of a whole batch. A shard that keeps getting whole ones takes itself
// to be behind and skips payload coding, which would then not be measured.
const batchSize = dataplane.BatchSize - 1

// replay is a dataplane.Port that receives a list of frames, a batch at a time.
type replay struct {
	waiting []frame
	now     time.Duration
	sent    *Frames  // nil if what is sent is not kept
	_       [64]byte // keeps two threads' ports out of one cache line
}

func (p *replay) Receive(frames [][]byte) int {
	n := min(batchSize, len(p.waiting))
	for i := range n {
		frames[i] = p.waiting[i].data
	}
	p.waiting = p.waiting[n:]
	return n
}

func (p *replay) Send(frames [][]byte) int {
	if p.sent != nil {
		for _, data := range frames {
			p.sent.add(data, p.now, 0)
		}
	}
	return len(frames)
}

func (p *replay) Ready() bool { return true }

// play steps a shard until in has no more. A batch has the time of its last frame.
func play(shard *dataplane.Shard, in, out *replay) error {
	for len(in.waiting) > 0 {
		out.now = in.waiting[min(batchSize, len(in.waiting))-1].time
		if _, err := shard.Step(out.now); err != nil {
			return err
		}
	}
	shard.Release()
	return nil
}

// shards is the whole data plane but for its sockets: one end that compresses and one that decompresses.
type shards struct {
	config  dataplane.Config
	in, wan []Frames // for each shard
}

func newShards(frames *Frames, options convert.Options, workers int) *shards {
	s := &shards{config: convert.End(options.Config, options.MTU), in: make([]Frames, workers), wan: make([]Frames, workers)}
	s.config.MaxFlows = suitFlows(s.config.MaxFlows, frames.countFlows(func(l *dissect.Layout) *dissect.IP { return &l.Inner }))
	for _, f := range frames.list {
		s.in[laneOf(f.data, workers)].add(f.data, f.time, 0)
	}
	return s
}

// suitFlows returns a MaxFlows that holds all the flows, unless one was asked for.
func suitFlows(asked, flows int) int {
	if flows > channelFlows {
		return cmp.Or(asked, flows)
	}
	return asked
}

// end builds an end whose shards will receive in, on the LAN or else on the WAN, and keep what they send in out unless that is nil.
func (s *shards) end(in, out []Frames, fromLAN bool) (run func() error, err error) {
	ins, outs, ports := make([]replay, len(in)), make([]replay, len(in)), make([]dataplane.Ports, len(in))
	for i := range ports {
		if ins[i].waiting = in[i].list; out != nil {
			outs[i].sent = &out[i]
		}
		if ports[i].LAN, ports[i].WAN = &outs[i], &ins[i]; fromLAN {
			ports[i].LAN, ports[i].WAN = &ins[i], &outs[i]
		}
	}
	end, err := dataplane.NewEnd(s.config, ports, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot time shards, %d at a time: %w", len(ports), err)
	}
	errs := make([]error, len(ports))
	return func() error {
		var others sync.WaitGroup
		for i := 1; i < len(ports); i++ {
			others.Go(func() {
				runtime.LockOSThread()
				defer runtime.UnlockOSThread()
				errs[i] = play(end.Shards()[i], &ins[i], &outs[i])
			})
		}
		errs[0] = play(end.Shards()[0], &ins[0], &outs[0])
		others.Wait()
		return errors.Join(errs...)
	}, nil
}

// check takes every frame there and back, and keeps what crossed the WAN.
func (s *shards) check() (subject, error) {
	restored := make([]Frames, len(s.in))
	for _, pass := range []struct {
		in, out []Frames
		fromLAN bool
	}{{s.in, s.wan, true}, {s.wan, restored, false}} {
		run, err := s.end(pass.in, pass.out, pass.fromLAN)
		if err == nil {
			err = run()
		}
		if err != nil {
			return subject{}, err
		}
	}
	r := new(Result)
	for i := range s.in {
		r.Packets += len(s.in[i].list)
		r.BytesIn += s.in[i].bytes
		r.BytesOut += s.wan[i].bytes
		r.Mismatches += differences(s.in[i].list, restored[i].list)
	}
	return subject{r, s.start}, nil
}

func (s *shards) start() (compress, decompress func() error, err error) {
	if compress, err = s.end(s.in, nil, true); err != nil {
		return nil, nil, err
	}
	decompress, err = s.end(s.wan, nil, false)
	return compress, decompress, err
}

// differences counts the frames that are missing, wrong or extra. Those of different channels may change places.
func differences(sent, restored []frame) int {
	a, b, same := digests(sent), digests(restored), 0
	for len(a) > 0 && len(b) > 0 {
		switch {
		case a[0] < b[0]:
			a = a[1:]
		case a[0] > b[0]:
			b = b[1:]
		default:
			a, b, same = a[1:], b[1:], same+1
		}
	}
	return max(len(sent), len(restored)) - same
}

func digests(frames []frame) []uint64 {
	sums := make([]uint64, len(frames))
	for i, f := range frames {
		sums[i] = convert.Digest(f.data)
	}
	slices.Sort(sums)
	return sums
}
