package g711

// A curve is a cumulative distribution of the prediction error, in units of the scale. It is a
// table of curveCells straight pieces, cellsPerUnit to the unit, with zero in the middle.
const (
	curveCells   = 512
	cellsPerUnit = 16
	cellBits     = 12 // of a position within a cell

	// curveTotal leaves one part of total to each rank, so that any sample can be coded.
	curveTotal = total - 256

	guessBits = 11
)

type curve struct {
	cumulative [curveCells + 1]uint32
	rise       [curveCells]uint32 // across each cell
	// guess is a rough inverse, in 1/1024 of the scale. It only tells the decoder where to look first.
	guess [1 << guessBits]int16
}

// newCurve returns Student's t distribution with an odd number of degrees of freedom, whose density
// is (1 + x²/spread) to the power -(freedom+1)/2, with x in cells.
func newCurve(freedom int, spread uint64) (c curve) {
	var sums [curveCells + 1]uint64
	for cell := range curveCells {
		twice := 2*cell + 1 - curveCells
		density := uint64(1 << 32)
		for range (freedom + 1) / 2 {
			density = density * 4 * spread / (4*spread + uint64(twice*twice))
		}
		sums[cell+1] = sums[cell] + density
	}
	for i, sum := range sums {
		c.cumulative[i] = uint32(sum * curveTotal / sums[curveCells])
	}
	for cell := range c.rise {
		c.rise[cell] = c.cumulative[cell+1] - c.cumulative[cell]
	}
	cell := 0
	for i := range c.guess {
		point := uint32(2*i+1) << (totalBits - guessBits - 1)
		for c.cumulative[cell+1] <= point {
			cell++
		}
		const steps = 1024 / cellsPerUnit
		within := (point - c.cumulative[cell]) * steps / c.rise[cell]
		c.guess[i] = int16((cell-curveCells/2)*steps + int(within))
	}
	return c
}

// reciprocal returns the factor by which below divides by a scale.
func reciprocal(scale int32) int64 {
	return int64((1 << 31) / uint32(scale))
}

// below returns the part of curveTotal that errors less than distance take.
func (c *curve) below(distance int32, reciprocal int64) uint32 {
	position := clamp(int64(distance)*reciprocal>>15+curveCells/2<<cellBits, 0, curveCells<<cellBits-1)
	cell := position >> cellBits & (curveCells - 1)
	return c.cumulative[cell] + c.rise[cell]*uint32(position&(1<<cellBits-1))>>cellBits
}

func clamp[T int | int32 | int64](x, low, high T) T {
	return min(max(x, low), high)
}

// A pace says how quickly the scale follows the errors. Where loudness changes quickly the scale is
// less certain, so a quicker pace has a curve with longer tails.
type pace struct {
	shift uint32
	curve curve
}

const (
	steady = iota // noise and tones
	lively        // speech
)

// Each spread is that which gives its curve a mean absolute value of one unit.
var paces = [...]pace{
	steady: {5, newCurve(31, 11864)},
	lively: {3, newCurve(7, 2210)},
}
