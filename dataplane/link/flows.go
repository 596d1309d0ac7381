package link

import (
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/rohc"
)

const (
	// A flow that sent within protectTime keeps its place, whatever else arrives.
	protectTime = 2 * time.Second
	idleTime    = time.Minute

	// A flow gets a context with its third packet: the first meets the
	// doorkeeper, and the second takes a place in the table.
	trialPackets = 1
	// A flow that travels alone pays for a whole bundle with each packet that
	// sets its context up. It starts once it has missed as much as that will cost.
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
	lanBytes, wanBytes uint64
	balance            int16  // bytes saved lately or, until it has started, missed
	wait               uint16 // packets to send before using a context
	cid                uint16 // a hint for ROHC
	started            bool
	resting            bool // whether that wait is a rest and not a trial
	standing           standing
	tunnel             bool  // whether its packets may hold others
	rtp                bool  // whether an RTP rule matches
	rules              uint8 // the version of the rules that rtp is from
	fast               uint8 // packets sent at a fast flow's pace since the last checkpoint
}

// standing is how a flow's last record in a context did.
type standing uint8

const (
	untried standing = iota
	tried            // it lost bytes
	paying
)

func standingAfter(gain int) standing {
	if gain < 0 {
		return tried
	}
	return paying
}

// earn notes bytes saved, or spent if negative.
func (f *flow) earn(bytes int) {
	f.balance = int16(min(int(f.balance)+bytes, maxSavings))
	if f.balance < -maxDebt {
		f.balance, f.wait, f.resting, f.started, f.standing = 0, restPackets, true, false, untried
	}
}

// starts notes what a packet would have saved by itself, and reports whether it is time to start.
func (f *flow) starts(missed int) bool {
	f.balance = int16(min(int(f.balance)+max(missed, 0), startCost))
	return f.balance == startCost
}

// flows admits a channel's flows.
type flows struct {
	table  *ctxtable.Table[flow]
	names  []dissect.Flow // apart from the table, since only reports read them
	door   *ctxtable.Doorkeeper
	hasher ctxtable.Hasher
	// After a silence of lapse, a context must be set up again before it saves anything.
	lapse time.Duration
	// fastGap is the longest silence of a fast flow.
	fastGap time.Duration
}

func newFlows(c *Config, capacity int, hasher ctxtable.Hasher) (flows, error) {
	lapse := idleTime
	if c.Simplex || c.Scheme == IPHC || c.Mode == rohc.Unidirectional {
		lapse = c.Refresh
	}
	table, err := ctxtable.New[flow](ctxtable.Config{Capacity: capacity, Protect: protectTime, Idle: idleTime})
	return flows{table, make([]dissect.Flow, capacity), ctxtable.NewDoorkeeper(channelFlows), hasher, lapse, c.RoundTrip / fastPackets}, err
}

// notePace counts a packet that follows a silence towards the flow's next checkpoint.
func (t *flows) notePace(f *flow, silence time.Duration) {
	if silence < t.fastGap && f.fast < checkpointPackets {
		f.fast++
	}
}

// takeCheckpoint reports whether a checkpoint is due, and if so counts it as made.
func (f *flow) takeCheckpoint() bool {
	if f.fast < checkpointPackets {
		return false
	}
	f.fast = 0
	return true
}

// admit returns the frame's flow, if it has a place, and why it may not use a context yet.
func (t *flows) admit(frame []byte, layout *dissect.Layout, now time.Duration) (*flow, Why) {
	ip := &layout.Inner
	switch {
	case !layout.IsIP:
		return nil, NotIP
	case ip.Fragment:
		return nil, Fragment
	}
	key := ip.Key(frame, t.hasher)
	id := t.table.Find(key)
	if id < 0 {
		if !t.door.Seen(key) {
			return nil, NewFlow
		}
		var fresh *flow
		if id, fresh = t.table.Insert(key, now); fresh == nil {
			return nil, NoRoom
		}
		*fresh, t.names[id] = flow{wait: trialPackets, tunnel: ip.MayTunnel()}, ip.Flow(frame)
	}
	silence := now - t.table.LastUse(id)
	f := t.table.Use(id, now)
	if t.notePace(f, silence); silence >= t.lapse {
		f.started, f.standing, f.balance = false, untried, 0
	}
	if f.wait == 0 {
		return f, Compressed
	}
	if f.wait--; f.resting {
		return f, NotPaying
	}
	return f, NewFlow
}
