package channel

import (
	"encoding/binary"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
)

const (
	// carefulTime is how long each record gets its own check value, after the receiver has asked for a repair.
	carefulTime = 10 * time.Second
	// Those check values may add one byte in carefulShare, after a first carefulBurst bytes. They
	// add a sixth to voice, and if the loss came from a full modem that would only bring more of it.
	carefulShare = 128
	carefulBurst = 2048
)

// repairs bounds what a sender spends on mending the receiver's state.
type repairs struct {
	carefulUntil time.Duration
	// carefulDebt is the bytes of extra check values that traffic has not yet paid for, times carefulShare.
	carefulDebt int
	// frames counts the generation's link frames. Its low 16 bits are the next Sequence.
	frames uint64
	// madeAt holds, for each identifier of each kind, one more than what frames was at its last repair.
	madeAt [refreshKinds][]uint64
}

func (r *repairs) reset() {
	r.carefulUntil = 0
	r.frames = 0
	for kind := range r.madeAt {
		r.madeAt[kind] = r.madeAt[kind][:0]
	}
}

func (r *repairs) careful(now time.Duration) bool {
	return now < r.carefulUntil && r.carefulDebt < carefulBurst*carefulShare
}

// countBundle takes a bundle of so many records and bytes.
func (r *repairs) countBundle(t wire.Type, records, bytes int) {
	if t&wire.Careful != 0 {
		r.carefulDebt += (records - 1 - (records-1)/wire.GroupSize) * wire.CheckLen * carefulShare
	}
	r.carefulDebt = max(r.carefulDebt-bytes, 0)
}

// frameOf returns the number of the latest link frame that had a Sequence.
func (r *repairs) frameOf(sequence uint16) uint64 {
	return r.frames - min(uint64(uint16(r.frames)-sequence), r.frames)
}

// admit reports whether to repair something that failed in a link frame, which it is not if a later repair is
// on its way. The receiver goes on asking meanwhile, and for much longer than a round trip if the modem is full.
func (r *repairs) admit(kind wire.FeedbackKind, id uint16, failedIn uint64) bool {
	if id > envelope.Max {
		return false
	}
	r.madeAt[kind-1] = grown(r.madeAt[kind-1], int(id)+1)
	madeAt := &r.madeAt[kind-1][id]
	if failedIn+1 < *madeAt {
		return false
	}
	*madeAt = r.frames + 1
	return true
}

// repair sends again the state of one kind that the receiver missed in a link frame.
func (s *Sender) repair(kind wire.FeedbackKind, ids []byte, failedIn uint64, now time.Duration) {
	s.repairs.carefulUntil = now + carefulTime
	s.steady.close()
	for ; len(ids) >= 2; ids = ids[2:] {
		switch id := binary.BigEndian.Uint16(ids); {
		case !s.repairs.admit(kind, id, failedIn):
		case kind == wire.RefreshEnvelopes:
			s.envelopes.Refresh(id)
		case s.codec != nil:
			s.codec.Refresh(coding.Context{Kind: kind, ID: id})
		}
	}
}
