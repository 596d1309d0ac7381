package artefact

import "github.com/hcappliance/hcappliance/internal/offline/capture"

// A frame is judged once between one and two blocks of later frames have been seen.
const (
	blockFrames = 4096
	blockBytes  = 2 << 20
)

// lookahead delays frames, each with a note of what was found out when it came.
type lookahead[Note any] struct {
	older, newer block[Note]
	release      func(capture.Record, Note)
}

type block[Note any] struct {
	frames []held[Note]
	data   []byte
}

type held[Note any] struct {
	record capture.Record // without its data, which may yet move
	end    int
	note   Note
}

func (l *lookahead[Note]) add(record capture.Record, note Note) {
	b := &l.newer
	b.data = append(b.data, record.Data...)
	record.Data = nil
	b.frames = append(b.frames, held[Note]{record, len(b.data), note})
	if len(b.frames) == blockFrames || len(b.data) >= blockBytes {
		l.releaseOlder()
	}
}

func (l *lookahead[Note]) releaseOlder() {
	start := 0
	for _, h := range l.older.frames {
		h.record.Data = l.older.data[start:h.end:h.end]
		l.release(h.record, h.note)
		start = h.end
	}
	l.older, l.newer = l.newer, block[Note]{l.older.frames[:0], l.older.data[:0]}
}

func (l *lookahead[Note]) flush() {
	l.releaseOlder()
	l.releaseOlder()
}

// recent is a map that forgets, but never a key that is among the last
// generationLen to be set. That covers the frames in a lookahead.
type recent[Key comparable, Value any] struct{ older, newer map[Key]Value }

const generationLen = 2 * blockFrames

// get returns the zero value for a key that is not known.
func (r *recent[Key, Value]) get(key Key) Value {
	if value, found := r.newer[key]; found {
		return value
	}
	return r.older[key]
}

func (r *recent[Key, Value]) set(key Key, value Value) {
	if len(r.newer) == generationLen {
		clear(r.older)
		r.older, r.newer = r.newer, r.older
	}
	if r.newer == nil {
		r.newer = map[Key]Value{}
	}
	r.newer[key] = value
}
