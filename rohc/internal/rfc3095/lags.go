package rfc3095

// While a flow keeps to its pattern, the steady path holds its whole window in one
// word. Each reference is given by how far it lags behind the last packet.

// A lag is a distance in the SN and one in the IP-ID offset. The TS is on the line.
type lag uint64

const (
	snLagBits = 4
	lagBits   = 9
	// maxOffsetLag is as far as the IP-ID bits of UO-1-ID reach.
	maxOffsetLag = 1<<(lagBits-snLagBits) - 1
)

func newLag(sn, offset uint64) lag { return lag(sn | offset<<snLagBits) }

func (l lag) sn() uint64     { return uint64(l) & (1<<snLagBits - 1) }
func (l lag) offset() uint64 { return uint64(l) >> snLagBits }

// lags has the lag of each reference but the newest, from the lowest bits up. None is
// greater than an older one, so the oldest bounds them all.
type lags uint64

func (l lags) at(age uint8) lag {
	return lag(flag(age > 0, uint64(l)) >> (lagBits * (age - 1) & 63) & (1<<lagBits - 1))
}

// A lagLayout has the constants for a window of one depth.
type lagLayout struct {
	// each has a 1 in every lag, and all has every bit of them.
	each, all lags
	// oldestAt is where the oldest lag starts.
	oldestAt uint8
}

var lagLayouts = func() (layouts [2 * windowSize]lagLayout) {
	for depth := 2; depth <= windowSize; depth++ {
		all := lags(1)<<(lagBits*(depth-1)) - 1
		layouts[depth] = lagLayout{all / (1<<lagBits - 1), all, uint8(lagBits * (depth - 2))}
	}
	return layouts
}()

func (w *window) lagLayout() *lagLayout { return &lagLayouts[int(w.depth)%len(lagLayouts)] }

// fallInStep takes the window into the lags, if it is full and they can hold it.
func (ctx *sendContext) fallInStep() {
	rtp, behavior := ctx.shape&shapeRTP != 0, ctx.idBehavior[0]
	ctx.calm = ctx.ids[0] == idLearner{} && (!rtp || ctx.strides == strideLearner{learned: true})
	if !ctx.calm || ctx.count != ctx.depth {
		return
	}
	var all lags
	older := newLag(uo0Reach, maxOffsetLag)
	for age := int(ctx.count) - 1; age > 0; age-- {
		ref := ctx.at(age)
		sn := uint64(ctx.sn - ref.sn)
		offset := flag(behavior.hasOffset(), uint64(behavior.offset(ctx.id[0], ctx.sn)-behavior.offset(ref.id[0], ref.sn)))
		if sn > older.sn() || offset > older.offset() || rtp && !onLine(ctx.ts, ref.ts, ctx.stride, int32(sn)) {
			return
		}
		older = newLag(sn, offset)
		all = all<<lagBits | lags(older)
	}
	ctx.lags, ctx.inStep = all, true
}

// fallOutOfStep brings the ring up to date. It cannot restore an IP-ID without an offset, which nothing refers to.
func (ctx *sendContext) fallOutOfStep() {
	if !ctx.inStep {
		return
	}
	ctx.inStep = false
	stride := flag(ctx.shape&shapeRTP != 0, ctx.stride)
	for age := range ctx.count {
		ref, behind := ctx.at(int(age)), ctx.lags.at(age)
		ref.sn, ref.ts = ctx.sn-uint32(behind.sn()), ctx.ts-uint32(behind.sn())*stride
		ref.id[0] = ctx.idBehavior[0].infer(ctx.id[0], -int32(behind.sn()+behind.offset()))
	}
}
