package seal

import (
	"errors"
	"time"
)

var (
	// ErrUnauthentic is a frame that the peer did not send.
	ErrUnauthentic = errors.New("link frame is not authentic")
	// ErrReplayed is an authentic frame that is no later than one already taken.
	ErrReplayed = errors.New("link frame is replayed")
)

// Stream names frames that keep their order on the link. Each has its own guard
// against replay, since a modem may let one stream overtake another.
type Stream uint16

// Seal is one lane's protection for the frames of one peer.
type Seal interface {
	// Overhead returns how many bytes Close and CloseHello append.
	Overhead() int
	// Close appends the trailer that covers b[start:].
	Close(b []byte, start int, now time.Duration) []byte
	// Open checks a payload that ends in its trailer.
	Open(payload []byte, stream Stream) error
	// CloseHello and OpenHello do the same for hellos, which come before the ends know each other.
	// The caller guards against replay, by the stamp that OpenHello returns.
	CloseHello(b []byte, start int, offer bool, now time.Duration) []byte
	OpenHello(payload []byte) (stamp uint64, err error)
	// Believe says that the last hello opened was no replay.
	Believe()
	// Offers reports whether each hello should be sent again as an offer, which is under a key that the peer may not have yet.
	Offers() bool
	// Meet makes Close and Open hold for one boot of the peer only.
	Meet(peerBoot uint64)
}

// None is the seal of a link without a key. It adds nothing, and takes every frame.
type None struct{}

// Overhead implements Seal.
func (None) Overhead() int { return 0 }

// Close implements Seal.
func (None) Close(b []byte, _ int, _ time.Duration) []byte { return b }

// Open implements Seal.
func (None) Open([]byte, Stream) error { return nil }

// CloseHello implements Seal.
func (None) CloseHello(b []byte, _ int, _ bool, _ time.Duration) []byte { return b }

// OpenHello implements Seal.
func (None) OpenHello([]byte) (uint64, error) { return 0, nil }

// Believe implements Seal.
func (None) Believe() {}

// Offers implements Seal.
func (None) Offers() bool { return false }

// Meet implements Seal.
func (None) Meet(uint64) {}
