package g711

// Predictions, edges and scales are 16-bit linear samples with fractionBits more below the point.
const fractionBits = 4

// farEdge lies beyond the reach of every curve, whatever the prediction and the scale.
const farEdge = 1 << 30

// An alphabet lists the code words of a law by rank, which is the order of rising linear value.
type alphabet struct {
	word  [256]byte
	rank  [256]uint8
	value [256]int32
	edges edges
	// rankAt gives the rank of a linear value v at (v+32768)/4.
	rankAt [1 << 14]uint8
}

// edges holds the linear value at which each rank begins, and that at which the last one ends.
type edges [257]int32

var alphabets = [2]alphabet{newAlphabet(MuLaw), newAlphabet(ALaw)}

// expand returns the linear value of a positive code word and the width of its interval, given its
// segment and step as one number of seven bits.
func expand(law Law, magnitude int32) (value, width int32) {
	segment, step := magnitude>>4, magnitude&15
	switch {
	case law == MuLaw:
		return (8*step+132)<<segment - 132, 8 << segment
	case segment == 0:
		return 16*step + 8, 16
	default:
		return (8*step + 132) << segment, 8 << segment
	}
}

func newAlphabet(law Law) (a alphabet) {
	inverted := byte(0x7f)
	if law == ALaw {
		inverted = 0x55
	}
	for magnitude := range int32(128) {
		value, width := expand(law, magnitude)
		positive, negative := 128+magnitude, 127-magnitude
		a.word[negative] = byte(magnitude) ^ inverted
		a.word[positive] = a.word[negative] | 0x80
		a.value[positive], a.value[negative] = value, -value
		a.edges[positive+1] = (value + width/2) << fractionBits
		a.edges[negative] = -a.edges[positive+1]
	}
	a.edges[0], a.edges[256] = -farEdge, farEdge
	for rank, word := range a.word {
		a.rank[word] = uint8(rank)
	}
	rank := 0
	for i := range a.rankAt {
		for a.edges[rank+1] <= int32(4*i-32768)<<fractionBits {
			rank++
		}
		a.rankAt[i] = uint8(rank)
	}
	return a
}

// negativeZero is the rank of the µ-law word 0x7f.
const negativeZero = 127

// hasZeros reports whether two words stand for zero, as they do in µ-law.
func (a *alphabet) hasZeros() bool {
	return a.value[negativeZero] == 0
}

// roughness sums the steps in rank over the first samples, which are small in the right law.
func (a *alphabet) roughness(samples []byte) int {
	sum := 0
	for i := 1; i < min(len(samples), 32); i++ {
		step := int(a.rank[samples[i]]) - int(a.rank[samples[i-1]])
		sum += max(step, -step)
	}
	return sum
}
