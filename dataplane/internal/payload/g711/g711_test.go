package g711

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestRoundTrip(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var c Coder
	for range 2000 {
		law := MuLaw + Law(rng.IntN(2))
		header := rng.IntN(12)
		data := make([]byte, header+60+rng.IntN(700))
		rank := rng.IntN(256)
		for i := range data {
			rank = min(max(rank+rng.IntN(5)-2, 0), 255)
			data[i] = alphabets[law-MuLaw].word[rank]
		}
		coded, ok := c.Encode(nil, data, header, law)
		if !ok {
			t.Fatalf("refused %x", data)
		}
		got, err := c.Decode(nil, coded, len(data))
		if err != nil || !bytes.Equal(got, data) {
			t.Fatalf("%x came back as %x, %v", data, got, err)
		}
	}
}
