package dataplane

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/lane"
	"github.com/hcappliance/hcappliance/dataplane/internal/rate"
)

// MinRate is the lowest rate to which an end can be paced, in bits a second.
const MinRate = rate.Min

// RateSource says what the pacer follows. Config.Rate is always the ceiling.
type RateSource uint8

// The sources.
const (
	FixedRate RateSource = iota // Config.Rate itself
	DelayRate                   // the one-way delay and the delivery that the peer reports
	RadioRate                   // the radio's bandwidth notifications (ITU-T G.8013)
	NumRateSources
)

// String returns the name that the configuration and the metrics use.
func (s RateSource) String() string { return [...]string{"fixed", "delay", "eth-bn"}[s] }

// RateStatus is how an end is paced. The rates are in bits a second, and 0 if it is not.
type RateStatus struct {
	Source           RateSource
	Ceiling, Current int64
	// Notifications counts the radio's that were followed, and BadNotifications those that were malformed or absurd.
	Notifications, BadNotifications uint64
}

// CheckRate reports what is wrong with giving an end of this configuration a rate.
func (c *Config) CheckRate(bits int64) error {
	switch {
	case bits != 0 && bits < MinRate:
		return fmt.Errorf("a WAN rate of %d bit/s is too low: give at least %d, or 0 for no pacing", bits, MinRate)
	case c.RateSource >= NumRateSources:
		return fmt.Errorf("there is no rate source %d", c.RateSource)
	case c.RateSource == DelayRate && (c.Simplex || c.Format == 1):
		return fmt.Errorf("the rate source %v needs reports from the peer: use a two-way link with link format 2", c.RateSource)
	}
	return nil
}

// SetRate changes Config.Rate from the next frame on. It drops no frame by itself.
func (e *End) SetRate(bits int64) error {
	if err := e.config.CheckRate(bits); err != nil {
		return err
	}
	e.governor.SetCeiling(bits)
	return nil
}

// Rate returns how the end is paced now.
func (e *End) Rate() RateStatus {
	s := RateStatus{Source: e.config.RateSource, Ceiling: e.governor.Ceiling(), Current: e.pacer.Rate()}
	s.Notifications, s.BadNotifications = e.radio.followed.Load(), e.radio.ignored.Load()
	return s
}

// radioListener gives a governor the radio's notifications, and counts them.
type radioListener struct {
	governor          *rate.Governor
	followed, ignored atomic.Uint64
}

// listen looks through a batch from the WAN. Notifications then go on to the LAN, where a router may want them too.
func (r *radioListener) listen(frames [][]byte, now time.Duration) {
	for _, frame := range frames {
		switch n, err := rate.ParseNotification(frame); {
		case err == nil:
			r.followed.Add(1)
			r.governor.Follow(n, now)
		case errors.Is(err, rate.ErrBadNotification):
			r.ignored.Add(1)
		}
	}
}

// sharedTotals is a shard's bytes on the WAN, as of its last step.
type sharedTotals struct{ sent, upkeep, received atomic.Uint64 }

func (s *sharedTotals) store(t rate.Totals) {
	s.sent.Store(t.Sent)
	s.upkeep.Store(t.Upkeep)
	s.received.Store(t.Received)
}

// path is lane 0 as the way to the peer, with the bytes of all lanes.
type path struct {
	*lane.Lane
	others []*Shard
}

// Totals implements rate.Path.
func (p *path) Totals() rate.Totals {
	sum := p.Lane.Totals()
	for _, s := range p.others {
		sum.Upkeep += s.totals.upkeep.Load() // It is read first, so that it is never ahead of Sent.
		sum.Sent += s.totals.sent.Load()
		sum.Received += s.totals.received.Load()
	}
	return sum
}
