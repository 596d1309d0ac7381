package dataplane

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/lane"
	"github.com/hcappliance/hcappliance/dataplane/internal/rate"
	"github.com/hcappliance/hcappliance/dataplane/internal/sched"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Config describes one end of a link. Start from [DefaultConfig].
type Config struct {
	link.Config
	// Rate is the modem's rate in bits a second, each frame counted as
	// max(length, 60) + 4 bytes. With 0, frames are sent as fast as they come.
	Rate int64
	// QueueTime is the longest that a frame waits for the link's rate to allow it.
	QueueTime time.Duration
	// RateSource can put the rate below Rate. It has no effect while Rate is 0.
	RateSource RateSource
}

// DefaultConfig returns the settings of an appliance that was given none.
func DefaultConfig() Config {
	return Config{Config: link.DefaultConfig(), QueueTime: 200 * time.Millisecond}
}

// Check reports the first thing that is wrong with c.
func (c *Config) Check() error {
	if err := c.CheckRate(c.Rate); err != nil {
		return err
	}
	if c.QueueTime <= 0 {
		return fmt.Errorf("the queue time is %v, and must be above 0", c.QueueTime)
	}
	return c.Config.Check()
}

// End is one end of a link: its shards, and what they share. Any goroutine may call its methods.
type End struct {
	config   Config
	peer     *link.Peer
	pacer    *sched.Pacer
	governor *rate.Governor
	radio    radioListener
	shards   []*Shard
}

// Ports are the two ports of one shard.
type Ports struct{ LAN, WAN Port }

// NewEnd returns an end with one shard for each pair of ports. It sets Config.Lanes to match.
func NewEnd(config Config, ports []Ports, now time.Duration) (*End, error) {
	config.Lanes = len(ports)
	if err := config.Check(); err != nil {
		return nil, err
	}
	peer, err := link.NewPeer(config.Config, now)
	if err != nil {
		return nil, err
	}
	maxFrame := header.WireLen(header.EthernetLen + config.MTU)
	e := &End{config: config, peer: peer, pacer: sched.NewPacer(config.Rate, config.Lanes, maxFrame, now)}
	e.governor = rate.New(rate.Source(config.RateSource), config.Rate, maxFrame, e.pacer, now)
	for number, pair := range ports {
		s := &Shard{lan: pair.LAN, wan: pair.WAN, pacer: e.pacer}
		s.lane, err = (*lane.Link)(peer).NewLane(number, s.toWAN, s.toLAN)
		if err != nil {
			return nil, err
		}
		s.reports = (*link.Lane)(lane.NewFront[*link.Stats](s.lane))
		queues := sched.Config{Limit: config.QueueTime, RoundTrip: config.RoundTrip, MaxFrame: maxFrame, Shard: number}
		s.scheduler = sched.New(queues, e.pacer, s.lane.Tally())
		e.shards = append(e.shards, s)
	}
	e.shards[0].govern(e.governor, e.shards[1:])
	if config.RateSource == RadioRate {
		e.radio.governor = e.governor
		e.shards[0].radio = &e.radio
	}
	return e, nil
}

// Peer returns what is known about the far end.
func (e *End) Peer() *link.Peer { return e.peer }

// PassFeedbackTo is for two ends that each read one direction of a captured link, and is called by the goroutine that
// steps them. From then on, other learns from the feedback that e reads. It cannot follow payload coding without that.
func (e *End) PassFeedbackTo(other *End) {
	for number, s := range e.shards {
		s.lane.SetListener(other.shards[number%len(other.shards)].lane)
	}
}

// Shards returns the shards, in the order of their ports.
func (e *End) Shards() []*Shard { return e.shards }

// Stats sums the shards' counters, as last published.
func (e *End) Stats() (sum link.Stats) {
	for _, s := range e.shards {
		stats := s.published.Load()
		sum.Add(&stats)
	}
	return sum
}

// Panics returns how often a shard was restarted after a panic.
func (e *End) Panics() (n uint64) {
	for _, s := range e.shards {
		n += s.panics.Load()
	}
	return n
}

// TopFlows returns the largest flows that this end sends, at most n of them.
func (e *End) TopFlows(n int) []link.FlowReport {
	var flows []link.FlowReport
	for _, s := range e.shards {
		flows = append(flows, s.reports.TopFlows()...)
	}
	slices.SortFunc(flows, func(a, b link.FlowReport) int { return cmp.Compare(b.LANBytes, a.LANBytes) })
	return flows[:min(n, len(flows))]
}
