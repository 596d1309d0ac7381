package xsk

import (
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// readyChunks is the room that a ready port has in its ring. Most batches need no more.
const readyChunks = txChunks / 4

// Port is one shard's sockets on a device. Only that shard may call it.
type Port struct {
	rx      []*receiver // one on each queue
	turn    int
	stamped bool
	waiting []*receiver // those of rx that have frames
	joined  []byte      // frames that came in several chunks

	tx       *sender
	overflow overflow
	// fault is ENETDOWN while the interface is down, and ENXIO once it has gone.
	fault     unix.Errno
	noCarrier atomic.Bool
	// progress is where the driver had got to when Stuck last looked.
	progress uint32
}

// Send sends copies of the frames in order, and returns how many it took. It
// takes none while the link is down. They may leave after it has returned.
func (p *Port) Send(frames [][]byte) (sent int) {
	if p.down() || p.overflow.frames > 0 {
		p.push()
	}
	for sent < len(frames) && !p.down() && p.overflow.frames == 0 {
		n := p.tx.enqueue(frames[sent:])
		sent += n
		p.push()
		if n == 0 && p.tx.room() < maxFrameChunks {
			break
		}
	}
	for sent < len(frames) && !p.down() && p.overflow.push(frames[sent]) {
		sent++
	}
	return sent
}

// down reports whether the port refuses frames. The news that carrier is back comes late,
// so in copy mode the port goes on trying for as long as the kernel takes frames and drops them.
func (p *Port) down() bool {
	return p.fault != 0 || p.noCarrier.Load() && (p.tx.zeroCopy() || p.tx.ring.length() > 0 || p.tx.room() < readyChunks)
}

// push moves frames on from the overflow to the ring and from the ring to the driver, for as long as the driver takes them.
func (p *Port) push() {
	for {
		if p.tx.ring.length() > 0 || p.fault != 0 {
			p.transmit()
		}
		p.tx.complete()
		if p.down() {
			p.DropWaiting()
		}
		if !p.refillRing() {
			return
		}
	}
}

func (p *Port) transmit() {
	switch errno, tried := p.tx.transmit(); {
	case errno == unix.ENETDOWN || errno == unix.ENXIO:
		p.fault = errno
	case tried:
		p.fault = 0
	}
}

// refillRing moves what it can from the overflow to the ring, and reports whether it moved any.
func (p *Port) refillRing() (moved bool) {
	for p.overflow.frames > 0 && p.tx.enqueue([][]byte{p.overflow.first()}) == 1 {
		p.overflow.pop()
		moved = true
	}
	return moved
}

// DropWaiting drops, and counts as refused, the frames that Send took and that are not yet in the kernel's hands.
func (p *Port) DropWaiting() {
	p.tx.refused.Add(uint64(p.overflow.frames))
	p.overflow.clear()
}

// Ready reports whether the driver is keeping up. If so, Send takes all that a
// batch can turn into. A port that is down is ready to drop a batch.
func (p *Port) Ready() bool {
	if p.tx.ring.length() > 0 || p.overflow.frames > 0 || p.tx.room() < readyChunks {
		p.push()
	}
	return p.down() || p.overflow.frames == 0 && p.tx.room() >= readyChunks
}

// Sending reports whether frames wait for the driver to take them. Ready and Send move them on.
func (p *Port) Sending() bool {
	return !p.down() && (p.tx.ring.length() > 0 || p.overflow.frames > 0)
}

// Stuck reports whether the port cannot send although its link is up, and the driver has done nothing since the last call.
func (p *Port) Stuck() bool {
	p.push()
	last := p.progress
	p.progress = p.tx.ring.consumer.Load() + p.tx.freed.Load()
	if p.down() {
		return p.fault == unix.ENXIO
	}
	return p.progress == last && (p.Sending() || p.tx.room() < readyChunks)
}

// Flushed moves frames on, and reports whether all that Send took has left, or cannot.
func (p *Port) Flushed() bool {
	p.push()
	return p.down() || p.overflow.frames == 0 && p.tx.room() == txChunks
}
