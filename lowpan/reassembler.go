package lowpan

import (
	"bytes"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Reassembler restores packets from frames, whether or not they are fragments
// (RFC 4944 section 5.3). It serves one goroutine.
//
// Its memory is allocated at the start and never grows: see Config.MaxReassemblies.
// When all of it is in use, a new packet displaces the one that was begun first.
type Reassembler struct {
	decompressor Decompressor
	timeout      time.Duration
	pending      []reassembly // oldest first
	free         []*buffer
	finished     []datagramID // the latest, oldest first
	discarded    uint64
}

// datagramID is what the fragments of one packet have in common.
type datagramID struct {
	tag, size uint16
	link      Link
}

type reassembly struct {
	id    datagramID
	begun time.Duration
	// repeat says that the packet was restored already: a sender repeats a frame
	// whose link-layer acknowledgement is lost.
	repeat bool
	*buffer
}

// A buffer collects the fragments of one packet, uncompressed.
type buffer struct {
	data     [MaxFragmentedLen]byte
	owner    [(MaxFragmentedLen + 1) / offsetUnit]uint16 // for each unit, where the fragment that filled it ends; or 0
	received int
	headers  restored
}

// NewReassembler returns a Reassembler.
func NewReassembler(config Config) (*Reassembler, error) {
	if err := config.resolve(); err != nil {
		return nil, err
	}
	r := &Reassembler{
		decompressor: newDecompressor(&config),
		timeout:      config.ReassemblyTimeout,
		pending:      make([]reassembly, 0, config.MaxReassemblies),
		free:         make([]*buffer, config.MaxReassemblies),
		finished:     make([]datagramID, config.MaxReassemblies),
	}
	for i := range r.free {
		r.free[i] = new(buffer)
	}
	return r, nil
}

// Reassemble is like Decompressor.Decompress, but also takes fragments, in any
// order. For one that does not complete a packet, it appends nothing. now is the
// time on any clock with a fixed origin.
func (r *Reassembler) Reassemble(dst, frame []byte, link Link, now time.Duration) (out []byte, err error) {
	if hasMeshHeaders(frame) {
		if frame, err = skipMeshHeaders(frame, &link); err != nil {
			return dst, err
		}
	}
	if !isFragment(frame) {
		return r.decompressor.decompress(dst, frame, &link)
	}
	return r.addFragment(dst, frame, &link, now)
}

func (r *Reassembler) addFragment(dst, frame []byte, link *Link, now time.Duration) ([]byte, error) {
	h, data, ok := cutFragmentHeader(frame)
	size := int(h.size)
	if !ok || size < header.IPv6Len {
		return dst, ErrMalformed
	}
	if size > r.decompressor.maxPacketLen {
		return dst, ErrTooLong
	}
	var headers restored
	if h.offset == 0 {
		expanded, first, err := r.decompressor.expand(dst, data, link)
		if err != nil {
			return dst, err
		}
		// The spare capacity of dst holds it until it is stored.
		dst, data, headers = expanded[:len(dst)], expanded[len(dst):], first
	}
	end := h.offset + len(data)
	if len(data) == 0 || end > size || end < size && end%offsetUnit != 0 {
		return dst, ErrMalformed
	}

	id := datagramID{h.tag, h.size, *link}
	i := r.find(id, now)
	if i >= 0 && r.pending[i].conflicts(h.offset, data, headers) {
		r.discard(i)
		i = -1
	}
	if i < 0 {
		i = r.begin(id, now)
	}
	b := r.pending[i].buffer
	if b.store(h.offset, data, headers); b.received < size {
		return dst, nil
	}
	r.release(i)
	r.finished = append(slices.Delete(r.finished, 0, 1), id)
	if err := b.headers.complete(b.data[:size]); err != nil {
		return dst, err
	}
	return append(dst, b.data[:size]...), nil
}

// find returns the index of a reassembly that has not timed out, or -1. A clock
// that has stepped back by more than the timeout counts as having run out.
func (r *Reassembler) find(id datagramID, now time.Duration) int {
	for i := len(r.pending) - 1; i >= 0; i-- {
		if p := &r.pending[i]; p.id == id {
			if (now - p.begun).Abs() < r.timeout {
				return i
			}
			r.discard(i)
			break
		}
	}
	return -1
}

func (r *Reassembler) begin(id datagramID, now time.Duration) int {
	if len(r.free) == 0 {
		r.discard(0)
	}
	b := r.free[len(r.free)-1]
	r.free = r.free[:len(r.free)-1]
	clear(b.owner[:])
	b.received = 0
	r.pending = append(r.pending, reassembly{id, now, slices.Contains(r.finished, id), b})
	return len(r.pending) - 1
}

// release ends a reassembly. Its buffer keeps its content until the next begins.
func (r *Reassembler) release(i int) {
	r.free = append(r.free, r.pending[i].buffer)
	r.pending = slices.Delete(r.pending, i, i+1)
}

func (r *Reassembler) discard(i int) {
	if !r.pending[i].repeat {
		r.discarded++
	}
	r.release(i)
}

// Reset discards every unfinished packet, as a disassociation requires.
func (r *Reassembler) Reset() {
	for len(r.pending) > 0 {
		r.discard(len(r.pending) - 1)
	}
}

// Discarded counts the unfinished packets that were given up: timed out,
// overlapped, displaced or reset. A timeout is noticed when the packet's next fragment
// comes. Repeated fragments of a packet that was lately restored are not counted.
func (r *Reassembler) Discarded() uint64 { return r.discarded }

// units returns the entries of owner for the octets from offset to end.
func (b *buffer) units(offset, end int) []uint16 {
	return b.owner[offset/offsetUnit : (end+offsetUnit-1)/offsetUnit]
}

// conflicts reports whether a fragment overlaps another without being a copy of it.
func (b *buffer) conflicts(offset int, data []byte, headers restored) bool {
	end := offset + len(data)
	units := b.units(offset, end)
	if units[0] == 0 {
		return slices.Max(units) != 0
	}
	if offset == 0 && headers != b.headers || offset > 0 && b.owner[offset/offsetUnit-1] == units[0] {
		return true
	}
	return int(units[0]) != end || !bytes.Equal(data, b.data[offset:end])
}

// store adds a fragment that does not conflict.
func (b *buffer) store(offset int, data []byte, headers restored) {
	end := offset + len(data)
	units := b.units(offset, end)
	if units[0] != 0 {
		return
	}
	for i := range units {
		units[i] = uint16(end)
	}
	if offset == 0 {
		b.headers = headers
	}
	b.received += copy(b.data[offset:], data)
}
