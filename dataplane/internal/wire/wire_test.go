package wire_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
)

// The vectors follow docs/link-protocol.md. Their check values come from a bitwise CRC-32C written apart from this code.

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		panic(err)
	}
	return b
}

// bothWays holds a header and a body to the payload of a frame.
func bothWays(t *testing.T, h wire.Header, body, payload []byte) (padded []byte) {
	t.Helper()
	if got := h.Append([]byte("kept"), body); !bytes.Equal(got[4:], payload) {
		t.Errorf("wrote\n%x, not\n%x", got[4:], payload)
	}
	got, padded, err := wire.Parse(payload)
	if err != nil || got != h {
		t.Errorf("read %+v, %v", got, err)
	}
	return padded
}

func TestChecksumIsCRC32C(t *testing.T) {
	if got := wire.Checksum(wire.Checksum(0, []byte("1234")), []byte("56789")); got != 0xe3069283 {
		t.Errorf("got %#x", got)
	}
}

var helloPayload = unhex(`20 10 00 00 0000 c8d9
	11 05 1122334455667788 99aabbccddeeff00 01020304 05060708 05dc 0a0b0c0d 0e0f1011 0000`)

func TestHelloVector(t *testing.T) {
	hello := wire.Hello{
		Oldest: 1, Newest: 1, Flags: wire.Answer | wire.Bundling, Boot: 0x1122334455667788, Heard: 0x99aabbccddeeff00,
		Challenge: 0x01020304, Echo: 0x05060708, MTU: 1500, Contexts: 0x0a0b0c0d, Rules: 0x0e0f1011,
	}
	body := bothWays(t, wire.Header{Format: 1, Type: wire.TypeHello, Lanes: 2}, hello.Append(nil), helloPayload)
	if got, err := wire.ParseHello(body); err != nil || got != hello {
		t.Errorf("read %+v, %v", got, err)
	}
	for name, bad := range map[string][]byte{
		"short":              body[:wire.HelloLen-1],
		"no boot":            (&wire.Hello{Oldest: 1, Newest: 1}).Append(nil),
		"versions backwards": (&wire.Hello{Oldest: 2, Newest: 1, Boot: 1}).Append(nil),
	} {
		if _, err := wire.ParseHello(bad); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

type item struct {
	kind wire.FeedbackKind
	data []byte
}

func items(body []byte) (all []item) {
	for kind, data := range wire.Feedback(body) {
		all = append(all, item{kind, data})
	}
	return all
}

func TestFeedbackVector(t *testing.T) {
	want := []item{{wire.RefreshEnvelopes, unhex("0001")}, {wire.RefreshROHC, unhex("0005 012c")}, {wire.ROHCFeedback, unhex("f1aa")}}
	body := wire.AppendFeedback(nil, wire.IPHCContextState, nil)
	for _, i := range want {
		body = wire.AppendFeedback(body, i.kind, i.data)
	}
	payload := unhex("21 21 02 7f 0000 3515  01 02 0001  02 04 0005 012c  05 02 f1aa" + strings.Repeat("00", 24))
	padded := bothWays(t, wire.Header{Format: 1, Type: wire.TypeFeedback, Lanes: 3, Lane: 1, Channel: 2, Generation: 0x7f}, body, payload)
	if got := items(padded); !reflect.DeepEqual(got, want) {
		t.Errorf("read %v", got)
	}
	if got := items(body[:len(body)-1]); !reflect.DeepEqual(got, want[:2]) {
		t.Errorf("read %v from a body that is cut short", got)
	}
}

func read(t wire.Type, body []byte) (checks []uint32, records []wire.Record, err error) {
	r, _ := wire.NewReader(wire.Header{Format: 1, Type: t}, body)
	for check, ok := r.NextGroup(); ok; check, ok = r.NextGroup() {
		checks = append(checks, check)
		for record := (wire.Record{}); r.Next(&record); {
			records = append(records, record)
		}
	}
	return checks, records, r.Err()
}

func TestEveryItemOfABundle(t *testing.T) {
	records := []wire.Record{
		{Envelope: 1, Coding: wire.ROHC, Data: unhex("aa")},
		{Envelope: 31, Coding: wire.ROHC, Data: bytes.Repeat([]byte{0xbb}, 127)},
		{Envelope: 32, Coding: wire.IPHCTCPNoDelta, Data: bytes.Repeat([]byte{0xcc}, 128)},
		{Envelope: 2047, Coding: wire.IPHCTCPNoDelta, Data: []byte{}},
		{Envelope: 2048, Coding: wire.Raw, Data: unhex("dd")},
		{Envelope: 2048, Coding: wire.LoWPAN, Definition: unhex("0004"), Data: unhex("ee")},
		{Envelope: 0, Coding: wire.LoWPAN, Data: unhex("ff")},
	}
	want := unhex("e3069283  01 aa  df 7f" + strings.Repeat("bb", 127) + "f020 e9 8080" + strings.Repeat("cc", 128) +
		"f7ff 8000  f8 0800 e0 01 dd  f9 0800 02 0004 e3 01 ee  c0 01 ff")
	var w wire.Writer
	w.Reset(wire.Header{Format: 1})
	for i, frame := range []string{"1", "2", "3", "4", "5", "6", "789"} {
		w.Add(&records[i], []byte(frame))
	}
	if got := w.Finish(nil, 0); !bytes.Equal(got, want) {
		t.Errorf("wrote\n%x, not\n%x", got, want)
	}
	if checks, got, err := read(wire.TypeBundle, want); err != nil || len(checks) != 1 || checks[0] != 0xe3069283 || !reflect.DeepEqual(got, records) {
		t.Errorf("read %x, %v, %v", checks, got, err)
	}
}

func TestCodingNumbers(t *testing.T) {
	for n, coding := range []wire.Coding{
		wire.Raw, wire.ROHC, wire.ROHCSmallCIDs, wire.LoWPAN, wire.SCHCUp, wire.SCHCDown,
		wire.IPHCFullHeader, wire.IPHCNonTCP, wire.IPHCTCP, wire.IPHCTCPNoDelta,
	} {
		if _, got, _ := read(wire.TypeBundle, []byte{0, 0, 0, 0, 0xe0 + uint8(n), 1, 0}); len(got) != 1 || got[0].Coding != coding {
			t.Errorf("coding %d is read as %v", n, got)
		}
	}
}

func TestBundlesComeBackWithAnyPadding(t *testing.T) {
	r, w := rand.New(rand.NewPCG(1, 1)), new(wire.Writer)
	for range 2000 {
		kind, size := wire.TypeBundle, wire.GroupSize
		if r.IntN(2) == 0 {
			kind, size = kind|wire.Careful, 1
		}
		w.Reset(wire.Header{Format: 1, Type: kind})
		var records []wire.Record
		var checks []uint32
		for i := range 1 + r.IntN(50) {
			record := wire.Record{Envelope: uint16(r.IntN(1 << r.IntN(17))), Coding: wire.Coding(r.IntN(10)), Data: make([]byte, r.IntN(1<<r.IntN(9)))}
			if r.IntN(5) == 0 {
				record.Definition = make([]byte, 2+r.IntN(250))
			}
			frame := []byte{uint8(r.Uint32())}
			if i%size == 0 {
				checks = append(checks, 0)
			}
			checks[i/size], records = wire.Checksum(checks[i/size], frame), append(records, record)
			w.Add(&record, frame)
		}
		gotChecks, got, err := read(kind, append(w.Finish(nil, 0), make([]byte, r.IntN(12))...))
		if err != nil || !reflect.DeepEqual(got, records) || !reflect.DeepEqual(gotChecks, checks) {
			t.Fatalf("wrote %v, and read %v, %v", records, got, err)
		}
	}
}

func TestMalformedBundles(t *testing.T) {
	for name, items := range map[string]string{
		"a record cut short":           "03 aabb",
		"half a length":                "81",
		"half a selection":             "f8 01",
		"a definition cut short":       "f9 0001 05 0000",
		"an unknown coding":            "ea 01 aa",
		"an unknown item":              "fa 01 aa",
		"a selection after defining":   "f9 0001 02 0000 c2 01 aa",
		"two definitions for a record": "f9 0001 02 0000 f9 0002 02 0000 01 aa",
	} {
		if _, records, err := read(wire.TypeBundle, unhex("00000000"+items)); len(records) != 0 || !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("%s: read %v, %v", name, records, err)
		}
	}
}

func TestDamagedFramesAreMalformed(t *testing.T) {
	bad := [][]byte{
		nil, helloPayload[:wire.MinPayload-1], append(bytes.Clone(helloPayload), 0),
		wire.Header{Format: 1, Type: 2, Lanes: 1}.Append(nil, nil), wire.Header{Format: 1, Lanes: 2, Lane: 2}.Append(nil, nil),
	}
	for bit := range 8 * len(helloPayload) {
		flipped := bytes.Clone(helloPayload)
		flipped[bit/8] ^= 1 << (bit % 8)
		bad = append(bad, flipped)
	}
	for _, payload := range bad {
		if _, _, err := wire.Parse(payload); !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("%x: %v", payload, err)
		}
	}
}
