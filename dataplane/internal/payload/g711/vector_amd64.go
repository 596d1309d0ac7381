package g711

import "golang.org/x/sys/cpu"

// Every processor with BMI2 also has LZCNT and MOVBE.
var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasBMI2

// The assembly checks no bounds, so each slice is first cut to what it will touch.

func subtractPrediction(misses *[lanes]int32, weights, x []int32) {
	if !useAVX2 {
		subtractPredictionGo(misses, weights, x)
		return
	}
	subtractPredictionAVX2(misses, weights, x[:len(weights)+lanes])
}

func correlate(sums *[lanes]float32, a, b []float32) {
	if !useAVX2 {
		correlateGo(sums, a, b)
		return
	}
	correlateAVX2(sums, a, b[:len(a)+lanes-1])
}

func latticeSums(forward, backward []float32) (cross, energy float32) {
	if !useAVX2 {
		return latticeSumsGo(forward, backward)
	}
	return latticeSumsAVX2(forward, backward[:len(forward)])
}

func latticeStep(forward, backward []float32, k float32) {
	if !useAVX2 {
		latticeStepGo(forward, backward, k)
		return
	}
	latticeStepAVX2(forward, backward[:len(forward)], k)
}

func encodeSamples(p *predictor, e *encoder, block []byte, misses []int32, a *alphabet, c *curve) {
	if !useAVX2 {
		encodeSamplesGo(p, e, block, misses, a, c)
		return
	}
	_ = e.out[e.at+maxBlockBytes]
	encodeSamplesAVX2(p, e, block, misses[:len(block)], a, c)
}

func decodeSamples(p *predictor, d *decoder, block []byte, a *alphabet, c *curve) {
	if !useAVX2 {
		decodeSamplesGo(p, d, block, a, c)
		return
	}
	// The copy has the zeros that the decoder reads past the end of its input.
	var in [maxBlockBytes]byte
	copy(in[:], d.in[min(d.at, len(d.in)):])
	if !decodeSamplesAVX2(p, d, block, a, c, &in) {
		d.fail()
	}
}

//go:noescape
func subtractPredictionAVX2(misses *[lanes]int32, weights, x []int32)

//go:noescape
func correlateAVX2(sums *[lanes]float32, a, b []float32)

//go:noescape
func latticeSumsAVX2(forward, backward []float32) (cross, energy float32)

//go:noescape
func latticeStepAVX2(forward, backward []float32, k float32)

//go:noescape
func encodeSamplesAVX2(p *predictor, e *encoder, block []byte, misses []int32, a *alphabet, c *curve)

//go:noescape
func decodeSamplesAVX2(p *predictor, d *decoder, block []byte, a *alphabet, c *curve, in *[maxBlockBytes]byte) (ok bool)
