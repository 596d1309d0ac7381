package emulate_test

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

const ms = time.Millisecond

type arrival struct {
	number int
	took   time.Duration
}

// carry puts n numbered frames of 125 bytes on a wire, one each millisecond, which is 1 Mbit/s.
func carry(t *testing.T, i emulate.Impairments, seed uint64, n int) (arrivals []arrival) {
	w, frame, promised := emulate.NewWire(i, seed), make([]byte, 121), map[int]bool{}
	take := func(until time.Duration) {
		for due := w.Due(); due < until; due = w.Due() {
			number := int(binary.BigEndian.Uint32(w.Take()))
			if arrivals = append(arrivals, arrival{number, due - time.Duration(number)*ms}); !promised[number] {
				t.Fatalf("frame %d arrived, though Put said that it would not", number)
			}
		}
	}
	for number := range n {
		take(time.Duration(number) * ms)
		if binary.BigEndian.PutUint32(frame, uint32(number)); w.Put(frame, time.Duration(number)*ms) {
			promised[number] = true
		}
	}
	if take(link.Never); w.Carried != (link.Count{Frames: uint64(n), Bytes: 125 * uint64(n)}) || int(w.Lost) != n-len(promised) {
		t.Errorf("the wire counted %+v and %d lost, and %d of %d were promised", w.Carried, w.Lost, len(promised), n)
	}
	return arrivals
}

func near(got, want float64) bool { return math.Abs(got-want) <= want/10 }

func TestLossAndItsBursts(t *testing.T) {
	const n = 100_000
	for _, test := range []struct{ loss, burst, wantRun float64 }{{0.02, 0, 1 / 0.98}, {0.2, 1, 1 / 0.8}, {0.1, 8, 8}, {0.9, 2, 10}} {
		arrivals, runs := carry(t, emulate.Impairments{Loss: test.loss, Burst: test.burst}, 1, n), 0.0
		for i := 1; i < len(arrivals); i++ {
			if arrivals[i].number > arrivals[i-1].number+1 {
				runs++
			}
		}
		if lost := float64(n - len(arrivals)); !near(lost/n, test.loss) || !near(lost/runs, test.wantRun) {
			t.Errorf("%+v: %.0f frames were lost in %.0f runs", test, lost, runs)
		}
	}
	for _, dead := range []emulate.Impairments{{Loss: 1}, {Loss: 1, Burst: 5}, {Outage: true}} {
		if got := carry(t, dead, 1, 100); len(got) != 0 {
			t.Errorf("%+v: %d frames arrived", dead, len(got))
		}
	}
}

func TestJitterKeepsTheOrder(t *testing.T) {
	var longest time.Duration
	for i, a := range carry(t, emulate.Impairments{Delay: 300 * ms, Jitter: 10 * ms}, 1, 1000) {
		if longest = max(longest, a.took); a.number != i || a.took < 300*ms {
			t.Fatalf("arrival %d is %+v", i, a)
		}
	}
	if longest < 309*ms || longest > 310*ms {
		t.Errorf("the longest delay was %v", longest)
	}
}

func TestDuplicationAndReordering(t *testing.T) {
	const n = 20_000
	if got := len(carry(t, emulate.Impairments{Duplicate: 0.1}, 1, n)) - n; !near(float64(got), n/10) {
		t.Errorf("%d duplicates", got)
	}
	arrivals, overtaken, highest := carry(t, emulate.Impairments{Reorder: 0.1}, 1, n), 0, 0
	for _, a := range arrivals {
		if highest = max(highest, a.number); a.number < highest {
			overtaken++
		}
	}
	// A fifth of the late ones are late by less than the time to the next frame.
	if len(arrivals) != n || !near(float64(overtaken), n*0.08) {
		t.Errorf("%d frames arrived, %d of them overtaken", len(arrivals), overtaken)
	}
}

func TestRateAndQueue(t *testing.T) {
	arrivals := carry(t, emulate.Impairments{Rate: 500_000, Queue: 100 * ms}, 1, 2000)
	if first, last := arrivals[0], arrivals[len(arrivals)-1]; len(arrivals) != 1050 || first.took != 2*ms || last.took != 102*ms {
		t.Errorf("%d frames arrived, from %+v to %+v", len(arrivals), first, last)
	}
}

func TestTheSeedDecidesWhatHappens(t *testing.T) {
	i := emulate.Impairments{Loss: 0.1, Burst: 2, Jitter: ms, Duplicate: 0.1, Reorder: 0.1}
	if one := carry(t, i, 1, 500); !slices.Equal(one, carry(t, i, 1, 500)) || slices.Equal(one, carry(t, i, 2, 500)) {
		t.Error("it does not")
	}
}

func TestBadImpairments(t *testing.T) {
	for _, i := range []emulate.Impairments{{Loss: 1.1}, {Duplicate: -0.1}, {Reorder: math.NaN()}, {Rate: -1}, {Delay: -1}, {Burst: math.NaN()}} {
		if i.Check() == nil {
			t.Errorf("%+v was taken", i)
		}
	}
}
