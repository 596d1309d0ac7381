package livebench

import (
	"bytes"
	"testing"
	"time"
)

func TestAFrameThatOutlastsItsReceiptIsLostUnlessItIsDamaged(t *testing.T) {
	l, err := newLoad("voice", 10, func() time.Duration { return 0 })
	if err != nil {
		t.Fatal(err)
	}
	l.begin(offer{rate: 1, burst: 1, end: time.Second})
	frames := make([][]byte, 1)
	l.take(frames)
	damaged := bytes.Clone(frames[0])
	damaged[len(damaged)-10]++
	l.receipts[0].number = remembered
	if l.judge([][]byte{frames[0], damaged}); l.arrived != 0 || l.mismatches != 1 {
		t.Errorf("%d frames arrived, and %d were changed", l.arrived, l.mismatches)
	}
}
