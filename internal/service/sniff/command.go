package sniff

import (
	"context"
	"encoding/gob"
	"errors"
	"io"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
	"github.com/hcappliance/hcappliance/internal/service/control"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

const commandName = "capture"

// Request says what to capture. It ends after Count frames or after Duration, of which 0 is no limit.
type Request struct {
	tap.Selection
	Count    int
	Duration time.Duration
}

// Check reports the first thing that is wrong with r.
func (r *Request) Check() error {
	switch {
	case r.Count < 0, r.Duration < 0, r.SnapLength < 0:
		return errors.New("--count, --duration and --snap-length cannot be negative: give 0 for no limit")
	case len(r.Filter) > rule.Max:
		return errors.New("there are too many filters: join some into a prefix or a range of ports")
	case r.Peer != "" && r.Ports[tap.WAN]:
		return errors.New("--peer picks LAN frames: leave out --port, or pick a routed peer's datagrams with --filter prefix=ADDRESS")
	}
	return nil
}

// A stream is an opening and then batches, in gob, since JSON would be too slow for a busy port.
type (
	opening struct {
		// Ports are the names of the interfaces. A routed link has none for the WAN.
		Ports   [2]string
		Version string
	}
	batch struct {
		Frames []tap.Frame
		// Lost counts the frames that found no room, after those of this batch.
		Lost uint64
		Last bool
	}
)

// Command returns the appliance's end of Start.
func Command(board *tap.Board, report func() *metrics.Report) control.Command {
	return control.NewCommand(commandName, func(r Request) (control.Stream, error) {
		now := report()
		if err := errors.Join(r.Check(), now.CheckPeer(r.Peer)); err != nil {
			return nil, err
		}
		capture, err := board.Capture(r.Selection)
		if err != nil {
			return nil, err
		}
		return func(ctx context.Context, w io.Writer) {
			defer capture.Close()
			out := gob.NewEncoder(w)
			if out.Encode(opening{[2]string{tap.LAN: now.LAN.Name, tap.WAN: now.WAN.Name}, now.Build.Version}) == nil {
				stream(ctx, out, capture, &r)
			}
		}, nil
	})
}

func stream(ctx context.Context, out *gob.Encoder, capture *tap.Capture, r *Request) {
	if r.Duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.Duration)
		defer cancel()
	}
	// The capture must end on time even while a write waits for a slow reader.
	defer context.AfterFunc(ctx, capture.Close)()
	for sent := 0; ; {
		b := batch{Last: ctx.Err() != nil}
		b.Frames, b.Lost = capture.Read()
		if wanted := r.Count - sent; r.Count > 0 && len(b.Frames) >= wanted {
			b = batch{Frames: b.Frames[:wanted], Last: true}
			capture.Close()
		}
		sent += len(b.Frames)
		if len(b.Frames) == 0 && b.Lost == 0 && !b.Last {
			time.Sleep(tap.PollInterval)
			continue
		}
		if out.Encode(b) != nil || b.Last {
			return
		}
	}
}
