package link

import (
	"crypto/cipher"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// State is how this end stands with the far one. Bundles are sent only when it is Up or Simplex.
type State uint8

// The states. NumStates is one past the last.
const (
	Searching State = iota // no hello is heard
	OneWay                 // the peer is heard, but does not hear us or cannot take bundles
	OtherVersion
	OtherKey
	Leaving // one of the ends is stopping
	Up
	Simplex
	NumStates
)

// String returns the name that the metrics use.
func (s State) String() string {
	return [...]string{"searching", "one_way", "other_version", "other_key", "leaving", "up", "simplex"}[s]
}

// Explain says what the state means for traffic, and what to do about it.
func (s State) Explain() string {
	return [...]string{
		"no peer is heard, so frames cross as they are: check that the far end runs, with the same EtherType",
		"the peer does not hear this end, so frames cross as they are: check the link in the sending direction",
		"the peer speaks another format version, so frames cross as they are: upgrade the older end",
		"the peer has another key, or only one end has a key, so frames cross as they are: give both ends the same key file",
		"one end is stopping, so frames cross as they are",
		"the peer is heard and hears this end",
		"bundles are sent without a peer being heard",
	}[s]
}

// Status is what is known about the far end.
type Status struct {
	State State
	// MAC is the address of the peer's WAN port, if it has been heard.
	MAC [6]byte
	// MTU is the lower of the two ends' MTUs.
	MTU int
	// Lanes is the number of shards that the peer sends from, or 0 if that is not known.
	Lanes int
	// PeerBundling is whether the peer is sending bundles.
	PeerBundling bool
	// OtherContexts and OtherRules say that the ends differ in their 6LoWPAN
	// contexts or their SCHC rules. That scheme is then not used.
	OtherContexts, OtherRules bool
	// Restarts counts the times that the peer was found to have restarted.
	Restarts uint64
}

var broadcast = header.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// A session is what the lanes need to know about the peer. It never changes; a new one takes its place.
type session struct {
	state                   State
	bundling, peerBundling  bool
	sameContexts, sameRules bool
	mac                     header.MAC
	mtu, capacity           int
	epoch                   uint64 // changes when the senders must start afresh
	boot                    uint64 // the peer's
	restarts                uint64
	signing, verifying      cipher.AEAD
}

type versionedRules struct {
	rule.Set
	version uint8
}

// Peer is an appliance's knowledge of the far end. Lane 0 keeps it up to date
// as it exchanges hellos, and any goroutine may call its methods.
type Peer struct {
	config          Config
	boot            uint64
	started         time.Duration
	contexts, schc  uint32 // digests of what the ends must share
	session         atomic.Pointer[session]
	rules           atomic.Pointer[versionedRules]
	lanes           atomic.Uint32
	leaving, unwell atomic.Bool
	greeter
}

// NewPeer checks the configuration, and returns a Peer that has heard nothing yet.
func NewPeer(config Config, now time.Duration) (*Peer, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	p := &Peer{config: config, boot: config.Seed, started: now}
	for p.boot == 0 {
		p.boot = rand.Uint64()
	}
	p.contexts = digest(config.contextsText())
	if config.SCHCRules != nil {
		fingerprint := config.SCHCRules.WithoutCoAP().Fingerprint()
		p.schc = digest(fingerprint[:])
	}
	p.rules.Store(&versionedRules{config.Rules, 1})
	p.greeter = newGreeter(p, now)

	first := session{mac: broadcast, sameContexts: true, sameRules: true}
	first.setMTU(&config, config.MTU)
	if config.Simplex {
		first.state, first.bundling = Simplex, true
	}
	first.signing, first.verifying = config.sessionKeys(0, 0)
	p.session.Store(&first)
	return p, nil
}

func (c *Config) contextsText() (text []byte) {
	for n, prefix := range c.Contexts {
		if prefix.IsValid() {
			text = fmt.Appendf(text, "%d=%s\n", n, prefix.Masked())
		}
	}
	return text
}

func digest(b []byte) uint32 {
	if len(b) == 0 {
		return 0
	}
	sum := sha256.Sum256(b)
	return binary.BigEndian.Uint32(sum[:])
}

func (s *session) setMTU(c *Config, peerMTU int) {
	s.mtu = min(c.MTU, max(peerMTU, MinMTU))
	if s.capacity = s.mtu - wire.HeaderLen; len(c.Key) > 0 {
		s.capacity -= wire.TrailerLen
	}
}

// Status returns what is known about the far end.
func (p *Peer) Status() Status {
	s := p.session.Load()
	status := Status{
		State: s.state, MTU: s.mtu, Lanes: int(p.lanes.Load()), PeerBundling: s.peerBundling,
		OtherContexts: !s.sameContexts, OtherRules: !s.sameRules, Restarts: s.restarts,
	}
	if s.mac != broadcast {
		status.MAC = s.mac
	}
	return status
}

// SetRules replaces the bypass and RTP rules. Calls must not overlap.
func (p *Peer) SetRules(rules rule.Set) error {
	if err := rules.Check(); err != nil {
		return err
	}
	p.rules.Store(&versionedRules{rules, max(p.rules.Load().version+1, 1)})
	return nil
}

// Leave tells the far end that this one is about to stop. Both go back to
// sending frames as they are; Status shows when the far end has.
func (p *Peer) Leave() { p.leaving.Store(true) }

// SetUnwell, while true, tells the far end that this one cannot take bundles.
func (p *Peer) SetUnwell(unwell bool) { p.unwell.Store(unwell) }

func (p *Peer) noteLanes(lanes uint8) {
	if p.lanes.Load() != uint32(lanes) {
		p.lanes.Store(uint32(lanes))
	}
}
