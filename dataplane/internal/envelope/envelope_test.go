package envelope_test

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		panic(err)
	}
	return b
}

const (
	macs   = "020000000002 020000000001 "
	packet = " 4500 0014 0000 0000 403b 0000 c6336401 cb007101 " // 20 bytes, so a length in a template is 0x14 less
	ends4  = " c0000201 c0000202 "
	ends6  = " 20010db8000000000000000000000001 20010db8000000000000000000000002 "
)

// Worked out from docs/link-protocol.md. A field is its kind (0 carried, 1 length, 2 checksum), offset and length.
var vectors = []struct{ name, frame, definition, carried string }{
	{"Ethernet", macs + "0800" + packet, "00 00" + macs + "0800", ""},
	{"padding", macs + "0800" + packet + strings.Repeat("00", 26), "80 00" + macs + "0800", ""},
	{"too much padding", macs + "0800" + packet + strings.Repeat("00", 27), "00 1b" + macs + "0800", strings.Repeat("00", 27)},
	{"trailer", macs + "0800" + packet + "deadbeef", "00 04" + macs + "0800", "deadbeef"},
	{"QinQ", macs + "88a8 0001 8100 a002 0800" + packet, "00 00" + macs + "88a8 0001 8100 a002 0800", ""},
	{"MPLS", macs + "8847 00010040 00011140" + packet, "00 00" + macs + "8847 00010040 00011140", ""},
	{"PPPoE", macs + "8864 1100 0009 0016 0021" + packet, "01 00 011202" + macs + "8864 1100 0009 0002 0021", ""},
	{
		"GTP-U with a sequence number",
		macs + "0800 4500 003c 1234 0000 4011 e479" + ends4 + "0868 0868 0028 beef 32ff 0018 00000007 abcd 0000" + packet,
		"07 00 011002 001202 021802 012602 002802 012c02 003202" +
			macs + "0800 4500 0028 0000 0000 4011 0000" + ends4 + "0868 0868 0014 0000 32ff 0004 00000007 0000 0000",
		"1234 beef abcd",
	},
	{
		"5G GTP-U over IPv6",
		macs + "86dd 60000000 002c 1140" + ends6 + "0868 0868 002c 0000 34ff 001c 00000007 0000 0085 01100900" + packet,
		"03 00 011202 013a02 014002" + macs + "86dd 60000000 0018 1140" + ends6 + "0868 0868 0018 0000 34ff 0008 00000007 0000 0085 01100900",
		"",
	},
	{
		"GRE with every option, under a wrong checksum",
		macs + "0800 4500 0038 0000 0000 402f 0bad" + ends4 + "b000 0800 1111 0000 00000009 01020304" + packet + "ee",
		"04 01 011002 001802 002602 002e04" + macs + "0800 4500 0024 0000 0000 402f 0000" + ends4 + "b000 0800 0000 0000 00000009 00000000",
		"0bad 1111 01020304 ee",
	},
	{
		"VXLAN",
		macs + "0800 4500 0046 0000 0000 4011 f6a3" + ends4 + "c001 12b5 0032 0000 08000000 00000100" + macs + "0800" + packet,
		"03 00 011002 021802 012602" + macs + "0800 4500 0032 0000 0000 4011 0000" + ends4 + "c001 12b5 001e 0000 08000000 00000100" + macs + "0800",
		"",
	},
	{
		"a numbered pseudowire",
		macs + "8847 00010140 0000 0005" + macs + "0800" + packet,
		"01 00 001402" + macs + "8847 00010140 0000 0000" + macs + "0800",
		"0005",
	},
}

func restore(t *testing.T, definition, carried, packet []byte) []byte {
	t.Helper()
	var e envelope.Envelope
	if !e.Define(definition) || e.Carried() != len(carried) {
		t.Fatalf("%x is refused, or carries %d bytes and not %d", definition, e.Carried(), len(carried))
	}
	const kept = "earlier frames"
	return e.Close(append(append([]byte(kept), e.Headers()...), packet...), len(kept), carried)[len(kept):]
}

func TestVectors(t *testing.T) {
	for _, v := range vectors {
		t.Run(v.name, func(t *testing.T) {
			var layout dissect.Layout
			frame := unhex(v.frame)
			layout.Parse(frame)
			definition, carried := envelope.Split(nil, nil, frame, layout.Fields(), layout.Packet)
			if !bytes.Equal(definition, unhex(v.definition)) || !bytes.Equal(carried, unhex(v.carried)) {
				t.Errorf("split into\n%x and %x, not\n%x", definition, carried, unhex(v.definition))
			}
			if got := restore(t, unhex(v.definition), unhex(v.carried), unhex(packet)); !bytes.Equal(got, frame) {
				t.Errorf("restored\n%x, not\n%x", got, frame)
			}
		})
	}
}

func TestABadDefinitionChangesNothing(t *testing.T) {
	var e envelope.Envelope
	good := unhex(vectors[0].definition)
	e.Define(good)
	for name, bad := range map[string]string{
		"no trailer length":              "00",
		"fields cut short":               "02 00 000001",
		"a field past the template":      "01 00 000102 aabb",
		"a length of three bytes":        "01 00 010003 aabbcc",
		"an unknown kind":                "01 00 030002 aabb",
		"a checksum before its header":   "01 00 020902" + strings.Repeat("00", 30),
		"a checksum of a partial header": "01 00 020a02" + strings.Repeat("00", 19),
		"too long":                       strings.Repeat("00", envelope.MaxDefinition+1),
	} {
		if e.Define(unhex(bad)) || !bytes.Equal(e.Definition(), good) {
			t.Errorf("%s was taken", name)
		}
	}
}

func roundTrip(t *testing.T, frame []byte) {
	var layout dissect.Layout
	layout.Parse(frame)
	if layout.IsControl(frame); len(layout.Order(frame)) > 32 || layout.Tunnels > dissect.MaxTunnels || layout.Packet.Start > dissect.MaxEnvelope {
		t.Fatalf("%x passes a limit: %+v", frame, layout)
	}
	if layout.IsIP && layout.HeaderLen(frame) > layout.Packet.Len() {
		t.Fatalf("%x has more header than packet", frame)
	}
	if len(frame)-layout.Packet.End > envelope.MaxTrailer {
		return
	}
	definition, carried := envelope.Split(nil, nil, frame, layout.Fields(), layout.Packet)
	if got := restore(t, definition, carried, layout.Packet.Of(frame)); !bytes.Equal(got, frame) {
		t.Fatalf("restored\n%x, not\n%x", got, frame)
	}
}

func TestAwkwardFramesComeBack(t *testing.T) {
	g := awkward.New(1, 2000)
	var frame []byte
	for range 30_000 {
		frame, _ = g.Next(frame[:0])
		roundTrip(t, frame)
	}
}

// Any frame comes back from its envelope, and any definition that is taken can be used.
func FuzzEnvelope(f *testing.F) {
	for _, v := range vectors {
		f.Add(unhex(v.frame))
		f.Add(unhex(v.definition))
	}
	for _, stack := range awkward.Stacks() {
		f.Add(stack.Wrap(unhex(vectors[0].frame), 0, 1, 1))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		roundTrip(t, data)
		if e := new(envelope.Envelope); e.Define(data) {
			if got := restore(t, data, make([]byte, e.Carried()), nil); len(got) < len(e.Headers()) {
				t.Fatalf("restored %x", got)
			}
		}
	})
}
