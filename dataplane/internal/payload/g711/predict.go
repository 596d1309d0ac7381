package g711

import (
	"math"
	"sort"
)

const maxOrder = 12

// An alphabet lists the code words of a law by rising linear value.
type alphabet struct {
	word  [256]byte
	rank  [256]uint8
	value [256]int32
	edge  [257]int32
}

var alphabets = [2]alphabet{newAlphabet(MuLaw), newAlphabet(ALaw)}

func newAlphabet(law Law) (a alphabet) {
	for m := range 128 {
		value := (m&15<<3+132)<<(m>>4) - 132
		word := byte(m) ^ 0x7f
		if law == ALaw {
			word = byte(m) ^ 0x55
			value = m<<4 + 8
			if m >= 16 {
				value = (m&15<<4 + 264) << (m>>4 - 1)
			}
		}
		a.word[128+m], a.value[128+m] = word|0x80, int32(value)
		a.word[127-m], a.value[127-m] = word, int32(-value)
	}
	for r, word := range a.word {
		a.rank[word] = uint8(r)
		a.edge[r] = (a.value[r] + a.value[max(r-1, 0)]) / 2
	}
	return a
}

// below returns the part of total that the ranks below r take, on a bell curve around a prediction.
func (a *alphabet) below(r int, prediction, scale int32) uint32 {
	if r == 0 || r == 256 {
		return uint32(r) * (total / 256)
	}
	const half = total/2 - 128
	x := int64(a.edge[r]-prediction) << 12 / int64(scale)
	u := min(max(x, -x), 1<<14)
	tail := half << 16 / (1<<16 + u*190 + u*u/2 + u*u*u>>9)
	if x > 0 {
		tail = 2*half - tail
	}
	return uint32(tail) + uint32(r)
}

// A predictor is a linear predictor whose order grows by one with each of the first samples.
type predictor struct {
	order      int
	reflection [maxOrder]int32
	taps       [maxOrder]int32
	scale      int32
}

func reflection(index int) int32 {
	u := int32(index - 15)
	return u * (32 - max(u, -u)) * 32
}

func (p *predictor) predict(i int, past []int32) int32 {
	if i > 0 && i <= p.order {
		old, k := p.taps, p.reflection[i-1]
		for j := range i - 1 {
			p.taps[j] -= int32(int64(k) * int64(old[i-2-j]) >> 13)
		}
		p.taps[i-1] = k
	}
	var sum int32
	for j, tap := range p.taps {
		sum += tap * past[maxOrder-1-j]
	}
	return sum >> 13
}

func (p *predictor) adapt(miss int32) {
	p.scale += (max(miss, -miss)<<4 + 8 - p.scale) >> 3
}

func (c *Coder) encodeBlock(e *encoder, block []byte, a *alphabet) {
	n := len(block)
	f, b := c.forward[:n], c.backward[:n]
	for i, word := range block {
		c.linear[maxOrder+i] = a.value[a.rank[word]]
		f[i] = float32(c.linear[maxOrder+i])
	}
	copy(b, f)
	var p predictor
	var indexes [maxOrder]int
	var cost, best float64
	for m := range min(maxOrder, n/4) {
		var cross, energy float32 = 0, 1
		for i, x := range f[m+1:] {
			cross += x * b[i]
			energy += x*x + b[i]*b[i]
		}
		exact := float64(2 * cross / energy)
		indexes[m] = 15 + int(math.Copysign(min(15, 16.5-16*math.Sqrt(max(0, 1-math.Abs(exact)))), exact))
		p.reflection[m] = reflection(indexes[m])
		k := float32(p.reflection[m]) / 8192
		for i, x := range f[m+1:] {
			f[m+1+i] = x - k*b[i]
			b[i] -= k * x
		}
		cost += 5 + float64(n)/2*math.Log2(1+float64(k)*(float64(k)-2*exact))
		if cost < best {
			best, p.order = cost, m+1
		}
	}
	e.putUniform(p.order, maxOrder+1)
	for _, index := range indexes[:p.order] {
		e.putUniform(index, 31)
	}
	level := 0
	for first := c.linear[maxOrder]; level < 7 && max(first, -first) > 8<<(2*level); {
		level++
	}
	e.putUniform(level, 8)
	p.scale = 64 << (2 * level)
	for i, word := range block {
		prediction := p.predict(i, c.linear[i:])
		r := int(a.rank[word])
		e.put(a.below(r, prediction, p.scale), a.below(r+1, prediction, p.scale))
		p.adapt(a.value[r] - prediction)
	}
}

func (c *Coder) decodeBlock(d *decoder, block []byte, a *alphabet) {
	p := predictor{order: d.uniform(maxOrder + 1)}
	for m := range p.order {
		p.reflection[m] = reflection(d.uniform(31))
	}
	p.scale = 64 << (2 * d.uniform(8))
	for i := range block {
		prediction := p.predict(i, c.linear[i:])
		point := d.peek()
		r := sort.Search(255, func(r int) bool { return a.below(r+1, prediction, p.scale) > point })
		d.take(a.below(r, prediction, p.scale), a.below(r+1, prediction, p.scale))
		block[i] = a.word[r]
		c.linear[maxOrder+i] = a.value[r]
		p.adapt(a.value[r] - prediction)
	}
}
