package payload

import "encoding/binary"

// Bundles that may enter the history are numbered from zero. Each acknowledgement sets a mark: it
// settles, for good, which of the bundles below some number were received. A bundle's note names
// the mark that it was coded against.
const (
	// markModulus, numberModulus and shortModulus are what marks and numbers are sent modulo.
	markModulus   = 16
	numberModulus = 4096
	shortModulus  = 16
	epochModulus  = 64

	// lateMarks is how many marks behind the newest in use a late bundle may be. The other values
	// are left for marks that the sender has yet to use.
	lateMarks  = 3
	earlyMarks = markModulus - 1 - lateMarks
)

// The lengths of the three forms of note.
const (
	shortNote = 1 + iota
	longNote
	fullNote
)

const (
	flagFresh  = 0x80
	flagUnkept = 0x40
)

// A note says what a bundle was coded against, and where it belongs.
type note struct {
	size   int
	mark   int
	number int
	// fresh says that the sender has no history yet. Only then does the epoch matter.
	fresh bool
	// unkept says that the bundle stays out of the history, and that number is still unused.
	unkept bool
	// epoch counts the sender's resets.
	epoch uint8
}

func (n note) append(dst []byte) []byte {
	dst = append(dst, byte(n.mark%markModulus<<4|n.number%shortModulus))
	if n.size >= longNote {
		dst = append(dst, byte(n.number/shortModulus))
	}
	if n.size == fullNote {
		flags := n.epoch % epochModulus
		if n.fresh {
			flags |= flagFresh
		}
		if n.unkept {
			flags |= flagUnkept
		}
		dst = append(dst, flags)
	}
	return dst
}

func parseNote(b []byte) (note, error) {
	n := note{size: len(b)}
	if n.size > fullNote {
		return note{}, ErrMalformed
	}
	if n.size >= shortNote {
		n.mark = int(b[0] >> 4)
		n.number = int(b[0] & 0x0f)
	}
	if n.size >= longNote {
		n.number += int(b[1]) * shortModulus
	}
	if n.size == fullNote {
		n.fresh = b[2]&flagFresh != 0
		n.unkept = b[2]&flagUnkept != 0
		n.epoch = b[2] % epochModulus
	}
	return n, nil
}

// A hole is a range of bundles that were not received, from start up to but not including end.
type hole struct {
	start, end int
}

const (
	// resetRequest is the whole acknowledgement of a decoder that lacks the history in use.
	resetRequest = 0

	ackFixed = 4
	maxHoles = (MaxAck - ackFixed) / 2
)

// An ack is an acknowledgement that sets a mark.
type ack struct {
	mark int
	// end is the number of the first bundle that is not settled.
	end int
	// seal is the epoch's low two bits over 14 bits of the check on all that was received.
	seal uint16
	// holes are in rising order.
	holes []hole
}

func makeSeal(epoch uint8, check uint32) uint16 {
	return uint16(epoch)<<14 | uint16(check>>18)
}

func (a ack) append(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint16(dst, uint16(a.mark%markModulus<<12|a.end%numberModulus))
	dst = binary.BigEndian.AppendUint16(dst, a.seal)
	at := a.end
	for i := len(a.holes) - 1; i >= 0; i-- {
		h := a.holes[i]
		dst = binary.AppendUvarint(dst, uint64(at-h.end))
		dst = binary.AppendUvarint(dst, uint64(h.end-h.start))
		at = h.start
	}
	return dst
}

// parseAck reads an acknowledgement whose end is at most next, and puts its holes in room.
func parseAck(b []byte, next int, room *[maxHoles]hole) (ack, bool) {
	if len(b) < ackFixed || len(b) > MaxAck {
		return ack{}, false
	}
	word := int(binary.BigEndian.Uint16(b))
	a := ack{mark: word >> 12, seal: binary.BigEndian.Uint16(b[2:])}
	a.end = next - (next-word)&(numberModulus-1)
	at := a.end
	first := len(room)
	for b = b[ackFixed:]; len(b) > 0; {
		var runs [2]int
		for i := range runs {
			run, size := binary.Uvarint(b)
			if size <= 0 || run >= numberModulus {
				return ack{}, false
			}
			runs[i] = int(run)
			b = b[size:]
		}
		first--
		room[first] = hole{at - runs[0] - runs[1], at - runs[0]}
		at = room[first].start
	}
	a.holes = room[first:]
	return a, true
}

func (a ack) received(number int) bool {
	for _, h := range a.holes {
		if h.start <= number && number < h.end {
			return false
		}
	}
	return number < a.end
}
