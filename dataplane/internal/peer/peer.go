// Package peer finds the far end, and keeps what the two ends have agreed. It is beside the
// packet path and not on it: it sees hellos and no other frames, and the lanes read its
// [Agreement] without a lock.
package peer

import (
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// MinMTU is the lowest MTU that a peer is taken to have.
const MinMTU = 576

// State is how this end stands with the far one. link.State explains each.
type State uint8

// The states.
const (
	Searching State = iota
	OneWay
	OtherVersion
	OtherKey
	Leaving
	Up
	Simplex
)

// Config is what an end says of itself.
type Config struct {
	// Boot is random, not 0, and new each time that the end starts.
	Boot uint64
	// Format is the newest that this end speaks. A simplex end sends it without asking.
	Format wire.Format
	MTU    int
	// RoundTrip is how long an answer may take.
	RoundTrip time.Duration
	// Contexts and Rules are digests of the 6LoWPAN contexts and the SCHC rules.
	Contexts, Rules uint32
	// Keyed says that hellos come with a stamp, which must rise.
	Keyed   bool
	Simplex bool
	// Sealed says that hellos come in a session, and so are known to be fresh and the peer's.
	Sealed bool
	// PathProved takes the path to carry the MTU until a check says otherwise.
	PathProved bool
}

// Agreement is what the lanes need to know about the peer. It never changes: a new one takes its place.
type Agreement struct {
	State State
	// Bundling is whether this end may send bundles, and PeerBundling whether the peer does.
	Bundling, PeerBundling  bool
	SameContexts, SameRules bool
	Format                  wire.Format
	// MTU is the lower of the ports' MTUs, and BundleMTU what bundles keep to. PathMTU is what the path was found to carry, or 0.
	MTU, BundleMTU, PathMTU int
	// MAC and Boot are the peer's. Boot is 0 until a peer has been met.
	MAC  header.MAC
	Boot uint64
	// Epoch changes whenever the senders must start afresh.
	Epoch    uint64
	Restarts uint64
}

// Peer is one end's knowledge of the far end. Take, Refuse, Prompt, Ask, Overdue, Greet, Probe and Deadline are for lane 0.
// Any goroutine may call the other methods.
type Peer struct {
	config          Config
	agreement       atomic.Pointer[Agreement]
	lanes           atomic.Uint32
	leaving, unwell atomic.Bool
	stranger        atomic.Uint64 // a third appliance's address, or 0
	strangerAt      atomic.Int64
	liveness        liveness
	path            path
	greeter
}

// New returns a Peer that has heard nothing yet.
func New(config Config, now time.Duration) *Peer {
	p := &Peer{config: config, greeter: newGreeter(config.Boot, now)}
	p.liveness.start(config.idleInterval(), now)
	first := &Agreement{Format: config.Format, MTU: config.MTU, BundleMTU: config.MTU, SameContexts: true, SameRules: true}
	if config.Simplex {
		first.State = Simplex
		first.Bundling = true
	}
	p.agreement.Store(first)
	return p
}

// Agreement returns how things stand now.
func (p *Peer) Agreement() *Agreement { return p.agreement.Load() }

// Leave tells the far end that this one is about to stop.
func (p *Peer) Leave() { p.leaving.Store(true) }

// SetUnwell, while true, tells the far end that this one cannot take bundles.
func (p *Peer) SetUnwell(unwell bool) { p.unwell.Store(unwell) }

// Lanes returns how many lanes the peer sends from, or 0 if that is not known.
func (p *Peer) Lanes() int { return int(p.lanes.Load()) }

// NoteLanes keeps the number of lanes in the header of a frame from the peer.
func (p *Peer) NoteLanes(lanes uint8) {
	if p.lanes.Load() != uint32(lanes) {
		p.lanes.Store(uint32(lanes))
	}
}

// NoteHeard says that a bundle or feedback came from the peer.
func (p *Peer) NoteHeard(now time.Duration) { p.liveness.heard(now) }

// NoteSent says that a bundle was sent, which a peer of format 2 must confirm.
func (p *Peer) NoteSent(now time.Duration) { p.liveness.sent(now) }

// strangerTime is for how long a third appliance is reported. It outlasts several hellos of an idle link.
const strangerTime = 4 * idleInterval

// NoteStranger says that a link frame came from an appliance that is not the peer, or was not for this end.
func (p *Peer) NoteStranger(from header.MAC, now time.Duration) {
	address := uint64(1) // The high bit keeps an address of zeros apart from none.
	for _, b := range from {
		address = address<<8 | uint64(b)
	}
	p.strangerAt.Store(int64(now))
	p.stranger.Store(address)
}

// Stranger returns the address of a third appliance that was heard in the last minute.
func (p *Peer) Stranger() (mac header.MAC, heard bool) {
	address := p.stranger.Load()
	for i := range mac {
		mac[i] = uint8(address >> (40 - 8*i))
	}
	return mac, address != 0
}

func (p *Peer) forgetStranger(now time.Duration) {
	if p.stranger.Load() != 0 && now-time.Duration(p.strangerAt.Load()) >= strangerTime {
		p.stranger.Store(0)
	}
}
