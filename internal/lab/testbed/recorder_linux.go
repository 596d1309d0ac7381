package testbed

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// Recorder notes every frame that the two hosts send and receive.
type Recorder struct {
	taps           []*Tap
	sent, received [2]Trace
	stopping       atomic.Bool
	running        sync.WaitGroup
}

// Record starts a recorder. No frame may be on its way.
func (b *Bed) Record() (*Recorder, error) {
	r := new(Recorder)
	for end := range b.Hosts {
		tap, err := b.Host(end).Tap(1 << 29)
		if err != nil {
			for _, t := range r.taps {
				t.Close()
			}
			return nil, err
		}
		r.taps = append(r.taps, tap)
	}
	for end := range r.taps {
		r.running.Go(func() { r.record(end) })
	}
	return r, nil
}

func (r *Recorder) record(end int) {
	for {
		stopping := r.stopping.Load()
		frame, outgoing := r.taps[end].Receive(10 * time.Millisecond)
		switch {
		case frame == nil && stopping:
			return
		case frame == nil:
		case outgoing:
			r.sent[end].Add(frame)
		default:
			r.received[end].Add(frame)
		}
	}
}

// Stop ends the recording, and judges both directions together.
func (r *Recorder) Stop() (v Verdict, err error) {
	r.stopping.Store(true)
	r.running.Wait()
	for end, tap := range r.taps {
		if n := tap.Overrun(); n > 0 {
			err = fmt.Errorf("the recorder missed %d frames", n)
		}
		tap.Close()
		v.Add(Compare(&r.sent[end], &r.received[1-end]))
	}
	return v, err
}
