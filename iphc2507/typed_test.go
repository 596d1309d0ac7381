package iphc2507

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func TestTypedPackets(t *testing.T) {
	l := newLink(t, backhaul)
	udp6 := v6{}.around(header.ProtoUDP, datagram(0, 1, nil))
	for _, v := range []struct {
		packet []byte
		first  uint8 // from the two tables of section 13
	}{
		{udp4(0, 0), 0x85}, {udp4(0, 0), 2}, {udp6, 0xa0}, {bulk(0), 0xc5}, {bulk(1), 0}, {bulk(1000), 1},
		{tcp{}.in6(v6{class: 0xb8}), 0xeb}, {scaledSYN(), 0x45}, {tcp{flags: header.TCPFin}.in6(v6{}), 0x60},
	} {
		s := l.send(v.packet)
		typed := l.strip(AppendTyped([]byte(prefix), s.kind, l.c.Last(), s.wire))
		kind, err := TypeOf(typed)
		if err != nil || kind != s.kind || typed[0] != v.first || !bytes.HasSuffix(typed, s.wire[1:]) {
			t.Fatalf("%v %x became %x, which is %v, %v", s.kind, s.wire, typed, kind, err)
		}
		if out, err := l.d.DecompressTyped(nil, typed, 0); err != nil || !bytes.Equal(out, v.packet) {
			t.Errorf("%x gave %x, %v", typed, out, err)
		}
	}
	request := AppendTyped(nil, ContextState, noContext, []byte{3, 1, 0})
	if kind, _ := TypeOf(request); kind != ContextState || !bytes.Equal(request, []byte{3, 3, 1, 0}) {
		t.Errorf("a request became %v %x", kind, request)
	}
	wrongT := slices.Concat([]byte{0xc5}, udp4(0, 0)[1:])
	for _, bad := range [][]byte{nil, {4}, {0x55}, {0x95}, {0x85}, {2}, request, wrongT} {
		if _, err := l.d.DecompressTyped(nil, bad, 0); !errors.Is(err, ErrMalformed) {
			t.Errorf("%x gave %v", bad, err)
		}
	}
}

// FuzzTyped gives a decompressor a run of packets in the form of section 13, each after its length.
func FuzzTyped(f *testing.F) {
	l := newLink(f, backhaul)
	var run []byte
	for _, packet := range [][]byte{udp4(0, 0), udp4(0, 0), tcp{size: 4}.in4(v4{}), tcp{sequence: 4, size: 4}.in4(v4{id: 1}), tcp{}.in6(v6{})} {
		s := l.send(packet)
		typed := AppendTyped(nil, s.kind, l.c.Last(), s.wire)
		run = slices.Concat(run, []byte{uint8(len(typed))}, typed)
	}
	f.Add(run, false)
	f.Add(run, true)
	f.Fuzz(func(t *testing.T, run []byte, reordering bool) {
		d := newLink(t, Config{ExpectReordering: reordering}).d
		for len(run) > 0 {
			packet := run[1:min(1+int(run[0]), len(run))]
			run = run[1+len(packet):]
			out, err := d.DecompressTyped([]byte{7}, packet, 0)
			if version := header.IPVersion(out[1:]); out[0] != 7 || len(out) > 1 && (err != nil || version != 4 && version != 6) {
				t.Fatalf("%x gave %x, %v", packet, out, err)
			}
		}
	})
}
