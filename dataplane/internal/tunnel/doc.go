// Package tunnel keeps a sealed session going with each peer: it dials, answers, changes
// keys, follows a peer that moves, and turns to another hub. It knows nothing of what the sessions carry.
//
// A [Set] is all the tunnels on one carrier. Nothing in it changes, and nothing
// is sent, because of a message that a peer's key has not vouched for.
package tunnel
