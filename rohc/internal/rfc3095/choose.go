package rfc3095

import (
	"math"
	"math/bits"
)

// A demand is what a header must carry to decode against some references.
type demand struct {
	stale change
	sn    span
	// ts is the span of the unscaled TS, and scaled that of TS_SCALED.
	ts, scaled span
	// tsInferred says that no TS bits are needed.
	tsInferred bool
	timer      bool
	// id is the largest change of each IP-ID offset, which has p = 0.
	id [levels]uint16
}

// survey finds the demand of p on the newest n references of a context. Only
// the newest repetitions of them are brought up to date.
func (d *demand) survey(ctx *sendContext, p *state, n, repetitions int, timing *timing) {
	// The fields are set one by one, as a copy of the whole would wait for the stores that had just filled it.
	d.stale, d.id = ctx.stale(min(n, repetitions)), [levels]uint16{}
	d.sn, d.ts, d.scaled = emptySpan, emptySpan, emptySpan
	d.tsInferred, d.timer = true, p.timeStride != 0
	if d.stale&(changeStatic|changeDynamic) != 0 {
		return
	}
	t := p.traits()
	for age := range min(n, int(ctx.count)) {
		ref := ctx.at(age)
		if ref.stale&unsent != 0 {
			continue
		}
		delta := t.snDelta(p.sn, ref.sn)
		d.sn.include(int64(delta))
		for level, b := range p.idBehavior {
			// A decompressor that has missed a change of behavior cannot use the offset.
			if b.hasOffset() && ref.stale.at(level)&changeIDBehavior == 0 {
				d.id[level] = max(d.id[level], b.offset(p.id[level], p.sn)-b.offset(ref.id[level], ref.sn))
			}
		}
		if t.rtp {
			// librohc cannot infer the TS from an SN that is lower, or across a wraparound either way.
			d.tsInferred = d.tsInferred && p.sn >= ref.sn && delta >= 0
			d.surveyTS(p, ref.ts, delta, timing, ctx.slot(age))
		}
		if ref.stale&merged != 0 {
			d.surveyReach(p, ref, delta, ctx.reach(age), timing, ctx.slot(age))
		}
	}
	d.allowForStale(p)
}

// surveyReach takes in the far end of the packets that a merged reference answers for.
func (d *demand) surveyReach(p *state, ref *reference, delta, reach int32, timing *timing, slot int) {
	d.sn.include(int64(delta) - int64(reach))
	switch {
	case !p.traits().rtp:
	case ref.stale&changeStride != 0:
		d.ts = fullSpan
	case ref.stale&offLineTS == 0:
		d.tsInferred = d.tsInferred && delta >= reach
		d.surveyTS(p, inferTS(ref.ts, p.stride, reach), delta-reach, timing, slot)
	}
}

// timing is what timer-based compression needs to know (section 4.5.4).
type timing struct {
	now    millis
	sentAt *[windowSize]millis
	// jitter is Max_Jitter_CD and the quantization error, in strides.
	jitter int64
}

func (d *demand) surveyTS(p *state, ref uint32, delta int32, timing *timing, slot int) {
	d.ts.include(int64(int32(p.ts - ref)))
	strides := int64(delta)
	if !onLine(p.ts, ref, p.stride, delta) {
		d.tsInferred = false
		step := int64(p.ts) - int64(ref)
		if strides = step / int64(p.stride); strides*int64(p.stride) != step {
			d.scaled = fullSpan
		}
	}
	if d.timer {
		strides -= timing.now.since(timing.sentAt[slot]) / int64(p.timeStride)
		d.scaled.include(strides - timing.jitter)
		strides += timing.jitter
	}
	d.scaled.include(strides)
}

// allowForStale widens the demand where a reference would be read with other parameters.
func (d *demand) allowForStale(p *state) {
	if d.stale&(offLineTS|unknownTS|changeStride|changeTimeStride) != 0 {
		d.tsInferred = false
	}
	if d.stale&(unknownTS|unknownArrival|changeStride|changeTimeStride) != 0 {
		d.scaled = fullSpan
	}
	// Under a timer an unscaled TS is rare, and whole it does not depend on the clock.
	if d.stale&(unknownTS|changeTimeStride) != 0 || d.timer {
		d.ts = fullSpan
	}
	for level, b := range p.idBehavior {
		if b.hasOffset() && d.stale.at(level)&(unknownID|changeIDBehavior) != 0 {
			d.id[level] = math.MaxUint16
		}
	}
}

// The widths follow from the values of p in snShift and tsShift.

func (d *demand) snWidths(t *traits) widths {
	if t.generatedSN {
		return flag(d.sn.lo > 0, widthsFrom(bits.Len64(uint64(max(d.sn.hi-1, 0)))))
	}
	return flag[widths](d.sn.lo >= -1 && d.sn.hi <= uo0Reach, 1<<4) | d.sn.widths(5)
}

// scaledWidths has 0 if the TS can be inferred.
func (d *demand) scaledWidths() widths {
	if d.timer {
		return flag[widths](d.tsInferred, 1) | d.scaled.widths(1)
	}
	return flag[widths](d.tsInferred, 1) | d.scaled.widths(2)
}

func (d *demand) unscaledWidths() widths { return d.ts.widths(2) | widthsFrom(32) }

func (d *demand) idWidths(level int) widths { return widthsFrom(bits.Len16(d.id[level])) }

// linear reports whether a packet of type 0 has all but the SN that it needs.
func (d *demand) linear() bool { return d.stale == 0 && d.tsInferred && d.id == [levels]uint16{} }

// smallestForm returns the smallest form without Extension 3 that meets the
// demand and has none of the properties barred, or nil.
func (d *demand) smallestForm(p *state, r *repertoire, barred capacity) *form {
	if d.stale&extension3Fields != 0 {
		return nil
	}
	// Without an offset there is nothing for IP-ID bits to belong to.
	level, id := p.offsetLevel(), widths(1)
	if level >= 0 {
		id = d.idWidths(level)
	}
	allowed := capacityOf(d.snWidths(p.traits()), d.scaledWidths(), id) | withoutMarker | withoutCRC7 |
		flag(level <= 0 || d.id[0] == 0, withoutOuterID) |
		flag(level > 0 && p.idBehavior[0].hasOffset() && d.idWidths(0).has(outerIDBits), withOuterID)
	barred |= ^allowed
	for _, f := range r.forms {
		if f.capacity&barred == 0 {
			return f
		}
	}
	return nil
}

// smallestExtension3 returns the UOR-2 header with which Extension 3 meets the
// demand in the fewest octets, or nil. It sets the widths in e.
func (d *demand) smallestExtension3(p *state, r *repertoire, e *extension3) (best *form) {
	least := math.MaxInt
	for _, b := range r.bases {
		if !b.isType2 {
			continue
		}
		var candidate extension3
		if size, ok := d.extend(p, b.alone, &candidate); ok && size < least {
			best, least, *e = b.extended[3], size, candidate
		}
	}
	return best
}

// extend sets the widths that e needs after f, and returns the octets that they take.
func (d *demand) extend(p *state, f *form, e *extension3) (size int, ok bool) {
	if sn := d.snWidths(p.traits()); !sn.has(f.bits[fieldSN]) {
		if !sn.has(f.bits[fieldSN] + 8) {
			return 0, false
		}
		e.bits[fieldSN].k, size = 8, 1
	}
	level := p.offsetLevel()
	if level >= 0 && !d.idWidths(level).has(f.bits[fieldID]) {
		e.bits[fieldID].k, size = 16, size+2
	}
	if level > 0 && d.id[0] != 0 {
		e.bits[fieldOuterID].k = 16
	}
	scaled, unscaled := d.scaledWidths(), d.unscaledWidths()
	for octets, k := range [...]uint8{0, sdvlWidths[0], sdvlWidths[1], sdvlWidths[2], sdvlWidths[3]} {
		if (scaled | unscaled).has(f.bits[fieldTS] + k) {
			e.bits[fieldTS].k, e.unscaled = k, !scaled.has(f.bits[fieldTS]+k)
			return size + octets, true
		}
	}
	return 0, false
}

// setValues sets what the SN, the TS and the IP-IDs of a compressed header take their bits from.
func (s *state) setValues(v *fieldValues, unscaled bool) {
	v[fieldSN], v[fieldTS] = s.sn, s.ts
	if !unscaled && s.traits().rtp {
		v[fieldTS] /= s.stride
	}
	if level := s.offsetLevel(); level >= 0 {
		v[fieldID] = uint32(s.idBehavior[level].offset(s.id[level], s.sn))
		v[fieldOuterID] = uint32(s.idBehavior[0].offset(s.id[0], s.sn))
	}
}
