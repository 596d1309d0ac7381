// Package lane joins the stages into one shard's share of the link with one peer.
//
//	LAN > forward > channel ( envelope > coding > payload ) > wire > seal > carrier > WAN
//
// outbound.go takes a frame as far as its channel, and transmit.go takes what the channels send
// from there to the carrier. inbound.go is the way back. No stage knows of the Lane that holds it.
package lane

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/channel"
	"github.com/hcappliance/hcappliance/dataplane/internal/forward"
	"github.com/hcappliance/hcappliance/dataplane/internal/peer"
	"github.com/hcappliance/hcappliance/dataplane/internal/seal"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
)

// Config is the settings of each stage, which the caller has checked.
type Config struct {
	Lanes    int
	Forward  forward.Table
	Channel  channel.Config
	Peer     peer.Config
	Ethernet carrier.EthernetConfig
	// Key, unless it is empty, authenticates link frames. Origin dates them.
	Key, OldKey []byte
	Origin      time.Time
	Rules       rule.Set
	// Board is nil if nobody can look.
	Board *tap.Board
}

// Link is what the lanes of one link share. Any goroutine may call its methods.
type Link struct {
	config  Config
	started time.Duration
	peer    *peer.Peer
	keys    seal.Ring
	rules   atomic.Pointer[rule.Set]
}

// NewLink returns a link whose peer has not been heard yet.
func NewLink(config Config, now time.Duration) *Link {
	l := &Link{config: config, started: now, peer: peer.New(config.Peer, now)}
	l.SetRules(config.Rules)
	l.keys.Set(config.Key, config.OldKey)
	return l
}

// Peer returns what is known about the far end.
func (l *Link) Peer() *peer.Peer { return l.peer }

// Keys returns the link's keys, or nil if it was made without any.
func (l *Link) Keys() *seal.Ring {
	if len(l.config.Key) == 0 {
		return nil
	}
	return &l.keys
}

// SetRules replaces the bypass and RTP rules.
func (l *Link) SetRules(rules rule.Set) { l.rules.Store(&rules) }

// NewLane returns one of the lanes of a bridged link. Neither output may keep the frames that it is given.
func (l *Link) NewLane(number int, toWAN, toLAN func(frames [][]byte)) (*Lane, error) {
	var protection seal.Seal = seal.None{}
	if c := &l.config; len(c.Key) > 0 {
		protection = seal.NewKeyed(seal.KeyedConfig{
			Keys: &l.keys, Boot: c.Peer.Boot, Lane: uint8(number), Origin: c.Origin, Started: l.started, Simplex: c.Peer.Simplex,
		})
	}
	return l.NewLaneOn(number, protection, carrier.NewEthernet(l.config.Ethernet, toWAN), toLAN)
}

// NewLaneOn is NewLane for any seal and any carrier.
func (l *Link) NewLaneOn(number int, protection seal.Seal, way carrier.Carrier, toLAN func(frames [][]byte)) (*Lane, error) {
	if number < 0 || number >= l.config.Lanes {
		return nil, fmt.Errorf("there is no lane %d of %d", number, l.config.Lanes)
	}
	return newLane(&l.config, uint8(number), l.peer, &l.rules, transmitter{seal: protection, carrier: way}, toLAN)
}
