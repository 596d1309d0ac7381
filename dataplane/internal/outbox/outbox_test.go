package outbox

import (
	"bytes"
	"testing"
)

func TestFramesLeaveInOrderAndInBatches(t *testing.T) {
	var want, got []byte
	calls := 0
	box := New(func(frames [][]byte) {
		got, calls = append(got, bytes.Join(frames, nil)...), calls+1
	})
	for i := range 3 * maxFrames {
		frame := bytes.Repeat([]byte{uint8(i)}, 1+i%7)
		want = append(want, frame...)
		switch i % 3 {
		case 0:
			box.Borrow(frame)
		case 1:
			box.Copy(frame)
			clear(frame)
		default:
			_ = append(box.Arena(), "built, and then dropped"...)
			arena := append(box.Arena(), frame...)
			box.Take(arena, len(arena))
			box.FlushIfFull()
		}
	}
	box.Copy([]byte("never sent"))
	if dropped := box.Discard(); dropped != 1 {
		t.Errorf("%d frames were discarded", dropped)
	}
	if box.Flush(); !bytes.Equal(got, want) || calls != 3 {
		t.Errorf("%d calls gave %d of %d bytes, or others", calls, len(got), len(want))
	}
}
