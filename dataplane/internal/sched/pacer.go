package sched

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
)

// A turn is a class's claim on the link. The first turn that is open sends.
type turn struct {
	class tally.Class
	// percent is the share of the rate at which the turn closes, or 0 if it has no limit.
	percent int64
	// lead is how far ahead of the modem the turn may send. An earlier turn has a longer lead, so that while
	// it fills the link no shard's later turn can. An urgent one also need not wait for the longest frames.
	lead   time.Duration
	urgent bool
}

// The first three turns are floors, which together put a ceiling on priority traffic. They are floors
// because a bundle's own bytes are charged to no class, so a class can fill the link with less than its share.
var turns = [...]turn{
	{tally.ControlClass, 10, 6 * time.Millisecond, true},
	{tally.RealTimeClass, 5, 5 * time.Millisecond, true},
	{tally.OrdinaryClass, 5, 5 * time.Millisecond, true},
	{tally.PriorityClass, 0, 4 * time.Millisecond, true},
	{tally.RealTimeClass, 80, 3 * time.Millisecond, false},
	{tally.OrdinaryClass, 0, 2 * time.Millisecond, false}, // This covers a late wake-up.
	{tally.RealTimeClass, 0, time.Millisecond, false},
	{tally.ControlClass, 0, time.Millisecond, false},
}

const (
	// shareBurst is for how long a turn can save up its share.
	shareBurst = 50 * time.Millisecond
	// deference is how much later a shard sends if another is owed more.
	deference = 500 * time.Microsecond
	// unserved is the service of a shard with nothing queued.
	unserved = math.MaxInt64
)

// Pacer keeps all shards together within the modem's rate. It tracks when the modem will have
// sent all that it was given, and a turn may send while that time is within its lead.
// Any goroutine may call its methods.
type Pacer struct {
	rate atomic.Int64
	// settled is the rate by which busy and due were reckoned.
	settled atomic.Int64
	burst   int
	busy    atomic.Int64
	// due is when each turn is within its share again.
	due [len(turns)]atomic.Int64
	// service is the bytes that each shard has sent for each of its flows, if there are several shards.
	service []atomic.Int64
}

// NewPacer returns a pacer for a rate in bits a second, and for shards whose longest frames cost maxFrame bytes.
func NewPacer(rate int64, shards, maxFrame int, now time.Duration) *Pacer {
	p := &Pacer{burst: 2 * shards * maxFrame}
	p.rate.Store(rate)
	p.settled.Store(rate)
	p.busy.Store(int64(now))
	for i := range p.due {
		p.due[i].Store(int64(now))
	}
	if shards > 1 {
		p.service = make([]atomic.Int64, shards)
	}
	for i := range p.service {
		p.service[i].Store(unserved)
	}
	return p
}

// Rate returns the rate in bits a second. With 0, every turn is always open.
func (p *Pacer) Rate() int64 { return p.rate.Load() }

// SetRate changes the rate from the next frame on.
func (p *Pacer) SetRate(rate int64) { p.rate.Store(rate) }

// settle reckons the time that is still owed by a new rate, if there is one. On a slow link that time can be seconds.
func (p *Pacer) settle(now time.Duration) {
	rate, old := p.rate.Load(), p.settled.Load()
	if rate == old || !p.settled.CompareAndSwap(old, rate) {
		return
	}
	var scale float64
	if rate != 0 {
		scale = float64(old) / float64(rate)
	}
	rescale(&p.busy, scale, now)
	for i := range p.due {
		rescale(&p.due[i], scale, now)
	}
}

func rescale(clock *atomic.Int64, scale float64, now time.Duration) {
	if owed := clock.Load() - int64(now); owed > 0 {
		clock.Add(int64(float64(owed)*scale) - owed)
	}
}

func (p *Pacer) duration(bytes int) time.Duration {
	rate := p.rate.Load()
	if rate == 0 {
		return 0
	}
	return time.Duration(float64(bytes) * 8e9 / float64(rate))
}

// opens returns when a turn may next send.
func (p *Pacer) opens(number int) time.Duration {
	t := &turns[number]
	opens := time.Duration(p.busy.Load()) - t.lead
	if t.urgent {
		opens -= p.duration(p.burst)
	}
	if t.percent == 0 {
		return opens
	}
	return max(opens, time.Duration(p.due[number].Load()))
}

// Charge counts bytes that went to the modem against the rate.
func (p *Pacer) Charge(bytes int, now time.Duration) {
	p.settle(now)
	if d := p.duration(bytes); d != 0 {
		advance(&p.busy, now, d)
	}
}

// chargeTurn counts a frame against the turn in which it was sent. It also puts off the
// class's earlier turns, which are for a class that gets nothing otherwise.
func (p *Pacer) chargeTurn(number, bytes int, now time.Duration) {
	for i, t := range turns[:number+1] {
		if t.class != turns[number].class || t.percent == 0 {
			continue
		}
		d := p.duration(bytes) * 100 / time.Duration(t.percent)
		if i == number {
			advance(&p.due[i], now-shareBurst, d)
		} else {
			advance(&p.due[i], now+d, 0)
		}
	}
}

// advance moves a clock on by d, from no earlier than a time.
func advance(clock *atomic.Int64, from, d time.Duration) {
	for {
		old := clock.Load()
		if clock.CompareAndSwap(old, max(old, int64(from))+int64(d)) {
			return
		}
	}
}

// leastService returns the least service of the shards that have frames, or unserved.
func (p *Pacer) leastService() int64 {
	least := int64(unserved)
	for i := range p.service {
		least = min(least, p.service[i].Load())
	}
	return least
}
