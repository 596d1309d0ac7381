package channel_test

import (
	"bytes"
	"reflect"
	"runtime"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/internal/channel"
	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/outbox"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/digest"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/rohc"
)

const (
	ms          = time.Millisecond
	hold        = 5 * ms
	confirmTime = 700 * ms
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type linkFrame struct {
	header wire.Header
	body   []byte
}

// half is a sender and its lane's receivers, with copies of all that they put out.
type half struct {
	sender    *channel.Sender
	receivers *channel.Receivers
	toLAN     *outbox.Box
	counters  tally.Counters
	wan       []linkFrame // A plain frame has no header.
	lan       [][]byte
}

func (h *half) SendLink(header wire.Header, body []byte, _ channel.Marks, _ time.Duration) int {
	h.wan = append(h.wan, linkFrame{header, bytes.Clone(body)})
	return max(len(body)+26, 64)
}

func (h *half) SendPlain(frame []byte, _ bool) {
	h.wan = append(h.wan, linkFrame{body: bytes.Clone(frame)})
}

func newHalf() *half {
	config := &channel.Config{
		Coding: coding.Config{Stateful: wire.ROHC, Mode: rohc.Optimistic, RoundTrip: 600 * ms, Refresh: 2 * time.Second, Repetitions: 3, Window: 4, Seed: 1},
		Hold:   hold, ConfirmTime: confirmTime, Payload: true, Flows: coding.MaxContexts, Hasher: digest.New(1),
	}
	h := new(half)
	h.toLAN = outbox.New(func(frames [][]byte) {
		for _, frame := range frames {
			h.lan = append(h.lan, bytes.Clone(frame))
		}
	})
	h.receivers = channel.NewReceivers(channel.ReceiverSetup{Config: config, Capacity: 1492, ToLAN: h.toLAN, Output: h, Counters: &h.counters})
	h.sender = must(channel.NewSender(channel.SenderSetup{
		Config: config, Terms: channel.Terms{Format: wire.Format2, Capacity: 1492, Overhead: 22},
		Header: wire.Header{Lanes: 1}, Output: h, Passengers: h.receivers, Counters: &h.counters,
	}))
	return h
}

// talk sends rounds of a workload's flows, each in a bundle, and returns the frames.
func (h *half) talk(g *workload.Generator, flows, rounds int, from time.Duration) (frames [][]byte) {
	var layout dissect.Layout
	for round := range rounds {
		now := from + time.Duration(round)*20*ms
		for range flows {
			frame, _ := g.Next(nil)
			layout.Parse(frame)
			h.sender.Send(frame, &layout, now)
			frames = append(frames, frame)
		}
		h.sender.Tick(now + hold)
	}
	return frames
}

// deliver gives the far half all that this one has sent, and returns how many frames of feedback, and how many riders, that held.
func (h *half) deliver(far *half, now time.Duration) (frames, riders int) {
	for _, f := range h.wan {
		switch {
		case f.header.Format == 0:
			far.toLAN.Borrow(f.body)
		case f.header.Type == wire.TypeFeedback:
			far.sender.Feedback(f.body, 64, now)
			frames++
		default:
			if p := far.receivers.Receive(f.header, f.body, now); len(p.Feedback) > 0 {
				far.sender.Feedback(p.Feedback, len(p.Feedback), now)
				riders++
			}
		}
	}
	h.wan = nil
	far.toLAN.Flush()
	return frames, riders
}

func voice(flows int) *workload.Generator { return must(workload.New(workload.Voice, flows, 1)) }

func TestABundleIsHeldAndThenConfirmed(t *testing.T) {
	near, far := newHalf(), newHalf()
	sent := near.talk(voice(10), 10, 20, 0)
	if near.deliver(far, time.Second); !reflect.DeepEqual(far.lan, sent) || near.counters.Sent[tally.ROHCRTP].Frames < 150 {
		t.Fatalf("%d of %d frames came out; sent %+v", len(far.lan), len(sent), near.counters.Sent)
	}
	if deadline := far.receivers.Deadline(); deadline != time.Second+confirmTime {
		t.Errorf("the answer is due at %v", deadline)
	}
	far.receivers.Tick(time.Second + confirmTime)
	if frames, _ := far.deliver(near, 2*time.Second); frames != 1 || far.receivers.Deadline() != channel.Never || near.sender.Deadline() != channel.Never {
		t.Errorf("%d frames confirmed the bundles, or something is still due", frames)
	}
}

func TestFeedbackRidesInBundles(t *testing.T) {
	halves, calls := [2]*half{newHalf(), newHalf()}, [2]*workload.Generator{voice(10), voice(10)}
	frames, riders := 0, 0
	for now := time.Duration(0); now < 3*time.Second; now += 20 * ms {
		for i, h := range halves {
			h.talk(calls[i], 10, 1, now)
			h.receivers.Tick(now)
			f, r := h.deliver(halves[1-i], now)
			frames, riders = frames+f, riders+r
		}
	}
	if frames != 0 || riders < 2 || len(halves[0].lan) != 1500 {
		t.Errorf("%d frames of feedback, %d riders, and %d frames came out", frames, riders, len(halves[0].lan))
	}
}

func TestAFlowThatEndsGivesItsContextBack(t *testing.T) {
	near, far := newHalf(), newHalf()
	gauges := func() (c tally.Counters) {
		near.sender.AddGauges(&c)
		return c
	}
	near.talk(voice(200), 200, 10, 0)
	if near.deliver(far, 0); gauges().Contexts != 200 {
		t.Fatalf("200 calls have %d contexts", gauges().Contexts)
	}
	const later = 2 * time.Minute
	for range 3 {
		near.sender.Sweep(later, func(*dissect.Flow, uint64, uint64) { t.Error("a flow that has ended is shown") })
	}
	if c := gauges(); c.Contexts+c.Flows+c.Envelopes != 0 {
		t.Errorf("%d contexts, %d flows and %d envelopes are left", c.Contexts, c.Flows, c.Envelopes)
	}
	far.lan = nil
	sent := near.talk(must(workload.New(workload.TCPAcks, 10, 2)), 10, 10, later)
	last := near.wan[len(near.wan)-1]
	reader, _ := wire.NewReader(last.header, last.body)
	var record wire.Record
	if _, ok := reader.NextGroup(); !ok || !reader.Next(&record) || record.Coding != wire.ROHC || record.CID >= 10 {
		t.Errorf("a new flow's record is %+v", record)
	}
	if near.deliver(far, later); !reflect.DeepEqual(far.lan, sent) {
		t.Errorf("%d of %d frames came out on the reused contexts", len(far.lan), len(sent))
	}
}

func TestAHurriedSenderSkipsPayloadCodingAndNothingElse(t *testing.T) {
	for _, hurried := range []bool{false, true} {
		near, far := newHalf(), newHalf()
		near.sender.SetHurried(hurried)
		sent := near.talk(must(workload.New(workload.Voice6, 10, 1)), 10, 10, 0)
		if near.deliver(far, 0); !reflect.DeepEqual(far.lan, sent) || (near.counters.Saved.Payload == 0) != hurried || near.counters.Saved.IPHeaders <= 0 {
			t.Errorf("hurried is %v: %d frames came out, and the savings are %+v", hurried, len(far.lan), near.counters.Saved)
		}
	}
}

func TestAnIdleChannelIsSmall(t *testing.T) {
	heap := func() uint64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return m.HeapAlloc
	}
	before := heap()
	var halves [20]*half
	for i := range halves {
		halves[i] = newHalf()
		halves[i].receivers.Receive(wire.Header{Format: wire.Format2, Type: wire.TypeBundle, Lanes: 1}, make([]byte, 38), 0)
	}
	each := (heap() - before) / uint64(len(halves))
	if t.Logf("%d KiB for both directions", each>>10); each >= 256<<10 {
		t.Error("want under 256 KiB")
	}
	runtime.KeepAlive(halves)
}
