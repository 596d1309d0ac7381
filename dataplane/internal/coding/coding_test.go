package coding

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/internal/payload/g711"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func unhex(s string) []byte { return must(hex.DecodeString(strings.Join(strings.Fields(s), ""))) }

const addresses = " c0000201 c0000202 "

// The stripped forms follow docs/link-protocol.md, and the checksums come from a separate program.
var strippedVectors = map[string]struct{ packet, stripped string }{
	"UDP": {
		"4500 0034 1234 4000 4011 a481" + addresses + "c000 0035 0020 1e63 77686174206973207468652074696d652c20706c65617365",
		"55 1234" + addresses + "c000 0035 77686174206973207468652074696d652c20706c65617365",
	},
	"UDP without a checksum": {"4500 001d 0000 0000 8011 b6cc" + addresses + "0007 0007 0009 0000 61", "0a" + addresses + "0007 0007 61"},
	"TCP": {
		"45b8 002a 0000 0000 3f06 f712" + addresses + "c000 0050 00000001 00000002 5018 ffff 030a 0000 6869",
		"8c b8 3f" + addresses + "c000 0050 00000001 00000002 5018 ffff 6869",
	},
	"TCP with a wrong checksum": {
		"45b8 002a 0000 0000 3f06 f712" + addresses + "c000 0050 00000001 00000002 5018 ffff 030b 0000 6869",
		"80 b8 3f 06" + addresses + "c000 0050 00000001 00000002 5018 ffff 030b 0000 6869",
	},
	"a fragment": {"4500 0017 0007 2001 ff11 17ca" + addresses + "616263", "33 0007 2001 11" + addresses + "616263"},
}

func TestStrippedVectors(t *testing.T) {
	for name, v := range strippedVectors {
		packet, stripped := unhex(v.packet), unhex(v.stripped)
		if got := strip(nil, packet); !canStrip(packet) || !bytes.Equal(got, stripped) {
			t.Errorf("%s became %x", name, got)
		}
		if got, err := unstrip([]byte("kept"), stripped); err != nil || !bytes.Equal(got[4:], packet) {
			t.Errorf("%s came back as %x, %v", name, got, err)
		}
		if packet[header.IPv4Checksum]++; canStrip(packet) {
			t.Errorf("%s can be stripped with a wrong header checksum", name)
		}
	}
}

func FuzzStripped(f *testing.F) {
	for _, v := range strippedVectors {
		f.Add(unhex(v.stripped))
	}
	f.Fuzz(func(t *testing.T, stripped []byte) {
		packet, err := unstrip(nil, stripped[:min(len(stripped), MaxPacket)])
		if err != nil {
			return
		}
		if again, err := unstrip(nil, strip(nil, packet)); !canStrip(packet) || err != nil || !bytes.Equal(again, packet) {
			t.Fatalf("%x came back as %x, %v", packet, again, err)
		}
	})
}

// awkwardPackets returns the IP packets of traffic with options, fragments, wrong checksums and the like.
func awkwardPackets(n int) (packets [][]byte) {
	var layout dissect.Layout
	for g := awkward.New(1, 200); len(packets) < n; {
		frame, _ := g.Next(nil)
		if layout.Parse(frame); layout.IsIP {
			packets = append(packets, layout.Packet.Of(frame))
		}
	}
	return packets
}

func TestOnlyAChecksumThatComesBackIsLeftOut(t *testing.T) {
	r, right := rand.New(rand.NewPCG(1, 1)), map[uint8]int{}
	for _, packet := range awkwardPackets(4000) {
		at, protocol, sum := transportSum(packet)
		if a, p, s := anyTransportSum(packet); a != at || p != protocol || s != sum {
			t.Fatalf("the shortcut and the general path differ on %x", packet)
		}
		if at, _ = RightChecksum(packet); at == 0 {
			continue
		}
		right[protocol]++
		value := be.Uint16(packet[at:])
		if be.PutUint16(packet[at:], 0); !FillChecksum(packet) || be.Uint16(packet[at:]) != value {
			t.Fatalf("the checksum %04x came back as in %x", value, packet)
		}
		be.PutUint16(packet[at:], value^uint16(1+r.IntN(0xffff)))
		if again, _ := RightChecksum(packet); again != 0 {
			t.Fatalf("the wrong checksum in %x is taken for right", packet)
		}
	}
	if min(right[header.ProtoTCP], right[header.ProtoUDP], right[header.ProtoUDPLite]) < 50 {
		t.Errorf("too few checksums were right: %v", right)
	}
}

// Adding a packet's checksum to its payload makes the right checksum zero, which has two forms.
func TestTheTwoFormsOfZero(t *testing.T) {
	for name, want := range map[string]uint16{"UDP": 0xffff, "TCP": 0x0000} {
		packet := unhex(strippedVectors[name].packet)
		at, _ := RightChecksum(packet)
		last := packet[len(packet)-2:]
		be.PutUint16(last, header.Fold(uint64(be.Uint16(last))+uint64(be.Uint16(packet[at:]))))
		if be.PutUint16(packet[at:], 0); !FillChecksum(packet) || be.Uint16(packet[at:]) != want {
			t.Errorf("%s was given the checksum %x", name, packet[at:at+2])
		}
		if found, _ := RightChecksum(packet); found != at {
			t.Errorf("%s: %04x is not taken for right", name, want)
		}
		be.PutUint16(packet[at:], ^want)
		if found, _ := RightChecksum(packet); found != 0 {
			t.Errorf("%s: %04x would come back as %04x", name, ^want, want)
		}
	}
}

func TestEveryCodecRestoresAndReleases(t *testing.T) {
	for _, stateful := range []wire.Coding{wire.ROHC, wire.ROHCSmallCIDs, wire.ROHCv2, wire.IPHCFullHeader} {
		config := &Config{Stateful: stateful, RoundTrip: time.Second, Refresh: time.Second, Repetitions: 3, Window: 4, Seed: 1}
		c, d := must(NewCompressor(config, wire.Format2)), NewDecompressor(config)
		calls, contexts, saved := must(workload.New(workload.Voice, 5, 1)), map[Context]bool{}, 0
		for range 200 {
			frame, now := calls.Next(nil)
			packet := header.Ethernet(frame).Payload()
			compressed, sent := c.Compress(nil, packet, Hint{}, now)
			c.Seal()
			got, restored, err := d.Decompress(nil, 0, sent.Coding, compressed, now)
			if err != nil || restored != sent || !bytes.Equal(got, packet) {
				t.Fatalf("coding %d: sent %+v, and restored %+v, %v", stateful, sent, restored, err)
			}
			contexts[sent.Context], saved = true, saved+len(packet)-len(compressed)
		}
		for context := range contexts {
			c.Release(context)
		}
		if len(contexts) != 5 || saved < 200*15 || c.Contexts() != 0 {
			t.Errorf("coding %d: %d contexts saved %d bytes, and %d are left", stateful, len(contexts), saved, c.Contexts())
		}
		if _, _, err := NewDecompressor(config).Decompress(nil, 0, wire.ROHC, unhex("000500"), 0); DropFor(err) != tally.NoContext {
			t.Errorf("a packet without a context gave %v", err)
		}
	}
}

func TestLiftCID(t *testing.T) {
	for packet, cid := range map[string]uint16{"7f": 127, "8080": 128, "bfff": 16383} {
		if got := LiftCID(unhex("c1c2 fd"+packet+"0102"), 2); !bytes.Equal(got, unhex("c1c2 fd 0102")) || !bytes.Equal(AppendCID(nil, cid), unhex(packet)) {
			t.Errorf("without CID %d the data is %x", cid, got)
		}
	}
}

func TestPayloadOf(t *testing.T) {
	rtp := func(payloadType string) []byte {
		return unhex("4500 002c 0000 0000 4011 0000" + addresses + "138a 138a 0018 0000  80" + payloadType + "0001 00000002 00000003  aabbccdd")
	}
	for name, test := range map[string]struct {
		packet []byte
		asRTP  bool
		length int
		law    g711.Law
	}{
		"PCMU":              {rtp("00"), false, 4, g711.MuLaw},
		"PCMA":              {rtp("88"), true, 4, g711.ALaw},
		"G.729":             {rtp("12"), true, 4, g711.None},
		"G.729 sent as UDP": {rtp("12"), false, 16, g711.None},
		"TCP":               {unhex(strippedVectors["TCP"].packet), false, 2, g711.None},
		"not IP":            {unhex("0001 0800"), false, 4, g711.None},
	} {
		if length, law := PayloadOf(test.packet, test.asRTP); length != test.length || law != test.law {
			t.Errorf("%s has %d bytes of payload, of law %d", name, length, law)
		}
	}
}
