package seal

import (
	"bytes"
	"slices"
	"sync/atomic"
)

// Ring holds the keys of a keyed link, for all its lanes. Any goroutine may call its methods.
//
// While a key is being changed there are two. An end takes frames under either. It sends under
// the old one, and says each hello under both, until it has heard the peer use the new one.
type Ring struct{ keys atomic.Pointer[keyPair] }

type keyPair struct {
	current, old []byte
	// adopted says that the peer is known to have the current key.
	adopted atomic.Bool
}

// Set replaces the keys. The old one may be empty. Calls must not overlap.
func (r *Ring) Set(current, old []byte) {
	if bytes.Equal(current, old) {
		old = nil
	}
	next := &keyPair{current: slices.Clone(current), old: slices.Clone(old)}
	if last := r.keys.Load(); last != nil && bytes.Equal(last.current, current) {
		next.adopted.Store(last.adopted.Load())
	}
	r.keys.Store(next)
}

// OnOldKey reports whether there is an old key, and the peer has not been heard to use the current one.
func (r *Ring) OnOldKey() bool { return r.keys.Load().onOldKey() }

func (p *keyPair) onOldKey() bool { return len(p.old) > 0 && !p.adopted.Load() }
