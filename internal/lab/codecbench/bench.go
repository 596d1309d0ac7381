package codecbench

import (
	"context"
	"errors"
	"fmt"
	"os/exec"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
)

// Options says what to time.
type Options struct {
	convert.Options
	// Workers is the number of shards in link framing.
	Workers int
	// Peer, unless it is empty, is a program to time on the same frames.
	Peer string
}

// Check reports the first thing that is wrong with o.
func (o *Options) Check() error {
	switch {
	case o.Workers < 1 || o.Workers > link.MaxLanes:
		return fmt.Errorf("--workers is %d, and must be from 1 to %d", o.Workers, link.MaxLanes)
	case o.Workers > 1 && o.Framing != convert.Link:
		return errors.New("a codec runs on one thread: to time several shards, add --framing link")
	case o.Peer == "":
		return nil
	}
	if _, err := exec.LookPath(o.Peer); err != nil {
		return fmt.Errorf("cannot run the peer %s: %w; give the path of a program such as librohc_driver", o.Peer, errors.Unwrap(err))
	}
	return nil
}

// Report is what was timed, beside what it is to be compared with. Times are the wall clock's, for each packet.
type Report struct {
	*Result
	Scheme  link.Scheme     `json:"scheme"`
	Framing convert.Framing `json:"framing"`
	Workers int             `json:"workers"`
	// Channels is how many the codec alone was given, and LeftOut how many frames it could not carry.
	Channels int `json:"channels"`
	LeftOut  int `json:"left_out"`

	// In link framing: the codec alone, and one shard's time over its time.
	Codec     *Result `json:"codec,omitempty"`
	ShardCost *Ratio  `json:"shard_over_codec,omitempty"`
	// With several workers: one worker, and its time over theirs.
	OneWorker *Result `json:"one_worker,omitempty"`
	Scaling   *Ratio  `json:"scaling,omitempty"`
	// With a peer: its figures, and its time over the codec's.
	Peer    *Result `json:"peer,omitempty"`
	Speedup *Ratio  `json:"speedup,omitempty"`

	// Memory is for the caller to fill in.
	Memory *Memory `json:"memory,omitempty"`
}

// Run checks and times the frames.
func Run(ctx context.Context, frames *Frames, options Options) (*Report, error) {
	if err := options.Check(); err != nil {
		return nil, err
	}
	alone := options.Options
	if options.Framing == convert.Link {
		alone.MTU = 0 // It is the WAN's.
	}
	c, err := newCodec(frames, alone)
	if err != nil {
		return nil, err
	}
	r := &Report{
		Scheme: c.format.Scheme, Framing: options.Framing, Workers: options.Workers,
		Channels: c.channels, LeftOut: len(frames.list) - len(c.in.list),
	}
	checks := []func() (subject, error){c.check}
	if options.Framing == convert.Link {
		checks = append(checks, newShards(frames, options.Options, 1).check)
	}
	if options.Workers > 1 {
		checks = append(checks, newShards(frames, options.Options, options.Workers).check)
	}
	subjects := make([]subject, len(checks))
	for i, check := range checks {
		if subjects[i], err = check(); err != nil {
			return nil, err
		}
	}
	if err := measure(ctx, subjects...); err != nil {
		return nil, err
	}
	codec := subjects[0].Result
	if r.Result = subjects[len(subjects)-1].Result; options.Framing == convert.Link {
		r.Scheme, r.Codec, r.ShardCost = options.Config.Scheme, codec, subjects[1].over(codec)
	}
	if options.Workers > 1 {
		r.OneWorker, r.Scaling = subjects[1].Result, subjects[1].over(r.Result)
	}
	if options.Peer != "" {
		if r.Peer, err = runPeer(ctx, options.Peer, &c.in, &options.Config); err != nil {
			return nil, err
		}
		r.Speedup = r.Peer.over(codec)
	}
	return r, nil
}

// Wrong returns the most mismatches that any of our own measurements had.
func (r *Report) Wrong() (most int) {
	for _, result := range []*Result{r.Result, r.Codec, r.OneWorker} {
		if result != nil {
			most = max(most, result.Mismatches)
		}
	}
	return most
}
