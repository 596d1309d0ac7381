package rfc3095

import (
	"math"
	"time"
)

// The window in R-mode and during a transition, when only an ACK may remove a
// reference (section 5.5.1.2). The ring is short, so one reference may answer for
// a run of packets. Their SNs lie from its own to its reach beyond, in any order.

// reach returns how far the SNs that a reference answers for go beyond its own.
func (ctx *sendContext) reach(age int) int32 {
	if ctx.at(age).stale&merged == 0 {
		return 0
	}
	return int32(ctx.reaches[ctx.slot(age)])
}

// addSecure notes a packet and forgets no reference, unless it has to give them all up.
func (ctx *sendContext) addSecure(ref reference, bundle uint32, now time.Duration) {
	kept := !ctx.farAhead(ref.sn)
	if kept && (ctx.count == windowSize || bundle == ctx.bundle && ctx.count > 1) {
		kept, ctx.bundle = ctx.merge(ref), bundle
	}
	if !kept {
		ctx.abandon(bundle, now)
	}
	*ctx.push(bundle, windowSize) = ref
	ctx.updatedAt = toMillis(now)
}

// abandon gives up the references, so that the dynamic chain is sent until a later packet is acknowledged.
func (ctx *sendContext) abandon(bundle uint32, now time.Duration) {
	ctx.restart(ctx.stale(windowSize)&^merged|changeDynamic, bundle)
	ctx.deaf, ctx.deafAt = true, toMillis(now)
}

// farAhead reports whether a reference lies well ahead of sn. ACKs would then be
// taken for older packets until the SN caught up.
func (ctx *sendContext) farAhead(sn uint32) bool {
	for age := range int(ctx.count) {
		if ref := ctx.at(age); ref.stale&unsent == 0 && int64(ctx.traits().snDelta(sn, ref.sn))-int64(ctx.reach(age)) < -maxSNStep {
			return true
		}
	}
	return false
}

// merge lets the second newest reference answer for the newest, which next is to replace.
// It reports false if their SNs are too far apart.
//
// An interval that holds two values holds all between them, so usually nothing is lost.
// The TS follows from the SNs while it is on the line. Otherwise it must lie between the
// reference and the next, as an IP-ID offset must, or the field is marked to be sent whole.
func (ctx *sendContext) merge(next reference) bool {
	t, older, gone := ctx.traits(), ctx.at(1), ctx.at(0)
	if older.stale |= gone.stale; older.stale&unsent != 0 {
		return true
	}
	delta, reach := t.snDelta(gone.sn, older.sn), ctx.reach(1)
	if delta > math.MaxInt16 || delta < reach-math.MaxInt16 {
		return false
	}
	if t.rtp {
		older.stale |= ctx.mergeTS(older, gone.ts, next.ts, delta, reach)
	}
	older.stale |= merged | flag(ctx.timeStride != 0, unknownArrival)
	for level, b := range ctx.idBehavior {
		from := b.offset(older.id[level], older.sn)
		toGone, toNext := b.offset(gone.id[level], gone.sn)-from, b.offset(next.id[level], next.sn)-from
		if b.hasOffset() && (toGone > toNext || toGone != 0 && toNext > math.MaxInt16) {
			older.stale |= unknownID.of(level)
		}
	}
	// A packet that came late takes the reference back along its line.
	if delta < 0 {
		older.sn, older.ts = gone.sn, inferTS(older.ts, flag(t.rtp, ctx.stride), delta)
		for level, b := range ctx.idBehavior {
			older.id[level] = b.infer(older.id[level], delta)
		}
	}
	ctx.reaches[ctx.slot(1)] = uint16(max(reach, delta) - min(delta, 0))
	return true
}

// mergeTS returns what a reference no longer tells of the TS once it answers for one more packet.
func (ctx *sendContext) mergeTS(older *reference, ts, next uint32, delta, reach int32) change {
	wasOnLine := older.stale&offLineTS == 0
	if wasOnLine && onLine(ts, older.ts, ctx.stride, delta) {
		return 0
	}
	between := delta >= 0 && older.ts <= ts && ts <= next && next-older.ts <= math.MaxInt32 && (ts-older.ts)%ctx.stride == 0
	if wasOnLine && int64(older.ts)+int64(reach)*int64(ctx.stride) > int64(next) {
		between = false
	}
	return offLineTS | flag(!between, unknownTS)
}

// acknowledged returns the age of the reference that an ACK is for, or -1. Section 5.7.6.1
// takes the most recent packet whose SN has the bits. An SN can repeat or jump, so of
// several such packets this trusts only the oldest.
func (ctx *sendContext) acknowledged(sn lsb) int {
	mask, first := ctx.traits().wrapSN(lowBits(sn.k)), true
	for age := int(ctx.count) - 1; age >= 0; age-- {
		ref := ctx.at(age)
		if ref.stale&unsent != 0 {
			continue
		}
		if (sn.value-ref.sn)&mask <= uint32(ctx.reach(age)) {
			return age
		}
		// The ACK may be for a packet that has left the window.
		if first && (ref.sn-sn.value)&mask <= maxSNStep {
			return -1
		}
		first = false
	}
	return -1
}

// dropBefore drops the references that are older than the one that an ACK is for.
func (ctx *sendContext) dropBefore(sn lsb, bundle uint32, now time.Duration) {
	switch age := ctx.acknowledged(sn); {
	case age < 0:
	// Such a reference would pass for the subject of most ACKs to come. After a FEEDBACK-1 the decompressor has longer forms to turn to.
	case sn.k > feedback1Bits && uint32(ctx.reach(age)) > lowBits(sn.k)/2:
		ctx.abandon(bundle, now)
	default:
		ctx.count = uint8(age + 1)
	}
}
