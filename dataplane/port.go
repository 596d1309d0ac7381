package dataplane

// BatchSize is the most frames that a shard takes from a port at once.
const BatchSize = 64

// Port is one shard's view of a network port. No method blocks.
type Port interface {
	// Receive fills the start of frames with those that are waiting, and
	// returns how many. They are valid until the next call.
	Receive(frames [][]byte) int
	// Send sends copies of the frames in order, and returns how many the port took.
	Send(frames [][]byte) int
	// Ready reports whether Send has room for all that one batch can turn into.
	// While a port is not ready, the shard takes no more frames from the other.
	Ready() bool
}
