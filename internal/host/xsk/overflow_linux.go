package xsk

import "encoding/binary"

const (
	// maxOverflow is more than a batch of the fullest bundles turns into.
	maxOverflow = 32 << 20
	// keptOverflow is the most memory that an empty overflow keeps for next time.
	keptOverflow = 1 << 20
	lengthLen    = 4
)

// overflow holds the frames that a port has taken and its transmit ring has no
// room for yet. One batch of bundles can turn into thousands of frames, and a
// ring for that many would be locked in memory whether they came or not.
type overflow struct {
	// data holds the frames from head on, each behind its length.
	data   []byte
	head   int
	frames int
}

// push appends a copy of a frame, and reports whether there was room.
func (o *overflow) push(frame []byte) bool {
	if len(o.data)+lengthLen+len(frame) > maxOverflow {
		return false
	}
	o.data = binary.NativeEndian.AppendUint32(o.data, uint32(len(frame)))
	o.data = append(o.data, frame...)
	o.frames++
	return true
}

// first returns the oldest frame. There must be one.
func (o *overflow) first() []byte {
	length := binary.NativeEndian.Uint32(o.data[o.head:])
	return o.data[o.head+lengthLen:][:length]
}

// pop removes the oldest frame.
func (o *overflow) pop() {
	o.head += lengthLen + len(o.first())
	o.frames--
	if o.frames == 0 {
		o.clear()
	}
}

func (o *overflow) clear() {
	kept := o.data[:0]
	if cap(kept) > keptOverflow {
		kept = nil
	}
	*o = overflow{data: kept}
}
