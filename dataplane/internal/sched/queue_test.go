package sched

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

func TestQueueIsAFIFO(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var q queue
	var model []Frame
	for now := range time.Duration(50_000) {
		switch op := r.IntN(100); {
		case op < 55:
			frame, layout := bytes.Repeat([]byte{uint8(now)}, r.IntN(100)), dissect.Layout{Tunnels: int(now)}
			q.push(frame, &layout, now)
			model = append(model, Frame{frame, layout, now})
		case op < 99 && len(model) > 0:
			if got := q.pop(); !bytes.Equal(got.Bytes, model[0].Bytes) || got.Layout != model[0].Layout {
				t.Fatalf("got %+v, not %+v", got, model[0])
			}
			model = model[1:]
		default:
			before, want := now-time.Duration(r.IntN(200)), 0
			for ; len(model) > 0 && model[0].arrived < before; want++ {
				model = model[1:]
			}
			if got := q.expire(before); got != want {
				t.Fatalf("%d frames expired, not %d", got, want)
			}
		}
	}
}

func TestQueueIsBounded(t *testing.T) {
	var q queue
	frame := make([]byte, 8192)
	for q.push(frame, new(dissect.Layout), 0) {
	}
	if q.count != maxQueueBytes/len(frame) {
		t.Errorf("it took %d frames", q.count)
	}
}
