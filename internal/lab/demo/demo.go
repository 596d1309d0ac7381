// Package demo sends a few kinds of traffic through two appliances, and says what became of them.
package demo

import (
	"context"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

const calls = 300

// Options describes the link of the demonstration.
type Options struct {
	Config      dataplane.Config
	Impairments emulate.Impairments
	// Routed seals the link and carries it in UDP over IPv4.
	Routed bool
}

// Row is the result for one kind of traffic, both directions together.
type Row struct {
	Traffic string
	testbed.Verdict
	// WANBytes counts all that the appliances sent, hellos and feedback included.
	WANBytes uint64
}

// settleTime is enough for frames to cross, and for the ends to meet.
func (o Options) settleTime() time.Duration {
	return o.Config.Hold + 2*o.Impairments.Delay + 150*time.Millisecond
}

// InMemory runs the demonstration on generated traffic and an emulated clock. It needs no privileges.
func InMemory(ctx context.Context, o Options, report func(Row)) error {
	for _, traffic := range []struct {
		name string
		kind workload.Kind
	}{
		{"G.729 calls, RTP/UDP/IPv4", workload.Voice},
		{"RTP/UDP-Lite/IPv6", workload.RTPLite6},
		{"UDP-Lite/IPv4 telemetry", workload.UDPLite},
		{"TCP acknowledgements", workload.TCPAcks},
		{"G.729 calls inside GTP-U", workload.GTPVoice},
	} {
		if err := ctx.Err(); err != nil {
			return err
		}
		row, err := o.emulate(traffic.kind)
		if err != nil {
			return err
		}
		row.Traffic = traffic.name
		report(row)
	}
	return nil
}

func (o Options) emulate(kind workload.Kind) (Row, error) {
	const packets = 300 * calls
	generator, err := workload.New(kind, calls, 1)
	if err != nil {
		return Row{}, err
	}
	var sent, received testbed.Trace
	collect := func(frame []byte, _ time.Duration) { received.Add(frame) }
	newLink, start := emulate.NewLink, 2*o.settleTime()
	if o.Routed { // A handshake comes before the hellos, and until both are done nothing crosses.
		newLink, start = emulate.NewRoutedLink, 4*o.settleTime()
	}
	l, err := newLink(o.Config, o.Impairments, 0, [2]emulate.Sink{collect, collect})
	if err != nil {
		return Row{}, err
	}
	var frame []byte
	for range packets {
		var now time.Duration
		frame, now = generator.Next(frame[:0])
		sent.Add(frame)
		l.Send(0, frame, start+now)
	}
	l.Advance(l.Now() + o.settleTime())
	return Row{Verdict: testbed.Compare(&sent, &received), WANBytes: l.Wires[0].Carried.Bytes + l.Wires[1].Carried.Bytes}, nil
}
