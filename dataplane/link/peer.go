package link

import (
	"errors"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/lane"
	"github.com/hcappliance/hcappliance/dataplane/rule"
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
	// PathMTU is the most, up to MTU, that the path to the peer was found to carry. It is 0
	// until that has been measured, and bundles then keep to 1,280 bytes.
	PathMTU int
	// Lanes is the number of shards that the peer sends from, or 0 if that is not known.
	Lanes int
	// PeerBundling is whether the peer is sending bundles.
	PeerBundling bool
	// OtherContexts and OtherRules say that the ends differ in their 6LoWPAN
	// contexts or their SCHC rules. That scheme is then not used.
	OtherContexts, OtherRules bool
	// OldKey says that the peer has not been heard to use the new key, so that the old one is still needed.
	OldKey bool
	// Restarts counts the times that the peer was found to have restarted.
	Restarts uint64
	// Format is the link format that this end sends, or 0 while it sends no bundles.
	Format int
	// Stranger is the address of a third appliance that was heard on the WAN
	// in the last minute, if HasStranger. Its frames are ignored.
	Stranger    [6]byte
	HasStranger bool
}

// Peer is an appliance's knowledge of the far end. Lane 0 keeps it up to date
// as it exchanges hellos, and any goroutine may call its methods.
type Peer lane.Link

func (p *Peer) link() *lane.Link { return (*lane.Link)(p) }

// NewPeer checks the configuration, and returns a Peer that has heard nothing yet.
func NewPeer(config Config, now time.Duration) (*Peer, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	return (*Peer)(lane.NewLink(config.stages(), now)), nil
}

// Status returns what is known about the far end.
func (p *Peer) Status() Status {
	far := p.link().Peer()
	agreed := far.Agreement()
	status := Status{
		State: State(agreed.State), MAC: agreed.MAC, MTU: agreed.MTU, PathMTU: agreed.PathMTU, Lanes: far.Lanes(), PeerBundling: agreed.PeerBundling,
		OtherContexts: !agreed.SameContexts, OtherRules: !agreed.SameRules, Restarts: agreed.Restarts,
	}
	if agreed.Bundling {
		status.Format = int(agreed.Format)
	}
	if keys := p.link().Keys(); keys != nil {
		status.OldKey = keys.OnOldKey()
	}
	status.Stranger, status.HasStranger = far.Stranger()
	return status
}

// SetRules replaces the bypass and RTP rules. Calls must not overlap.
func (p *Peer) SetRules(rules rule.Set) error {
	if err := rules.Check(); err != nil {
		return err
	}
	p.link().SetRules(rules)
	return nil
}

// SetKeys replaces the keys of a link that was made with one. Calls must not overlap.
//
// To change a key and lose nothing, give each end the new key and the old, in either order. Once neither
// Status has OldKey, give each the new key alone. On a Simplex link, the receiver must go first.
func (p *Peer) SetKeys(key, oldKey []byte) error {
	keys := p.link().Keys()
	if keys == nil || len(key) == 0 {
		return errors.New("a key cannot be added to a link or taken from it while it runs: restart both ends")
	}
	if err := checkKeys(key, oldKey); err != nil {
		return err
	}
	keys.Set(key, oldKey)
	return nil
}

// Leave tells the far end that this one is about to stop. Both go back to
// sending frames as they are; Status shows when the far end has.
func (p *Peer) Leave() { p.link().Peer().Leave() }

// SetUnwell, while true, tells the far end that this one cannot take bundles.
func (p *Peer) SetUnwell(unwell bool) { p.link().Peer().SetUnwell(unwell) }
