package envelope_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/internal/packet/digest"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

func TestAnEnvelopeIsDefinedUntilItMustHaveArrived(t *testing.T) {
	encoder, err := envelope.NewEncoder(envelope.Config{Repetitions: 2, Refresh: 5 * time.Second, Hasher: digest.New(1)})
	if err != nil {
		t.Fatal(err)
	}
	var decoder envelope.Decoder
	frame := bytes.Repeat([]byte{7}, 70)
	var defined []int
	for second := range 12 {
		if second == 8 {
			encoder.Refresh(1)
		}
		for range 3 { // Only a bundle's first record defines it.
			use, ok := encoder.Encode(frame, nil, dissect.Span{Start: 14, End: 70}, time.Duration(second)*time.Second)
			if use.Definition != nil && decoder.Define(use.Number, use.Definition) {
				defined = append(defined, second)
			}
			if !ok || !bytes.Equal(decoder.At(use.Number).Open(nil), frame[:14]) {
				t.Fatalf("at %d s the use is %+v", second, use)
			}
		}
		encoder.Seal()
	}
	if !slices.Equal(defined, []int{0, 1, 6, 8, 9}) {
		t.Errorf("it was defined at %v s", defined)
	}
	if decoder.Reset(); decoder.At(1) != nil || decoder.At(0) == nil || decoder.Define(0, envelope.Empty) || decoder.Define(envelope.Max+1, envelope.Empty) {
		t.Error("the decoder knows, or takes, an envelope that it should not")
	}
}
