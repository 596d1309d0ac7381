package g711

import "math"

const (
	maxOrder = 16
	tapBits  = 14

	// The pitch predictor looks back minLag to minLag+lagCount samples, which is 400 Hz to 54 Hz.
	minLag    = 20
	lagCount  = 128
	pitchBits = 3
	// The errors of the first samples, which have little to be predicted from, say nothing of pitch.
	pitchSkip = 3

	levelCount = 24
	minScale   = 3 << fractionBits
	maxScale   = 1 << 19
)

// A model is all that the decoder is told about a block before its samples.
type model struct {
	// oneZero says that the block has no negative zero, which many µ-law encoders never write.
	oneZero     bool
	order       int
	reflections [maxOrder]int // indexes into the stages' quantizers
	lag         int           // 0 for no pitch prediction
	pitchGains  [2]int        // at lag and lag+1, in units of 1>>pitchBits
	pace        int
	level       int // the first scale, in half octaves
}

// A quantizer lists the values that a reflection coefficient may take. They lie closer together
// towards ±1, where an error costs most.
type quantizer struct {
	steps int // on each side of zero
	odds  choice
	bits  []float32 // that each value costs
	// value holds each coefficient k, and shrink holds sqrt(1-k²), both with 15 bits of fraction.
	value, shrink []int32
}

// newQuantizer weighs the values by a bell around centre that falls to a quarter at width from it.
// Both are in steps.
func newQuantizer(steps, centre, width int) *quantizer {
	q := &quantizer{steps: steps}
	var weights []uint32
	for u := -steps; u <= steps; u++ {
		rest := steps - max(u, -u)
		k := 1<<15 - max(4*rest*rest, 1)<<13/(steps*steps)
		// A square root is correctly rounded on every processor, so its whole part is exact.
		q.shrink = append(q.shrink, int32(math.Sqrt(float64(1<<30-k*k))))
		q.value = append(q.value, int32(k*clamp(u, -1, 1)))
		bell := 256 * width * width / (width*width + (u-centre)*(u-centre))
		weights = append(weights, uint32(bell*bell+256))
	}
	q.odds = newChoice(weights...)
	for i := range weights {
		q.bits = append(q.bits, totalBits-log2(float32(q.odds[i+1]-q.odds[i])))
	}
	return q
}

// Telephone audio is mostly low-pass, which makes the first coefficient positive and the second
// negative. The later ones are small, and a short block cannot repay a fine step for them.
var (
	firstQuantizer  = newQuantizer(16, 8, 12)
	secondQuantizer = newQuantizer(12, -3, 8)
	coarseQuantizer = newQuantizer(7, 0, 2)
	fineQuantizer   = newQuantizer(10, 0, 3)
)

func quantizerOf(stage, samples int) *quantizer {
	switch {
	case stage == 0:
		return firstQuantizer
	case stage == 1:
		return secondQuantizer
	case samples < 120:
		return coarseQuantizer
	default:
		return fineQuantizer
	}
}

func (m *model) write(e *encoder, samples int, a *alphabet) {
	if a.hasZeros() {
		e.putFlag(m.oneZero, evenOdds)
	}
	e.putUniform(m.order, maxOrder+1)
	for stage, index := range m.reflections[:m.order] {
		e.putChoice(index, quantizerOf(stage, samples).odds)
	}
	e.putFlag(m.lag != 0, pitchOdds)
	if m.lag != 0 {
		e.putUniform(m.lag-minLag, lagCount)
		e.putUniform(m.pitchGains[0], 1<<pitchBits)
		e.putUniform(m.pitchGains[1], 1<<pitchBits)
	}
	e.putUniform(m.pace, len(paces))
	e.putUniform(m.level, levelCount)
}

var (
	evenOdds  = newChoice(1, 1)
	pitchOdds = newChoice(3, 1)
)

func (m *model) read(d *decoder, samples int, a *alphabet) {
	if a.hasZeros() {
		m.oneZero = d.choice(evenOdds) == 1
	}
	m.order = d.uniform(maxOrder + 1)
	for stage := range m.order {
		m.reflections[stage] = d.choice(quantizerOf(stage, samples).odds)
	}
	if d.choice(pitchOdds) == 1 {
		m.lag = minLag + d.uniform(lagCount)
		m.pitchGains[0] = d.uniform(1 << pitchBits)
		m.pitchGains[1] = d.uniform(1 << pitchBits)
	}
	m.pace = d.uniform(len(paces))
	m.level = d.uniform(levelCount)
}
