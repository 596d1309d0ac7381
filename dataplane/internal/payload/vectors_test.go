package payload

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"reflect"
	"testing"
)

func unhex(t *testing.T, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(s)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestNoteVectors(t *testing.T) {
	for wire, n := range map[string]note{
		"5c":     {size: shortNote, mark: 5, number: 0xc},
		"5cab":   {size: longNote, mark: 5, number: 0xabc},
		"020083": {size: fullNote, number: 2, fresh: true, epoch: 3},
		"f0107f": {size: fullNote, mark: 15, number: 0x100, unkept: true, epoch: 63},
	} {
		got, err := parseNote(unhex(t, wire))
		if written := hex.EncodeToString(n.append(nil)); written != wire || got != n || err != nil {
			t.Errorf("%s was written as %s, and read as %+v, %v", wire, written, got, err)
		}
	}
}

func TestAckVector(t *testing.T) {
	// Back from 0x1234 there are 2 received, 1 lost, 200 received and 3 lost.
	const wire = "7234" + "4567" + "0201" + "c80103"
	a := ack{mark: 7, end: 0x1234, seal: makeSeal(5, 0x567<<18), holes: []hole{{0x1166, 0x1169}, {0x1231, 0x1232}}}
	got, ok := parseAck(unhex(t, wire), 0x1300, new([maxHoles]hole))
	if written := hex.EncodeToString(a.append(nil)); written != wire || !ok || !reflect.DeepEqual(got, a) {
		t.Errorf("it was written as %s, and read as %+v", written, got)
	}
}

// A change to either of these would make two releases decode the same bytes differently.
func TestStartingPointIsFixed(t *testing.T) {
	var odds []byte
	for _, table := range priors[:generalSettings] {
		for _, below := range table.below {
			odds = binary.BigEndian.AppendUint16(odds, below)
		}
	}
	if sum := crc32.ChecksumIEEE(odds); sum != 0xc66f95cd {
		t.Errorf("the starting odds sum to %#x", sum)
	}
	if sum := crc32.ChecksumIEEE(vocabularyBytes); sum != 0xd28ec2ea {
		t.Errorf("the vocabulary sums to %#x", sum)
	}
}

// noise returns bytes that do not repeat, each of which has one of so many values.
func noise(seed uint32, size int, values uint32) string {
	b := make([]byte, size)
	for i := range b {
		seed = seed*1664525 + 1013904223
		b[i] = byte(seed >> 16 % values * 37)
	}
	return string(b)
}

// The encoder is free to choose other matches, so these bundles are only decoded. A record that has
// no coded form here is Remembered, and the last raw bytes of a coded one are taken from the record.
func TestSessionVector(t *testing.T) {
	type record struct {
		context int
		data    string
		coded   string
		raw     int
	}
	d := NewDecoder()
	for i, bundle := range []struct {
		note    string
		records []record
		ack     string
	}{
		{"000080", []record{
			{0, "\x01GET /a HTTP/1.1\r\nHost: one.example\r\nReferer: http://one.example/b\r\n\r\n", "1a91909a59f3472064beb028221506a833d2ea6bdf5ac271a3c360dc89f3a63d", 0},
			{1, "\x02\x04\x00\x00\x00\x5e\x91\xc3\x7a\x10\x00\x00\x00" + noise(1, 8, 256), "2082c8dd5b91a8a82e9fb0f86e2a5e91c37a1000", 0},
			{2, noise(2, 128, 64), "", 0},
			{2, noise(3, 128, 64), "", 0},
			{-1, noise(9, 30, 256), "", 0},
		}, "100105d5"},
		{"11", []record{
			{0, "\x03GET /abc HTTP/1.1\r\nHost: one.example\r\nReferer: http://one.example/c\r\n\r\n", "5b76cca82120b3079172", 0},
			{1, "\x81\x04\x04\x00\x00\x00\x5e\x91\xc3\x7a\x11\x00\x00\x00" + noise(4, 200, 256), "65aa1e41f7a182", 200},
			{2, noise(5, 48, 64), "a362b70c2ca3791fdabc69d6a03422f7d5722f5478987648de630b121b90da6593d3838ee3f7f40688e02a486d", 0},
		}, "20023dc9"},
		{"22", []record{
			{7, "\x05\x04\x00\x00\x00\x5e\x91\xc3\x7a" + noise(6, 8, 256) + "\x00\x00\x00\x00\x00\x00\x00\x00", "c11e9da210ca2051036aefa49492752b", 1},
			{-1, noise(9, 30, 256) + "Host: one.example", "4be92b797ff6", 0},
		}, "30030ea8"},
	} {
		if err := d.Open(unhex(t, bundle.note), 0); err != nil {
			t.Fatal(err)
		}
		for _, r := range bundle.records {
			method := Remembered
			data := []byte(r.data)
			if r.coded != "" {
				method = Coded
				data = append(unhex(t, r.coded), r.data[len(r.data)-r.raw:]...)
			}
			out, err := d.Decode(nil, data, method, r.context, len(r.data))
			if err != nil || !bytes.Equal(out, []byte(r.data)) {
				t.Fatalf("bundle %d: got %q, %v, want %q", i, out, err, r.data)
			}
		}
		d.Close(true)
		if ack := hex.EncodeToString(d.AppendAck(nil)); ack != bundle.ack {
			t.Fatalf("bundle %d was acknowledged with %s, want %s", i, ack, bundle.ack)
		}
	}
}
