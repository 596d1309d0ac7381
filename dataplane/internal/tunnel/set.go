package tunnel

import (
	"crypto/rand"
	"errors"
	"math"
	mathrand "math/rand/v2"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/seal"
)

var (
	// ErrMalformed is a packet that is no sealed message.
	ErrMalformed = errors.New("not a sealed message")
	// ErrStranger is a message under a key or in a session that this end does not have.
	ErrStranger = errors.New("sealed message from a stranger")
	// ErrBusy is an authentic initiation that was put aside, because it came too soon or this end is stopping.
	ErrBusy = errors.New("too many handshakes")
)

const (
	never = time.Duration(math.MaxInt64)
	// answerPace is the least time between two answers. Each costs two
	// Diffie-Hellman operations, so this bounds the share of a core that handshakes can take.
	answerPace = time.Millisecond
	// answerGap is the least time between two answers to one peer.
	answerGap = 100 * time.Millisecond
)

// Set is all the tunnels on one way. It serves one goroutine. T is the caller's name for a tunnel.
type Set[T any] struct {
	way     carrier.Way
	byKey   map[seal.Name]*Tunnel[T]
	byIndex map[seal.Index]*Tunnel[T]
	// waiting has the tunnels with an initiation to answer. Each is there once, so no peer can crowd out another.
	waiting    []*Tunnel[T]
	nextAnswer time.Duration
	leaving    bool
	plain      []byte
}

// NewSet returns a set with no tunnels.
func NewSet[T any](way carrier.Way, now time.Duration) *Set[T] {
	return &Set[T]{way: way, byKey: map[seal.Name]*Tunnel[T]{}, byIndex: map[seal.Index]*Tunnel[T]{}, nextAnswer: now}
}

// Open takes a packet from the WAN. Unless it fails, it returns the tunnel that the packet belongs to,
// and what the packet held, which is empty for a handshake and is valid until the next call.
func (s *Set[T]) Open(p *carrier.Packet, now time.Duration) (t *Tunnel[T], plain []byte, err error) {
	kind, index := seal.Peek(p.Payload)
	switch kind {
	case seal.Invalid:
		return nil, nil, ErrMalformed
	case seal.Initiation:
		t = s.byKey[seal.ClaimOf(p.Payload).Key]
	default:
		t = s.byIndex[index]
	}
	switch {
	case t == nil:
		err = ErrStranger
	case kind == seal.Initiation:
		err = t.takeInitiation(p, now)
	case kind == seal.Response:
		err = t.takeResponse(index, p, now)
	default:
		plain, err = t.takeData(index, p, now)
	}
	if err != nil {
		return nil, nil, err
	}
	return t, plain, nil
}

// Leave makes the set answer no more handshakes, so that its callers turn to another hub.
func (s *Set[T]) Leave() { s.leaving = true }

// Answer responds to one initiation, if it is time for that. It returns the tunnel that did, or nil.
func (s *Set[T]) Answer(now time.Duration) *Tunnel[T] {
	if now < s.Deadline() {
		return nil
	}
	t := s.waiting[0]
	s.waiting = s.waiting[1:]
	s.nextAnswer = now + answerPace
	t.respond(now)
	return t
}

// Deadline returns when Answer must next be called.
func (s *Set[T]) Deadline() time.Duration {
	if len(s.waiting) == 0 {
		return never
	}
	return s.nextAnswer
}

// newIndex returns an index that is not in use, and gives it to a tunnel.
func (s *Set[T]) newIndex(t *Tunnel[T]) seal.Index {
	for {
		if index := mathrand.N(seal.MaxIndex + 1); s.byIndex[index] == nil {
			s.byIndex[index] = t
			return index
		}
	}
}

// random is the source of ephemeral keys. No seed replaces it.
var random = rand.Reader
