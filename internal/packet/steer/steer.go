package steer

// Hash returns the steering hash of a frame, judged by that frame alone. A
// fragment of a tunnel's packet has the hash of the tunnel's own addresses.
// [Fragments.Hash] keeps such fragments with the flow inside them.
func Hash(frame []byte) uint32 {
	w := walk{frame: frame}
	w.run()
	return w.hash
}

// Lane returns the lane, out of lanes, that takes a LAN frame with this hash.
func Lane(hash uint32, lanes int) int { return int(hash % uint32(lanes)) }

// ReturnLane returns the lane that takes an uncompressed WAN frame with this
// hash. It is the one that receives the bundles of the peer's lane that sent it.
func ReturnLane(hash uint32, peerLanes, lanes int) int { return Lane(hash, peerLanes) % lanes }

// fragmentSlots is FRAGMENT_SLOTS in bpf/parse.h.
const fragmentSlots = 4096

// Fragments remembers the hashes of the fragmented packets that one port has
// received lately. Only the first fragment of a tunnel's packet shows the flow
// inside, so the others are given the hash of the first. The zero value is ready for use.
type Fragments struct {
	slots [fragmentSlots]struct{ packet, hash uint32 }
}

// Hash returns the steering hash of the port's next frame, as the classifiers
// do. A fragment that comes before the first of its packet has the hash of its own addresses.
func (f *Fragments) Hash(frame []byte) uint32 {
	w := walk{frame: frame, followFragments: true}
	w.run()
	slot := &f.slots[w.packet%fragmentSlots]
	switch {
	case w.fragment == firstFragment:
		slot.packet = w.packet
		slot.hash = w.hash
	case w.fragment == laterFragment && slot.packet == w.packet:
		return slot.hash
	}
	return w.hash
}

func mix(hash, word uint32) uint32 {
	hash = (hash ^ word) * 0x9e3779b1
	return hash ^ hash>>16
}
