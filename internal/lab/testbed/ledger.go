package testbed

import (
	"hash/maphash"
	"slices"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/internal/packet/steer"
)

var seed = maphash.MakeSeed()

var carriers = []uint16{header.EtherTypeIPv4, header.EtherTypeIPv6, header.EtherTypeMPLS, header.EtherTypePPPoE}

type entry struct{ flow, digest uint64 }

// Trace is the frames seen at one place, in order.
type Trace struct {
	link.Count
	entries []entry
	layout  dissect.Layout
}

// Add notes a frame. A short one equals its zero-padded form, since a real NIC pads it.
func (t *Trace) Add(frame []byte) {
	if len(frame) < header.MinFrameLen {
		var padded [header.MinFrameLen]byte
		copy(padded[:], frame)
		frame = padded[:]
	}
	t.layout.Parse(frame)
	e := entry{maphash.Bytes(seed, t.layout.Order(frame)), maphash.Bytes(seed, frame)}
	switch etherType := t.layout.EtherType; {
	case t.layout.IsIP && t.layout.Inner.MayTunnel(): // The classifier goes deeper than the dissector, and finds the flows inside.
		e.flow ^= uint64(steer.Hash(frame))
	case t.layout.IsIP:
		e.flow ^= maphash.Comparable(seed, t.layout.Inner.Flow(frame))
	case slices.Contains(carriers, etherType): // What should hold IP and does not is damaged, and belongs to no flow.
		e.flow = e.digest
	default:
		e.flow ^= uint64(etherType)
	}
	t.entries = append(t.entries, e)
	t.Count.Add(link.Count{Frames: 1, Bytes: uint64(header.WireLen(len(frame)))})
}

// Verdict is what became of the frames that were sent.
type Verdict struct {
	Sent link.Count
	// Lost frames never arrived. Wrong ones arrived without being sent, or once too often.
	Lost, Wrong int
	// Reordered frames arrived after a later frame of their flow.
	Reordered int
}

// Add adds other to v.
func (v *Verdict) Add(other Verdict) {
	v.Sent.Add(other.Sent)
	v.Lost, v.Wrong, v.Reordered = v.Lost+other.Lost, v.Wrong+other.Wrong, v.Reordered+other.Reordered
}

// Compare judges what was received against what was sent.
func Compare(sent, received *Trace) Verdict {
	places := map[entry][]int{}
	for i, e := range sent.entries {
		places[e] = append(places[e], i)
	}
	v, next := Verdict{Sent: sent.Count, Lost: len(sent.entries)}, map[uint64]int{}
	for _, e := range received.entries {
		candidates := places[e]
		if len(candidates) == 0 {
			v.Wrong++
			continue
		}
		// Of identical frames, take the first that keeps the flow in order.
		for len(candidates) > 1 && candidates[0] < next[e.flow] {
			candidates = candidates[1:]
		}
		if candidates[0] < next[e.flow] {
			v.Reordered++
		}
		next[e.flow], places[e] = max(next[e.flow], candidates[0]), candidates[1:]
		v.Lost--
	}
	return v
}
