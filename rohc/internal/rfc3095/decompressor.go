package rfc3095

import (
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// A stage is a decompressor state (section 4.3.2).
type stage uint8

const (
	noContext stage = iota
	// staticOnly is the Static Context state before any dynamic chain has come.
	staticOnly
	staticContext
	fullContext
)

// receiveContext is the decompressor's context for one CID. It has no pointers,
// and what the steady path needs comes first.
type receiveContext struct {
	steadyReceiver
	// state is that of the last packet that updated the context.
	state

	modeReceiver
	stage stage
	// failures has one bit for each of the last eight packets in this stage.
	failures uint8
	// probation counts the packets still to pass before a local repair is trusted.
	probation uint8
	hasLists  bool
	// transients counts the UO-1-ID packets in a row that had Extension 3.
	transients uint8
	// doubtsX says that a dynamic chain has just cleared the RTP X bit by leaving it out.
	// keepsX says that a CRC has shown that the compressor does not mean that.
	doubtsX, keepsX bool

	_ [38]byte // makes it a whole number of cache lines
}

// Decompressor decompresses the profiles of this family.
type Decompressor struct {
	receiver *channel.Receiver
	contexts []receiveContext
	// lists has an entry for each CID with lists.
	lists      *ctxtable.Table[listContexts]
	listOwners []uint16
	// General keeps the steady path shut, for the test that holds the two equal.
	General bool

	// The packet being decompressed.
	packet packet
	known  *listContexts
	crc    crcInput
}

// NewDecompressor returns a decompressor with no contexts.
func NewDecompressor(receiver *channel.Receiver) (*Decompressor, error) {
	// With twice the compressor's entries, the one evicted is all but sure to be one that it has given up.
	capacity := min(receiver.MaxCID+1, 2*receiver.ListContexts)
	lists, err := ctxtable.New[listContexts](ctxtable.Config{Capacity: capacity, Protect: time.Second})
	if err != nil {
		return nil, err
	}
	return &Decompressor{
		receiver:   receiver,
		lists:      lists,
		listOwners: make([]uint16, capacity),
		crc:        newCRCInput(),
	}, nil
}

// Reset forgets what the framework's reset of the CIDs does not.
func (d *Decompressor) Reset() { d.lists.Clear() }

// incoming is what a header says, beyond the fields that it sets in Decompressor.packet.
type incoming struct {
	// base is nil for IR and IR-DYN.
	base *base
	extension3
	cce     byte
	payload []byte
	// newFlow says that an IR or IR-DYN packet brought another flow than the
	// context had, and fresh that it did so or ended the No Context state.
	newFlow, fresh      bool
	isIR, hasExtension3 bool
}

// maxTransients is when the values in Extension 3 of UO-1-ID update the context
// after all. RFC 4815 section 6.2 says that they never do, but librohc repeats a
// change in such packets and then relies on it.
const maxTransients = 3

func (h *incoming) updates() bool { return h.base == nil || h.base.updates }

// updatesAll reports whether all that the header carries goes into the context (RFC 4815 section 6.2).
func (h *incoming) updatesAll() bool { return h.base == nil || h.base.isType2 }

// Decompress implements channel.Decompressor.
func (d *Decompressor) Decompress(dst []byte, in channel.Packet, now time.Duration) (_ []byte, err error) {
	d.contexts = channel.Grow(d.contexts, in.CID+1)
	ctx := &d.contexts[in.CID]
	ctx.shape = unsteady
	// A context is held even in the No Context state, since an IR packet does not restate all of it.
	held := d.receiver.Holders[in.CID] == ctx.profile && ctx.ips > 0
	if d.known = nil; held {
		if d.lists.Len() > 0 {
			d.known = d.lists.At(d.lists.Find(uint64(in.CID)))
		}
		held = d.known != nil || !ctx.hasLists
	}
	if !held {
		ctx.stage = noContext
	}
	if ctx.stage == noContext && !in.IsIR() {
		d.Missing(in.CID, now)
		return dst, channel.ErrNoContext
	}
	d.packet.clearLists()
	var h incoming
	h.mode = noMode
	if in.NamesProfile() {
		dst, err = d.initialize(dst, ctx, &h, &in, held, now)
	} else {
		dst, err = d.decompress(dst, ctx, &h, &in, now)
	}
	if err != nil {
		return dst, err
	}
	d.arm(ctx)
	if dst = append(dst, h.payload...); d.packet.trailer != nil {
		dst = append(dst, d.packet.trailer...)
	}
	return dst, nil
}

// decompress handles a packet of type 0, 1 or 2, and appends its headers.
func (d *Decompressor) decompress(dst []byte, ctx *receiveContext, h *incoming, in *channel.Packet, now time.Duration) ([]byte, error) {
	p := &d.packet
	if ctx.stage == staticOnly {
		d.nack(ctx, in.CID, now)
		return dst, channel.ErrNoContext
	}
	if p.state = ctx.state; ctx.hasLists {
		p.listed = true
		for i := range d.known {
			p.lists[i].set(&d.known[i].current)
		}
	}
	total, err := h.read(p, in, ctx.mode == channel.Reliable, d.known)
	if ctx.stage == staticContext && (h.base == nil || h.base.alone.bits[fieldCRC] != 7) {
		d.nack(ctx, in.CID, now)
		return dst, channel.ErrNoContext
	}
	out := dst
	if err == nil {
		out, err = d.verify(dst, ctx, h, total, now)
	}
	if err == nil && h.updates() {
		err = d.reserveLists(in.CID, now)
	}
	if err != nil {
		d.failed(ctx, in.CID, now)
		return dst, err
	}
	ctx.doubtsX = false
	d.commit(ctx, h, in.CID, now)
	if ctx.probation > 0 {
		if ctx.probation--; ctx.probation > 0 {
			return dst, channel.ErrNoContext
		}
		d.reportLoss(ctx, in.CID, now)
	}
	return out, nil
}

// commit updates a context with a packet that passed, and gives the feedback that it calls for.
func (d *Decompressor) commit(ctx *receiveContext, h *incoming, cid int, now time.Duration) {
	p := &d.packet
	newPattern := d.receiver.Talks && (h.fresh || !p.continues(&ctx.state) || p.updatesLists() && h.base != nil)
	if h.updates() {
		if h.base != nil && !h.unscaled && ctx.timeStride != 0 && ctx.stride != 0 {
			ctx.observeJitter(p.ts, now)
		}
		if h.fresh {
			ctx.previous, ctx.arrivedAt = p.counters, now
		} else if ctx.noteArrival(now); ctx.probation == 0 {
			ctx.previous = ctx.counters
		}
		if ctx.failures <<= 1; ctx.stage != fullContext || h.base == nil {
			ctx.stage, ctx.failures = fullContext, 0
		}
		ctx.transients = flag(h.base == uo1ID && h.hasExtension3 && !d.receiver.Strict, min(ctx.transients+1, maxTransients))
		if h.updatesAll() || ctx.transients == maxTransients {
			ctx.state = p.state
		} else {
			ctx.counters, ctx.coverage = p.counters, p.coverage
		}
	}
	d.succeeded(ctx, h, cid, newPattern, now)
	if h.updates() {
		d.commitLists(ctx, h, cid, now)
	}
}

// continues reports whether s follows from an earlier state by the SN alone.
func (s *state) continues(old *state) bool {
	delta := s.traits().snDelta(s.sn, old.sn)
	for level, b := range s.idBehavior {
		if b.hasOffset() && s.id[level] != b.infer(old.id[level], delta) {
			return false
		}
	}
	return s.ts == inferTS(old.ts, s.stride, delta) && s.changesFrom(old) == 0
}
