package iphc2507

import (
	"errors"
	"slices"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// These streams are ones that the RFC allows and that our compressor does not send. All have CID 1.

// foreign builds the packets of a transfer of four octets a segment, from the formats of sections 5.3.1 and 6.
type foreign struct{ urgent bool }

func (f foreign) packet(n int) []byte {
	s := tcp{sequence: uint32(4 * n), size: 4}
	if f.urgent {
		s.flags, s.urgent = header.TCPUrg, 2
	}
	return s.in4(v4{id: uint16(n)})
}

// numberField is two octets, or none for 0.
func numberField(number int) []byte { return be.AppendUint16(nil, uint16(number))[:2*min(number, 1)] }

func (f foreign) full(n, number int) sent {
	return sent{FullHeader, patched(f.packet(n), map[int]uint16{2: uint16(number)<<8 | 1}), f.packet(n)}
}

func (f foreign) delta(n, number int) sent {
	p := f.packet(n)
	return sent{CompressedTCP, slices.Concat([]byte{1, flagS}, p[36:38], numberField(number), []byte{4}, p[40:]), p}
}

func (f foreign) noDelta(n, number int) sent {
	p := f.packet(n)
	return sent{CompressedTCPNoDelta, slices.Concat([]byte{1}, p[4:6], p[24:38], numberField(number), p[38:]), p}
}

// damaged changes the last octet of a packet's payload, as happens before a packet reaches the link.
func damaged(s sent) sent {
	s.wire, s.original = slices.Clone(s.wire), slices.Clone(s.original)
	s.wire[len(s.wire)-1] ^= 0x40
	s.original[len(s.original)-1] ^= 0x40
	return s
}

func TestFixedVectorsFromAnotherCompressor(t *testing.T) {
	const ports, payload = "c0000201c0000202 9c409c42", "64617461"
	for name, v := range map[string]struct {
		config           Config
		full, wire, want string
		kind             PacketType
	}{
		"after a full header with a wrong checksum": {Config{},
			"45000001000140004006b6c7" + ports + "000003ec0000138850100800fb120000 64617441", "01 08 fb0e 04" + payload,
			"4500002c000240004006b6c6" + ports + "000003f00000138850100800fb0e0000" + payload, CompressedTCP},
		"after packet number 256": {Config{},
			"45000001010040004006b5c8" + ports + "000007e80000138850100800f7160000" + payload, "01 08 f712 0101 04" + payload,
			"4500002c010140004006b5c7" + ports + "000007ec0000138850100800f7120000" + payload, CompressedTCP},
		"without deltas or a number": {reordering,
			"45000001000140004006b6c7" + ports + "000003ec0000138850100800fb120000" + payload, "01 0002 000003f00000138850100800fb0e0000" + payload,
			"4500002c000240004006b6c6" + ports + "000003f00000138850100800fb0e0000" + payload, CompressedTCPNoDelta},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLink(t, v.config)
			l.deliver(sent{FullHeader, unhex(t, v.full), patched(unhex(t, v.full), map[int]uint16{2: 0x2c})})
			l.deliver(sent{v.kind, unhex(t, v.wire), unhex(t, v.want)})
		})
	}
}

func TestFullHeaderWithAWrongChecksumBehindAnySubheader(t *testing.T) {
	other4, other6 := []byte{198, 51, 100, 7}, []byte{0x20, 0x01, 0x0d, 0xb8, 15: 7}
	to4, to6 := slices.Concat(addresses4[:4], other4), slices.Concat(addresses6[:16], other6)
	const next = header.ProtoTCP
	for name, wrap := range map[string]func(tcp) []byte{
		"IPv4":   func(s tcp) []byte { return s.in4(v4{}) },
		"IPv6":   func(s tcp) []byte { return s.in6(v6{}) },
		"tunnel": func(s tcp) []byte { return v4{}.around(header.ProtoIPv6, s.in6(v6{})) },
		"AH": func(s tcp) []byte {
			return v4{}.around(header.ProtoAH, []byte{next, 1, 11: 0}, s.between(addresses4))
		},
		"source route": func(s tcp) []byte {
			return v4{options: slices.Concat([]byte{1, 131, 7, 4}, other4)}.around(next, s.between(to4))
		},
		"minimal encapsulation": func(s tcp) []byte {
			minimal := minimalHeader(slices.Concat([]byte{next, 0, 0, 0}, other4))
			be.PutUint16(minimal[minimalChecksum:], minimal.computeChecksum())
			return v4{}.around(header.ProtoMinimalEncap, minimal, s.between(to4))
		},
		"routing header": func(s tcp) []byte {
			return v6{}.around(header.ProtoRouting, []byte{next, 2, 2, 1, 7: 0}, other6, s.between(to6))
		},
		"home address": func(s tcp) []byte {
			return v6{}.around(header.ProtoDestination, []byte{next, 2, 1, 2, 0, 0, 201, 16}, other6, s.between(slices.Concat(other6, addresses6[16:])))
		},
	} {
		for _, step := range []uint32{4, 1 << 20} { // with deltas and without
			t.Run(name, func(t *testing.T) {
				l := newLink(t, backhaul)
				l.deliver(damaged(l.send(wrap(tcp{size: 4}))))
				l.expectPicture(map[bool]string{true: "..", false: "nn"}[step == 4], 0, func(i int) []byte {
					return wrap(tcp{sequence: uint32(i+1) * step, size: 4})
				})
			})
		}
	}
}

// Nothing tells a damaged segment from one that follows a loss, so it is refused. Those after it are not.
func TestDamagedSegmentCostsOnlyItself(t *testing.T) {
	var f foreign
	for _, numbered := range []int{0, 1} {
		for _, form := range []func(n, number int) sent{f.delta, f.noDelta} {
			l := newLink(t, Config{})
			l.deliver(f.full(1, numbered))
			if err := l.receive(damaged(form(2, 2*numbered))); !errors.Is(err, ErrOutOfSync) {
				t.Errorf("the damaged segment gave %v", err)
			}
			l.deliver(f.delta(3, 3*numbered))
			if request := l.d.AppendFeedback(nil, 100); len(request) != 0 {
				t.Errorf("request %x for a context that is whole", request)
			}
		}
	}
}

func TestFullHeaderOnAMultipleOf256(t *testing.T) {
	var f foreign
	for _, config := range []Config{{}, reordering} {
		for _, form := range []func(n, number int) sent{f.delta, f.noDelta} {
			for _, first := range []int{1, 255, 256, 0xfe00} {
				l := newLink(t, config)
				for n := first; n < first+520; n++ {
					if number := (n-1)%0xffff + 1; n == first || number%256 == 0 {
						l.deliver(f.full(n, number))
					} else {
						l.deliver(form(n, number))
					}
				}
			}
		}
	}
}

func TestNumbersEndWithAFullHeader(t *testing.T) {
	var f foreign
	l := newLink(t, Config{})
	for _, s := range []sent{f.full(1, 254), f.delta(2, 255), f.full(3, 0), f.delta(4, 0), f.noDelta(5, 0), f.delta(6, 0)} {
		l.deliver(s)
	}
}

func TestNoDeltaWithoutANumber(t *testing.T) {
	var f foreign
	urgent := foreign{urgent: true}
	for name, stream := range map[string][]sent{
		"no numbers at all":     {f.full(1, 0), f.noDelta(2, 0), f.full(9, 0), f.noDelta(10, 0), urgent.noDelta(11, 0)},
		"between numbered ones": {f.full(1, 1), f.delta(2, 2), f.noDelta(3, 0), f.delta(4, 3), urgent.noDelta(5, 0), urgent.noDelta(6, 4)},
		"counted all the same":  {f.full(1, 1), f.noDelta(2, 0), f.noDelta(3, 0), f.delta(4, 4), f.delta(5, 5)},
	} {
		for _, config := range []Config{{}, reordering} {
			t.Run(name, func(t *testing.T) {
				l := newLink(t, config)
				for _, s := range stream {
					l.deliver(s)
				}
			})
		}
	}
	l := newLink(t, reordering)
	stream := []sent{f.full(0, 0), f.noDelta(1, 0), f.noDelta(2, 0), f.noDelta(3, 0)}
	expectOrder(t, l.arrive(stream, 0, 3, 1, 2), 0, 3, 1, 2)

	// As the answer to a header request, it mends a loss of any length.
	l = newLink(t, Config{})
	for _, s := range []sent{f.full(1, 1), f.noDelta(50, 0), f.delta(51, 51)} {
		l.deliver(s)
	}
}
