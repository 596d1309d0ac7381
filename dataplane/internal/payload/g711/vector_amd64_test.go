package g711

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"
)

// checkTwins codes data and decodes coded, with the assembly and without, and compares the results.
func checkTwins(t *testing.T, data []byte, law Law, coded []byte) {
	t.Helper()
	var fast, slow Coder
	fastCoded, _ := fast.Encode(nil, data, 0, law)
	fastData, fastErr := fast.Decode(nil, coded, 1500)

	defer func(was bool) { useAVX2 = was }(useAVX2)
	useAVX2 = false
	if slowCoded, _ := slow.Encode(nil, data, 0, law); !bytes.Equal(fastCoded, slowCoded) {
		t.Fatalf("%x is coded as %x in assembly and %x in Go", data, fastCoded, slowCoded)
	}
	if fast.analyser != slow.analyser {
		t.Fatalf("the analysis of %x differs", data)
	}
	slowData, slowErr := slow.Decode(nil, coded, 1500)
	if !bytes.Equal(fastData, slowData) || !errors.Is(fastErr, slowErr) {
		t.Fatalf("%x is decoded as %x, %v in assembly and %x, %v in Go", coded, fastData, fastErr, slowData, slowErr)
	}
}

func TestAssemblyEqualsGo(t *testing.T) {
	if !useAVX2 {
		t.Skip("this processor runs only the Go routines")
	}
	rng := rand.New(rand.NewPCG(11, 12))
	var c Coder
	for range 1500 {
		law := laws[rng.IntN(2)]
		data := awkward(rng, law)
		coded, ok := c.Encode(nil, data, 0, law)
		checkTwins(t, data, law, coded)
		if ok {
			coded[rng.IntN(len(coded))] ^= 1 << rng.IntN(8)
			checkTwins(t, nil, law, coded)
		}
	}
}
