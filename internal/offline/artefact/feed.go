package artefact

import (
	"fmt"
	"strings"

	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/offline/wlan"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// feedPercent is how much of a capture must be mirrored frames for it to be a
// mirror's feed. With less, the feed is one of the flows that cross the link.
const feedPercent = 66

// feed unwraps a capture that was made at the collector of a remote mirror.
// The collector's own traffic did not cross the mirrored link, and is left out.
type feed struct {
	lookahead[struct{}]
	next func(capture.Record)

	// The evidence, which includes the frames that are held.
	counted, mirrored uint64
	tunnels           recent[route, tunnel]
	conversations     recent[conversation, bool]

	reassembly reassembly
	bridge     wlan.Bridge
	frame      []byte

	used                       [carriers]bool
	unwrapped, leftOut, passed uint64
}

// tunnel is one direction of a protocol that may be a mirror's or not. A real
// tunnel carries each direction of a conversation its own way. A mirror's
// carries both the same way, and nothing comes back.
type tunnel struct {
	frames             uint64
	bothWays, answered bool
}

func (t tunnel) mirrored() uint64 {
	if t.bothWays && !t.answered {
		return t.frames
	}
	return 0
}

type conversation struct {
	route    route
	from, to header.MAC
}

func newFeed(next func(capture.Record)) *feed {
	f := &feed{next: next}
	f.release = f.judge
	return f
}

func (f *feed) add(record capture.Record) {
	if p := packetOf(record.Data); p != nil {
		f.survey(pieceOf(p))
	} else {
		f.counted++
	}
	f.lookahead.add(record, struct{}{})
}

func (f *feed) survey(c piece) {
	if c.offset > 0 || isUnreachable(c) {
		return
	}
	f.counted++
	switch w := unwrap(c.protocol, c.data); {
	case w.carrier.isTunnel():
		f.surveyTunnel(c.route, w.frame)
	case w.carrier != noCarrier:
		f.mirrored++
	}
}

// isUnreachable recognises what a collector with no listener answers to a feed, which is no evidence against one.
func isUnreachable(c piece) bool {
	const unreachable, unreachable6 = 3, 1
	return len(c.data) > 0 &&
		(c.protocol == header.ProtoICMP && c.data[0] == unreachable || c.protocol == header.ProtoICMPv6 && c.data[0] == unreachable6)
}

func (f *feed) surveyTunnel(way route, frame header.Ethernet) {
	from, to := frame.Source(), frame.Destination()
	back := route{way.to, way.from}
	t, opposite := f.tunnels.get(way), f.tunnels.get(back)
	t.frames++
	t.bothWays = t.bothWays || from != to && f.conversations.get(conversation{way, to, from})
	if opposite.frames > 0 {
		t.answered, opposite.answered = true, true
		f.update(back, opposite)
	}
	f.update(way, t)
	f.conversations.set(conversation{way, from, to}, true)
}

func (f *feed) update(way route, t tunnel) {
	f.mirrored -= f.tunnels.get(way).mirrored()
	f.mirrored += t.mirrored()
	f.tunnels.set(way, t)
}

func (f *feed) judge(record capture.Record, _ struct{}) {
	if f.mirrored == 0 || 100*f.mirrored < feedPercent*f.counted {
		f.passed++
		f.next(record)
		return
	}
	f.leftOut++ // until it proves to be a part of a mirrored frame
	p := packetOf(record.Data)
	if p == nil {
		return
	}
	c, fragments := f.reassembly.add(pieceOf(p), record.Time)
	w := unwrap(c.protocol, c.data)
	if w.carrier == noCarrier || w.carrier.isTunnel() && f.tunnels.get(c.route).answered {
		return
	}
	before := f.unwrapped
	f.passOn(capture.Record{Time: record.Time, Link: capture.Ethernet, Interface: record.Interface}, w, c.missing)
	if f.unwrapped > before {
		f.used[w.carrier] = true
		f.leftOut -= uint64(fragments)
	}
}

// passOn passes on the Ethernet frames in a wrapping.
func (f *feed) passOn(record capture.Record, w wrapping, missing int) {
	switch w.form {
	case formEthernet:
		f.emit(record, w.frame, missing)
	case formIP:
		f.frame = header.AppendEthernet(f.frame[:0], capture.RemoteMAC, capture.LocalMAC, header.EtherTypeOf(w.frame))
		f.frame = append(f.frame, w.frame...)
		f.emit(record, f.frame, missing)
	case formPrism:
		w.frame = wlan.CutPrism(w.frame)
		fallthrough
	case formWLAN:
		more := f.bridge.Load(w.frame, missing, wlan.Radio{}) == nil
		record.Repeated = f.bridge.Repeated
		for more {
			if f.frame, missing, more = f.bridge.Next(f.frame[:0]); more {
				f.emit(record, f.frame, missing)
			}
		}
	}
}

func (f *feed) emit(record capture.Record, frame []byte, missing int) {
	// A mirror can be set to send only the start of each frame, which is a snap length of its own.
	if p := packetOf(frame); p != nil {
		missing = max(missing, p.declaredLen()-len(p))
	}
	record.Data, record.Length = frame, len(frame)+missing
	f.unwrapped++
	f.next(record)
}

func (f *feed) report(found *findings) {
	var names []string
	for c, used := range f.used {
		if used {
			names = append(names, carrierNames[c])
		}
	}
	found.guess("mirror_feed", FlagKeepMirrorHeaders, f.unwrapped,
		"%d frames were unwrapped from %s, as the capture is a mirror's feed", strings.Join(names, " and "))
	found.guess("outside_mirror_feed", FlagKeepMirrorHeaders, f.leftOut,
		"%d packets were left out, being the collector's own or holding no whole mirrored frame")
	if f.mirrored > 0 && f.passed > 0 {
		found.warnings = append(found.warnings, fmt.Sprintf("%d packets look like a mirror's feed, but %d were taken as they are, "+
			"since much else is among them: to estimate the mirrored link, filter the capture down to the feed", f.mirrored, f.passed))
	}
}
