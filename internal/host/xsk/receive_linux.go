package xsk

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"
)

const stampLen = 8

// Receive fills the start of frames with those that are waiting, and returns
// how many. They are valid until the next call. Stamped frames come in the
// order of their stamps; otherwise the queues take turns to go first.
func (p *Port) Receive(frames [][]byte) (n int) {
	p.joined, p.waiting = p.joined[:0], p.waiting[:0]
	for _, s := range p.rx {
		if s.look() {
			p.waiting = append(p.waiting, s)
		}
	}
	if len(p.waiting) == 0 {
		return 0
	}
	if p.stamped {
		n = p.merge(frames)
	} else {
		p.turn++
		for i := range p.waiting {
			for s := p.waiting[(p.turn+i)%len(p.waiting)]; n < len(frames) && p.take(s, &frames[n]); {
				n++
			}
		}
	}
	for _, s := range p.rx {
		if len(s.held) > 0 {
			s.rx.consumer.Store(s.next)
		}
	}
	return n
}

// look gives back the chunks of the last batch, and reports whether there are new frames.
func (s *socket) look() bool {
	s.refill()
	if s.end = s.rx.producer.Load(); s.next == s.end && s.fill.needsWakeup() {
		wake(unix.SYS_RECVFROM, s.fd)
	}
	return s.next != s.end
}

// merge takes frames oldest first. A queue that looked empty may since have
// got a frame older than one in a queue looked at after it. So it looks at all
// again, and goes no further than the newest frame that the first look found.
func (p *Port) merge(frames [][]byte) (n int) {
	var horizon uint64
	for _, s := range p.waiting {
		horizon = max(horizon, s.stamp(s.next), s.stamp(s.lastFrame()))
	}
	p.waiting = p.waiting[:0]
	for _, s := range p.rx {
		if s.end = s.rx.producer.Load(); s.next != s.end {
			p.waiting = append(p.waiting, s)
		}
	}
	for ; n < len(frames) && len(p.waiting) > 0; n++ {
		oldest := 0
		for i, s := range p.waiting {
			if s.stamp(s.next) < p.waiting[oldest].stamp(p.waiting[oldest].next) {
				oldest = i
			}
		}
		s := p.waiting[oldest]
		if s.stamp(s.next) > horizon || !p.take(s, &frames[n]) {
			break
		}
		if frames[n] = frames[n][stampLen:]; s.next == s.end {
			p.waiting = slices.Delete(p.waiting, oldest, oldest+1)
		}
	}
	return n
}

// stamp returns the time at the start of a frame's first chunk.
func (s *socket) stamp(index uint32) uint64 {
	return binary.NativeEndian.Uint64(s.umem[s.rx.at(index).Addr:])
}

// lastFrame returns the index of the first chunk of the last frame that is waiting.
func (s *socket) lastFrame() uint32 {
	index := s.end - 1
	for index != s.next && s.rx.at(index-1).Options&unix.XDP_PKT_CONTD != 0 {
		index--
	}
	return index
}

// take takes a socket's next frame, if it can.
func (p *Port) take(s *socket, frame *[]byte) bool {
	if s.next == s.end || len(s.held) >= cap(s.held)/2 {
		return false
	}
	desc := s.rx.at(s.next)
	if desc.Options&unix.XDP_PKT_CONTD != 0 {
		return p.join(s, frame)
	}
	*frame, s.held = s.umem[desc.Addr:][:desc.Len:desc.Len], append(s.held, desc.Addr)
	s.next++
	return true
}

// join copies out a frame in several chunks. It takes none unless it can take them all.
func (p *Port) join(s *socket, frame *[]byte) bool {
	if cap(p.joined)-len(p.joined) < maxFrame {
		return false
	}
	joined, held := p.joined, s.held
	for index := s.next; index != s.end; index++ {
		desc := s.rx.at(index)
		joined, held = append(joined, s.umem[desc.Addr:][:desc.Len]...), append(held, desc.Addr)
		if desc.Options&unix.XDP_PKT_CONTD == 0 {
			*frame, p.joined, s.held, s.next = joined[len(p.joined):], joined, held, index+1
			return true
		}
	}
	return false
}
