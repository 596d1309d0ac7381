package link_test

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// recheck puts the frame check of an unkeyed link frame right.
func recheck(frame []byte) []byte {
	payload := header.Ethernet(frame).Payload()
	binary.BigEndian.PutUint16(payload[6:], uint16(wire.Checksum(wire.Checksum(0, payload[:6]), payload[8:])))
	return frame
}

// A script is link frames for the fuzzer: each is a 16-bit length, a type and a body.
func script(frames [][]byte) (b []byte) {
	for _, frame := range frames {
		if h, body, err := wire.Parse(header.Ethernet(frame).Payload()); err == nil {
			b = append(append(binary.BigEndian.AppendUint16(b, uint16(len(body))), uint8(h.Type)), body...)
		}
	}
	return b
}

func cut(script []byte) (t wire.Type, body, rest []byte) {
	n := min(int(binary.BigEndian.Uint16(script)), len(script)-3)
	return wire.Type(script[2] & 0x0f), script[3 : 3+n], script[3+n:]
}

// The fuzzer's frames get a valid header, so that they reach the codecs. A lane recovers from no panic.
func FuzzBundles(f *testing.F) {
	for _, fixture := range fixtures {
		_, wan := fixture.read()
		for n := 1; n < 8; n += 3 {
			f.Add(false, script(wan[:n]))
		}
	}
	for _, scheme := range []link.Scheme{link.Auto, link.IPHC, link.ROHCv2} {
		e := newEnd(simplex, schemeOf(scheme), func(c *link.Config) { c.Format = 2 })
		for round := range time.Duration(5) {
			talk(e, transcriptTraffic(), round*ms)
			f.Add(true, script(e.wan))
		}
	}
	e := newEnd(simplex, schemeOf(link.SCHC), schemeOf(link.LoWPAN), func(c *link.Config) { c.MaxFlows = 1 })
	h := wire.Header{Lanes: 1}
	var frame []byte
	f.Fuzz(func(t *testing.T, format2 bool, data []byte) {
		if h.Format = wire.Format1; format2 {
			h.Format = wire.Format2
		}
		e.Restart()
		e.lan = nil
		before := e.Stats().LANOut().Frames
		for ; len(data) >= 3; h.Sequence++ {
			var body []byte
			h.Type, body, data = cut(data)
			h.Type |= wire.TypeBundle
			frame = h.Append(append(frame[:0], linkHeader...), body)
			e.FromWAN(frame, 0)
		}
		e.Flush()
		if counted := e.Stats().LANOut().Frames - before; int(counted) != len(e.lan) {
			t.Fatalf("%d frames came out, and %d were counted", len(e.lan), counted)
		}
	})
}

var linkHeader = unhex(toAll)

// The fuzzer's feedback reaches compressors that have contexts and history.
func FuzzFeedback(f *testing.F) {
	f.Add(false, unhex("01020001 02020000 0508 f24000 f4e12000aa 0704 10010000"))
	f.Add(true, unhex("01020001 03020000 04020000 06020100 070100"))
	ends := map[bool]*end{false: newEnd(), true: newEnd(schemeOf(link.IPHC))}
	for _, e := range ends {
		meet(e, newEnd(func(c *link.Config) { c.Seed++ }), 0)
	}
	sources := transcriptTraffic()[:2]
	f.Fuzz(func(t *testing.T, iphc bool, items []byte) {
		e := ends[iphc]
		e.wan = nil
		talk(e, sources, 0)
		e.FromLAN(unhex(ownType), 0) // so that there is always a bundle
		e.Release()
		h, _, _ := wire.Parse(header.Ethernet(e.wan[len(e.wan)-1]).Payload())
		h.Type = wire.TypeFeedback
		e.receive(0, h.Append(bytes.Clone(linkHeader), items))
		talk(e, sources, 0)
		for _, frame := range e.wan {
			if len(frame) > 1514 || e.Stats().Dropped() > 0 {
				t.Fatalf("a WAN frame has %d bytes, and drops are %v", len(frame), e.Stats().Drops)
			}
		}
	})
}

// Whatever hellos say, an end keeps a sound MTU, answers within its rate, and is Up only for a peer that hears it.
func FuzzHellos(f *testing.F) {
	e, now := newEnd(func(c *link.Config) { c.Scheme, c.MaxFlows = link.LoWPAN, 1 }), time.Duration(0)
	for _, flags := range []wire.HelloFlags{wire.Answer, wire.Leaving, wire.Bundling} {
		hello := wire.Hello{Oldest: 1, Newest: 1, Flags: flags, Boot: 9, Heard: 0x1122334455667788, MTU: 1400}
		frame := wire.Header{Format: 1, Lanes: 1}.Append(unhex(toAll), hello.Append(nil))
		f.Add(true, script([][]byte{frame, frame}))
	}
	f.Fuzz(func(t *testing.T, echo bool, data []byte) {
		now += time.Minute
		e.wan = nil
		e.tick(now)
		start := now
		for len(data) >= 3 {
			lanes, body, rest := cut(data)
			ours := must(wire.ParseHello(e.wan[len(e.wan)-1][header.EthernetLen+wire.HeaderLen:]))
			if body = bytes.Clone(body); echo && len(body) >= wire.HelloLen {
				binary.BigEndian.PutUint32(body[22:], ours.Challenge)
			}
			was := e.peer.Status().State
			now, data = now+time.Duration(lanes)*30*ms, rest
			e.receive(now, wire.Header{Format: 1, Lanes: 1 + uint8(lanes)}.Append(unhex(toAll), body))
			s := e.peer.Status()
			theirs, _ := wire.ParseHello(append(body, make([]byte, wire.HelloLen)...))
			if s.MTU < link.MinMTU || s.MTU > 1500 || s.State == link.Up && was != link.Up && theirs.Heard != ours.Boot {
				t.Fatalf("after %+v the status is %+v", theirs, s)
			}
		}
		if len(e.wan) > 6+int((now-start)/(100*ms)) || len(e.lan) > 0 {
			t.Fatalf("%d hellos were sent in %v, and %d frames came out", len(e.wan), now-start, len(e.lan))
		}
	})
}
