package iphc2507

import (
	"slices"
	"time"
)

// The bounds of the waiting room. A longer packet is treated as on a link that keeps order.
const (
	maxHeld    = 128
	maxHeldLen = 2048
)

// waiting is a packet that came before the one that it depends on.
type waiting struct {
	context    Info
	kind       PacketType
	generation uint8        // if not TCP
	number     packetNumber // if TCP
	since      time.Duration
	packet     []byte
}

// A waitingRoom holds packets in order of arrival.
type waitingRoom struct {
	packets []waiting // those past the length keep their buffers, for the next to use
	closed  bool      // while a packet is being released, so that it does not wait again
}

func (r *waitingRoom) clear() { r.packets = r.packets[:0] }

// remove returns packet i, which stays intact until the next is held.
func (r *waitingRoom) remove(i int) waiting {
	w, last := r.packets[i], len(r.packets)-1
	copy(r.packets[i:], r.packets[i+1:])
	r.packets[last] = w
	r.packets = r.packets[:last]
	return w
}

// hold keeps the last packet if there is room.
func (d *Decompressor) hold(w waiting, packet []byte, now time.Duration) bool {
	r, n := &d.held, len(d.held.packets)
	if !d.config.ExpectReordering || r.closed || n == maxHeld || len(packet) > maxHeldLen {
		return false
	}
	r.packets = slices.Grow(r.packets, 1)[:n+1]
	w.context, w.since = d.last, now
	w.packet = append(slices.Grow(r.packets[n].packet[:0], maxHeldLen), packet...)
	r.packets[n] = w
	d.stats.Held++
	return true
}

// Release appends a held packet whose turn has come, or nothing if there is
// none. With [Config.ExpectReordering], call it until it appends nothing: after
// each Decompress, and now and then while the link is silent.
func (d *Decompressor) Release(dst []byte, now time.Duration) []byte {
	for {
		i := d.nextToRelease(now)
		if i < 0 {
			return dst
		}
		w := d.held.remove(i)
		if !w.context.TCP && !within(MinWrap, w.since, now) {
			d.stats.Generation++
			continue
		}
		d.held.closed = true
		out, err := d.Decompress(dst, w.kind, w.packet, now)
		d.held.closed = false
		if err == nil {
			return out
		}
	}
}

// nextToRelease returns a packet that can be restored or has waited long enough, or -1.
// In a full room, the oldest has waited long enough.
func (d *Decompressor) nextToRelease(now time.Duration) int {
	if len(d.held.packets) == maxHeld {
		return d.earliestOf(0)
	}
	for i := range d.held.packets {
		w := &d.held.packets[i]
		if !w.context.TCP {
			slot := d.slotOf(label{cid: w.context.CID, generation: w.generation})
			if !within(MinWrap, w.since, now) || slot < len(d.nonTCP) && d.nonTCP[slot].serves(w.generation, now) {
				return i
			}
		} else if x := &d.tcp[w.context.CID]; !x.inSync() || x.gap(w.number) <= 1 || !within(d.config.ReorderWait, w.since, now) {
			return d.earliestOf(i)
		}
	}
	return -1
}

// earliestOf returns the held packet that is first in the stream of packet i.
func (d *Decompressor) earliestOf(i int) int {
	packets := d.held.packets
	if !packets[i].context.TCP {
		return i
	}
	from := d.tcp[packets[i].context.CID].number
	for j := range packets {
		if packets[j].context == packets[i].context && from.gap(packets[j].number) < from.gap(packets[i].number) {
			i = j
		}
	}
	return i
}

// discardOtherGenerations is section 9 ii.
func (d *Decompressor) discardOtherGenerations(l label) {
	for i, w := range slices.Backward(d.held.packets) {
		if w.context == (Info{CID: l.cid}) && w.generation != l.generation {
			d.held.remove(i)
			d.stats.Generation++
		}
	}
}

// succeed settles a new generation with the other one of its CID. Of two in
// sequence, the earlier is kept for MIN_WRAP (section 11.1).
func (x *nonTCPContext) succeed(other *nonTCPContext, now time.Duration) {
	switch ahead := (x.generation - other.generation) & generationMask; {
	case other.size == 0:
	case ahead == 1 && !other.superseded:
		other.superseded, other.since = true, now
	case ahead == generationMask && !other.superseded && within(MinWrap, other.since, now):
		x.superseded, x.since = true, other.since
	default:
		*other = nonTCPContext{}
	}
}

// A turn is where a TCP packet stands in its stream (section 11.2).
type turn uint8

const (
	inTurn turn = iota // next, or not to be held any longer
	early              // and now held
	late               // it must not touch the context
)

func (d *Decompressor) turnOf(x *tcpContext, kind PacketType, number packetNumber, packet []byte, now time.Duration) turn {
	if !d.config.ExpectReordering || !x.inSync() {
		return inTurn
	}
	switch gap := x.gap(number); {
	case gap > 1 && d.hold(waiting{kind: kind, number: number}, packet, now):
		return early
	case gap < 1 && within(d.config.ReorderWait, x.updated, now):
		// After a longer pause, it is likelier that the numbers have jumped.
		return late
	}
	return inTurn
}

// outOfTurn is the error for a compressed TCP header that is early or late. A late
// one is refused even without deltas: its TTL or ECN bits may have left the context.
func (d *Decompressor) outOfTurn(t turn) error {
	if t == early {
		return ErrHeld
	}
	d.stats.OutOfSync++
	return ErrOutOfSync
}
