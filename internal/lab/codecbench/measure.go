package codecbench

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"slices"
	"time"
)

const runs = 7

// Result is one measurement. Its first six fields are those of librohc_driver.
type Result struct {
	Packets      int     `json:"packets"`
	BytesIn      uint64  `json:"bytes_in"`
	BytesOut     uint64  `json:"bytes_out"`
	Mismatches   int     `json:"mismatches"`
	CompressNS   float64 `json:"compress_ns"`
	DecompressNS float64 `json:"decompress_ns"`
	// Allocs is allocations a packet, compression and decompression together. It is not known for a peer.
	Allocs *float64 `json:"allocs_per_packet,omitempty"`
}

// Ratio compares two results, in each direction.
type Ratio struct {
	Compress   float64 `json:"compress"`
	Decompress float64 `json:"decompress"`
}

// over returns r's times divided by other's.
func (r *Result) over(other *Result) *Ratio {
	ratio := func(a, b float64) float64 { return round(a/max(b, 0.1), 2) }
	return &Ratio{ratio(r.CompressNS, other.CompressNS), ratio(r.DecompressNS, other.DecompressNS)}
}

// A subject has been checked, and is ready to be timed.
type subject struct {
	*Result
	// start builds what one run needs, with empty contexts.
	start func() (compress, decompress func() error, err error)
}

// measure fills in the subjects' times. They take turns, so that a change in the machine's speed affects them alike.
func measure(ctx context.Context, subjects ...subject) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	samples := make([]struct{ compress, decompress, allocs [runs]float64 }, len(subjects))
	for run := range runs {
		for i, s := range subjects {
			compress, decompress, err := s.start()
			if err != nil {
				return err
			}
			runtime.GC() // so that no collection of the last run's codecs is timed
			before := mallocs()
			t0 := time.Now()
			err = compress()
			t1 := time.Now()
			err = cmp.Or(err, decompress())
			t2 := time.Now()
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			samples[i].compress[run], samples[i].decompress[run] = float64(t1.Sub(t0)), float64(t2.Sub(t1))
			samples[i].allocs[run] = float64(mallocs() - before)
		}
	}
	for i, s := range subjects {
		each := func(totals [runs]float64) float64 {
			slices.Sort(totals[:])
			return totals[runs/2] / float64(s.Packets)
		}
		s.CompressNS, s.DecompressNS = round(each(samples[i].compress), 1), round(each(samples[i].decompress), 1)
		s.Allocs = new(round(each(samples[i].allocs), 3))
	}
	return nil
}

func mallocs() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.Mallocs
}

func round(v float64, places int) float64 {
	return math.Round(v*math.Pow10(places)) / math.Pow10(places)
}
