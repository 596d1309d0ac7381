package g711

// These are the Go twins of the vector routines. They add in the same order, and each conversion to
// float32 forbids a fused multiply-add, so that the results are equal to the bit.

// lanes is the number of results that correlate and subtractPrediction make at once.
const lanes = 32

// subtractPredictionGo sets misses[j] to x[j+len(weights)] less its prediction from the samples
// before it. weights is not empty, and x is longer by lanes.
func subtractPredictionGo(misses *[lanes]int32, weights, x []int32) {
	for j := range misses {
		var sum int32
		for i, sample := range x[j:][:len(weights)] {
			sum += weights[i] * sample
		}
		misses[j] = x[j+len(weights)]<<fractionBits - sum>>tapShift
	}
}

// correlateGo sets sums[j] to the sum of a[i]*b[i+j]. a is not empty, and b is longer by lanes-1.
func correlateGo(sums *[lanes]float32, a, b []float32) {
	for j := 0; j < lanes; j += 4 {
		var s0, s1, s2, s3 float32
		for i, x := range a {
			y := (*[4]float32)(b[i+j:])
			s0 += float32(x * y[0])
			s1 += float32(x * y[1])
			s2 += float32(x * y[2])
			s3 += float32(x * y[3])
		}
		sums[j], sums[j+1], sums[j+2], sums[j+3] = s0, s1, s2, s3
	}
}

// latticeSumsGo returns the sums of f*b and of f*f+b*b. The slices have one length, which is a
// positive multiple of 8.
func latticeSumsGo(forward, backward []float32) (cross, energy float32) {
	var crosses, energies [8]float32
	for i, f := range forward {
		b := backward[i]
		crosses[i%8] += float32(f * b)
		energies[i%8] += float32(f*f) + float32(b*b)
	}
	return sumLanes(&crosses), sumLanes(&energies)
}

func sumLanes(x *[8]float32) float32 {
	return ((x[0] + x[1]) + (x[2] + x[3])) + ((x[4] + x[5]) + (x[6] + x[7]))
}

// latticeStepGo passes the errors through one stage of a lattice filter. The slices are as for
// latticeSumsGo.
func latticeStepGo(forward, backward []float32, k float32) {
	for i, f := range forward {
		b := backward[i]
		forward[i] = f - float32(k*b)
		backward[i] = b - float32(k*f)
	}
}
