package tap

import (
	"cmp"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

// captureSlots is how many of one shard's frames can wait for a reader.
const captureSlots = 4096

// Selection says which frames a capture takes.
type Selection struct {
	// Ports is indexed by Port, and Directions by Direction.
	Ports, Directions [2]bool
	// Peer, unless it is empty, selects the LAN frames that cross to and from that peer, in place of all at the port.
	Peer string
	// Filter, unless it is empty, must match the outermost or the innermost IP packet.
	Filter rule.List
	// SnapLength, unless it is 0, is the most bytes that are kept of a frame.
	SnapLength int
}

// Frame is a copy of a frame.
type Frame struct {
	// Time is in nanoseconds since 1970.
	Time      int64
	Port      Port
	Direction Direction
	// Length is that of the whole frame, of which Data may be only the start.
	Length int
	Data   []byte
}

// Capture is a reader of frames. One goroutine calls Read, and any may call Close.
type Capture struct {
	board     *Board
	selection Selection
	rings     rings[Frame]
	// frames and their bytes, in arena, are what Read last returned.
	frames []Frame
	arena  []byte
}

// Capture starts a capture, which the caller must close.
func (b *Board) Capture(s Selection) (*Capture, error) {
	c := &Capture{board: b, selection: s}
	return c, b.captures.add(c)
}

// Close stops the capture. What it has taken so far can still be read.
func (c *Capture) Close() { c.board.captures.remove(c) }

// Read returns the frames that are waiting, in order of time, and how many have been lost since the last
// call. Each shard's lost frames came after the ones that it gives here. They are valid until the next call.
func (c *Capture) Read() (frames []Frame, lost uint64) {
	c.frames = c.frames[:0]
	c.arena = c.arena[:0]
	lost = c.rings.drain(func(slot *Frame) {
		start := len(c.arena)
		c.arena = append(c.arena, slot.Data...)
		frame := *slot
		frame.Data = c.arena[start:]
		c.frames = append(c.frames, frame)
	})
	slices.SortStableFunc(c.frames, func(a, b Frame) int { return cmp.Compare(a.Time, b.Time) })
	return c.frames, lost
}

// Show offers the captures some frames that are passing one of a shard's ports.
func (b *Board) Show(shard int, port Port, direction Direction, frames ...[]byte) {
	b.show(shard, port, direction, "", frames)
}

func (b *Board) show(shard int, port Port, direction Direction, peer string, frames [][]byte) {
	for _, c := range b.captures.all() {
		if s := &c.selection; s.Ports[port] && s.Directions[direction] && s.Peer == peer {
			c.take(shard, port, direction, frames)
		}
	}
}

func (c *Capture) take(shard int, port Port, direction Direction, frames [][]byte) {
	r := c.rings.of(shard, captureSlots)
	now := time.Now().UnixNano()
	for _, frame := range frames {
		if len(c.selection.Filter) > 0 && !matches(c.selection.Filter, frame) {
			continue
		}
		slot := r.reserve()
		if slot == nil {
			continue
		}
		kept := frame
		if limit := c.selection.SnapLength; limit > 0 && limit < len(frame) {
			kept = frame[:limit]
		}
		*slot = Frame{Time: now, Port: port, Direction: direction, Length: len(frame), Data: append(slot.Data[:0], kept...)}
		r.commit()
	}
}

func matches(filter rule.List, frame []byte) bool {
	var layout dissect.Layout
	layout.Parse(frame)
	traffic := layout.Traffic(frame, &layout.Inner)
	if filter.Matches(&traffic) {
		return true
	}
	if !layout.IsIP || layout.Tunnels == 0 {
		return false
	}
	traffic = layout.Traffic(frame, layout.Outer())
	return filter.Matches(&traffic)
}
