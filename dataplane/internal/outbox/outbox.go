// Package outbox gathers frames for one port, so that the port is called once for many.
package outbox

// A box is handed over when it holds this many frames or bytes.
const (
	maxFrames = 256
	maxBytes  = 32 << 10
)

// Box either borrows a frame until the next Flush, or holds it in its arena.
type Box struct {
	frames [][]byte
	arena  []byte
	output func(frames [][]byte)
}

// New returns an empty box. The output must not keep the frames that it is given.
func New(output func(frames [][]byte)) *Box { return &Box{output: output} }

// Borrow adds a frame that stays as it is until the next Flush.
func (b *Box) Borrow(frame []byte) {
	b.frames = append(b.frames, frame)
	b.FlushIfFull()
}

// Copy adds a copy of a frame.
func (b *Box) Copy(frame []byte) {
	arena := append(b.Arena(), frame...)
	b.Take(arena, len(arena))
	b.FlushIfFull()
}

// Arena returns the bytes held so far. A caller builds frames in place by
// appending to them, and then either gives each frame to Take or drops the result.
func (b *Box) Arena() []byte { return b.arena }

// Take adds the frame that starts where the last one in the arena ends, and ends at end.
func (b *Box) Take(arena []byte, end int) {
	b.frames = append(b.frames, arena[len(b.arena):end])
	b.arena = arena[:end]
}

// FlushIfFull hands the frames over if there are many.
func (b *Box) FlushIfFull() {
	if len(b.frames) >= maxFrames || len(b.arena) >= maxBytes {
		b.Flush()
	}
}

// Flush hands the frames over, if there are any.
func (b *Box) Flush() {
	if len(b.frames) > 0 {
		b.output(b.frames)
	}
	b.Discard()
}

// Discard empties the box, and returns how many frames it held.
func (b *Box) Discard() int {
	held := len(b.frames)
	b.frames = b.frames[:0]
	b.arena = b.arena[:0]
	return held
}
