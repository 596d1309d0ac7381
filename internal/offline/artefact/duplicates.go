package artefact

import (
	"bytes"
	"hash/maphash"
	"time"

	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	// copyGap is the longest that a copy follows its original. It covers the
	// queue of a busy mirror port, and is well below a retransmission timeout.
	copyGap = 5 * time.Millisecond

	// maxCopies is the most times that a mirror is taken to record one frame.
	maxCopies = 4

	// censusRuns is when a census halves its counts, so that it follows a mirror that starts or stops.
	censusRuns = 4 * blockFrames
)

// duplicates drops the copies that a mirror port makes when it sees a frame on
// its way in and again on its way out.
//
// A run is the same packet recorded several times, each within copyGap of the
// last. One run proves nothing, because hosts do repeat themselves. A mirror
// doubles everything on its path, so copies are dropped only where runs of one
// length are the rule. Of a longer run there, every second frame stays: a
// host's own repeats were doubled too.
type duplicates struct {
	lookahead[sighting]
	next func(capture.Record)

	seed  maphash.Seed
	runs  recent[uint64, run]
	paths recent[uint64, census]
	whole census

	dropped, retries uint64
}

type run struct {
	last   time.Duration
	length int
}

// sighting is a frame's place in its run, from 0, and its path: the way from its source to its destination.
type sighting struct {
	path  uint64
	place int
}

// census counts runs: element i is how many had more than i frames.
type census [maxCopies + 1]int

func (c *census) add(place int) {
	if place < len(c) {
		c[place]++
	}
	if c.runs() == censusRuns {
		for i := range c {
			c[i] /= 2
		}
	}
}

func (c *census) runs() int { return c[0] }

// shows reports whether runs of a length come to a least number, and to a percentage of all.
func (c *census) shows(length, least, percent int) bool {
	n := c[length-1] - c[length]
	return n >= least && 100*n >= percent*c.runs()
}

func newDuplicates(next func(capture.Record)) *duplicates {
	d := &duplicates{next: next, seed: maphash.MakeSeed()}
	d.release = d.judge
	return d
}

func (d *duplicates) add(record capture.Record) {
	if record.Repeated {
		d.retries++
		return
	}
	path, content := d.identify(record.Data)
	r := d.runs.get(content)
	if (record.Time - r.last).Abs() > copyGap {
		r.length = 0
	}
	d.runs.set(content, run{record.Time, r.length + 1})

	onPath := d.paths.get(path)
	onPath.add(r.length)
	d.paths.set(path, onPath)
	d.whole.add(r.length)
	d.lookahead.add(record, sighting{path, r.length})
}

// identify hashes a frame's addresses, and all of it that a switch or a router
// leaves alone. They change tags and padding, and a router also changes the MAC
// addresses, the hop limit, the traffic class and the header checksum.
func (d *duplicates) identify(frame []byte) (path, content uint64) {
	var h maphash.Hash
	h.SetSeed(d.seed)
	p := packetOf(frame)
	if p == nil {
		etherType, payload := dissect.SkipTags(frame)
		h.Write(frame[:min(len(frame), 2*len(header.MAC{}))])
		path = h.Sum64()
		maphash.WriteComparable(&h, etherType)
		h.Write(bytes.TrimRight(payload, "\x00"))
		return path, h.Sum64()
	}
	h.Write(p.addresses())
	path = h.Sum64()
	if p.isIPv6() {
		h.Write(p[header.IPv6PayloadLen:header.IPv6HopLimit])
	} else {
		h.Write(p[header.IPv4TotalLen:header.IPv4TTL])
		h.Write(p[header.IPv4Protocol:header.IPv4Checksum])
	}
	if p.hasZeroLength() {
		h.Write(p[p.headerLen():])
	} else {
		h.Write(p.payload())
	}
	return path, h.Sum64()
}

func (d *duplicates) judge(record capture.Record, s sighting) {
	if s.place > 0 && s.place%d.copiesOn(d.paths.get(s.path)) != 0 {
		d.dropped++
		return
	}
	d.next(record)
}

// copiesOn returns how many times the frames of a path are recorded. The
// smaller the part of the capture that is doubled, the more runs it takes to
// show it. Hosts send some packets in threes, so only a whole capture shows more than two copies.
func (d *duplicates) copiesOn(path census) int {
	const fewRuns = 8
	for copies := 2; copies <= maxCopies; copies++ {
		if d.whole.shows(copies, 4, 90) && (path.runs() < fewRuns || path.shows(copies, 1, 33)) {
			return copies
		}
	}
	if path.shows(2, 64, 66) || path.shows(2, 1, 66) && d.whole.shows(2, 16, 10) {
		return 2
	}
	return 1
}

func (d *duplicates) report(f *findings) {
	f.guess("duplicates", FlagKeepDuplicates, d.dropped, "%d frames were dropped as duplicates, such as a mirror port records")
	f.guess("radio_retries", FlagKeepDuplicates, d.retries, "%d frames were dropped as IEEE 802.11 retries of frames already recorded")
}
