package emulate

import (
	"container/heap"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Impairments describes one direction of a link. The zero value is a perfect cable.
type Impairments struct {
	// Rate is in bits a second, each frame counted as max(length, 60) + 4 bytes. 0 is no limit.
	Rate int64
	// Queue is the longest wait for that rate, past which frames are dropped. 0 means one second.
	Queue time.Duration
	// Delay is one way. Jitter adds up to that much more, without changing the order of frames.
	Delay, Jitter time.Duration
	// Loss is the share of frames that are lost, in runs of Burst frames on average if that is above 1.
	Loss, Burst float64
	// Exact makes the loss exact over every hundred frames, though still at random among them, so
	// that a short run sees the share that was asked for. Burst is then ignored.
	Exact bool
	// Duplicate is the share that arrive twice, and Reorder the share that arrive up to 5 ms late.
	Duplicate, Reorder float64
	// MTU, unless it is 0, is the longest Ethernet payload that crosses. Longer frames are lost without a word.
	MTU int
	// Outage loses every frame.
	Outage bool
}

const reorderTime = 5 * time.Millisecond

// Check reports the first thing that is wrong.
func (i Impairments) Check() error {
	for _, share := range []float64{i.Loss, i.Duplicate, i.Reorder} {
		if !(share >= 0 && share <= 1) {
			return fmt.Errorf("%g%% of frames is outside 0%% to 100%%", 100*share)
		}
	}
	if i.Rate < 0 || i.Queue < 0 || i.Delay < 0 || i.Jitter < 0 || !(i.Burst >= 0) {
		return fmt.Errorf("a link's rate, times and burst length cannot be negative")
	}
	return nil
}

// Wire carries frames one way.
type Wire struct {
	// Impairments may be changed between calls.
	Impairments
	// Carried counts the frames put on the wire, and Lost those of them that will not arrive.
	Carried link.Count
	Lost    uint64

	random  *rand.Rand
	inBurst bool
	toLose  float64 // of the next frames, with Exact
	toCome  int
	busy    time.Duration // until the frames so far have been sent
	latest  time.Duration // arrival of a frame that was not reordered
	flight  flight
	serial  uint64
	spare   []*parcel
}

type parcel struct {
	frame   []byte
	arrival time.Duration
	serial  uint64
}

// NewWire returns an empty wire.
func NewWire(i Impairments, seed uint64) *Wire {
	return &Wire{Impairments: i, random: rand.New(rand.NewPCG(seed, 0))}
}

// Put sends a copy of the frame, and reports whether it will arrive.
func (w *Wire) Put(frame []byte, now time.Duration) bool {
	cost := header.WireLen(len(frame))
	w.Carried.Add(link.Count{Frames: 1, Bytes: uint64(cost)})
	sent, queued := w.transmit(cost, now)
	if !queued || w.Outage || !fitsMTU(frame, w.MTU) || w.loses() {
		w.Lost++
		return false
	}
	w.latest = max(w.latest, sent+w.Delay+w.upTo(w.Jitter))
	arrival := w.latest
	if w.happens(w.Reorder) {
		arrival += w.upTo(reorderTime)
	}
	w.schedule(frame, arrival)
	if w.happens(w.Duplicate) {
		w.schedule(frame, arrival+w.upTo(reorderTime))
	}
	return true
}

func (w *Wire) transmit(cost int, now time.Duration) (sent time.Duration, queued bool) {
	if w.Rate == 0 {
		return now, true
	}
	limit := w.Queue
	if limit == 0 {
		limit = time.Second
	}
	if w.busy-now > limit {
		return 0, false
	}
	w.busy = max(w.busy, now) + time.Duration(int64(cost)*8e9/w.Rate)
	return w.busy, true
}

// loses is Gilbert's two-state model, with the chance of entering a burst set to give the mean loss.
func (w *Wire) loses() bool {
	switch {
	case w.Exact:
		return w.losesExactly()
	case w.Burst <= 1 || w.Burst*(1-w.Loss) < w.Loss: // Runs so short cannot add up to that much loss.
		return w.happens(w.Loss)
	case w.inBurst:
		w.inBurst = !w.happens(1 / w.Burst)
	default:
		w.inBurst = w.happens(w.Loss / (1 - w.Loss) / w.Burst)
	}
	return w.inBurst
}

func (w *Wire) losesExactly() bool {
	const block = 100
	if w.toCome == 0 {
		w.toCome = block
		w.toLose += w.Loss * block
	}
	lost := w.happens(math.Floor(w.toLose+1e-9) / float64(w.toCome))
	w.toCome--
	if lost {
		w.toLose--
	}
	return lost
}

func (w *Wire) happens(chance float64) bool { return chance > 0 && w.random.Float64() < chance }

func (w *Wire) upTo(d time.Duration) time.Duration {
	if d == 0 {
		return 0
	}
	return time.Duration(w.random.Int64N(int64(d)))
}

func (w *Wire) schedule(frame []byte, arrival time.Duration) {
	if len(w.spare) == 0 {
		w.spare = append(w.spare, new(parcel))
	}
	p := w.spare[len(w.spare)-1]
	w.spare, w.serial = w.spare[:len(w.spare)-1], w.serial+1
	*p = parcel{append(p.frame[:0], frame...), arrival, w.serial}
	heap.Push(&w.flight, p)
}

// Due returns when the next frame arrives, or link.Never.
func (w *Wire) Due() time.Duration {
	if len(w.flight) == 0 {
		return link.Never
	}
	return w.flight[0].arrival
}

// Take removes the frame that Due speaks of. It is valid until the next Put.
func (w *Wire) Take() []byte {
	p := heap.Pop(&w.flight).(*parcel)
	w.spare = append(w.spare, p)
	return p.frame
}

// flight is a heap of parcels, by arrival and then by the order of sending.
type flight []*parcel

func (f flight) Len() int      { return len(f) }
func (f flight) Swap(i, j int) { f[i], f[j] = f[j], f[i] }
func (f flight) Less(i, j int) bool {
	return f[i].arrival < f[j].arrival || f[i].arrival == f[j].arrival && f[i].serial < f[j].serial
}
func (f *flight) Push(p any) { *f = append(*f, p.(*parcel)) }
func (f *flight) Pop() any {
	p := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return p
}
