package g711

// taps holds the weights of the maxOrder samples before the one to be predicted, oldest first.
// Sums of products wrap at 32 bits, alike at both ends.
type taps [maxOrder]int32

// grow sets t to a predictor of some stages with one more added, by the Levinson recursion.
func (t *taps) grow(before *taps, stages int, reflection int32) {
	*t = taps{}
	old := before[maxOrder-stages:]
	for i, tap := range old {
		t[maxOrder-stages+i] = tap - int32((int64(reflection)*int64(old[len(old)-1-i])+1<<14)>>15)
	}
	t[maxOrder-1-stages] = reflection >> (15 - tapBits)
}

// apply returns the prediction from the samples in x. It is written out because a loop is slower.
func (t *taps) apply(x *[maxOrder]int32) int32 {
	sum := t[0]*x[0] + t[1]*x[1] + t[2]*x[2] + t[3]*x[3]
	sum += t[4]*x[4] + t[5]*x[5] + t[6]*x[6] + t[7]*x[7]
	sum += t[8]*x[8] + t[9]*x[9] + t[10]*x[10] + t[11]*x[11]
	sum += t[12]*x[12] + t[13]*x[13] + t[14]*x[14] + t[15]*x[15]
	return sum >> tapShift
}

const tapShift = tapBits - fractionBits

// pitchReach is the number of zeros that stand before a block's first residual.
const pitchReach = minLag + lagCount

// A predictor is a model worked out into the form that coding the samples needs.
type predictor struct {
	count, order int
	// Sample i has only i samples before it, so it is predicted with taps[min(i, order)].
	taps    [maxOrder + 1]taps
	shrinks [maxOrder]int32

	lag        int
	pitchGains [2]int32

	firstScale int32
	shift      uint32
	edges      edges

	// linear holds the samples, and residual what linear prediction missed of them. Both begin with
	// zeros, which stand for the time before the block, and end with room for vectors to run over.
	linear   [maxOrder + maxBlock + lanes]int32
	residual [pitchReach + maxBlock + lanes]int32
}

func (p *predictor) setStages(m *model, count int) {
	p.count, p.order = count, m.order
	for stage, index := range m.reflections[:m.order] {
		q := quantizerOf(stage, count)
		p.taps[stage+1].grow(&p.taps[stage], stage, q.value[index])
		p.shrinks[stage] = q.shrink[index]
	}
}

func (p *predictor) setPitch(m *model) {
	p.lag = max(m.lag, minLag)
	p.pitchGains = [2]int32{int32(m.pitchGains[0]), int32(m.pitchGains[1])}
}

// start sets what turns a prediction into odds. The level is that of the whole predictor, so it is
// widened by the gain of each stage, and the stages take that back as they come into use.
func (p *predictor) start(m *model, a *alphabet) {
	p.edges = a.edges
	if m.oneZero {
		p.edges[negativeZero+1] = p.edges[negativeZero]
	}
	p.shift = paces[m.pace].shift
	gain := int32(1 << 24)
	for _, factor := range p.shrinks[:p.order] {
		gain = shrink(gain, factor)
	}
	level := int64(minScale+m.level&1*20) << (m.level / 2)
	p.firstScale = int32(min(level<<24/int64(gain), maxScale))
}

// pitch predicts what linear prediction will miss at sample i from what it missed a period ago.
func (p *predictor) pitch(i int) int32 {
	at := pitchReach + i - p.lag
	return (p.pitchGains[0]*p.residual[at] + p.pitchGains[1]*p.residual[at-1]) >> pitchBits
}

// follow moves the scale towards the size of the error at sample i. An error counts as at least
// minScale, because a word stands for an interval and even an exact prediction missed by something.
func (p *predictor) follow(scale, miss int32, i int) int32 {
	scale += (max(miss, -miss, minScale) - scale) >> (p.shift & 31)
	if i < p.order {
		scale = shrink(scale, p.shrinks[i])
	}
	return scale
}

// shrink narrows a scale by the gain of a stage, and keeps it above zero.
func shrink(scale, factor int32) int32 {
	return int32(int64(scale)*int64(factor)>>15) + 1
}

// encodeSamplesGo writes the words of a block, given how far each is from its prediction.
func encodeSamplesGo(p *predictor, e *encoder, block []byte, misses []int32, a *alphabet, c *curve) {
	scale := p.firstScale
	for i, word := range block {
		rank := uint32(a.rank[word])
		prediction := a.value[rank]<<fractionBits - misses[i]
		factor := reciprocal(scale)
		from := c.below(p.edges[rank]-prediction, factor) + rank
		to := c.below(p.edges[rank+1]-prediction, factor) + rank + 1
		e.put(from, to)
		scale = p.follow(scale, misses[i], i)
	}
}

// decodeSamplesGo fills a block with words.
func decodeSamplesGo(p *predictor, d *decoder, block []byte, a *alphabet, c *curve) {
	scale := p.firstScale
	for i := range block {
		point := d.peek()
		linear := p.taps[min(i, p.order)].apply((*[maxOrder]int32)(p.linear[i:]))
		prediction := linear + p.pitch(i)
		factor := reciprocal(scale)
		guess := int64(c.guess[point>>(totalBits-guessBits)])*int64(scale)>>10 + int64(prediction)
		rank := uint32(a.rankAt[clamp(guess>>(fractionBits+2)+1<<13, 0, 1<<14-1)])
		for {
			if rank > 255 {
				d.fail()
				return
			}
			from := c.below(p.edges[rank]-prediction, factor) + rank
			to := c.below(p.edges[rank+1]-prediction, factor) + rank + 1
			if point >= from && point < to {
				d.take(from, to)
				break
			}
			if point < from {
				rank--
			} else {
				rank++
			}
		}
		value := a.value[rank]
		block[i] = a.word[rank]
		p.linear[maxOrder+i] = value
		p.residual[pitchReach+i] = value<<fractionBits - linear
		if i < min(p.order, pitchSkip) {
			p.residual[pitchReach+i] = 0
		}
		scale = p.follow(scale, value<<fractionBits-prediction, i)
	}
}
