package tap

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// MaxReaders is the most captures, and the most meters, that can be open at once. Each costs the shards time and memory.
	MaxReaders = 4
	// PollInterval is how often a reader should read. Shards wake nobody, since that would take a system call.
	PollInterval = 5 * time.Millisecond
	// OnlyPeer is the name of the far end of a link that has only one.
	OnlyPeer = "peer"
)

// ErrBusy is the error for one reader too many.
var ErrBusy = fmt.Errorf("%d others are running this command, which is the most that the appliance allows: end one of them", MaxReaders)

// Port is one of an appliance's two sides.
type Port uint8

// The ports.
const (
	LAN Port = iota
	WAN
)

// Direction is the way that a frame goes through a port.
type Direction uint8

// The directions. What comes In at the LAN port is sent over the link.
const (
	In Direction = iota
	Out
)

// Board is where an appliance's shards and its readers meet. The zero value has no readers.
// Any goroutine may call its methods, but only one at a time with each shard's number.
type Board struct {
	captures readers[Capture]
	meters   readers[Meter]
}

// Capturing reports whether Show has anything to do.
func (b *Board) Capturing() bool { return b.captures.list.Load() != nil }

// WantsProbes reports whether any reader needs what a Probe sees. A nil board has none.
func (b *Board) WantsProbes() bool {
	if b == nil {
		return false
	}
	byPeer := func(c *Capture) bool { return c.selection.Peer != "" }
	return len(b.meters.all()) > 0 || slices.ContainsFunc(b.captures.all(), byPeer)
}

// readers is a list that is replaced whole, so that shards can read it without a lock.
type readers[T any] struct {
	mutex sync.Mutex
	list  atomic.Pointer[[]*T] // nil while it is empty
}

func (r *readers[T]) all() []*T {
	if list := r.list.Load(); list != nil {
		return *list
	}
	return nil
}

func (r *readers[T]) add(reader *T) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if len(r.all()) == MaxReaders {
		return ErrBusy
	}
	list := append(slices.Clone(r.all()), reader)
	r.list.Store(&list)
	return nil
}

func (r *readers[T]) remove(reader *T) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	list := slices.DeleteFunc(slices.Clone(r.all()), func(other *T) bool { return other == reader })
	if len(list) == 0 {
		r.list.Store(nil)
		return
	}
	r.list.Store(&list)
}
