// Package standard frames compressed packets as other implementations expect
// them: one packet in each frame, with no link protocol around it.
package standard

import "time"

// A Converter turns the frames of one capture into those of another, in one
// direction. Its methods append to dst, keep neither slice and do not allocate.
type Converter interface {
	// Convert appends the first frame that frame gives rise to. It appends
	// nothing if there is none yet, as with a fragment or with feedback.
	Convert(dst, frame []byte, now time.Duration) ([]byte, error)
	// More appends the next frame that the last Convert gave rise to, if any.
	More(dst []byte) []byte
}

// A Prefetcher is a Converter that gains, with many flows, from a look at each frame of a batch before any is converted.
type Prefetcher interface {
	Prefetch(frame []byte)
}

// oneToOne completes a Converter that never makes several frames of one.
type oneToOne struct{}

func (oneToOne) More(dst []byte) []byte { return dst }
