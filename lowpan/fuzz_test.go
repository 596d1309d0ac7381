package lowpan_test

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/lowpan"
)

// Whatever is restored is a packet within the limit, and crosses again exactly.
func FuzzDecompress(f *testing.F) {
	config := lowpan.Config{Contexts: everyLength, IntegrityCheck: true, MaxPacketLen: 1280}
	config.Contexts[3] = netip.Prefix{}
	c := newCodec(config)
	for _, v := range vectors {
		f.Add(unhex(v.frame))
	}
	for _, packet := range pseudoHeaderCases {
		f.Add(newCodec(eliding).roundTrip(f, packet, testLink))
	}
	for text := range hc1Vectors {
		f.Add(unhex(text))
	}
	for text := range meshVectors {
		f.Add(unhex(text + "7a33 3b"))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		inPAN := lowpan.Link{Source: testLink.Source, Destination: testLink.Destination.InPAN(0xabcd)}
		if packet, err := c.decompress(t, frame, inPAN); err == nil {
			c.roundTrip(t, packet, testLink)
		}
	})
}

// Any packet crosses exactly, whole or in fragments.
func FuzzCompress(f *testing.F) {
	plain, elide := newCodec(lowpan.Config{Contexts: everyLength}), newCodec(eliding)
	fragmenter, r := must(lowpan.NewFragmenter(lowpan.Config{Contexts: everyLength})), must(lowpan.NewReassembler(eliding))
	for i, v := range vectors {
		f.Add(v.packet, uint8(i))
	}
	for _, packet := range pseudoHeaderCases {
		f.Add(packet, uint8(0))
	}
	f.Fuzz(func(t *testing.T, packet []byte, room uint8) {
		if len(packet) < header.IPv6Len || len(packet) > lowpan.MaxFragmentedLen {
			return
		}
		if packet = slices.Clone(packet); !header.IPv6(packet).Valid() {
			packet[0] = 0x60 | packet[0]&0x0f
			header.IPv6(packet).SetPayloadLen(len(packet) - header.IPv6Len)
		}
		plain.roundTrip(t, packet, testLink)
		if _, err := elide.compress(t, packet, testLink); !errors.Is(err, lowpan.ErrChecksum) {
			elide.roundTrip(t, packet, testLink)
		}
		if got := reassemble(t, r, 0, fragments(t, fragmenter, packet, lowpan.MinRoom+int(room))...); !slices.Equal(got, packet) {
			t.Fatalf("reassembled %x", got)
		}
	})
}

// The input is a run of frames, each after its length and a step of the clock.
// No octet of a packet may come from an earlier use of the buffers.
func FuzzReassemble(f *testing.F) {
	config := lowpan.Config{Contexts: everyLength, IntegrityCheck: true, MaxPacketLen: 320, MaxReassemblies: 2}
	for _, v := range vectors {
		var run []byte
		for _, frame := range slices.Backward(fragments(f, must(lowpan.NewFragmenter(config)), v.packet, 30)) {
			run = slices.Concat(run, []byte{byte(len(frame)), 1}, frame)
		}
		f.Add(run)
	}
	dirt := fragments(f, must(lowpan.NewFragmenter(config)), local("3b", strings.Repeat("a5", 260)), 150)
	f.Fuzz(func(t *testing.T, run []byte) {
		fresh, used := must(lowpan.NewReassembler(config)), must(lowpan.NewReassembler(config))
		reassemble(t, used, 0, dirt...)
		for now := time.Duration(0); len(run) >= 2; {
			now += time.Duration(int8(run[1])) * time.Second
			frame := slices.Clip(run[2:min(2+int(run[0]), len(run))])
			run = run[2+len(frame):]
			packet, _ := appended(t, func(dst []byte) ([]byte, error) { return fresh.Reassemble(dst, frame, testLink, now) })
			again, _ := used.Reassemble(nil, frame, testLink, now)
			if !slices.Equal(packet, again) || len(packet) > config.MaxPacketLen || len(packet) > 0 && !header.IPv6(packet).Valid() {
				t.Fatalf("%x\n%x", packet, again)
			}
		}
	})
}
