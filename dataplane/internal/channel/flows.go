package channel

import (
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/payload"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/digest"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/rohc"
)

const (
	// A flow that sent within protectTime keeps its place, whatever else arrives.
	protectTime = 2 * time.Second
	idleTime    = time.Minute

	// A flow may have a context from its third packet on: the first meets the
	// doorkeeper, and the second takes a place in the table.
	trialPackets = 1
	// A flow that travels alone pays for a whole bundle with each packet that sets
	// its context up. It starts once it has missed as many bytes as that will cost.
	startCost = 100
	// A flow that has cost maxDebt bytes more than it saved crosses without
	// its context for restPackets, and then gets another try.
	maxDebt     = 512
	maxSavings  = 1024
	restPackets = 1000

	// A modem's full queue drops more of a fast flow's packets in a row than any window holds, and a repair
	// would cost the flow a round trip of packets more. So a flow is fast if it sends fastPackets in
	// a round trip, and gets a checkpoint after every checkpointPackets that it sends at that pace.
	fastPackets       = 64
	checkpointPackets = 32
)

// flow is what a sender knows about one flow. The codec keeps the context itself.
type flow struct {
	key                uint64
	lanBytes, wanBytes uint64
	successor          uint16         // the flow that came after it last time
	context            coding.Context // the one that its last packet used
	balance            int16          // bytes saved lately or, until it has started, missed
	wait               uint16         // packets to send before using a context
	started            bool           // whether it uses a context
	resting            bool           // whether the wait is a rest and not a trial
	standing           standing
	tunnel             bool  // whether its packets may hold others
	rtp                bool  // whether the RTP rule matches
	ruleVersion        uint8 // of the rule that rtp is from
	fast               uint8 // packets sent at a fast flow's pace since the last checkpoint
	shrinkage          uint8 // the 256ths of its last packet that payload coding removed
	audio              bool  // whether its last packet held G.711
	payload            payload.Flow
}

// standing is how a flow's last record in a context did.
type standing uint8

const (
	untried standing = iota
	losing
	paying
)

// earn notes the bytes that the flow's last record saved, and the part of them that is not counted yet.
func (f *flow) earn(recordGain, uncounted int) {
	f.standing = paying
	if recordGain < 0 {
		f.standing = losing
	}
	f.balance = int16(min(int(f.balance)+uncounted, maxSavings))
	if f.balance < -maxDebt {
		f.stop()
		f.wait = restPackets
		f.resting = true
	}
}

func (f *flow) stop() {
	f.started = false
	f.standing = untried
	f.balance = 0
}

// noteMissed notes what a packet would have saved by itself, and reports whether it is time to start.
func (f *flow) noteMissed(bytes int) bool {
	f.balance = int16(min(int(f.balance)+max(bytes, 0), startCost))
	return f.balance == startCost
}

// skipsPayload reports whether to spare the payload coder this packet, since the flow has not been gaining.
// Each such answer brings the next try nearer. Audio does not depend on the history, and is always tried.
func (f *flow) skipsPayload() bool { return !f.audio && f.payload.Skips() }

// flows admits a channel's flows.
type flows struct {
	table  *ctxtable.Table[flow]
	names  []dissect.Flow // apart from the table, since only reports read them
	door   *ctxtable.Doorkeeper
	hasher digest.Hasher
	// After a silence of lapse, a context must be set up again before it saves anything.
	lapse time.Duration
	// fastGap is the longest silence of a fast flow.
	fastGap time.Duration

	latest *flow // the last that findNext found, which may since have left the table

	isRTP       func(frame []byte, layout *dissect.Layout) bool
	ruleVersion uint8

	owners  []owner // indexed by ownerPlace
	sweptTo int     // where the next step of housekeeping starts
	// ended counts the flows that had left the table when this pass began, and orphans says whether some had only just left.
	ended   uint64
	orphans bool
}

func newFlows(c *Config) (flows, error) {
	t := flows{
		door: ctxtable.NewDoorkeeper(coding.MaxContexts), hasher: c.Hasher,
		latest: new(flow), lapse: idleTime, fastGap: c.Coding.RoundTrip / fastPackets,
	}
	if c.Coding.Stateful == wire.IPHCFullHeader || c.Coding.Mode == rohc.Unidirectional {
		t.lapse = c.Coding.Refresh
	}
	var err error
	t.table, err = ctxtable.New[flow](ctxtable.Config{Capacity: c.Flows, Protect: protectTime, Idle: idleTime})
	return t, err
}

// admit returns the frame's flow, if it has a place, and why it may not use a context yet.
func (t *flows) admit(frame []byte, layout *dissect.Layout, now time.Duration) (*flow, tally.Why) {
	ip := &layout.Inner
	switch {
	case !layout.IsIP:
		return nil, tally.NotIP
	case ip.Fragment:
		return nil, tally.Fragment
	}
	key := ip.Key(frame, t.hasher)
	id := t.table.Find(key)
	if id < 0 && !t.door.Seen(key) {
		return nil, tally.NewFlow
	}
	if id < 0 {
		id = t.insert(key, ip, frame, now)
	}
	if id < 0 {
		return nil, tally.NoRoom
	}
	silence := now - t.table.LastUse(id)
	f := t.table.Use(id, now)
	t.notePace(f, silence)
	if silence >= t.lapse {
		f.stop()
	}
	if f.ruleVersion != t.ruleVersion {
		f.ruleVersion = t.ruleVersion
		f.rtp = t.isRTP != nil && t.isRTP(frame, layout)
	}
	if f.wait == 0 {
		return f, tally.Compressed
	}
	f.wait--
	if f.resting {
		return f, tally.NotPaying
	}
	return f, tally.NewFlow
}

func (t *flows) insert(key uint64, ip *dissect.IP, frame []byte, now time.Duration) int {
	id, f := t.table.Insert(key, now)
	if f == nil {
		return -1
	}
	*f = flow{key: key, wait: trialPackets, tunnel: ip.MayTunnel()}
	t.names = grown(t.names, id+1)
	t.names[id] = ip.Flow(frame)
	return id
}

// findNext returns the flow with a key, or nil. Flows come round in much the same order, so it
// first tries the one that followed the latest flow last time, which spares a wait for the index.
func (t *flows) findNext(key uint64) (int, *flow) {
	id := int(t.latest.successor)
	f := t.table.At(id)
	if f == nil || f.key != key {
		id = t.table.Find(key)
		f = t.table.At(id)
	}
	if f != nil {
		t.latest.successor = uint16(id)
		t.latest = f
	}
	return id, f
}

// notePace counts a packet that follows a silence towards the flow's next checkpoint.
func (t *flows) notePace(f *flow, silence time.Duration) {
	if silence < t.fastGap && f.fast < checkpointPackets {
		f.fast++
	}
}

// grown returns s with at least n elements, of which the new ones are zero.
func grown[T any](s []T, n int) []T {
	if n <= len(s) {
		return s
	}
	return append(s, make([]T, n-len(s))...)
}
