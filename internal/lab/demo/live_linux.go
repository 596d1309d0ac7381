package demo

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
)

const (
	phaseTime    = 3 * time.Second
	meetTime     = 10 * time.Second
	transferSize = 20 << 20
)

// Unavailable says why Live cannot run here, or returns nil.
func Unavailable() error { return testbed.Unavailable() }

// Live runs two appliances on AF_XDP between two hosts, in namespaces of their own, and the hosts' own sockets send the traffic.
func Live(ctx context.Context, o Options, report func(Row)) error {
	bed, err := testbed.New(testbed.Options{Sky: &o.Impairments})
	if err != nil {
		return err
	}
	defer bed.Close()
	var peerings [2]live.Peering
	if o.Routed {
		if peerings, err = bed.Route([]byte(rand.Text())); err != nil {
			return err
		}
	}
	var ends [2]*testbed.Appliance
	for end, box := range bed.Boxes {
		if ends[end], err = box.StartAppliance(live.Config{Config: o.Config, Peering: peerings[end], Log: slog.New(slog.DiscardHandler)}); err != nil {
			return err
		}
		defer ends[end].Stop() //nolint:errcheck // The namespaces go too, so nothing can be left.
	}
	meeting, cancel := context.WithTimeout(ctx, meetTime)
	defer cancel()
	if err := errors.Join(ends[0].AwaitPeer(meeting), ends[1].AwaitPeer(meeting)); err != nil {
		return err
	}

	for _, p := range phases(bed) {
		row, err := o.measure(ctx, bed, p.send)
		if err != nil {
			return err
		}
		row.Traffic = p.name
		report(row)
	}
	return nil
}

type phase struct {
	name string
	send func(context.Context) error
}

func phases(bed *testbed.Bed) []phase {
	call := func(c testbed.Calls) func(context.Context) error {
		return func(ctx context.Context) error {
			c.Count = calls
			_, _, err := bed.Call(ctx, c, 0)
			return err
		}
	}
	return []phase{
		{"G.729 calls, RTP/UDP/IPv4", call(testbed.Calls{To: testbed.IPv4[1], Payload: 20, RTP: true})},
		{"RTP/UDP-Lite/IPv6", call(testbed.Calls{To: testbed.IPv6[1], Payload: 32, RTP: true, Coverage: 20})},
		{"UDP-Lite/IPv4 telemetry", call(testbed.Calls{To: testbed.IPv4[1], Payload: 32, Coverage: 8})},
		{"TCP transfer, full-size frames", func(ctx context.Context) error {
			if _, err := bed.Transfer(ctx, testbed.IPv4[1], transferSize); ctx.Err() == nil {
				return err
			}
			return nil // A slow link moves what it can in the time.
		}},
	}
}

func (o Options) measure(ctx context.Context, bed *testbed.Bed, send func(context.Context) error) (row Row, err error) {
	carried := func() uint64 { return bed.Sky.Carried(0).Bytes + bed.Sky.Carried(1).Bytes }
	before := carried()
	recorder, err := bed.Record()
	if err != nil {
		return row, err
	}
	limited, cancel := context.WithTimeout(ctx, phaseTime)
	defer cancel()
	sendErr := send(limited)
	time.Sleep(o.settleTime())
	row.Verdict, err = recorder.Stop()
	row.WANBytes = carried() - before
	return row, errors.Join(ctx.Err(), sendErr, err)
}
