package g711

import (
	"math"
	"math/rand/v2"
)

// A signal gives linear samples, one after another.
type signal func() float64

func silence(*rand.Rand) signal {
	return func() float64 { return 0 }
}

func comfortNoise(rng *rand.Rand) signal {
	return func() float64 { return 30 * rng.NormFloat64() }
}

func tones(frequencies ...float64) func(*rand.Rand) signal {
	return func(*rand.Rand) signal {
		var i float64
		return func() (sum float64) {
			i++
			for _, hertz := range frequencies {
				sum += 5000 * math.Sin(2*math.Pi*hertz*i/8000+0.3)
			}
			return sum
		}
	}
}

// vowel passes pulses at 200 Hz, and a little noise, through resonances at three formants.
func vowel(rng *rand.Rand) signal {
	var past [3][2]float64
	i := 0
	return func() float64 {
		x := 20 * rng.NormFloat64()
		if i%40 == 0 {
			x += 1000
		}
		i++
		for f, hertz := range []float64{700, 1200, 2600} {
			const radius = 0.95
			x += 2*radius*math.Cos(2*math.Pi*hertz/8000)*past[f][0] - radius*radius*past[f][1]
			past[f] = [2]float64{x, past[f][0]}
		}
		return x
	}
}

// signals lists each kind of audio with the most bits that a sample of it may take.
var signals = []struct {
	name string
	make func(*rand.Rand) signal
	bits float64
}{
	{"silence", silence, 0.31},
	{"comfort noise", comfortNoise, 4.4}, // Its entropy in µ-law is 3.95 bits, and a record has fields too.,
	{"test tone", tones(1000), 1.8},
	{"dial tone", tones(350, 440), 4},
	{"DTMF", tones(770, 1336), 4},
	{"vowel", vowel, 5.6},
}

func record(s signal, law Law, count int) []byte {
	a := &alphabets[law-MuLaw]
	words := make([]byte, count)
	for i := range words {
		words[i] = a.word[a.rankAt[clamp(int(s())+32768, 0, 65535)/4]]
	}
	return words
}

// awkward returns a signal of any length, spliced with runs of extreme words and random bytes.
func awkward(rng *rand.Rand, law Law) []byte {
	data := record(signals[rng.IntN(len(signals))].make(rng), law, 1+rng.IntN(700))
	for range rng.IntN(4) {
		run := data[rng.IntN(len(data)):]
		fixed := []byte{0x00, 0x2a, 0x7f, 0x55}[rng.IntN(4)]
		mask := []byte{0x00, 0x01, 0x80, 0xff}[rng.IntN(4)]
		for i := range run[:min(len(run), 1<<rng.IntN(9))] {
			run[i] = fixed ^ byte(rng.Uint32())&mask
		}
	}
	return data
}
