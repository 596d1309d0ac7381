package wire_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
)

var format2 = wire.Header{Format: wire.Format2, Type: wire.TypeBundle}

func read2(h wire.Header, body []byte) (p wire.Preamble, records []wire.Record, err error) {
	r, p := wire.NewReader(h, body)
	for _, ok := r.NextGroup(); ok; _, ok = r.NextGroup() {
		for record := (wire.Record{}); r.Next(&record); {
			if records = append(records, record); !record.Coding.LiftsCID() {
				records[len(records)-1].CID = 0
			}
		}
	}
	return p, records, r.Err()
}

func filled(n int) []byte { return bytes.Repeat([]byte{0xdd}, n) }

func TestEveryItemOfFormat2(t *testing.T) {
	rohc := func(cid uint16, length int) wire.Record {
		return wire.Record{Envelope: 1, Coding: wire.ROHC, CID: cid, Checksum: wire.Zeroed, Data: filled(length)}
	}
	items := []struct {
		record wire.Record
		tag    string
	}{
		{rohc(5, 4), "81 05 04"},
		{rohc(6, 4), "02"}, // a run of two
		{rohc(7, 4), ""},
		{rohc(7, 4), "14"},           // step 0, the same length
		{rohc(10, 7), "2f"},          // step 3, three bytes more
		{rohc(9, 3), "37f8"},         // step -1, four bytes fewer
		{rohc(265, 3), "81 8109 03"}, // too far for a step
		{wire.Record{Envelope: 31, Coding: wire.ROHC, CID: 1, Checksum: wire.CutAt(12), Method: 2, Data: filled(128)}, "5f ad 01 8080"},
		{wire.Record{Envelope: 32, Coding: wire.Stripped, Method: 3, Data: filled(1)}, "7820 be 01"},
		{wire.Record{Envelope: 2048, Coding: wire.Raw, Data: filled(0)}, "6d0800 8f 00"},
		{wire.Record{Envelope: 7, Definition: unhex("0004"), Coding: wire.IPHCTCP, Method: 1, Data: filled(2)}, "6e 0007 02 0004 68 90 02"},
		{wire.Record{Envelope: 7, Coding: wire.ROHCv2, CID: 3, Data: filled(9)}, "6a c0 03"}, // the last needs no length
	}
	preamble := wire.Preamble{Note: unhex("a1a2"), Feedback: unhex("0701ff"), Channel: 2, Generation: 0x7f}
	text := "e3069283  71 a1a2  6f 02 7f 03 0701ff"
	var records []wire.Record
	var w wire.Writer
	w.Reset(format2)
	for i, item := range items {
		text, records = text+item.tag+strings.Repeat("dd", len(item.record.Data)), append(records, item.record)
		w.Add(&item.record, []byte("123456789")[min(i, 9):min(i+1, 9)])
	}
	if got := w.Finish(&preamble, 1492); !bytes.Equal(got, unhex(text)) {
		t.Errorf("wrote\n%x, not\n%x", got, unhex(text))
	}
	if p, got, err := read2(format2, unhex(text)); err != nil || !reflect.DeepEqual(p, preamble) || !reflect.DeepEqual(got, records) {
		t.Errorf("read %+v, %v, %v", p, got, err)
	}
}

// similarRecords returns records that mostly differ little from the one before, so that every kind of tag is used.
func similarRecords(r *rand.Rand, format wire.Format) (records []wire.Record) {
	next := wire.Record{Envelope: 1, Coding: wire.ROHC, Data: filled(5)}
	for range 1 + r.IntN(60) {
		length := len(next.Data)
		next.CID, next.Definition = (next.CID+1)%(1<<14), nil
		switch r.IntN(24) {
		case 0, 1:
			next.CID = uint16(r.IntN(1 << r.IntN(15)))
		case 2, 3:
			length = max(length+r.IntN(9)-4, 0)
		case 4:
			length = r.IntN(1 << r.IntN(9))
		case 5:
			next.Envelope = uint16(r.IntN(1 << r.IntN(17)))
		case 6:
			next.Definition = filled(2 + r.IntN(20))
		case 7:
			next.Coding = []wire.Coding{wire.ROHC, wire.ROHC, wire.ROHCv2, wire.Raw, wire.Stripped, wire.IPHCTCP}[r.IntN(6)]
		case 8:
			next.Checksum, next.Method = wire.Elision(r.IntN(wire.MaxCut+2)), uint8(r.IntN(4)*r.IntN(2))
		}
		next.Data = make([]byte, length)
		for i := range next.Data {
			next.Data[i] = uint8(r.Uint32())
		}
		record := next
		if format == wire.Format1 {
			record = wire.Record{Envelope: next.Envelope, Coding: min(next.Coding, wire.IPHCTCP), Definition: next.Definition, Data: next.Data}
		} else if !record.Coding.LiftsCID() {
			record.CID = 0
		}
		if record.Coding == wire.Raw || record.Coding == wire.Stripped {
			record.Checksum = wire.Carried
		}
		records = append(records, record)
	}
	return records
}

func TestBundlesOfFormat2ComeBackThroughAFrame(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	var w wire.Writer
	for range 3000 {
		h := wire.Header{Format: wire.Format2, Type: wire.TypeBundle | wire.Careful*wire.Type(r.IntN(2)), Lanes: 1}
		records := similarRecords(r, h.Format)
		records = records[:1+r.IntN(len(records))>>r.IntN(6)]
		w.Reset(h)
		for i := range records {
			w.Add(&records[i], nil)
		}
		_, body, _ := wire.Parse(h.Append(nil, w.Finish(&wire.Preamble{Note: filled(r.IntN(3))}, wire.MaxBundle))) // which pads a short one
		if _, got, err := read2(h, body); err != nil || !reflect.DeepEqual(got, records) {
			t.Fatalf("wrote %v, and read %v, %v", records, got, err)
		}
	}
}

func TestShortcutsWriteAndReadWhatTheGeneralPathsDo(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	var general, inPlace wire.Writer
	alike := 0
	for range 3000 {
		h := wire.Header{Format: wire.Format(1 + r.IntN(2)), Type: wire.TypeBundle}
		records := similarRecords(r, h.Format)
		general.Reset(h)
		inPlace.Reset(h)
		for i, record := range records {
			general.Add(&record, nil)
			if i == 0 || !record.Coding.LiftsCID() || record.Method != 0 || len(record.Data) < 3 {
				inPlace.Add(&record, nil)
				continue
			}
			inPlace.Begin(nil)
			expected, trimmed := r.IntN(3), r.IntN(3)
			b := append(append(inPlace.Place(expected), make([]byte, trimmed)...), record.Data...)
			record.Data = b[len(b)-len(record.Data):]
			inPlace.CommitInPlace(b, &record)
		}
		body := general.Finish(new(wire.Preamble), 0)
		if got := inPlace.Finish(new(wire.Preamble), 0); !bytes.Equal(got, body) {
			t.Fatalf("in place, %v became\n%x, not\n%x", records, got, body)
		}

		reader, _ := wire.NewReader(h, body)
		for _, ok := reader.NextGroup(); ok; _, ok = reader.NextGroup() {
			for record := (wire.Record{}); reader.Next(&record); {
				records = records[1:]
				for length, cid := reader.NextAlike(); length > 0; length, cid = reader.NextAlike() {
					end := len(body) - reader.Len()
					if record.Definition, record.Data = nil, body[end-length:end]; record.Coding.LiftsCID() {
						record.CID = cid
					} else {
						record.CID = 0
					}
					if !reflect.DeepEqual(record, records[0]) {
						t.Fatalf("read %+v, not %+v", record, records[0])
					}
					records, alike = records[1:], alike+1
				}
			}
		}
		if len(records) > 0 {
			t.Fatalf("%d records were not read", len(records))
		}
	}
	if alike < 10_000 {
		t.Errorf("the shortcut read only %d records", alike)
	}
}

func TestMalformedBundlesOfFormat2(t *testing.T) {
	for name, items := range map[string]string{
		"a run with nothing before it":  "01 aa",
		"a step with nothing before it": "14 aa",
		"a record cut short":            "8f 03 aabb",
		"half a length":                 "8f 81",
		"half a CID":                    "80 81",
		"a note cut short":              "73 aa",
		"a second note":                 "70 aa 70 aa 8f 01 aa",
		"feedback cut short":            "6f 00 00 09 01",
		"raw as a selected coding":      "60 80 01 aa",
		"an unknown coding":             "6b 80 01 aa",
		"an unknown item":               "6c 8f 01 aa",
		"a selection after defining":    "6e 0001 02 0000 42 8f 01 aa",
	} {
		if _, records, err := read2(format2, unhex("00000000"+items)); len(records) != 0 || !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("%s: read %v, %v", name, records, err)
		}
	}
	for name, items := range map[string]string{"a length below zero": "8f 01 aa 10", "a run past the end": "8f 01 aa 02 bb"} {
		if _, _, err := read2(format2, unhex("00000000"+items)); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// Whatever can be read can be written, and then reads the same.
func FuzzFormat2(f *testing.F) {
	f.Add(unhex("00000000 71 a1a2 6f 02 7f 03 0701ff 81 05 01 aa 02 bb cc 14 dd 37fc ee 6e 0007 02 0004 68 90 02 aabb 7820 fe 11"))
	var w wire.Writer
	f.Fuzz(func(t *testing.T, body []byte) {
		p, records, _ := read2(format2, body[:min(len(body), wire.MaxBundle/2)])
		w.Reset(format2)
		for i := range records {
			if records[i].CID >= 1<<15 { // Steps can go where no sender does.
				return
			}
			w.Add(&records[i], nil)
		}
		if len(records) == 0 {
			return
		}
		if _, again, err := read2(format2, w.Finish(&p, wire.MaxBundle)); err != nil || !reflect.DeepEqual(again, records) {
			t.Fatalf("read %v, and then %v, %v", records, again, err)
		}
	})
}
