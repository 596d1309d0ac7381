package rohc_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/rohc"
)

func TestFeedbackParsing(t *testing.T) {
	for name, test := range map[string]struct {
		config   rohc.Config
		elements []byte
		want     error
		next     string
	}{
		"FEEDBACK-1":             {elements: unhex("f1 6e"), next: "0"},
		"NACK without CRC":       {elements: unhex("f2 506e"), next: "IR"},
		"size octet":             {elements: unhex("f0 02 906e"), next: "IR"},
		"unknown options":        {elements: withFeedbackCRC("f0 09 906e a3010203 80 1100"), next: "IR"},
		"large CID":              {config: rohc.Config{LargeCIDs: true}, elements: withFeedbackCRC("f5 00 906e 1100"), next: "IR"},
		"second element":         {elements: unhex("f2 e9 00  f2 906e"), want: rohc.ErrNoContext, next: "IR"},
		"request with CRC":       {elements: withFeedbackCRC("f4 306e 1100"), next: "DYN"},
		"request without CRC":    {elements: unhex("f2 306e"), next: "0"},
		"two CRCs":               {elements: twoCRCs(0), next: "IR"},
		"two CRCs that differ":   {elements: twoCRCs(1), want: rohc.ErrCRC, next: "0"},
		"wrong CRC":              {elements: unhex("f4 906e 1101"), want: rohc.ErrCRC, next: "0"},
		"REJECT without CRC":     {elements: unhex("f3 906e 20"), want: rohc.ErrMalformed, next: "0"},
		"reserved Acktype":       {config: rohc.Config{LargeCIDs: true}, elements: unhex("f3 00 d06e"), want: rohc.ErrMalformed, next: "0"},
		"option past the end":    {elements: unhex("f3 906e 41"), want: rohc.ErrMalformed, next: "0"},
		"option of wrong length": {elements: unhex("f4 906e 3100"), want: rohc.ErrMalformed, next: "0"},
		"cut short":              {elements: unhex("f3 906e"), want: rohc.ErrMalformed, next: "0"},
		"not feedback":           {elements: unhex("45 00"), want: rohc.ErrMalformed, next: "0"},
	} {
		t.Run(name, func(t *testing.T) {
			l, f := newLink(t, test.config), voice()
			l.run(f, 10)
			if err := l.c.Feedback(test.elements, l.now); !errors.Is(err, test.want) {
				t.Fatalf("got %v, want %v", err, test.want)
			}
			l.kinds(f, test.next)
		})
	}
}

// twoCRCs is a STATIC-NACK with two CRC options (RFC 4815 section 8.6).
func twoCRCs(difference byte) []byte {
	element := withFeedbackCRC("f6 906e 1100 1100")
	element[4] = element[6] ^ difference
	return element
}

// The examples of section 5.7.6.11 acknowledge SN 17 for CID 8, which lets R-mode leave the IR state.
func TestFeedbackExamples(t *testing.T) {
	for elements, large := range map[string]bool{"f3 e8 3011": false, "f2 08 11": true, "f2 e8 11": false} {
		l, f := newLink(t, rohc.Config{LargeCIDs: large}), voice()
		for host := range uint8(8) {
			l.run(voice().with(func(f *flow) { f.layers[0].host += 1 + host }), 1)
		}
		typeOf := func() string { return kindOf(l.run(f, 1)[bit(!large, 1):]) }
		cid := map[bool]string{false: "e8", true: "08"}[large]
		f.sn = 0
		l.run(f, 5)
		l.tell("f5" + cid + "3005 1100")
		l.run(f, 1)
		l.tell("f5" + cid + "3006 1100")
		l.run(f, 10)
		l.c.Refresh(8)
		if l.run(f, 5); typeOf() != "IR" {
			t.Fatal("R-mode left the IR state without an ACK")
		}
		if l.tell(elements); typeOf() != "0" {
			t.Errorf("%s did not acknowledge SN 17", elements)
		}
	}
}

func TestLossOptionWidensTheWindow(t *testing.T) {
	l, f := newLink(t, rohc.Config{}), voice()
	l.run(f, 10)
	l.tell("f6 206e 7105 1100")
	l.run(f, 10)
	f.ts += 3 * f.stride
	l.kinds(f, "1 1 1 1 1 1 0")
}

// Section 5.7.6.4 and RFC 3843 section 3.7.
func TestRejectAndContextMemory(t *testing.T) {
	l, f := newLink(t, rohc.Config{}), voice().with(func(f *flow) { asLite(f); f.layers[0].v6, f.layers[0].options = true, [][2]byte{{0, 1}} })
	profileOf := func(f *flow, want rohc.Profile) {
		t.Helper()
		if l.run(f, 5); l.c.Last().Profile != want {
			t.Fatalf("profile is %v, want %v", l.c.Last().Profile, want)
		}
	}
	profileOf(f, rohc.ProfileRTPLite)
	l.tell("f6 9000 30 90 1100")
	profileOf(f, rohc.ProfileIP)
	l.tell("f7 e1 9000 20 30 1100")
	profileOf(f, rohc.ProfileUncompressed)
	profileOf(voice(), rohc.ProfileUncompressed)
	l.now += time.Minute
	profileOf(f, rohc.ProfileRTPLite)
	profileOf(voice(), rohc.ProfileRTP)

	// A flow that has no list and no second IP header to give up goes uncompressed (RFC 3843 section 3.7).
	l, f = newLink(t, rohc.Config{}), voice().with(asLite)
	profileOf(f, rohc.ProfileRTPLite)
	l.tell("f6 9000 30 90 1100")
	profileOf(f, rohc.ProfileUncompressed)
	profileOf(voice(), rohc.ProfileRTP)
	l.now += 29 * time.Second
	profileOf(f, rohc.ProfileUncompressed)
	l.now += time.Second
	profileOf(f, rohc.ProfileRTPLite)

	// Nine IPv4 headers are more than a context holds.
	for profile, want := range map[string]string{"08": "f6 a000 30 90 1100", "02": "f6 a000 20 30 1100"} {
		l := newLink(t, rohc.Config{Mode: rohc.Optimistic})
		_, err := l.deliver(unhex("fd" + profile + "00" + strings.Repeat("40 04"+addresses, 9)))
		if !errors.Is(err, rohc.ErrTooLarge) || !bytes.Equal(l.feedback, withFeedbackCRC(want)) {
			t.Errorf("profile %s: got %v and feedback %x, want %s", profile, err, l.feedback, want)
		}
	}
}
