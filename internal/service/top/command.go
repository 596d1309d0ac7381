package top

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
	"github.com/hcappliance/hcappliance/internal/service/control"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

const (
	commandName = "top"
	minInterval = 100 * time.Millisecond
	// warmUp is long enough for every busy lane to have noticed the meter, so that the first interval is a whole one.
	warmUp = 200 * time.Millisecond
)

// Order is what a view is ranked by.
type Order string

// The orders: by bytes on the WAN, by bytes on the LAN, and by the difference.
const (
	ByWAN   Order = "wan"
	ByLAN   Order = "lan"
	BySaved Order = "saved"
)

func (o Order) weigh(t link.Traffic) int64 {
	switch o {
	case ByLAN:
		return int64(t.LANBytes)
	case BySaved:
		return int64(t.LANBytes) - int64(t.WANBytes)
	}
	return int64(t.WANBytes)
}

// Request says what views to send.
type Request struct {
	Interval time.Duration
	// Limit is the length of the longest list.
	Limit int
	Sort  Order
	// Peer, unless it is empty, leaves out the traffic of all others.
	Peer string
}

func (r Request) check() error {
	switch {
	case r.Interval < minInterval:
		return fmt.Errorf("--interval must be at least %v", minInterval)
	case r.Limit < 1:
		return errors.New("--limit must be at least 1")
	case r.Sort != ByWAN && r.Sort != ByLAN && r.Sort != BySaved:
		return fmt.Errorf("there is no order %q: give --sort %s, %s or %s", r.Sort, ByWAN, ByLAN, BySaved)
	}
	return nil
}

// Command returns the appliance's end of Follow.
func Command(board *tap.Board, report func() *metrics.Report) control.Command {
	return control.NewCommand(commandName, func(r Request) (control.Stream, error) {
		if err := errors.Join(r.check(), report().CheckPeer(r.Peer)); err != nil {
			return nil, err
		}
		meter, err := board.Meter()
		if err != nil {
			return nil, err
		}
		return func(ctx context.Context, w io.Writer) {
			defer meter.Close()
			stream(ctx, json.NewEncoder(w), meter, r, report)
		}, nil
	})
}

func stream(ctx context.Context, out *json.Encoder, meter *tap.Meter, r Request, report func() *metrics.Report) {
	count(ctx, meter, r, time.Now().Add(warmUp))
	start, before := time.Now(), report()
	for {
		t := count(ctx, meter, r, start.Add(r.Interval))
		if ctx.Err() != nil {
			return
		}
		end, after := time.Now(), report()
		view := t.finish(end.Sub(start).Seconds())
		if r.Peer == "" {
			kernel := ways{tap.In: forwarded(&before.LAN, &after.LAN), tap.Out: forwarded(&before.WAN, &after.WAN)}
			view.Kernel = kernel.both(view.Seconds)
		}
		if out.Encode(view) != nil {
			return
		}
		start, before = end, after
	}
}

// count reads the meter until a time, or until ctx ends.
func count(ctx context.Context, meter *tap.Meter, r Request, until time.Time) *tally {
	t := newTally(r)
	for done := false; !done && ctx.Err() == nil; {
		time.Sleep(min(tap.PollInterval, time.Until(until)))
		done = !time.Now().Before(until)
		t.missed += meter.Read(t.add)
	}
	return t
}

func forwarded(before, after *metrics.Port) link.Traffic {
	was, is := before.Forwarded(), after.Forwarded()
	bytes := is.Bytes - min(was.Bytes, is.Bytes)
	return link.Traffic{Frames: is.Frames - min(was.Frames, is.Frames), LANBytes: bytes, WANBytes: bytes}
}

// Follow gives show a view of the appliance at a socket after each interval, until show returns false or ctx ends.
func Follow(ctx context.Context, socket string, r Request, show func(*View) (more bool)) error {
	if err := r.check(); err != nil {
		return err
	}
	reply, err := control.Call(ctx, socket, commandName, r)
	if err != nil {
		return err
	}
	defer reply.Close()
	defer context.AfterFunc(ctx, func() { reply.Close() })()
	views := json.NewDecoder(reply)
	for {
		var view View
		err := views.Decode(&view)
		if err != nil && ctx.Err() == nil {
			return fmt.Errorf("the appliance at %s has stopped (%w): run this again once it is back", socket, err)
		}
		if ctx.Err() != nil || !show(&view) {
			return nil
		}
	}
}
