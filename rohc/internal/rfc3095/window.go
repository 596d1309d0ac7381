package rfc3095

// A change is a set of things in which a decompressor's context may be out of date.
type change uint32

// Changes to one IP header. Those of level 1 are levelBits higher.
const (
	changeTOS change = 1 << iota
	changeTTL
	changeDF
	changeIDBehavior
	changeList
	changeSequence     // AH, ESP or GRE sequence number, against the SN
	changeSequenceHigh // its bits above the short form
	unknownID          // see sendContext.merge

	levelBits = iota
)

// Changes to the rest of a context.
const (
	changeStatic  change = 1 << (levels*levelBits + iota) // needs IR
	changeDynamic                                         // needs IR-DYN
	changeMode
	changeCoverage
	changePayloadType // and the padding bit
	changeRTPExtension
	changeCSRC
	changeStride
	changeTimeStride
	unknownTS      // see sendContext.merge
	offLineTS      // see sendContext.merge
	unknownArrival // see sendContext.merge
	merged         // see sendContext.merge
	// unsent marks a reference that stands for a decompressor with nothing of use.
	unsent
)

const (
	listFields = changeList | changeSequence
	ipFields   = changeTOS | changeTTL | changeDF | changeIDBehavior | listFields
	rtpFields  = changeMode | changePayloadType | changeRTPExtension | changeCSRC | changeStride | changeTimeStride

	bothLevels       = 1 | 1<<levelBits
	extension3Fields = ipFields*bothLevels | rtpFields
	crcStaticFields  = (changeTOS|changeTTL|changeDF|changeList)*bothLevels | changePayloadType | changeRTPExtension | changeCSRC
)

// at returns the changes to one IP header.
func (c change) at(level int) change { return c >> (level * levelBits) & (1<<levelBits - 1) }

// of places the changes to an IP header at its level.
func (c change) of(level int) change { return c << (level * levelBits) }

// changesFrom returns the fields of the headers in which s differs from an earlier state of the same flow.
func (s *state) changesFrom(old *state) change {
	return s.chainChanges(&old.chain) | s.controlChanges(old)
}

func (c *chain) chainChanges(old *chain) (changed change) {
	for level := range c.inner() + 1 {
		h, was := c.ip(level), old.ip(level)
		changed |= (flag(h.tos() != was.tos(), changeTOS) | flag(*h.ttl() != *was.ttl(), changeTTL) |
			flag(h.dontFragment() != was.dontFragment(), changeDF)).of(level)
	}
	if c.traits().rtp {
		rtp, was := c.rtp(), old.rtp()
		changed |= flag(rtp.PayloadType() != was.PayloadType() || rtp.Padding() != was.Padding(), changePayloadType) |
			flag(rtp.Extension() != was.Extension(), changeRTPExtension)
	}
	return changed
}

func (s *state) controlChanges(old *state) (changed change) {
	for level, b := range s.idBehavior {
		if was := old.idBehavior[level]; b != was {
			changed |= changeIDBehavior.of(level) | flag((b^was)&idSID != 0, changeDynamic)
		}
	}
	if s.traits().rtp {
		changed |= flag(s.stride != old.stride, changeStride) | flag(s.timeStride != old.timeStride, changeTimeStride)
	}
	return changed | flag(s.checksummed != old.checksummed, changeDynamic) | flag(s.coverage != old.coverage, changeCoverage)
}

// A reference is a packet that may be the last to have updated the decompressor.
type reference struct {
	counters
	// stale is what has changed since, and what the packet itself left undone.
	stale change
}

// set writes a field at a time, since a wide load would wait for the stores that have just filled its source.
func (r *reference) set(sn, ts uint32, outerID, innerID uint16, stale change) {
	r.sn, r.ts, r.id[0], r.id[1], r.stale = sn, ts, outerID, innerID, stale
}

const windowSize = 8

// A window is the references that a decompressor may hold (section 4.5.2). It is never empty.
type window struct {
	ring [windowSize]reference
	// bundle is the bundle of the newest reference.
	bundle uint32
	head   uint8
	count  uint8
	// depth is how many references U- and O-mode keep.
	depth uint8
}

func (w *window) slot(age int) int { return (int(w.head) - age) & (windowSize - 1) }

// at returns a reference by age. The newest has age 0.
func (w *window) at(age int) *reference { return &w.ring[w.slot(age)] }

// restart leaves only a reference that no packet stands for.
func (w *window) restart(stale change, bundle uint32) {
	w.count, w.bundle = 1, bundle-1
	*w.at(0) = reference{stale: stale | unsent}
}

func (w *window) mark(c change) {
	for age := range int(w.count) {
		w.at(age).stale |= c
	}
}

// stale returns what any of the newest n references lacks.
func (w *window) stale(n int) (c change) {
	for age := range min(n, int(w.count)) {
		c |= w.at(age).stale
	}
	return c
}

// push returns the reference for a new packet. It is that of an earlier packet
// of the same bundle, if any, since no later bundle can find the decompressor there.
func (w *window) push(bundle uint32, depth uint8) *reference {
	if bundle != w.bundle {
		w.bundle, w.head, w.count = bundle, w.head+1, min(w.count+1, depth)
	}
	return w.at(0)
}
