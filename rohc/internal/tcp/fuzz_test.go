package tcp_test

import (
	"bytes"
	"errors"
	"iter"
	"math/bits"
	"math/rand/v2"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// A fuzz input is a run of records, each a length of two octets and a packet.

func appendRecord(dst, packet []byte) []byte {
	return append(be.AppendUint16(dst, uint16(len(packet))), packet...)
}

func records(b []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for len(b) > 2 {
			end := min(2+int(be.Uint16(b)), len(b))
			if !yield(bytes.Clone(b[2:end])) {
				return
			}
			b = b[end:]
		}
	}
}

// seedFlow returns a few short packets of a restless connection, and of another between the same hosts.
func seedFlow(seed uint64) (packets [][]byte) {
	c := newConnection(rand.New(rand.NewPCG(seed, 4)), true)
	for i := range 12 {
		c.calm, c.payloadLen = 10<<(seed%4*2), min(c.payloadLen, 3)
		if i == 9 {
			c.ports++
		}
		packets = append(packets, c.next())
	}
	return packets
}

var fuzzConfig = rohc.Config{Profiles: tcpOnly, AllFormats: true, MaxCID: 3, Mode: rohc.Optimistic, Repetitions: 1}

// FuzzDecompress also hands each record to a compressor as feedback.
func FuzzDecompress(f *testing.F) {
	for seed := range uint64(40) {
		l, input := newLink(f, fuzzConfig), []byte{}
		for _, packet := range seedFlow(seed) {
			input = appendRecord(input, l.send(packet))
			if feedback := l.feedBack(); len(feedback) > 0 {
				input = appendRecord(input, feedback)
			}
		}
		f.Add(input)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		const prefix = "kept"
		l, again := newLink(t, fuzzConfig), newLink(t, fuzzConfig)
		for compressed := range records(input) {
			_ = again.c.Feedback(compressed, 0)
			out, err := l.d.Decompress([]byte(prefix), compressed, 0)
			if errors.Is(err, rohc.ErrCRC) && len(compressed) > 2 && compressed[0] >= irDyn {
				compressed[2] = crc.Sum8(compressed, 2) // right if there is no payload
				out, err = l.d.Decompress([]byte(prefix), compressed, 0)
			}
			packet, kept := bytes.CutPrefix(out, []byte(prefix))
			if !kept || err != nil && len(packet) > 0 {
				t.Fatalf("returned %x with %v", out, err)
			}
			if len(packet) > 0 && l.d.Last().Profile == rohc.ProfileTCP {
				if header.IPLen(packet) != len(packet) {
					t.Fatalf("restored %x, which is not an IP packet", packet)
				}
				again.send(packet)
			}
		}
	})
}

// FuzzRoundTrip mends the outermost IPv4 header, so that a mutation seldom just gets a packet declined.
func FuzzRoundTrip(f *testing.F) {
	for seed := range uint64(40) {
		var input []byte
		for _, packet := range seedFlow(seed) {
			input = appendRecord(input, packet)
		}
		f.Add(input, seed*0x9e3779b97f4a7c15, seed%2 == 0)
	}
	f.Fuzz(func(t *testing.T, input []byte, events uint64, bundled bool) {
		config := fuzzConfig
		config.Bundled, config.Window = bundled, 3
		l := newLink(t, config)
		for packet := range records(input) {
			if len(packet) == 0 {
				continue
			}
			if ip := header.IPv4(packet); len(ip) >= header.IPv4Len && ip[0] == 0x45 {
				ip.SetTotalLen(len(ip))
				ip.SetChecksum(ip.ComputeChecksum())
			}
			if compressed := l.send(packet); len(compressed) > len(packet)+rohc.MaxExpansion {
				t.Fatalf("%x grew to %x", packet, compressed)
			}
			if events = bits.RotateLeft64(events, 2); events&1 != 0 {
				l.c.Seal()
			}
			if events&2 != 0 {
				_ = l.c.Feedback(l.d.AppendFeedback(nil, 1000), 0) // the CID may have changed profile since
			}
		}
	})
}
