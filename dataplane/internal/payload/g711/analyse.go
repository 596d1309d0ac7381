package g711

import (
	"bytes"
	"math"
)

// This file holds the encoder's choices. None of it is part of the format: floating point is used
// only to pick a model, and every model restores the samples exactly.

// An analyser holds the scratch space in which a model is fitted to a block.
type analyser struct {
	// forward and backward are the errors of a lattice filter.
	forward, backward [maxBlock + 2*lanes]float32
	// misses holds each sample less its prediction.
	misses [maxBlock + lanes]int32
}

// fit picks a model for a block, and sets the stages and the pitch of p to it.
func (z *analyser) fit(m *model, p *predictor, block []byte, a *alphabet) {
	n := len(block)
	m.oneZero = a.hasZeros() && bytes.IndexByte(block, a.word[negativeZero]) < 0
	linear, forward := p.linear[maxOrder:][:n], z.forward[:n]
	for i, word := range block {
		value := a.value[a.rank[word]]
		linear[i] = value
		forward[i] = float32(value)
	}
	z.fitReflections(m, n)
	p.setStages(m, n)
	z.filter(p)
	z.fitPitch(m, n)
	p.setPitch(m)
	if m.lag != 0 {
		copy(p.residual[pitchReach:], z.misses[:n])
		clear(p.residual[pitchReach:][:min(m.order, pitchSkip)])
		for i := m.lag; i < n; i++ {
			z.misses[i] -= p.pitch(i)
		}
	}
	z.fitScale(m, p)
}

// filter fills misses with what linear prediction leaves of each sample.
func (z *analyser) filter(p *predictor) {
	for i := range p.order {
		z.misses[i] = p.linear[maxOrder+i]<<fractionBits - p.taps[i].apply((*[maxOrder]int32)(p.linear[i:]))
	}
	unused := maxOrder - max(p.order, 1)
	for i := p.order; i < p.count; i += lanes {
		subtractPrediction((*[lanes]int32)(z.misses[i:]), p.taps[p.order][unused:], p.linear[i+unused:])
	}
}

// fitReflections runs Burg's method, and keeps the order that saves the most bits. Each stage works
// on what the quantized stages before it left, and so makes up for some of their rounding.
func (z *analyser) fitReflections(m *model, n int) {
	copy(z.backward[:], z.forward[:n])
	var saved, best float32
	for stage := range min(maxOrder, n/4) {
		// Zeros fill the last vector, so that it adds nothing to the sums.
		pairs := n - stage - 1
		*(*[8]float32)(z.forward[n:]) = [8]float32{}
		*(*[8]float32)(z.backward[pairs:]) = [8]float32{}
		size := (pairs + 7) &^ 7
		forward, backward := z.forward[stage+1:][:size], z.backward[:size]
		cross, energy := latticeSums(forward, backward)
		exact := 2 * cross / (energy + 1e-9)
		q := quantizerOf(stage, n)
		index := q.nearest(exact)
		k := float32(q.value[index]) / (1 << 15)
		m.reflections[stage] = index
		saved -= float32(pairs) / 2 * log2(1+k*(k-2*exact))
		saved -= q.bits[index]
		if saved > best {
			best, m.order = saved, stage+1
		}
		if stage >= m.order+patience {
			return
		}
		latticeStep(forward, backward, k)
	}
}

// patience is how many stages may bring no gain before the search for more ends.
const patience = 5

// nearest returns the index of the value that is closest to k, leaning towards the cheaper one.
func (q *quantizer) nearest(k float32) int {
	raw := math.Float32bits(k)
	size := math.Float32frombits(min(raw&^(1<<31), math.Float32bits(1)))
	rest := float32(q.steps) * float32(math.Sqrt(float64(1-size)))
	u := q.steps - int(rest+0.6)
	// The outermost value is half a step from its neighbour.
	if rest < 0.75 {
		u = q.steps
	}
	return q.steps + u*(1-2*int(raw>>31))
}

// log2 is within 0.005 of the logarithm of a positive number, and closer near 1.
func log2(x float32) float32 {
	b := int32(math.Float32bits(x))
	fraction := float32(b&(1<<23-1)) / (1 << 23)
	return float32(b>>23-127) + fraction + fraction*(1-fraction)*(0.4427-0.164*fraction)
}

// fitPitch looks for the pair of neighbouring lags at which the lattice's error is most like itself.
func (z *analyser) fitPitch(m *model, n int) {
	lags := min(lagCount, n-2*minLag)
	if lags < 2 || m.order == 0 {
		return
	}
	clear(z.forward[:pitchSkip])
	clear(z.forward[n:][:lanes])
	var sums [lagCount]float32
	for i := 0; i < lags; i += lanes {
		correlate((*[lanes]float32)(sums[i:]), z.forward[:n-minLag-i], z.forward[minLag+i:])
	}
	// Positive floats compare as their bits do. The lowest bits carry the index, so no branch is needed.
	var peak int32
	for i, sum := range sums[:lags-1] {
		peak = max(peak, int32(math.Float32bits(sum))&^(lagCount-1)|int32(i))
	}
	at := int(peak % lagCount)
	if at > 0 && sums[at-1] > sums[at+1] {
		at--
	}
	first, second := max(sums[at], 0), max(sums[at+1], 0)
	overlap := n - minLag - at
	size := (overlap + 7) &^ 7
	earlier, later := z.forward[:size], z.forward[minLag+at:][:size]
	// Each of these is twice an energy.
	_, before := latticeSums(earlier, earlier)
	_, after := latticeSums(later, later)
	gains := [2]float32{2 * first / (before + 1), 2 * second / (before + 1)}
	explained := 2 * (gains[0]*first + gains[1]*second) / (after + 1)
	if -float32(overlap)/2*log2(max(1-explained, 0.01)) < pitchCost {
		return
	}
	m.lag = minLag + at
	for i, gain := range gains {
		m.pitchGains[i] = clamp(int(gain*(1<<pitchBits)+0.5), 0, 1<<pitchBits-1)
	}
}

// pitchCost is the number of bits that the lag and its gains add to a model.
const pitchCost = 15

// fitScale picks the pace and the first level from the sizes of the errors, a group at a time.
func (z *analyser) fitScale(m *model, p *predictor) {
	const group = 16
	// The first errors are shrunk to what the whole predictor would have left.
	opening := [group]int32(z.misses[:])
	gain := int32(1 << 15)
	for i := p.order - 1; i >= 0; i-- {
		gain = shrink(gain, p.shrinks[i])
		opening[i] = shrink(opening[i], gain)
	}
	first := meanSize(opening[:min(group, p.count)])
	sum, squares, groups := first, first*first, float32(1)
	for i := group; i+group <= p.count; i += group {
		size := meanSize(z.misses[i:][:group])
		sum += size
		squares += size * size
		groups++
	}
	// In steady Gaussian noise, the variance of a group's size is this part of its square.
	const chance = (math.Pi/2 - 1) / group
	m.pace = lively
	if squares*groups < sum*sum*(1+chance) {
		m.pace = steady
		first = sum / groups
	}
	m.level = clamp(int(2*log2(first/minScale)+0.5), 0, levelCount-1)
}

func meanSize(misses []int32) float32 {
	var sum int32
	for _, miss := range misses {
		sum += max(miss, -miss, minScale)
	}
	return float32(sum) / float32(len(misses))
}
