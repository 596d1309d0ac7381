package artefact

import (
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	// maxUnfinished is how many packets can wait for fragments. The oldest makes way.
	maxUnfinished = 64
	maxFragments  = 64
	// fragmentGap is short enough that a sender's 16-bit identification does not come round within it.
	fragmentGap = time.Second
)

// piece is the payload of an IP packet, or a fragment of it.
type piece struct {
	route    route
	id       uint32
	protocol uint8
	offset   int
	more     bool
	data     []byte
	missing  int // bytes that were not captured
}

// route is the source and destination of a packet.
type route struct{ from, to [16]byte }

func pieceOf(p packet) piece {
	c := piece{protocol: p.protocol(), data: p.payload(), missing: max(p.declaredLen()-len(p), 0)}
	addresses := p.addresses()
	copy(c.route.from[:], addresses[:len(addresses)/2])
	copy(c.route.to[:], addresses[len(addresses)/2:])
	switch {
	case !p.isIPv6():
		ip := header.IPv4(p)
		c.id = uint32(ip.ID())
		c.offset = 8 * int(ip.Flags()&header.IPv4OffsetMask)
		c.more = ip.Flags()&header.IPv4MoreFragments != 0
	case c.protocol == header.ProtoFragment && len(c.data) >= header.FragmentLen:
		fragment := header.Fragment(c.data)
		c.id, c.protocol = fragment.ID(), fragment.NextHeader()
		c.offset, c.more = fragment.Offset(), fragment.More()
		c.data = c.data[header.FragmentLen:]
	}
	return c
}

// reassembly joins IP fragments. A feed has many, because a full-size frame no longer fits once it is wrapped.
type reassembly struct {
	packets [maxUnfinished]unfinished
	oldest  int
}

type unfinished struct {
	route   route
	id      uint32
	since   time.Duration
	offsets []int // of the fragments that have come; empty if the place is free
	data    []byte

	received int
	length   int // 0 until the last fragment has come
	captured int // where the first gap that a snap length left begins, or 0
}

// add returns the whole payload once a piece completes it, and the number of its fragments, or else 0.
func (r *reassembly) add(c piece, now time.Duration) (whole piece, fragments int) {
	if c.offset == 0 && !c.more {
		return c, 1
	}
	u := r.find(c, now)
	if len(u.offsets) == maxFragments || slices.Contains(u.offsets, c.offset) {
		return piece{}, 0
	}
	u.offsets = append(u.offsets, c.offset)
	end := c.offset + len(c.data)
	u.data = append(u.data, make([]byte, max(end-len(u.data), 0))...)
	copy(u.data[c.offset:], c.data)
	u.received += len(c.data) + c.missing
	if !c.more {
		u.length = end + c.missing
	}
	if c.missing > 0 && (u.captured == 0 || end < u.captured) {
		u.captured = end
	}
	if u.length == 0 || u.received != u.length {
		return piece{}, 0
	}
	c.data = u.data[:min(u.length, len(u.data))]
	if u.captured > 0 {
		c.data = c.data[:min(u.captured, len(c.data))]
	}
	c.missing = u.length - len(c.data)
	fragments = len(u.offsets)
	u.offsets = u.offsets[:0]
	return c, fragments
}

func (r *reassembly) find(c piece, now time.Duration) *unfinished {
	for i := range r.packets {
		u := &r.packets[i]
		if len(u.offsets) > 0 && u.id == c.id && u.route == c.route && (now-u.since).Abs() < fragmentGap {
			return u
		}
	}
	u := &r.packets[r.oldest]
	r.oldest = (r.oldest + 1) % maxUnfinished
	*u = unfinished{route: c.route, id: c.id, since: now, offsets: u.offsets[:0], data: u.data[:0]}
	return u
}
