package rfc5225

import (
	"errors"
	"math/bits"
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// level is a state of the decompressor (section 5.2.1).
type level uint8

const (
	noContext level = iota
	repairContext
	fullContext
)

// damageFailures is how many failures among the last eight packets take a context down one level.
const damageFailures = 3

type receiveContext struct {
	template
	level level
	// failures has a bit for each of the last eight packets that failed.
	failures uint8
	// gaps is how many are open.
	gaps uint8
	reference
	ack, nack pacer
}

// Decompressor is the receiving end of the ROHCv2 profiles of one channel.
type Decompressor struct {
	// General shuts the steady path, for the test that holds it equal to the general one.
	General bool

	receiver *channel.Receiver
	contexts []receiveContext
	// gaps has gapsEach elements for each context.
	gaps     []gap
	gapsEach int
	decoder  decoder
}

// NewDecompressor returns a decompressor with no contexts.
func NewDecompressor(r *channel.Receiver) *Decompressor {
	return &Decompressor{receiver: r, gapsEach: reorderRatio(r.ReorderRatio).maxGaps()}
}

func (d *Decompressor) context(cid int) *receiveContext {
	if cid >= len(d.contexts) {
		d.contexts = channel.Grow(d.contexts, cid+1)
		d.makeRoomForGaps(0)
	}
	return &d.contexts[cid]
}

// Decompress implements channel.Decompressor.
func (d *Decompressor) Decompress(dst []byte, p channel.Packet, now time.Duration) ([]byte, error) {
	ctx := d.context(p.CID)
	ctx.shape = unsteady
	if d.receiver.Holder(p.CID) != ctx.profile {
		ctx.level = noContext
	}
	d.decoder.now = now
	var err error
	switch {
	case p.Type == typeIR:
		err = d.decompressIR(dst, p, ctx)
	case p.NamesProfile():
		// ROHCv2 has no IR-DYN packet, and no IR packet without a dynamic chain.
		err = channel.ErrMalformed
	default:
		err = d.decompressCO(dst, p, ctx)
	}
	out, payload := d.decoder.out, d.decoder.rest
	d.decoder.out, d.decoder.rest = nil, nil
	if err != nil {
		d.fail(p.CID, err, p.Type == typeIR, now)
		return nil, err
	}
	return append(out, payload...), nil
}

func (d *Decompressor) decompressIR(dst []byte, p channel.Packet, ctx *receiveContext) error {
	next := &d.decoder
	if err := next.decodeIR(dst, p, d.receiver.Profiles.Named(p.Body()[0])); err != nil {
		return err
	}
	if d.receiver.Holder(p.CID) != next.profile || ctx.msnSource(ctx.headers()) != next.msnSource(next.headers()) {
		*ctx = receiveContext{reference: reference{headerStore: ctx.headerStore}}
	}
	if ctx.trails(next.msn) {
		return nil
	}
	if ctx.layout == next.layout && ctx.sameStatic(ctx.headers(), next.headers()) {
		next.table.retain(&ctx.table)
	} else {
		ctx.ack = pacer{}
	}
	d.accept(p.CID, ctx)
	if d.receiver.Mode != channel.Unidirectional && ctx.ack.allow(next.now, d.receiver.RoundTrip) {
		d.send(p.CID, channel.Ack, ctx)
	}
	return nil
}

// retain adds the items of an earlier table that have not been replaced (section 6.6.13.5).
func (t *csrcTable) retain(earlier *csrcTable) {
	for kept := earlier.filled &^ t.filled; kept != 0; kept &= kept - 1 {
		i := bits.TrailingZeros16(kept)
		t.csrcs[i] = earlier.csrcs[i]
	}
	t.filled |= earlier.filled
}

func (d *Decompressor) decompressCO(dst []byte, p channel.Packet, ctx *receiveContext) error {
	if ctx.level == noContext {
		return channel.ErrNoContext
	}
	next := &d.decoder
	next.newestMSN = ctx.msn
	if ctx.gaps > 0 {
		if err := d.decodeLate(dst, p, ctx); !errors.Is(err, errNotLate) {
			return err
		}
	}
	err := next.decodeCO(dst, p, &ctx.reference)
	switch {
	case ctx.level == repairContext && next.crc.k == 3:
		return channel.ErrNoContext
	case err != nil:
		return err
	case ctx.trails(next.msn):
		return nil
	}
	d.accept(p.CID, ctx)
	return nil
}

// accept makes the packet just decoded the newest reference of a context.
func (d *Decompressor) accept(cid int, ctx *receiveContext) {
	next := &d.decoder
	if next.ratio.maxGaps() > d.gapsEach {
		d.makeRoomForGaps(next.ratio)
	}
	if ctx.level == fullContext {
		d.noteGaps(cid, &next.state)
		ctx.failures <<= 1
	} else {
		ctx.level = fullContext
		ctx.failures = 0
		ctx.gaps = 0
	}
	startsTimer := next.timeStride != 0 && ctx.timeStride == 0
	ctx.set(&next.state, next.headers(), &next.table, next.now)
	if startsTimer && d.receiver.Talks {
		d.send(cid, channel.Ack, ctx)
	}
	d.arm(ctx)
}

func (r *reference) set(s *state, h []byte, table *csrcTable, arrivedAt time.Duration) {
	r.state = *s
	r.store(h)
	r.table = *table
	r.arrivedAt = arrivedAt
}

// fail notes a packet that was discarded, and asks for the repair that the context then needs (section 5.2.2).
func (d *Decompressor) fail(cid int, err error, isIR bool, now time.Duration) {
	ctx := &d.contexts[cid]
	if ctx.level != noContext && !errors.Is(err, channel.ErrNoContext) {
		ctx.failures = ctx.failures<<1 | 1
		if bits.OnesCount8(ctx.failures) >= damageFailures {
			ctx.level--
			ctx.failures = 0
			ctx.gaps = 0
			ctx.nack = pacer{}
		}
	}
	// A context that another family holds is for that family to speak of.
	holder := d.receiver.Holder(cid)
	if holder != channel.None && holder != ctx.profile {
		return
	}
	if ctx.level == fullContext || !d.receiver.Talks || !ctx.nack.allow(now, d.receiver.RoundTrip) {
		return
	}
	switch {
	// An IR packet that fails may have brought another static chain (section 5.2.1.2).
	case ctx.level == repairContext && !isIR:
		d.send(cid, channel.Nack, ctx)
	case errors.Is(err, channel.ErrTooLarge):
		d.send(cid, channel.StaticNack, ctx, optionContextMemory<<4)
	default:
		d.send(cid, channel.StaticNack, ctx)
	}
}

// Missing gives the feedback for a packet whose CID has no context.
func (d *Decompressor) Missing(cid int, now time.Duration) {
	d.context(cid).level = noContext
	d.fail(cid, channel.ErrNoContext, false, now)
}

// Reset forgets every context.
func (d *Decompressor) Reset() { clear(d.contexts) }
