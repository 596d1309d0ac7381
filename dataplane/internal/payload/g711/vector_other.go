//go:build !amd64

package g711

func subtractPrediction(misses *[lanes]int32, weights, x []int32) {
	subtractPredictionGo(misses, weights, x)
}

func correlate(sums *[lanes]float32, a, b []float32) {
	correlateGo(sums, a, b)
}

func latticeSums(forward, backward []float32) (cross, energy float32) {
	return latticeSumsGo(forward, backward)
}

func latticeStep(forward, backward []float32, k float32) {
	latticeStepGo(forward, backward, k)
}

func encodeSamples(p *predictor, e *encoder, block []byte, misses []int32, a *alphabet, c *curve) {
	encodeSamplesGo(p, e, block, misses, a, c)
}

func decodeSamples(p *predictor, d *decoder, block []byte, a *alphabet, c *curve) {
	decodeSamplesGo(p, d, block, a, c)
}
