package wlan

import (
	"bytes"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"slices"
	"strings"
	"testing"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

const (
	a1, a2, a3, a4 = " 020000000001 ", " 020000000002 ", " 020000000003 ", " 020000000004 "

	rest     = " 0000" + a1 + a2 + a3 + "1000 " // of the header, after the frame control field
	snap     = " aaaa03 000000 0800 c0ffee "
	bridged  = " 0800 c0ffee"
	subframe = a4 + a3 + "000b" + snap
)

var frameCases = map[string]struct {
	frame string
	radio Radio
	want  []string
	err   error
}{
	"ad hoc":              {frame: "0800" + rest + snap, want: []string{a1 + a2 + bridged}},
	"to the AP":           {frame: "0801" + rest + snap, want: []string{a3 + a2 + bridged}},
	"from the AP":         {frame: "0802" + rest + snap, want: []string{a1 + a3 + bridged}},
	"four addresses":      {frame: "0803" + rest + a4 + snap, want: []string{a3 + a4 + bridged}},
	"QoS and HT control":  {frame: "8880" + rest + "0000 00000000" + snap, want: []string{a1 + a2 + bridged}},
	"padded":              {frame: "8800" + rest + "0000 0000" + snap, radio: Radio{Padded: true}, want: []string{a1 + a2 + bridged}},
	"a declared FCS":      {frame: "0800" + rest + snap + "00000000", radio: Radio{HasFCS: true}, want: []string{a1 + a2 + bridged}},
	"plain LLC":           {frame: "0800" + rest + "424203 00", want: []string{a1 + a2 + "0004 424203 00"}},
	"A-MSDU":              {frame: "8802" + rest + "8000" + subframe + "000000" + subframe, want: []string{a4 + a3 + bridged, a4 + a3 + bridged}},
	"mesh":                {frame: "8803" + rest + a4 + "0001 021f00000000" + a2 + a1 + snap, want: []string{a2 + a1 + bridged}},
	"decrypted by driver": {frame: "0840" + rest + snap, want: []string{a1 + a2 + bridged}},
	"encrypted":           {frame: "0840" + rest + "0100002000000000 c0ffee", err: ErrEncrypted},
	"damaged":             {frame: "0800" + rest + snap, radio: Radio{Damaged: true}, err: ErrDamaged},
	"fragment":            {frame: "0804" + rest + snap, err: ErrFragment},
	"beacon":              {frame: "8000" + rest + snap, err: ErrNoData},
	"null function":       {frame: "4801" + rest + "00000000", err: ErrNoData},
}

func TestBridge(t *testing.T) {
	for name, tc := range frameCases {
		frames := [][]byte{unhex(tc.frame)}
		if tc.radio == (Radio{}) {
			frames = append(frames, le.AppendUint32(unhex(tc.frame), crc32.ChecksumIEEE(frames[0])))
		}
		for _, frame := range frames {
			var b Bridge
			err := b.Load(frame, 0, tc.radio)
			var got [][]byte
			for out, _, ok := b.Next(nil); ok; out, _, ok = b.Next(nil) {
				got = append(got, out)
			}
			if !errors.Is(err, tc.err) || !slices.EqualFunc(got, tc.want, func(a []byte, b string) bool { return bytes.Equal(a, unhex(b)) }) {
				t.Errorf("%s, %d bytes: %x, %v", name, len(frame), got, err)
			}
		}
	}
}

func TestOnlyARetryOfARecordedFrameIsRepeated(t *testing.T) {
	var b Bridge
	for i, step := range []struct {
		number      uint16
		retry, want bool
	}{
		{4094, false, false}, {4094, true, true}, {0, false, false}, {4095, true, false},
		{4094, true, true}, {0, false, false}, {2000, true, false}, {2000, true, true},
	} {
		frame := unhex("0800" + rest + snap)
		le.PutUint16(frame[sequenceAt:], step.number<<4)
		if step.retry {
			frame[1] |= retry
		}
		if err := b.Load(frame, 0, Radio{}); err != nil || b.Repeated != step.want {
			t.Errorf("step %d: %v, %v", i, b.Repeated, err)
		}
	}
}

const (
	// Two words of presence bits put the timer after four bytes of padding.
	radiotap = "0000 1900 03000080 00000000 00000000 0102030405060708 30"
	ppi      = "0000 2000 69000000 0200 1400 0102030405060708 0500 00000000000000000000"
)

func TestRadioHeaders(t *testing.T) {
	if frame, radio := CutRadiotap(unhex(radiotap + "ff")); string(frame) != "\xff" || radio != (Radio{HasFCS: true, Padded: true}) {
		t.Errorf("radiotap: %x, %+v", frame, radio)
	}
	if frame, link, radio := CutPPI(unhex(ppi + "ff")); string(frame) != "\xff" || link != 105 || radio != (Radio{HasFCS: true, Damaged: true}) {
		t.Errorf("PPI: %x, %d, %+v", frame, link, radio)
	}
	for _, prism := range []string{"44000000 0c000000 00000000", "80211001 0000000c 00000000"} {
		if frame := CutPrism(unhex(prism + "ff")); string(frame) != "\xff" {
			t.Errorf("%s: %x", prism, frame)
		}
	}
}

func FuzzBridge(f *testing.F) {
	for _, tc := range frameCases {
		f.Add(unhex(tc.frame), uint8(0))
		f.Add(unhex(radiotap+tc.frame), uint8(2))
		f.Add(unhex(ppi+tc.frame), uint8(9))
	}
	f.Fuzz(func(t *testing.T, record []byte, missing uint8) {
		afterRadiotap, radio := CutRadiotap(record)
		afterPPI, _, _ := CutPPI(record)
		var b Bridge
		for _, frame := range [][]byte{record, afterRadiotap, afterPPI, CutPrism(record)} {
			err := b.Load(frame, int(missing), radio)
			length := 0
			for out, cut, ok := b.Next(nil); ok; out, cut, ok = b.Next(nil) {
				if length += len(out) + cut; err != nil || cut < 0 || length > len(frame)+int(missing) {
					t.Fatalf("%d bytes out of %d, %v", length, len(frame), err)
				}
			}
		}
	})
}
